"""Compiled searches for plans, shared by the dispatchers. All of them test feasibility with the engine's check."""
