"""A rebalancer that observes zones and answers with their shares. `RebalancingEnv` trains one."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from ridezoo.base.arrays import Array
from ridezoo.base.settings import NotNegative, Positive, configurable
from ridezoo.rebalancers.partition import Partition, PartitionSpec
from ridezoo.rebalancers.protocol import STAY, Forecast, ForecastSpec, View, load_forecast
from ridezoo.rebalancers.shares import move_to_shares

__all__ = ["ZoneRebalancer"]

COUNTS = ("idle", "carrying", "pending")
BY_PERIOD = ("relocating", "finishing", "forecast")


def feature_names(periods: int) -> list[str]:
    """Return the name of each column of the observation."""
    return [*COUNTS, *(f"{name}_{period}" for name in BY_PERIOD for period in range(periods))]


@configurable
class ZoneObserver:
    """What the env and the rebalancer have in common: the zones, when decisions are due, and what is observed."""

    forecast: ForecastSpec = "recent"
    """`recent`, `history`, `oracle` or the SPEC of your own."""
    partition: PartitionSpec = 100
    """The zones: a number of clusters of demand, a grid such as 500m, or a file of polygons."""
    refresh_s: NotNegative = 60.0
    """The time between decisions."""
    period_s: Positive | None = None
    """The length of the periods in which arrivals and requests are counted. Unset: the wait limit."""
    periods: Annotated[int, Field(ge=1, le=100)] = 5
    """How many such periods are observed."""

    decided_s = -np.inf
    """The time of the last decision. A subclass's own `__init__` need not set this, nor call ours."""

    def __post_init__(self) -> None:
        _ = self._forecast  # a bad SPEC is found now

    @cached_property
    def _forecast(self) -> Forecast:
        return load_forecast(self.forecast)

    @property
    def features(self) -> list[str]:
        """The name of each column of the observation."""
        return feature_names(self.periods)

    def is_due(self, now_s: float) -> bool:
        """Tell whether `refresh_s` has passed since the last decision."""
        return now_s >= self.decided_s + self.refresh_s

    def observe(self, view: View, vehicles: Array) -> Array:
        """Return a row of `features` for each zone. `RebalancingEnv` says what they mean."""
        zones, period_s = view.partition(self.partition), self.period_s or view.max_wait_s
        counted = view.vehicle_node[vehicles], view.vehicle_node[view.vehicle_load > 0], view.pending_origin
        period = np.maximum(view.vehicle_free_s - view.now_s, 0) / period_s
        relocating = view.vehicle_target >= 0
        coming = (period < self.periods) | (relocating & np.isfinite(period))
        coming[vehicles] = False
        column = np.minimum(period[coming], self.periods - 1).astype(int) + self.periods * ~relocating[coming]
        arrivals = np.zeros((len(zones), 2 * self.periods))
        np.add.at(arrivals, (zones.zone_of[view.vehicle_free_node[coming]], column), 1)
        forecast = view.forecast(self._forecast, zones, period_s, self.periods)
        return np.column_stack([*map(zones.count, counted), arrivals, forecast]).astype(np.float32)

    def move(self, view: View, vehicles: Array, shares: Array) -> Array:
        """Return the targets for a decision, and note its time."""
        targets = move_to_shares(view, vehicles, view.partition(self.partition), shares)
        self.decided_s = view.now_s
        return targets


@configurable
class ZoneRebalancer(ZoneObserver, ABC):
    """Subclass this to run a model that was trained on `RebalancingEnv`, and give it the env's settings.

    It decides at the same moments as the env's agent, on the same observation, so an episode is the same in both.

    Example:
        class Trained(ridezoo.ZoneRebalancer):
            def __init__(self, path: str, **settings):
                super().__init__(**settings)
                self.model = PPO.load(path)

            def shares(self, observation, zones, rng):
                return self.model.predict(observation, deterministic=True)[0]
    """

    label: str | None = None
    """Its name in results."""

    @abstractmethod
    def shares(self, observation: Array, zones: Partition, rng: np.random.Generator) -> Array:
        """Return the env's action: each zone's share of the idle vehicles."""

    def rebalance(self, view: View, vehicles: Array, rng: np.random.Generator) -> Array:
        if not len(vehicles) or not self.is_due(view.now_s):
            return np.full(len(vehicles), STAY)
        return self.move(view, vehicles, self.shares(self.observe(view, vehicles), view.partition(self.partition), rng))
