"""Model predictive control: plan the moves of the next periods as a flow over zones and time, and make the first.

The linear programme has a balance of vehicles for each zone and period. Vehicles enter it when they become free, and
each then moves, waits without use, or stands by for requests. Of those that stand by, some get a rider and come back
later at a recent destination; the others are there in the next period. It maximises riders less the cost of the moves.

The safety margin is in what standing by earns. A plan that trusts the forecast keeps no vehicle beyond it. Here the
requests of a zone are Poisson, and each further vehicle earns the chance that it is needed, up to `safety` standard
deviations above the forecast.
"""

from typing import Annotated

import highspy
import numpy as np
from pydantic import Field
from scipy.sparse import csc_array
from scipy.special import pdtr, pdtrc

from ridezoo.base.arrays import Array
from ridezoo.base.settings import NotNegative, Positive, configurable
from ridezoo.rebalancers.partition import Partition, PartitionSpec
from ridezoo.rebalancers.protocol import STAY, ForecastSpec, View, load_forecast
from ridezoo.rebalancers.shares import move_to_shares

PIECES = 4
"""The riders that a zone's vehicles can expect are approximated by a line of this many pieces."""


@configurable
class MPC:
    """Plans moves between zones over several periods, with a safety margin, and makes those of the first."""

    forecast: ForecastSpec = "recent"
    """`recent`, `history`, `oracle` or the SPEC of your own."""
    partition: PartitionSpec = 120
    """The zones: a number of clusters of demand, a grid such as 500m, or a file of polygons."""
    period_s: Positive = 860.0
    """The length of a period of the plan."""
    periods: Annotated[int, Field(ge=1, le=100)] = 3
    """How many periods are planned."""
    safety: NotNegative = 3.4
    """Vehicles stand by for up to this many standard deviations more than the forecast. 0 trusts the forecast."""
    vehicles_per_request: Positive = 0.13
    """The share of a period's requests that need a waiting vehicle. Passing vehicles serve the others."""
    hourly_cost: NotNegative = 0.16
    """An hour of empty driving costs as much as this many riders are worth."""
    min_gain: NotNegative = 0.016
    """Each move costs this share of a rider in addition."""
    refresh_s: NotNegative = 120.0
    """The time between plans."""

    def __post_init__(self) -> None:
        self._forecast, self._decided_s = load_forecast(self.forecast), -np.inf

    def rebalance(self, view: View, vehicles: Array, rng: np.random.Generator) -> Array:
        if not len(vehicles) or view.now_s < self._decided_s + self.refresh_s:
            return np.full(len(vehicles), STAY)
        self._decided_s, zones = view.now_s, view.partition(self.partition)
        demand = self.vehicles_per_request * view.forecast(self._forecast, zones, self.period_s, self.periods)
        return move_to_shares(view, vehicles, zones, self._plan(view, vehicles, zones, demand.T.ravel()))

    def _plan(self, view: View, vehicles: Array, zones: Partition, demand: Array) -> Array:
        """Return how many of the idle vehicles each zone has after the plan's first moves.

        Row `period * len(zones) + zone` is a zone's balance in a period. Then come a row for the vehicles that get a
        rider in each period, and a row for the vehicles that are idle in each zone now.
        """
        count, balances = len(zones), np.arange(len(demand))
        taken_row, idle_row = len(demand), len(demand) + self.periods
        idle, programme = zones.count(view.vehicle_node[vehicles]), _Programme(idle_row + count)

        def arrive(columns: Array, zone: Array, after_s: Array, share: Array | float = 1.0) -> None:
            for rows, part in self._balances(zone, after_s, count):
                programme.enter(rows, columns, -share * part, rows < len(demand))

        # The idle vehicles stay or move now, to any zone that they reach within the plan.
        origin, target = ((idle[:, None] > 0) & (zones.travel_s < self.periods * self.period_s)).nonzero()
        away_s = zones.travel_s[origin, target]
        first_moves = programme.add((origin != target) * self._cost(away_s), idle_row + origin)
        arrive(first_moves, target, away_s)
        # Later, vehicles move between neighbours.
        period, tail, head = np.broadcast_to(zones.neighbours, (self.periods - 1, count, count)).nonzero()
        later_moves = programme.add(self._cost(zones.travel_s[tail, head]), (period + 1) * count + tail)
        arrive(later_moves, head, (period + 1) * self.period_s + zones.travel_s[tail, head])
        # A vehicle waits, or stands by and gets a rider with some chance.
        waiting = programme.add(np.zeros(len(demand)), balances)
        programme.enter(balances + count, waiting, -1.0, balances + count < len(demand))
        rows, width, chance = self._standby_pieces(demand)
        standing_by = programme.add(-chance, rows, width)
        programme.enter(rows + count, standing_by, chance - 1, rows + count < len(demand))
        programme.enter(taken_row + rows // count, standing_by, -chance)
        # After a mean trip, those with riders are free where recent trips ended.
        riding = programme.add(np.zeros(self.periods), taken_row + np.arange(self.periods))
        if len(view.recent_origin):
            trip_s = view.max_wait_s + view.network.travel_time(view.recent_origin, view.recent_destination).mean()
            period, zone = np.divmod(balances, count)
            share = zones.count(view.recent_destination)[zone] / len(view.recent_origin)
            arrive(riding[period], zone, (period + 0.5) * self.period_s + trip_s, share)

        busy = np.setdiff1d(np.flatnonzero(np.isfinite(view.vehicle_free_s)), vehicles)
        zone, free_in_s = zones.zone_of[view.vehicle_free_node[busy]], view.vehicle_free_s[busy] - view.now_s
        freed = sum(
            np.bincount(r, part, len(demand))[: len(demand)] for r, part in self._balances(zone, free_in_s, count)
        )
        flows = programme.solve(np.r_[freed, np.zeros(self.periods), idle])
        return np.bincount(target, np.maximum(flows[first_moves], 0), count)

    def _cost(self, away_s: Array) -> Array:
        return self.min_gain + away_s * self.hourly_cost / 3600

    def _balances(self, zone: Array, after_s: Array, zones: int) -> list[tuple[Array, Array]]:
        """Return the two rows that vehicles arrive in. One that comes within a period counts for the rest of it."""
        period, late = np.divmod(np.maximum(after_s, 0) / self.period_s, 1)
        rows = period.astype(np.int64) * zones + zone
        return [(rows, 1 - late), (rows + zones, late)]

    def _standby_pieces(self, demand: Array) -> tuple[Array, Array, Array]:
        """Return the row of each piece, the vehicles that it has room for, and their chance of a rider."""
        rows = np.flatnonzero(demand > 1e-3)
        mean = demand[rows, None]
        if not self.safety:
            return rows, mean[:, 0], np.ones(len(rows))
        vehicles = np.ceil(mean + self.safety * np.sqrt(mean)) * np.linspace(0, 1, PIECES + 1)
        whole = np.floor(vehicles)
        riders = vehicles * pdtrc(whole, mean) + mean * np.where(whole > 0, pdtr(np.maximum(whole - 1, 0), mean), 0)
        return rows.repeat(PIECES), np.diff(vehicles).ravel(), (np.diff(riders) / np.diff(vehicles)).ravel()


class _Programme:
    """A linear programme of equations, which is built a group of variables at a time."""

    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._costs, self._limits = np.empty(0), np.empty(0)
        self._entries: list[tuple[Array, Array, Array]] = []

    def add(self, costs: Array, sources: Array, limits: Array | float = np.inf) -> Array:
        """Add variables from 0 to `limits`, each of which takes vehicles out of a row. Return their columns."""
        columns = len(self._costs) + np.arange(len(costs))
        self._costs, self._limits = np.r_[self._costs, costs], np.r_[self._limits, np.broadcast_to(limits, len(costs))]
        self.enter(sources, columns, 1.0)
        return columns

    def enter(self, rows: Array, columns: Array, values: Array | float, kept: Array | slice = slice(None)) -> None:
        """Add to the coefficients of some variables."""
        self._entries.append((np.broadcast_to(values, len(rows))[kept], rows[kept], columns[kept]))

    def solve(self, supplies: Array) -> Array:
        """Return the cheapest values with which each row sums to its supply."""
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = csc_array((values, (rows, columns)), shape=(self._rows, len(self._costs)))
        highs, nothing = highspy.Highs(), np.empty(0, np.int32)
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")  # it takes longer than it saves
        highs.addRows(self._rows, supplies, supplies, 0, nothing, nothing, np.empty(0))
        bounds = np.zeros(len(self._costs)), self._limits
        highs.addCols(len(self._costs), self._costs, *bounds, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS found no plan: {highs.modelStatusToString(status)}.")
        return np.array(highs.getSolution().col_value)
