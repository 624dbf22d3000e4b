"""Scenarios, the compiled simulation, and the environment in its array, PettingZoo and Gymnasium forms."""
