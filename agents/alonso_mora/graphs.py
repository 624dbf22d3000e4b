"""The request-vehicle graph, and the request-trip-vehicle graph that grows from it.

Requests are numbered by their place in the batch. Within one vehicle, a trip is a bit mask over its candidates.
"""

import math
from typing import NamedTuple

import numpy as np

from ridezoo.agents.alonso_mora.single_vehicle_route import RouteSearch, best_route, might_take
from ridezoo.base.arrays import Array
from ridezoo.base.jit import allocating_kernel, by_reference, inline_kernel, kernel
from ridezoo.envs.engine.constraints import blank_vehicles
from ridezoo.envs.engine.costs import Weights, plan_cost
from ridezoo.envs.engine.insertion import within_reach
from ridezoo.envs.engine.nearby import SearchingVehicles, floor_s, sort_by_cell
from ridezoo.envs.engine.plans import Rule, check_plan
from ridezoo.envs.engine.state import EPS, World, record
from ridezoo.envs.views.planner import Planner

MOST_CANDIDATES = 62
UNKNOWN, SHAREABLE, APART = 0, 1, 2
TRIP = record(cost="f8", vehicle="i8", first="i8", size="i8", current="?")


class Limits(NamedTuple):
    """The limits on the size of the graphs."""

    vehicles: int
    trips: int


@by_reference
class Trips(NamedTuple):
    """The edges from trips to vehicles."""

    table: Array
    """`TRIP` records. The cost is over that of only delivering those aboard. A `current` trip is the plan as it is."""
    members: Array
    """Each trip's `size` requests, from its `first` on."""
    promised: Array
    """For each request, whether it has a vehicle already, and so must keep one."""
    vehicles: Array
    """The vehicles whose plans are open."""


@by_reference
class _Batch(NamedTuple):
    requests: Array
    weights: Weights
    search: RouteSearch
    base: Array
    """Each vehicle's cost with no new request; infinite if its plan is to be left alone."""
    pairs: Array
    """The edges between requests, worked out when first needed."""
    virtual: World
    """The world with the paper's virtual vehicle, which is empty and has no limits, in place of the fleet."""
    chosen: Array
    """Work space for the requests of one trip."""


def list_trips(
    world: World, requests: Array, weights: Weights, limits: Limits, search: RouteSearch
) -> tuple[Trips, dict[str, bool]]:
    """Return the feasible trips of a batch, and which work limits were met."""
    virtual = world._replace(vehicles=blank_vehicles(1))
    virtual.vehicles["seats"] = world.aboard.shape[1]
    pairs = np.zeros((len(requests), len(requests)), np.int8)
    batch = _Batch(requests, weights, search, np.empty(len(world.vehicles)), pairs, virtual, np.empty(64, np.int64))
    costs = np.full((len(requests), len(world.vehicles)), np.inf)
    _cost_singles(world, batch, SearchingVehicles.blank(len(world.vehicles)), costs)

    holder = world.requests["vehicle"][requests]
    promised = (holder >= 0) & np.isfinite(batch.base[holder])
    edges = np.isfinite(costs)
    crowded = np.flatnonzero(edges.sum(axis=1) > limits.vehicles)
    edges[crowded[:, None], np.argsort(costs[crowded], axis=1, kind="stable")[:, limits.vehicles :]] = False
    edges[promised, holder[promised]] = True
    vehicles = np.flatnonzero(edges.any(axis=0))

    room = edges.sum() + len(vehicles) * (limits.trips + 1)
    table, members = np.empty(room, TRIP), np.empty(room * (world.plans.shape[1] // 2), np.int64)
    count, cut = _grow_trips(
        world, batch, vehicles, costs, edges, limits.trips, Trips(table, members, promised, vehicles)
    )
    hits = {"vehicle_limit_hits": len(crowded) > 0, "trip_limit_hits": cut, "route_limit_hits": search.effort[1] > 0}
    return Trips(table[:count], members[: table["size"][:count].sum()], promised, vehicles), hits


def routes_of(
    planner: Planner, requests: Array, trips: Trips, chosen: Array, weights: Weights, search: RouteSearch
) -> tuple[Array, Array, Array]:
    """Return the vehicles whose plans change, with their plans and the lengths of those."""
    trip_of = np.full(len(planner), -1)
    trip_of[trips.table["vehicle"][chosen]] = chosen
    keeps = np.zeros(len(planner), bool)
    keeps[trips.table["vehicle"][chosen]] = trips.table["current"][chosen]
    vehicles = trips.vehicles[~keeps[trips.vehicles]]
    plans, counts = planner.blank_plans(len(vehicles)), np.empty(len(vehicles), np.int64)
    trips = trips._replace(members=requests[trips.members], vehicles=vehicles)
    _write_routes(planner.world, trips, trip_of, weights, search, plans, counts)
    return vehicles, plans, counts


@kernel
def _cost_singles(world: World, batch: _Batch, searching: SearchingVehicles, costs: Array) -> None:
    """The edges between requests and vehicles."""
    for vehicle in range(len(world.vehicles)):
        batch.base[vehicle] = best_route(world, vehicle, batch.chosen[:0], batch.weights, batch.search)
        if _time_current(world, vehicle, batch.search.trial) != Rule.NONE:
            batch.base[vehicle] = math.inf
        searching.limit_s[vehicle] = batch.base[vehicle] < math.inf
    cells = sort_by_cell(world, searching)
    for row in range(len(batch.requests)):
        request, r = batch.requests[row], world.requests[batch.requests[row]]
        if r.vehicle >= 0 and batch.base[r.vehicle] == math.inf:
            continue
        for cell in range(cells):
            if world.clock[0].now_s + floor_s(world, cell, r.origin) > r.deadline_s + EPS:
                continue
            for vehicle in searching.vehicle[searching.by_cell.first[cell] : searching.by_cell.first[cell + 1]]:
                if within_reach(world, vehicle, request) and might_take(world, vehicle, request):
                    cost = best_route(world, vehicle, batch.requests[row : row + 1], batch.weights, batch.search)
                    costs[row, vehicle] = cost - batch.base[vehicle]
    for vehicle in range(len(world.vehicles)):
        for row in range(len(costs) if searching.by_cell.representative[vehicle] != vehicle else 0):
            costs[row, vehicle] = costs[row, searching.by_cell.representative[vehicle]]


@kernel
def _time_current(world: World, vehicle: int, plan: Array) -> Rule:
    for i in range(world.vehicles[vehicle].stops):
        plan[i] = world.plans[vehicle, i]
        if plan[i].transfer:
            return Rule.TRANSFER  # another dispatcher's journey, which is not ours to take apart
    return check_plan(world, vehicle, plan, world.vehicles[vehicle].stops)


@allocating_kernel
def _grow_trips(
    world: World, batch: _Batch, vehicles: Array, costs: Array, edges: Array, limit: int, out: Trips
) -> tuple[int, bool]:
    masks, count, cut = np.empty(MOST_CANDIDATES + limit, np.int64), 0, False
    trip_costs = np.empty(len(masks))
    for vehicle in vehicles:
        rows = np.flatnonzero(edges[:, vehicle])
        count = _add_current(world, batch, vehicle, rows, out, count)
        rows = rows[np.argsort(costs[rows, vehicle], kind="mergesort")]
        found = 0
        while found < min(len(rows), MOST_CANDIDATES) and costs[rows[found], vehicle] < math.inf:
            masks[found], trip_costs[found] = 1 << found, costs[rows[found], vehicle]
            found += 1
        found, complete = _combine(world, batch, vehicle, rows[:found], masks, trip_costs, limit)
        cut |= not complete or len(rows) > MOST_CANDIDATES
        for i in range(found):
            trip = _open_trip(out, count, vehicle, trip_costs[i], False)
            for bit in range(min(len(rows), MOST_CANDIDATES)):
                if masks[i] >> bit & 1:
                    out.members[out.table[trip].first + out.table[trip].size] = rows[bit]
                    out.table[trip].size += 1
            count += 1
    return count, cut


@inline_kernel
def _open_trip(out: Trips, count: int, vehicle: int, cost: float, current: bool) -> int:
    trip = out.table[count]
    trip.first = out.table[count - 1].first + out.table[count - 1].size if count else 0
    trip.vehicle, trip.cost, trip.size, trip.current = vehicle, cost, 0, current
    return count


@kernel
def _add_current(world: World, batch: _Batch, vehicle: int, rows: Array, out: Trips, count: int) -> int:
    """List the vehicle's present plan as a trip, so that the programme is feasible whatever limit is met."""
    _time_current(world, vehicle, batch.search.trial)
    cost = (
        plan_cost(world, vehicle, batch.search.trial, world.vehicles[vehicle].stops, batch.weights)
        - batch.base[vehicle]
    )
    trip = out.table[_open_trip(out, count, vehicle, cost, True)]
    for row in rows:
        if world.requests[batch.requests[row]].vehicle == vehicle:
            out.members[trip.first + trip.size] = row
            trip.size += 1
    return count + (trip.size > 0)


@kernel
def _combine(
    world: World, batch: _Batch, vehicle: int, rows: Array, masks: Array, trip_costs: Array, limit: int
) -> tuple[int, bool]:
    """Grow trips one request at a time from the single ones in `masks`. Only one whose parts all work is tried."""
    found, begin, tried = len(rows), 0, 0
    while begin < found:
        end = found
        # By the last request first: masks come out in rising order, and a limit cuts off the dearest requests.
        for last in range(1, len(rows)):
            for parent in range(begin, end):
                if masks[parent] >> last:
                    break
                mask = masks[parent] | 1 << last
                size = _gather_if_parts_work(batch, rows, mask, masks[begin:end])
                if size == 0:
                    continue
                if tried == limit:
                    return found, False
                tried += 1
                cost = best_route(world, vehicle, batch.chosen[:size], batch.weights, batch.search)
                if cost < math.inf:
                    masks[found], trip_costs[found] = mask, cost - batch.base[vehicle]
                    found += 1
        begin = end
    return found, True


@kernel
def _gather_if_parts_work(batch: _Batch, rows: Array, mask: int, smaller: Array) -> int:
    """Write a trip's requests into `batch.chosen` and return their number, or 0 if a part of it is infeasible."""
    size = 0
    for bit in range(len(rows)):
        if mask >> bit & 1:
            part, low, high = mask ^ 1 << bit, 0, len(smaller) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if smaller[middle] < part else (low, middle)
            if smaller[low] != part:
                return 0
            batch.chosen[size] = rows[bit]
            size += 1
    a, b = min(batch.chosen[0], batch.chosen[1]), max(batch.chosen[0], batch.chosen[1])
    for i in range(size):
        batch.chosen[i] = batch.requests[batch.chosen[i]]
    if size == 2 and batch.pairs[a, b] == UNKNOWN:
        batch.pairs[a, b] = SHAREABLE if _are_shareable(batch) else APART
    return 0 if batch.pairs[a, b] == APART else size


@kernel
def _are_shareable(batch: _Batch) -> bool:
    """Tell whether an empty vehicle at the origin of either of two requests could serve both."""
    for request in batch.chosen[:2]:
        batch.virtual.vehicles[0].node = batch.virtual.requests[request].origin
        if best_route(batch.virtual, 0, batch.chosen[:2], batch.weights, batch.search) < math.inf:
            return True
    return False


@kernel
def _write_routes(
    world: World, trips: Trips, trip_of: Array, weights: Weights, search: RouteSearch, plans: Array, counts: Array
) -> None:
    for row in range(len(trips.vehicles)):
        vehicle, requests = trips.vehicles[row], trips.members[:0]
        if trip_of[vehicle] >= 0:
            trip = trips.table[trip_of[vehicle]]
            requests = trips.members[trip.first : trip.first + trip.size]
        best_route(world, vehicle, requests, weights, search)
        counts[row] = world.vehicles[vehicle].riders + 2 * len(requests)
        for i in range(counts[row]):
            plans[row, i] = search.best[i]
