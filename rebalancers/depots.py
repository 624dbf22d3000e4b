"""The local and central depots of Alisoltani et al. (2020, 2022)."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ridezoo.base.arrays import Array
from ridezoo.rebalancers.protocol import STAY, View


class NearestDepot:
    """A vehicle that is done returns to the nearest depot, and central ones feed the local (Alisoltani et al. 2020)."""

    _stocked: Array | None = None
    """The local depots that had a vehicle at the start."""

    def rebalance(self, view: View, vehicles: Array, rng: np.random.Generator) -> Array:
        depots, nodes = view.depots.node, view.vehicle_node[vehicles]
        central = np.isin(nodes, view.central_depots)
        away = ~np.isin(nodes, depots) & ~central
        targets = np.full(len(vehicles), STAY)
        targets[away] = depots[view.network.travel_time(nodes[away, None], depots).argmin(axis=1)]
        if self._stocked is None:
            self._stocked = np.intersect1d(depots, view.vehicle_node)
        if central.any():
            empty = np.setdiff1d(self._stocked, np.concatenate([nodes, targets, view.vehicle_target]))
            sent, refilled = linear_sum_assignment(view.network.travel_time(nodes[central, None], empty))
            targets[np.flatnonzero(central)[sent]] = empty[refilled]
        return targets
