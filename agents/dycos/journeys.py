"""A solution under construction, and the three ways to serve a rider in it: direct, with a transfer, with a detour."""

import math
from typing import NamedTuple

import numpy as np

from ridezoo.agents.dycos.matrices import Matrices
from ridezoo.agents.dycos.scores import add_criteria
from ridezoo.base.arrays import Array
from ridezoo.base.jit import inline_kernel, kernel
from ridezoo.envs.engine.costs import Weights
from ridezoo.envs.engine.insertion import BASE, PAIR, TRIAL, WORK_ROWS, Insertion, detour_m, place_pair, splice
from ridezoo.envs.engine.plans import (
    Rule,
    set_dropoff,
    set_meeting,
    set_pickup,
    set_transfer,
    time_plan,
    transfer_gap_s,
)
from ridezoo.envs.engine.state import World, record
from ridezoo.envs.views.planner import Planner

ON_ROUTE_M = 5.0
"""Routes of equal time can differ this much in length, which is no detour."""
TRANSFER_NODES = 4
"""The shared nodes that are tried for one pair of vehicles."""
FIRST_LEG = WORK_ROWS
"""The row of `work` that keeps the first vehicle's plan while the second is tried."""
RIDER = record(first="i8", second="i8", detour_m="f8")
"""The one or two vehicles of a rider, or -1, and the detour that the first makes for them."""
CAR = record(count="i8", detour_m="f8")


class Options(NamedTuple):
    """What a journey may involve."""

    transfers: bool
    detours: bool
    detour_m: float
    hold_s: float
    margin_s: float
    direct_first: bool = True


class Solution(NamedTuple):
    """Working copies of the plans, with the batch's riders in them."""

    matrices: Matrices
    options: Options
    riders: Array
    fleet: Array
    """A `CAR` record for each vehicle. Its `count` is -1 until its plan is copied."""
    plans: Array
    totals: Array
    """How much the batch's served riders add to each criterion, for themselves and for others."""
    work: Array
    marks: Array
    """Work space: for each node, a passage."""

    @classmethod
    def empty(cls, planner: Planner, matrices: Matrices, options: Options) -> "Solution":
        """Return the solution that serves nobody."""
        riders, fleet = np.zeros(len(matrices.requests), RIDER), np.zeros(len(planner), CAR)
        riders["first"] = riders["second"] = fleet["count"] = -1
        plans, work = planner.blank_plans(len(planner)), planner.blank_plans(FIRST_LEG + 1)
        return cls(matrices, options, riders, fleet, plans, np.zeros(5), work, np.full(len(planner.network), -1))


@kernel
def ride_direct(world: World, solution: Solution, rider: int, departure: int) -> bool:
    """Serve a rider with one vehicle that passes both their ends."""
    entry = solution.matrices.departures[rider, departure]
    return entry.alight >= 0 and _ride_with(world, solution, rider, entry.vehicle, entry.node, entry.alight, ON_ROUTE_M)


@kernel
def ride_with_detour(world: World, solution: Solution, rider: int, side: int, column: int) -> bool:
    """Serve a rider with a vehicle that passes their origin (side 0) or destination (1), and detours to the other."""
    r = world.requests[solution.matrices.requests[rider]]
    entry = solution.matrices.transits[rider, column] if side else solution.matrices.departures[rider, column]
    board, alight = (r.origin, entry.node) if side else (entry.node, r.destination)
    left_m = solution.options.detour_m - solution.fleet[entry.vehicle].detour_m
    return _ride_with(world, solution, rider, entry.vehicle, board, alight, left_m)


@kernel
def ride_with_transfer(world: World, solution: Solution, rider: int, departure: int, transit: int) -> bool:
    """Serve a rider with two vehicles, at a node that the first passes before the second does."""
    ways, marks = solution.matrices.itineraries, solution.marks
    first, second = solution.matrices.departures[rider, departure], solution.matrices.transits[rider, transit]
    destination, tries = world.requests[solution.matrices.requests[rider]].destination, 0
    if first.vehicle == second.vehicle:
        return False
    for i in range(ways.first[second.vehicle], second.passage):
        marks[ways.passages[i].node] = i
    for arrival in ways.passages[first.passage + 1 : ways.first[first.vehicle + 1]]:
        i, ready_s = marks[arrival.node], arrival.time_s + transfer_gap_s(world) + solution.options.margin_s
        shared = ways.first[second.vehicle] <= i < second.passage and ways.passages[i].node == arrival.node
        if not shared or arrival.node == first.node or arrival.node == second.node or arrival.node == destination:
            continue
        if ready_s <= ways.passages[i].time_s + solution.options.hold_s and tries < TRANSFER_NODES:
            tries += 1
            if _transfer_at(world, solution, rider, departure, transit, i):
                return True
    return False


@kernel
def take_out(world: World, solution: Solution, rider: int) -> bool:
    """Leave a rider unserved. Tell whether the plans stay feasible, since an earlier start can lengthen a ride."""
    record, feasible = solution.riders[rider], True
    solution.fleet[record.first].detour_m -= record.detour_m
    for vehicle in (record.first, record.second):
        if vehicle >= 0:
            count, kept = _load(world, solution, vehicle), 0
            for stop in solution.work[BASE, :count]:
                if stop.request != solution.matrices.requests[rider]:
                    solution.work[TRIAL, kept] = stop
                    kept += 1
            feasible &= _store(world, solution, vehicle, solution.work[TRIAL], kept) == Rule.NONE
    record.first, record.second, record.detour_m = -1, -1, 0.0
    return feasible


@kernel
def _ride_with(
    world: World, solution: Solution, rider: int, vehicle: int, board: int, alight: int, limit_m: float
) -> bool:
    _set_pair(world, solution, rider, board, alight)
    count, place = _fit(world, solution, vehicle, limit_m)
    if place.cost == math.inf:
        return False
    added_m = detour_m(world, vehicle, count - 2, place, solution.work)
    _store(world, solution, vehicle, solution.work[TRIAL], count)
    solution.riders[rider].first, solution.riders[rider].detour_m = vehicle, added_m if added_m > ON_ROUTE_M else 0.0
    solution.fleet[vehicle].detour_m += solution.riders[rider].detour_m
    return True


@kernel
def _transfer_at(world: World, solution: Solution, rider: int, departure: int, transit: int, passage: int) -> bool:
    first, second = solution.matrices.departures[rider, departure], solution.matrices.transits[rider, transit]
    meeting, options, work = solution.matrices.itineraries.passages[passage], solution.options, solution.work
    _set_pair(world, solution, rider, first.node, meeting.node)
    set_transfer(world, work[PAIR, 1], meeting.node, meeting.time_s + options.hold_s - options.margin_s, 0.0)
    count, place = _fit(world, solution, first.vehicle, ON_ROUTE_M)
    if place.cost == math.inf:
        return False
    # The ride limit spans both vehicles, so the first boarding is pinned to its planned time.
    pickup, dropoff = work[TRIAL, place.pickup], work[TRIAL, place.dropoff + 1]
    pickup.earliest_s = max(pickup.earliest_s, pickup.arrive_s)
    since_s = pickup.earliest_s + world.rules.boarding_s
    handover_s = max(dropoff.arrive_s + transfer_gap_s(world) + options.margin_s, meeting.time_s)
    set_transfer(world, dropoff, meeting.node, handover_s, since_s)
    for i in range(count):
        work[FIRST_LEG, i] = work[TRIAL, i]

    _set_pair(world, solution, rider, first.node, second.node)
    set_transfer(world, work[PAIR, 0], meeting.node, handover_s, since_s)
    second_count, place = _fit(world, solution, second.vehicle, ON_ROUTE_M)
    if place.cost == math.inf:
        return False
    _store(world, solution, second.vehicle, work[TRIAL], second_count)
    _store(world, solution, first.vehicle, work[FIRST_LEG], count)
    solution.riders[rider].first, solution.riders[rider].second = first.vehicle, second.vehicle
    return True


@inline_kernel
def _set_pair(world: World, solution: Solution, rider: int, board: int, alight: int) -> None:
    set_pickup(world, solution.work[PAIR, 0], solution.matrices.requests[rider])
    set_meeting(world, solution.work[PAIR, 0], board)
    set_dropoff(world, solution.work[PAIR, 1], solution.matrices.requests[rider])
    solution.work[PAIR, 1].node = alight


@kernel
def _fit(world: World, solution: Solution, vehicle: int, limit_m: float) -> tuple[int, Insertion]:
    """Put the pair at its best place in a vehicle's plan, timed in `work[TRIAL]`. Return the length and the place."""
    count = _load(world, solution, vehicle)
    place = place_pair(world, vehicle, count, Weights(1.0, 1.0, 1.0, 0.0), limit_m, solution.work)
    if place.cost < math.inf:
        splice(count, place, solution.work, solution.work[TRIAL])
        time_plan(world, vehicle, solution.work[TRIAL], count + 2, False)
    return count + 2, place


@kernel
def _load(world: World, solution: Solution, vehicle: int) -> int:
    """Copy a vehicle's plan into `work[BASE]`, and on first use from the world into the solution."""
    if solution.fleet[vehicle].count < 0:
        solution.fleet[vehicle].count = world.vehicles[vehicle].stops
        for i in range(world.vehicles[vehicle].stops):
            solution.plans[vehicle, i] = world.plans[vehicle, i]
        time_plan(world, vehicle, solution.plans[vehicle], world.vehicles[vehicle].stops, False)
    for i in range(solution.fleet[vehicle].count):
        solution.work[BASE, i] = solution.plans[vehicle, i]
    return solution.fleet[vehicle].count


@kernel
def _store(world: World, solution: Solution, vehicle: int, stops: Array, count: int) -> Rule:
    plan, car = solution.plans[vehicle], solution.fleet[vehicle]
    add_criteria(world, vehicle, plan, car.count, -1.0, solution.totals)
    car.count = count
    for i in range(count):
        plan[i] = stops[i]
    rule = time_plan(world, vehicle, plan, count, False)
    add_criteria(world, vehicle, plan, count, 1.0, solution.totals)
    return rule
