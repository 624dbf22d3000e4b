"""Experiments: running, measuring, storing and comparing episodes."""
