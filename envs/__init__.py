"""The environment. `ridesharing.py` is the PettingZoo env; the folders hold what it is built on."""
