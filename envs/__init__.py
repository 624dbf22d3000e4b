"""The environment. `simulation.py` steps it with arrays, and `ridesharing.py` is the PettingZoo env around that."""
