"""Choosing trips: at most one for each vehicle and each request, at the least cost."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

from ridezoo.agents.alonso_mora.graphs import Trips
from ridezoo.arrays import Array
from ridezoo.jit import kernel

WHOLE = 1e-6


def select_trips(trips: Trips, unserved_cost: float, max_nodes: int) -> tuple[Array, bool]:
    """Return the rows of the chosen trips, and whether they are proven optimal.

    If HiGHS meets its node limit, the better of its best solution and the greedy one is taken.
    """
    if not len(trips.table):
        return np.empty(0, np.int64), True
    # A promised request is served in every solution, so it needs no price.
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
    table, requests = trips.table, len(trips.promised)
    columns = np.arange(len(table))
    rows = np.r_[trips.members, requests + np.searchsorted(trips.vehicles, table["vehicle"])]
    matrix = csc_array(
        (np.ones(len(rows)), (rows, np.r_[np.repeat(columns, table["size"]), columns])),
        shape=(requests + len(trips.vehicles), len(table)),
    )
    once = LinearConstraint(matrix, np.r_[trips.promised, np.zeros(len(trips.vehicles))], 1)
    # The relaxation is much quicker to solve, and often whole already.
    result = milp(costs, constraints=once, bounds=Bounds(0, 1))
    if result.x is None or np.abs(result.x - result.x.round()).max() > WHOLE:
        options = {"node_limit": max_nodes, "mip_rel_gap": 0}
        result = milp(costs, constraints=once, bounds=Bounds(0, 1), integrality=1, options=options)
    return None if result.x is None else np.flatnonzero(result.x > 0.5), result.status == 0
