"""Turning each zone's share of the idle vehicles into moves."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ridezoo.base.arrays import Array
from ridezoo.rebalancers.partition import Partition
from ridezoo.rebalancers.protocol import STAY, View

__all__ = ["move_to_shares"]


def move_to_shares(
    view: View, vehicles: Array, partition: Partition, shares: Array, max_move_s: float = np.inf
) -> Array:
    """Return the targets that give each zone its share of the idle vehicles, at the least total travel time.

    Vehicles leave only zones that have too many, and drive to the centres of those that have too few.

    Args:
        view: The present.
        vehicles: The idle vehicles.
        partition: The zones.
        shares: A number of 0 or more for each zone. Only their proportions count. If all are 0, no vehicle moves.
        max_move_s: No vehicle drives for longer than this, even if a zone is then left short.

    Example:
        return move_to_shares(view, vehicles, zones, view.forecast("history", zones, 600).sum(axis=1))
    """
    shares, targets, nodes = np.asarray(shares, float), np.full(len(vehicles), STAY), view.vehicle_node[vehicles]
    if shares.shape != (len(partition),):
        raise ValueError(f"Expected a share for each of {len(partition)} zones, got the shape {shares.shape}.")
    if not (valid := np.isfinite(shares) & (shares >= 0)).all():
        raise ValueError(f"A share must be a finite number of 0 or more, and that of zone {valid.argmin()} is not.")
    if not shares.any():
        return targets
    present = partition.count(nodes)
    surplus = present - whole_vehicles(shares / shares.max(), present)
    movable = np.flatnonzero(surplus[partition.zone_of[nodes]] > 0)
    home, zones = partition.zone_of[nodes[movable]], np.arange(len(partition))

    # An assignment of vehicles to places: one for each vehicle that a zone lacks, and one for each that it keeps.
    lacking = partition.node[np.repeat(zones, np.maximum(-surplus, 0))]
    kept = np.repeat(zones, np.where(surplus > 0, present - surplus, 0))
    away_s = view.network.travel_time(nodes[movable, None], lacking)
    costs = np.hstack([np.minimum(away_s, max_move_s), np.where(home[:, None] == kept, 0, np.inf)])
    rows, places = linear_sum_assignment(costs)
    rows, places = rows[places < len(lacking)], places[places < len(lacking)]
    near = away_s[rows, places] <= max_move_s
    targets[movable[rows[near]]] = lacking[places[near]]
    return targets


def whole_vehicles(shares: Array, present: Array) -> Array:
    """Divide the `present` vehicles by the largest remainders. In a tie, a zone that has the vehicle keeps it."""
    exact = shares / shares.sum() * present.sum()
    whole = np.floor(exact + 1e-9).astype(np.int64)
    order = np.lexsort((present <= whole, np.round(whole - exact, 6)))
    whole[order[: present.sum() - whole.sum()]] += 1
    return whole


def shares_after(wanted: Array, idle: float, coming: Array) -> Array:
    """Return shares of the `idle` vehicles with which those and the `coming` ones are nearest to the `wanted` shares.

    A zone to which more than its share is coming gets none, and the others share what is left.
    """
    short = wanted > 0
    while short.any():
        shares = short * (wanted * (idle + coming[short].sum()) / wanted[short].sum() - coming)
        if (shares >= 0).all():
            return shares
        short &= shares > 0
    return np.zeros(len(wanted))


def coming_vehicles(view: View, vehicles: Array, partition: Partition, within_s: float) -> Array:
    """Count the other vehicles that are relocating to each zone, and in part those that will be free there soon."""
    soon = np.clip(1 - (view.vehicle_free_s - view.now_s) / max(within_s, 1e-9), 0, 1)
    soon[view.vehicle_target >= 0], soon[vehicles] = 1, 0
    return partition.count(view.vehicle_free_node, soon)
