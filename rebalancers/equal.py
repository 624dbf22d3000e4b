"""The baseline of equal distribution, as in Gammelli et al. (2021)."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.settings import NotNegative, Positive, configurable
from ridezoo.rebalancers.partition import PartitionSpec
from ridezoo.rebalancers.protocol import STAY, View
from ridezoo.rebalancers.shares import coming_vehicles, move_to_shares, shares_after


@configurable
class Equal:
    """Keeps the same number of free vehicles in every zone."""

    partition: PartitionSpec = 200
    """The zones: a number of clusters of demand, a grid such as 500m, or a file of polygons."""
    refresh_s: NotNegative = 105.0
    """The time between decisions."""
    supply_s: NotNegative = 1100.0
    """A vehicle that will be free within this time counts in part for its zone."""
    max_move_s: Positive = 1100.0
    """No longer move is made."""

    def __post_init__(self) -> None:
        self._decided_s = -np.inf

    def rebalance(self, view: View, vehicles: Array, rng: np.random.Generator) -> Array:
        if view.now_s < self._decided_s + self.refresh_s:
            return np.full(len(vehicles), STAY)
        self._decided_s, zones = view.now_s, view.partition(self.partition)
        shares = shares_after(np.ones(len(zones)), len(vehicles), coming_vehicles(view, vehicles, zones, self.supply_s))
        return move_to_shares(view, vehicles, zones, shares, self.max_move_s)
