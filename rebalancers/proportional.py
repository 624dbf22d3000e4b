"""The baseline that spreads vehicles as demand is spread."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.settings import NotNegative, Positive, configurable
from ridezoo.rebalancers.partition import PartitionSpec
from ridezoo.rebalancers.protocol import STAY, ForecastSpec, View, load_forecast
from ridezoo.rebalancers.shares import coming_vehicles, move_to_shares, shares_after


@configurable
class Proportional:
    """Keeps free vehicles in each zone in proportion to its forecast requests."""

    forecast: ForecastSpec = "recent"
    """`recent`, `history`, `oracle` or the SPEC of your own."""
    partition: PartitionSpec = 130
    """The zones: a number of clusters of demand, a grid such as 500m, or a file of polygons."""
    horizon_s: Positive = 900.0
    """How far ahead requests are counted."""
    refresh_s: NotNegative = 195.0
    """The time between decisions."""
    supply_s: NotNegative = 990.0
    """A vehicle that will be free within this time counts in part for its zone."""
    max_move_s: Positive = 1200.0
    """No longer move is made."""

    def __post_init__(self) -> None:
        self._forecast, self._decided_s = load_forecast(self.forecast), -np.inf

    def rebalance(self, view: View, vehicles: Array, rng: np.random.Generator) -> Array:
        if view.now_s < self._decided_s + self.refresh_s:
            return np.full(len(vehicles), STAY)
        self._decided_s, zones = view.now_s, view.partition(self.partition)
        demand = view.forecast(self._forecast, zones, self.horizon_s)[:, 0]
        shares = shares_after(demand, len(vehicles), coming_vehicles(view, vehicles, zones, self.supply_s))
        return move_to_shares(view, vehicles, zones, shares, self.max_move_s)
