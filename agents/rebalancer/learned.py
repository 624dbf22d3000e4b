"""The rebalancer `learned`."""

from pathlib import Path

import numpy as np

from ridezoo.agents.learned.policy import TrainedPolicy
from ridezoo.agents.learned.policy_files import WEIGHTS, load_networks
from ridezoo.agents.rebalancer.zone_value import PERIODS, Neighbourhoods, ZoneValue, choose_moves
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.base.files import file_hash
from ridezoo.base.settings import NotNegative, configurable
from ridezoo.rebalancers.partition import PartitionSpec
from ridezoo.rebalancers.protocol import STAY, ForecastSpec, View
from ridezoo.rebalancers.zone_agent import ZoneObserver

SHIPPED = Path(__file__).with_name("shipped") / "learned"
METHOD = "rebalancer"


@configurable
class ByZoneValue:
    """Makes the moves that save more riders than they cost, according to the network in its attribute `value`."""

    forecast: ForecastSpec = "recent"
    """`recent`, `history`, `oracle` or the SPEC of your own."""
    partition: PartitionSpec = 140
    """The zones: a number of clusters of demand, a grid such as 500m, or a file of polygons."""
    km_cost: NotNegative = 0.0125
    """A move must save this many riders for each km, within the minutes that the network looks ahead."""
    min_gain: NotNegative = 0.03
    """It must save this many in addition."""
    refresh_s: NotNegative = 60.0
    """The time between decisions."""

    def __post_init__(self) -> None:
        self.value: ZoneValue
        self._observer = ZoneObserver(
            forecast=self.forecast, partition=self.partition, refresh_s=self.refresh_s, periods=PERIODS
        )
        self._around: Neighbourhoods | None = None

    def move_costs(self, around: Neighbourhoods) -> Array:
        """Return what a move from each zone to each other must gain."""
        return self.min_gain + self.km_cost * around.km

    def rebalance(self, view: View, vehicles: Array, rng: np.random.Generator) -> Array:
        if not len(vehicles) or not self._observer.is_due(view.now_s):
            return np.full(len(vehicles), STAY)
        around = self._around = Neighbourhoods.of(view.partition(self.partition), view.max_wait_s, self._around)
        shares, _ = choose_moves(self.value, self._observer.observe(view, vehicles), around, self.move_costs(around))
        return self._observer.move(view, vehicles, shares)


@configurable
class Learned(ByZoneValue, TrainedPolicy):
    """Moves vehicles to where a network, which all zones share, expects them to save the most riders."""

    folder: Path | None = None
    """A folder that `ridezoo train --method rebalancer` wrote, in place of the shipped network."""

    def __post_init__(self) -> None:
        super().__post_init__()
        path = self.folder or SHIPPED
        tensors, self.metadata = load_networks(path)
        if self.metadata.method != METHOD:
            raise InputError(
                f"{path} holds a policy, not a rebalancer. Give it as --policy, or train one with --method {METHOD}."
            )
        self.value, self.fingerprint = ZoneValue.checked(tensors, path / WEIGHTS), file_hash(path / WEIGHTS)
