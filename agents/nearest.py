"""The base case of Maaskri et al. (2022): a classical taxi service."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.engine.insertion import earliest_arrival_s
from ridezoo.envs.engine.orders import try_plan
from ridezoo.envs.engine.plans import Rule, set_dropoff, set_pickup, time_plan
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
        r = world.requests[request]
        nearest, soonest_s = -1, r.deadline_s + 2 * EPS
        set_pickup(world, plan[0], request)
        set_dropoff(world, plan[1], request)
        for i in range(left):
            arrive_s = earliest_arrival_s(world, idle[i], r.origin)
            if arrive_s < soonest_s:
                rule = time_plan(world, idle[i], plan, 2, False)
                # If the nearest is a driver who would be home too late, the request waits for the next step.
                if rule == Rule.NONE or rule == Rule.DRIVER:
                    nearest, soonest_s = i, arrive_s
        if nearest >= 0 and try_plan(world, idle[nearest], plan, 2) == Rule.NONE:
            left -= 1
            idle[nearest] = idle[left]
