"""Insertion into vehicles that are under way, where an idle one would be dearer."""

import math

from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.engine.costs import Weights
from ridezoo.envs.engine.insertion import cheapest_place, earliest_arrival_s, insert_below
from ridezoo.envs.engine.state import World


@kernel
def insert_if_cheaper(
    world: World, requests: Array, en_route: Array, idle: Array, weights: Weights, work: Array
) -> None:
    """Put each request in turn into a plan of `en_route`, if that costs less than its soonest `idle` vehicle would."""
    for request in requests:
        r, soonest_s, nearest = world.requests[request], math.inf, -1
        for vehicle in idle:
            arrive_s = earliest_arrival_s(world, vehicle, r.origin)
            if arrive_s < soonest_s and world.vehicles[vehicle].seats >= r.passengers:
                soonest_s, nearest = arrive_s, vehicle
        alone = cheapest_place(world, nearest, request, weights, work).cost if nearest >= 0 else math.inf
        insert_below(world, request, en_route, weights, alone, work)
