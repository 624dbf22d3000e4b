"""Episodes with fares, patience and shifts. On the line, a ride of n blocks pays 2 + 2n, and a block costs 0.1."""

import math

from ridezoo import Episode
from tests.cities import driver, start

PRICES = {"fares": True, "base_fare": 2, "fare_per_km": 10, "fare_per_minute": 6, "pool_discount": 0.25}
COSTS = {"cost_per_km": 1, "cost_per_hour": 36, "end": "18:05"}
"""A second of duty costs 0.01, and the window lasts 300 s."""
PLAYERS = [("insertion", "next-stop"), ("alonso-mora", "next-stop"), ("greedy", "ahead"), ("greedy", "next-stop")]


def market(requests, vehicles, *, patience_s=(), shifts=None, episode=None, **keys):
    """`vehicles` are nodes, and `shifts` their starts and ends. `episode` has any other parts of it."""
    impatient = {"patience_s": 100} if len(patience_s) else {}
    simulation = start([], vehicles, **PRICES | COSTS | {"max_detour": 3} | impatient | keys)
    if shifts:
        vehicles = [driver(s[0], node, -1, cost_per_km=1) for node, s in zip(vehicles, shifts, strict=True)]
    ends = [(end_s or math.inf, 36) for _, end_s in shifts or []]
    simulation.reset(0, episode=Episode(requests, vehicles, patience_s=patience_s, shifts=ends, **episode or {}))
    return simulation


def played(simulation, policy="insertion"):
    simulation.play(policy)
    return simulation.logs().requests


def paid(simulation, policy="greedy"):
    """Play, and return vehicle 0's rewards that are not zero, by the time of the decision."""
    rewards = {}
    while not simulation.done:
        now_s = simulation.fleet.now_s
        simulation.step(simulation.ask(policy))
        rewards[now_s] = simulation.rewards()[0]
    return {now_s: reward for now_s, reward in rewards.items() if reward}
