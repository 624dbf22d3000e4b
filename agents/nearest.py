"""The base case of Maaskri et al. (2022): a classical taxi service."""

import math

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.engine.insertion import earliest_arrival_s
from ridezoo.envs.engine.orders import try_plan
from ridezoo.envs.engine.plans import Rule, set_dropoff, set_pickup
from ridezoo.envs.engine.state import EPS, World
from ridezoo.envs.views.planner import Planner


class Nearest:
    """A dispatcher gives the longest-waiting request its nearest idle vehicle. Rides are never shared."""

    def dispatch(self, planner: Planner, rng: np.random.Generator) -> None:
        idle = np.flatnonzero(planner.is_idle)
        _match(planner.world, planner.pending, idle, planner.blank_plans(1)[0])


@kernel
def _match(world: World, pending: Array, idle: Array, plan: Array) -> None:
    left = len(idle)
    for request in pending:
        r, nearest, soonest_s = world.requests[request], -1, math.inf
        for i in range(left):
            arrive_s = earliest_arrival_s(world, idle[i], r.origin)
            v = world.vehicles[idle[i]]
            if arrive_s < soonest_s and r.passengers <= v.seats and max(arrive_s, r.ready_s) <= v.shift_end_s + EPS:
                nearest, soonest_s = i, arrive_s
        set_pickup(world, plan[0], request)
        set_dropoff(world, plan[1], request)
        if nearest >= 0 and try_plan(world, idle[nearest], plan, 2) == Rule.NONE:
            left -= 1
            idle[nearest] = idle[left]
