"""The cost of every request in every vehicle's plan."""

import math

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.engine.costs import Weights
from ridezoo.envs.engine.insertion import BASE, within_reach
from ridezoo.envs.engine.leg_slack import LEG_SLACK, UNLISTED, confirm, estimate, list_leg_slacks
from ridezoo.envs.engine.state import World


def price_insertions(world: World, requests: Array, weights: Weights, work: Array) -> Array:
    """Return the cost of the cheapest place, with a row for each request. It is infinite where there is none."""
    costs = np.full((len(requests), len(world.vehicles)), np.inf)
    _price(world, requests, weights, work, np.empty(work.shape[1], LEG_SLACK), costs)
    return costs


@kernel
def _price(world: World, requests: Array, weights: Weights, work: Array, legs: Array, costs: Array) -> None:
    for vehicle in range(len(world.vehicles)):
        count = UNLISTED
        for row in range(len(requests)):
            if within_reach(world, vehicle, requests[row]):
                if count == UNLISTED:
                    count = list_leg_slacks(world, vehicle, work[BASE], legs)
                guess = estimate(world, requests[row], legs, count, weights, math.inf)
                if guess.place.cost < math.inf:
                    costs[row, vehicle] = confirm(world, vehicle, requests[row], guess, weights, work).cost
