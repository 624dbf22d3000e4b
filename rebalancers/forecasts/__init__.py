"""Forecasts of requests. Each module here with a class that has `predict` is one by name."""
