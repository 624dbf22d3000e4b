"""The anytime-optimal dispatcher of Alonso-Mora et al. (2017).

In each batch, all requests that are not yet picked up are open. `graphs` lists the trips (sets of requests) that each
vehicle could serve, and `selection` chooses at most one for each vehicle by an integer programme.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from ridezoo.agents.alonso_mora.graphs import Limits, list_trips, routes_of
from ridezoo.agents.alonso_mora.selection import select_trips
from ridezoo.agents.alonso_mora.single_vehicle_route import RouteSearch
from ridezoo.agents.search.batches import batch_is_due
from ridezoo.agents.search.weights import Weighted
from ridezoo.base.settings import Count, NotNegative, Positive, Thousands, configurable
from ridezoo.envs.views.planner import Planner


@configurable
class AlonsoMora(Weighted):
    """Trip-vehicle assignment by integer programming, with reassignment until pick-up (Alonso-Mora et al. 2017)."""

    batch_s: NotNegative = 0.0
    """The time between batches. 0 makes every step one."""
    drive_weight: NotNegative = 0.0
    """The cost of a second of driving. The paper counts riders' delay alone."""
    ride_weight: NotNegative = 1.0
    """The cost of a second that a rider is aboard beyond the direct time."""
    unserved_cost: Positive = 10_000.0
    """The cost of leaving a request without a vehicle in this batch."""
    max_vehicles: Count = 30
    """Work limit: each request keeps this many of its cheapest vehicles."""
    max_trips: Thousands = 100
    """Work limit: the trips of two or more requests tried for each vehicle."""
    max_route_nodes: Count = 2000
    """Work limit: the nodes of the search for one trip's best route."""
    max_solver_nodes: Annotated[int, Field(ge=0, lt=2**31)] = 50
    """Work limit: the branch-and-bound nodes of HiGHS. 0 takes the greedy assignment."""

    def dispatch(self, planner: Planner, rng: np.random.Generator) -> None:
        if not batch_is_due(planner, self.batch_s) or not len(requests := planner.waiting):
            return
        world, weights = planner.world, self.weights
        search = RouteSearch.blank(world, self.max_route_nodes)
        trips, hits = list_trips(world, requests, weights, Limits(self.max_vehicles, self.max_trips), search)
        chosen, optimal = select_trips(trips, self.unserved_cost, self.max_solver_nodes)
        planner.assign_records(*routes_of(planner, requests, trips, chosen, weights, search))
        hits["solver_limit_hits"] = not optimal
        planner.counters.update({"searches": 1, "work_limit_hits": int(any(hits.values()))})
        planner.counters.update({name: int(hit) for name, hit in hits.items()})
