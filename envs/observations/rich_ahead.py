"""The `rich` observation of agents that plan ahead: the plan now, the plan after each request, and the rivals."""

import math

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import inline_kernel, kernel
from ridezoo.envs.engine.engine import Engine
from ridezoo.envs.engine.insertion import BASE, TRIAL
from ridezoo.envs.engine.perception import SLOTS, Candidates
from ridezoo.envs.engine.quotes import plan_with
from ridezoo.envs.engine.state import World, record
from ridezoo.envs.observations.market import Market, survey
from ridezoo.envs.observations.plans import (
    CITY,
    PLAN,
    RIDE,
    describe_city,
    describe_plan,
    describe_present,
    describe_ride,
)
from ridezoo.envs.observations.records import as_numbers, features, row_names, row_of

__all__ = ["RichAheadObservation"]

RIVALS = features("count", "cheapest", "lead", "options")
ROW = row_of(
    features(("plan", PLAN), ("city", CITY)),
    features("present", "reach_time", ("ride", RIDE), ("rivals", RIVALS), ("plan", PLAN)),
)
_RIVAL_COSTS = record(least="f8", second="f8", options="f8")


class RichAheadObservation:
    """The `rich` observation under `planning="ahead"`. `features` names its 199 columns.

    Times are in units of the mean recent trip, and counts are logarithms.
    """

    features = row_names(ROW)

    def __init__(self, engine: Engine, area: Array) -> None:
        self._engine, self._rival_costs = engine, np.zeros(len(engine.world.requests), _RIVAL_COSTS)
        self._market = Market.blank(engine.network, area, engine.scenario.max_wait_s, len(engine.world.vehicles))

    def __call__(self, vehicles: Array) -> Array:
        engine, candidates, quotes = self._engine, self._engine.pinned_candidates(), self._engine.quotes()
        # Identical empty vehicles at one node have the same row, which is computed for the first of them only.
        first_identical = engine.candidates().searching.by_cell.representative[vehicles]
        distinct = np.flatnonzero(np.bincount(first_identical))
        rows = np.zeros(len(distinct), ROW)
        survey(engine.pinned_world, self._market, engine.scratch)
        _fill(engine.pinned_world, candidates, quotes, self._market, distinct, engine.work, rows)
        _compare_costs(candidates, quotes, self._rival_costs)
        _fill_rivals(candidates, quotes, self._rival_costs, self._market.totals["trip_s"][0], distinct, rows)
        return as_numbers(rows).take(np.searchsorted(distinct, first_identical), axis=0)


@kernel
def _fill(
    world: World, candidates: Candidates, quotes: Array, market: Market, vehicles: Array, work: Array, rows: Array
) -> None:
    for i in range(len(vehicles)):
        vehicle = vehicles[i]
        describe_present(world, market, vehicle, work[BASE], rows[i].own.plan)
        describe_city(world, market, vehicle, rows[i].own.city)
        for slot in range(SLOTS):
            request, quote, seen = candidates.request[vehicle, slot], quotes[vehicle, slot], rows[i].request[slot]
            if request >= 0:
                seen.present, seen.reach_time = 1.0, 3 * candidates.reach_s[vehicle, slot] / market.totals[0].trip_s
                describe_ride(world, market, vehicle, request, quote, seen.ride)
                describe_plan(
                    world, market, vehicle, work[TRIAL], plan_with(world, vehicle, request, quote, work), seen.plan
                )


@kernel
def _compare_costs(candidates: Candidates, quotes: Array, rival_costs: Array) -> None:
    for request in candidates.request.flat:
        if request >= 0:
            costs = rival_costs[request]
            costs.least, costs.second, costs.options = math.inf, math.inf, 0.0
    for vehicle in range(len(quotes)):
        for slot in range(SLOTS):
            if candidates.request[vehicle, slot] >= 0:
                costs, cost = rival_costs[candidates.request[vehicle, slot]], quotes[vehicle, slot].cost
                costs.second = min(costs.second, max(costs.least, cost))
                costs.least = min(costs.least, cost)
                costs.options += _options(candidates, vehicle)


@inline_kernel
def _options(candidates: Candidates, vehicle: int) -> int:
    count = 0
    for slot in range(SLOTS):
        count += candidates.request[vehicle, slot] >= 0
    return count


@kernel
def _fill_rivals(
    candidates: Candidates, quotes: Array, rival_costs: Array, trip_s: float, vehicles: Array, rows: Array
) -> None:
    for i in range(len(vehicles)):
        for slot in range(_options(candidates, vehicles[i])):
            request, cost = candidates.request[vehicles[i], slot], quotes[vehicles[i], slot].cost
            costs, count, rivals = rival_costs[request], candidates.rivalry[request].count, rows[i].request[slot].rivals
            rivals.count, rivals.cheapest = math.log(count) / 2, cost <= costs.least
            rivals.lead = max(min(2 * ((costs.second if rivals.cheapest else costs.least) - cost) / trip_s, 1.0), -3.0)
            rivals.options = (costs.options - _options(candidates, vehicles[i])) / max(count - 1, 1) / SLOTS
