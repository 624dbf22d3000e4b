"""Choosing trips: at most one for each vehicle and each request, at the least cost."""

import numpy as np

from ridezoo.agents.alonso_mora.graphs import Trips
from ridezoo.agents.search.highs import Columns, choose, relax
from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel

WHOLE = 1e-6
COLUMNS = 2500
"""HiGHS is given about this many trips at a time. The duals of the relaxation show when that loses nothing."""


def select_trips(trips: Trips, unserved_cost: float, max_nodes: int) -> tuple[Array, bool]:
    """Return the rows of the chosen trips, and whether they are proven optimal.

    If HiGHS meets its node limit, the better of its best solution and the greedy one is taken.
    """
    if not len(trips.table):
        return np.empty(0, np.int64), True
    # A promised request is served in every solution, so serving it gains nothing.
    gains = np.add.reduceat(np.where(trips.promised[trips.members], 0.0, unserved_cost), trips.table["first"])
    costs = trips.table["cost"] - gains
    solved, optimal = _solve(trips, costs, max_nodes) if max_nodes else (None, False)
    if solved is not None and optimal:
        return solved, True
    options = [greedy_trips(trips)] if solved is None else [solved, greedy_trips(trips)]
    return min(options, key=lambda rows: costs[rows].sum()), False


def greedy_trips(trips: Trips) -> Array:
    """Take trips by falling size and then rising cost. If that fails a promised rider, begin from the present plans."""
    table = trips.table
    order = np.lexsort((table["cost"], -table["size"]))
    holder, trip_of = np.full(len(trips.promised), -1), np.full(trips.vehicles.max() + 1, -1)
    _take_in_order(trips, order, holder, trip_of)
    if (holder[trips.promised] < 0).any():
        holder[:], trip_of[:] = -1, -1
        _take_in_order(trips, np.r_[np.flatnonzero(table["current"]), order], holder, trip_of)
    return trip_of[trip_of >= 0]


@kernel
def _take_in_order(trips: Trips, order: Array, holder: Array, trip_of: Array) -> None:
    """Take each trip whose requests are free, if its vehicle has none or has only a part of this one."""
    for row in order:
        trip = trips.table[row]
        own = others = 0
        for request in trips.members[trip.first : trip.first + trip.size]:
            own += holder[request] == trip.vehicle
            others += holder[request] >= 0 and holder[request] != trip.vehicle
        held = trips.table[trip_of[trip.vehicle]].size if trip_of[trip.vehicle] >= 0 else 0
        if others == 0 and own == held and trip.size > held:
            trip_of[trip.vehicle] = row
            for request in trips.members[trip.first : trip.first + trip.size]:
                holder[request] = trip.vehicle


def _solve(trips: Trips, costs: Array, max_nodes: int) -> tuple[Array | None, bool]:
    table, needed = trips.table, np.concatenate([trips.promised, np.zeros(len(trips.vehicles), bool)])
    first = table["current"] | (table["size"] == 1) | (len(table) <= COLUMNS)
    shares, reduced = _relax(trips, costs, needed, first)
    if np.abs(shares - shares.round()).max() <= WHOLE:
        return np.flatnonzero(shares > 0.5), True

    # A trip whose reduced cost exceeds the gap between a solution and the relaxation is in no better solution.
    offered = table["current"] | (reduced <= np.sort(reduced)[min(COLUMNS // 3, len(reduced) - 1)] + WHOLE)
    columns = _columns(trips, np.arange(len(needed)))
    for _ in range(2):
        kept = np.flatnonzero(offered)
        taken, cost, optimal = choose(costs[kept], columns.take(kept), needed, np.ones(len(needed)), max_nodes)
        if taken is None:
            return None, False
        chosen, missing = kept[taken], ~offered & (reduced < cost - costs @ shares - WHOLE)
        if not missing.any() or (offered | missing).sum() > 2 * COLUMNS:
            break
        offered |= missing
    return chosen, optimal and not missing.any()


def _columns(trips: Trips, place: Array) -> Columns:
    """Return a column for each trip. `place` gives the rows of the requests, and then of the vehicles."""
    table, each = trips.table, np.arange(len(trips.table))
    rows = place[np.concatenate([trips.members, len(trips.promised) + trips.vehicles.searchsorted(table["vehicle"])])]
    entries = np.concatenate([each.repeat(table["size"]), each]) * len(place) + rows
    return Columns(np.concatenate([[0], (table["size"] + 1).cumsum()]), np.sort(entries) % len(place))


def _relax(trips: Trips, costs: Array, needed: Array, offered: Array) -> tuple[Array, Array]:
    """Solve the linear relaxation, offering more trips while any would improve it. Return shares and reduced costs."""
    columns, free = _columns(trips, needed.argsort(kind="stable").argsort()), int((~needed).sum())
    lower, upper = np.where(np.sort(needed), 1.0, -np.inf), np.ones(len(needed))
    while True:
        kept = np.flatnonzero(offered)
        _, shares, _, duals = relax(costs[kept], columns.take(kept), lower, upper)
        entry_duals, trip = duals[columns.rows], np.arange(len(costs)).repeat(np.diff(columns.starts))
        reduced = costs - np.bincount(trip, entry_duals * (columns.rows < free))
        reduced -= np.bincount(trip, entry_duals * (columns.rows >= free))
        better = np.flatnonzero(~offered & (reduced < -WHOLE))
        if not len(better):
            return np.bincount(kept, shares, len(costs)), reduced
        offered[better[np.argsort(reduced[better], kind="stable")[: COLUMNS // 3]]] = True
