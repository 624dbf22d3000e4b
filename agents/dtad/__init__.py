"""DTaD, the dynamic taxi dispatcher of Alisoltani et al. (2020). Departures are listed in docs/dispatchers.md."""

from typing import ClassVar, Literal

import numpy as np

from ridezoo.agents.clustered.dissimilarity import Pairs, sequence_function
from ridezoo.agents.clustered.horizon import ClusteredDispatcher, Size
from ridezoo.agents.dtad.sequences import Sequences, assign_sequences
from ridezoo.base.arrays import Array
from ridezoo.base.settings import NotNegative, configurable
from ridezoo.envs.views.planner import Planner


@configurable
class DTaD(ClusteredDispatcher):
    """Taxis serve trips in sequence, found by a branching search within clusters (Alisoltani et al. 2020)."""

    revision: ClassVar[int] = 2
    cluster_size: Size = 100
    """Requests in each cluster. `auto` chooses by sums of squares, from 10 to 50, or hierarchically 75 to 300."""
    fixed_wait_s: NotNegative = 360.0
    """A rider's waiting limit is this, plus `wait_per_km_s` for each km of their trip, up to `max_wait_s`."""
    wait_per_km_s: NotNegative = 60.0
    """See `fixed_wait_s`."""
    links: Literal["cheaper", "any"] = "cheaper"
    """A trip follows another if that drives no more than a return and a new approach, or whenever it is in time."""

    def offered(self, planner: Planner, requests: Array) -> tuple[Array, Array]:
        vehicles, requests = planner.vehicles, requests[self._latest_s(planner, requests) >= planner.now_s]
        bookings = (planner.requests["ready_s"][requests] > planner.now_s + planner.scenario.step_s).any()
        return requests, np.flatnonzero(np.isfinite(vehicles["ready_s"]) & (bookings | (vehicles["stops"] == 0)))

    def dissimilarity(self, pairs: Pairs) -> Array:
        return sequence_function(pairs)

    def solve(self, planner: Planner, requests: Array, vehicles: Array) -> bool:
        return assign_sequences(planner, self.sequences(planner, requests), self.max_nodes)

    def sequences(self, planner: Planner, requests: Array) -> Sequences:
        """Describe a cluster for the search."""
        network, records = planner.network, planner.requests[requests]
        origin, destination = records["origin"], records["destination"]
        return Sequences.of(
            requests,
            latest_s=self._latest_s(planner, requests),
            between_s=network.travel_time(destination[:, None], origin),
            return_s=network.travel_time(destination[:, None], planner.depots.node).min(axis=1),
        )._replace(any_link=self.links == "any")

    def _latest_s(self, planner: Planner, requests: Array) -> Array:
        records = planner.requests[requests]
        km = planner.network.distance(records["origin"], records["destination"]) / 1000
        return np.minimum(records["deadline_s"], records["ready_s"] + self.fixed_wait_s + self.wait_per_km_s * km)
