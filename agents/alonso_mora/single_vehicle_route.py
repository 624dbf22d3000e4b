"""The best order of a vehicle's stops, by branch and bound."""

import math
from typing import NamedTuple

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import by_reference, inline_kernel, kernel
from ridezoo.envs.engine.constraints import is_late, latest_dropoff_s
from ridezoo.envs.engine.costs import Weights, plan_cost
from ridezoo.envs.engine.insertion import ROUNDING
from ridezoo.envs.engine.plans import Rule, set_dropoff, set_pickup, time_stop
from ridezoo.envs.engine.state import STOP, World, drive_s, leave_s

WAITING, ABOARD, DELIVERED = 0, 1, 2


@by_reference
class RouteSearch(NamedTuple):
    """The work space of `best_route`, and its result."""

    best: Array
    """The stops of the best route."""
    trial: Array
    riders: Array
    stage: Array
    """Whether each rider is waiting, aboard or delivered at the end of `trial`."""
    taken: Array
    """For each stop of `trial`, whose it is."""
    effort: Array
    """The most nodes that one search may visit, and the number of searches that this has cut short."""

    @classmethod
    def blank(cls, world: World, max_nodes: int) -> "RouteSearch":
        """Return a work space for any plan of this world."""
        size = world.plans.shape[1] + 1
        return cls(*np.zeros((2, size), STOP), *np.zeros((3, size), np.int64), np.array([max_nodes, 0]))  # type: ignore[call-arg]


@kernel
def best_route(world: World, vehicle: int, requests: Array, weights: Weights, search: RouteSearch) -> float:
    """Return the least cost of delivering those aboard and serving `requests`; infinite if that cannot be done.

    Depth first. A branch ends when it costs as much as the best route, or when a stop that is still to be made would
    be too late even if it came next.
    """
    aboard = world.vehicles[vehicle].riders
    riders, length = aboard + len(requests), aboard + 2 * len(requests)
    if length > world.plans.shape[1]:
        return math.inf
    for i in range(riders):
        search.riders[i] = world.aboard[vehicle, i] if i < aboard else requests[i - aboard]
        search.stage[i] = ABOARD if i < aboard else WAITING
    least, depth, rider, nodes = math.inf if length else plan_cost(world, vehicle, search.trial, 0, weights), 0, 0, 0
    while length:
        if rider == 0 and _is_dead_end(world, vehicle, riders, depth, search):
            rider = riders
        if rider == riders:
            if depth == 0:
                break
            depth -= 1
            search.stage[search.taken[depth]] -= 1
            rider = search.taken[depth] + 1
            continue
        if search.stage[rider] != DELIVERED and _try_next(world, vehicle, rider, depth, search) == Rule.NONE:
            cost = plan_cost(world, vehicle, search.trial, depth + 1, weights)
            if cost < least and depth + 1 == length:
                least = cost
                for i in range(length):
                    search.best[i] = search.trial[i]
            elif cost < least:
                nodes += 1
                if nodes > search.effort[0]:
                    search.effort[1] += 1
                    break
                search.taken[depth] = rider
                search.stage[rider] += 1
                depth, rider = depth + 1, -1
        rider += 1
    return least


@inline_kernel
def might_take(world: World, vehicle: int, request: int) -> bool:
    """Tell whether the pick-up could come either before or after the drop-off of each rider aboard."""
    v, r, boarding_s = world.vehicles[vehicle], world.requests[request], world.rules.boarding_s
    left_s, rounding_s = leave_s(world, vehicle), ROUNDING * (v.riders + 1)
    aboard_s = left_s + drive_s(world, v.node, r.origin) + boarding_s
    for i in range(v.riders):
        rider = world.requests[world.aboard[vehicle, i]]
        goal, due_s = rider.destination, latest_dropoff_s(rider, rider.boarded_s)
        after_s = left_s + drive_s(world, v.node, goal) + boarding_s + drive_s(world, goal, r.origin)
        if after_s > r.deadline_s + rounding_s and aboard_s + drive_s(world, r.origin, goal) > due_s + rounding_s:
            return False
    return True


@inline_kernel
def _try_next(world: World, vehicle: int, rider: int, depth: int, search: RouteSearch) -> Rule:
    if search.stage[rider] == WAITING:
        set_pickup(world, search.trial[depth], search.riders[rider])
    else:
        set_dropoff(world, search.trial[depth], search.riders[rider])
    return time_stop(world, vehicle, search.trial, depth, False)


@inline_kernel
def _is_dead_end(world: World, vehicle: int, riders: int, depth: int, search: RouteSearch) -> bool:
    for rider in range(riders):
        if search.stage[rider] != DELIVERED and is_late(_try_next(world, vehicle, rider, depth, search)):
            return True
    return False
