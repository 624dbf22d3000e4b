"""The shareability dispatcher of Alisoltani et al. (2022). Departures are listed in docs/dispatchers.md."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ridezoo.agents.clustered.dissimilarity import Pairs, sequence_function, shareability_function
from ridezoo.agents.clustered.horizon import ClusteredDispatcher, has_not_left
from ridezoo.agents.shareability.branch_and_price import best_routes
from ridezoo.agents.shareability.en_route import insert_if_cheaper
from ridezoo.base.arrays import Array
from ridezoo.base.settings import Count, NotNegative, configurable
from ridezoo.envs.engine.costs import Weights
from ridezoo.envs.engine.insertion import WORK_ROWS
from ridezoo.envs.engine.state import Status, World
from ridezoo.envs.views.planner import Planner


@configurable
class Shareability(ClusteredDispatcher):
    """Insertion into moving vehicles, then branch and bound within shareability clusters (Alisoltani et al. 2022)."""

    revision: ClassVar[int] = 2
    revision_at_changing_speeds: ClassVar[int] = 3
    wait_weight: NotNegative = 1.0
    """Alpha, on riders' waits over `max_wait_s`."""
    travel_weight: NotNegative = 1.0
    """Beta, on riders' times from request to arrival over the mean direct time."""
    vehicle_time_weight: NotNegative = 1.0
    """Gamma, on vehicles' driving time over the mean direct time."""
    distance_weight: NotNegative = 1.0
    """Delta, on vehicles' distance over the mean direct distance."""
    co_riders: Annotated[int, Field(ge=0)] | None = None
    """The number of sharing: how many other requests may be aboard with one. Unset: as many as fit."""
    vehicle_choices: Count = 3
    """A route starts with one of this many idle vehicles nearest to its first rider, or the one matched to them."""
    en_route: Literal["cheaper", "always"] = "cheaper"
    """A request goes to a vehicle under way if that is cheaper than the nearest idle one, or whenever it fits."""

    def offered(self, planner: Planner, requests: Array) -> tuple[Array, Array]:
        vehicles = planner.vehicles
        moving = np.flatnonzero((vehicles["stops"] > 0) & ~has_not_left(planner))
        idle = np.flatnonzero(planner.is_idle & np.isfinite(vehicles["ready_s"]))
        rivals, work = idle if self.en_route == "cheaper" else idle[:0], planner.blank_plans(WORK_ROWS)
        insert_if_cheaper(self._world(planner), requests, moving, rivals, self.weights(planner), work)
        return requests[planner.requests["status"][requests] == Status.PENDING], idle

    def temporal_points(self, pairs: Pairs) -> Array:
        """The paper's temporal baseline uses position too. A metre counts as the time that these trips take for one."""
        xy, direct_s = pairs.network.xy, pairs.network.travel_time(pairs.origin, pairs.destination)
        metres = np.linalg.norm(xy[pairs.origin] - xy[pairs.destination], axis=1)
        return np.c_[pairs.time_s, xy[pairs.origin] * direct_s.sum() / max(metres.sum(), 1)]

    def dissimilarity(self, pairs: Pairs) -> Array:
        return sequence_function(pairs) if self.co_riders == 0 else shareability_function(pairs)

    def solve(self, planner: Planner, requests: Array, vehicles: Array) -> bool:
        idle = vehicles[planner.vehicles["stops"][vehicles] == 0]
        limits = self.vehicle_choices, self.max_nodes
        routes, exact = best_routes(planner, self._world(planner), requests, idle, self.weights(planner), *limits)
        planner.assign_records(*routes)
        return exact

    def weights(self, planner: Planner) -> Weights:
        """Return equation 5 as a cost for each second and metre, normalised by the latest requests."""
        latest = planner.requests[-1000:]
        trip_s = max(latest["direct_s"].mean(), 1.0)
        trip_m = max(planner.network.distance(latest["origin"], latest["destination"]).mean(), 1.0)
        wait = self.wait_weight / planner.scenario.max_wait_s + self.travel_weight / trip_s
        terms = self.vehicle_time_weight / trip_s, wait, self.travel_weight / trip_s, self.distance_weight / trip_m
        return Weights(*map(float, terms))

    def _world(self, planner: Planner) -> World:
        """The limit on co-riders is a tighter form of one of the engine's own rules."""
        world = planner.world
        if self.co_riders is None:
            return world
        return world._replace(rules=world.rules._replace(max_riders=min(world.rules.max_riders, self.co_riders + 1)))
