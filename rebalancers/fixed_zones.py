"""The baseline of Castagna et al. (2021): static zones, all equally likely."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.settings import Positive, configurable
from ridezoo.rebalancers.partition import centroids, grid_cells
from ridezoo.rebalancers.protocol import View
from ridezoo.rebalancers.zones import Zones


@configurable
class FixedZones:
    """Sends each vehicle to a random cell of a static grid over the demand area."""

    cell_m: Positive = 1000.0
    """The side of a cell. Cells without streets are left out."""

    def __post_init__(self) -> None:
        self.zones: Zones | None = None

    def rebalance(self, view: View, vehicles: Array, rng: np.random.Generator) -> Array:
        if self.zones is None:
            xy = view.network.xy[view.area]
            centres, _ = centroids(xy, grid_cells(xy, self.cell_m), np.ones(len(xy)))
            self.zones = Zones.around(view.network, centres, np.ones(len(centres)))
        return self.zones.draw(len(vehicles), rng)
