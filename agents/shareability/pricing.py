"""The pricing problem of branch and dual: a search of the tree of one vehicle's routes.

Each rider and each class of vehicles has a dual. A route's reduced cost is its cost, less the duals of its riders and
of its vehicle's class. The search lists the routes whose reduced cost is below a given value. It leaves a branch

- for good, if the reduced cost would stay too high even with the duals of all riders who can still be reached;
- for now, if the reduced cost with the present riders is above an allowance. The search then counts as cut short.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import by_reference, inline_kernel, kernel
from ridezoo.envs.engine.constraints import can_replace, latest_dropoff_s
from ridezoo.envs.engine.costs import Weights, plan_cost
from ridezoo.envs.engine.insertion import ROUNDING
from ridezoo.envs.engine.plans import Rule, boarded_s, set_dropoff, set_pickup, time_stop
from ridezoo.envs.engine.state import EPS, World, drive_s, record
from ridezoo.envs.views.planner import Planner

RIDER = record(request="i8", stops="i8", dual="f8")
"""A rider, and how many of their two stops the branch has."""
START = record(vehicle_class="i8", vehicle="i8", dual="f8", depart_s="f8", reduced_cost="f8")
"""A vehicle that may begin a route with a rider. An unused record has the class -1."""
LEVEL = record(rider="i8", tried="i8", subtracted="f8")
"""A stop of the branch. `subtracted` is the duals of its riders so far, plus the cost of the vehicle's empty plan."""
ROUTE = record(vehicle_class="i8", cost="f8", reduced_cost="f8")
SEARCH_STATE = record(below="f8", allowance="f8", nodes="i8", found="i8", cut="?")
"""The two limits on reduced costs, the nodes that are left, the routes found, and whether the search was cut short."""
MOST_ROUTES = 20_000
"""A search ends when it has listed this many."""


@by_reference
class RouteTree(NamedTuple):
    """A cluster, the work space for searching it, and the routes that the last search found."""

    riders: Array
    starts: Array
    """A row for each rider."""
    weights: Weights
    legs: Array
    """The least cost of driving from each stop to each other, by way of any: origins first, then destinations."""
    by_driving: Array
    """For each stop, the riders in order of the driving that it takes to serve them from there."""
    stops: Array
    levels: Array
    routes: Array
    orders: Array
    """For each route, the rider of each stop, and then -1."""
    state: Array

    @classmethod
    def of(cls, planner: Planner, requests: Array, starts: Array, weights: Weights, max_nodes: int) -> "RouteTree":
        """Describe a cluster. All searches of it together may visit `max_nodes`."""
        network, records, count = planner.network, planner.requests[requests], len(requests)
        nodes = np.r_[records["origin"], records["destination"]]
        legs = weights.drive * network.travel_time(nodes[:, None], nodes).astype(float)
        legs += weights.distance * network.distance(nodes[:, None], nodes)
        if (planner.vehicles["home"][starts["vehicle"]] >= 0).any():
            legs[:] = 0  # a driver may be going that way in any case
        _take_short_cuts(legs)
        by_driving = np.ascontiguousarray(np.argsort(legs[:, :count] + legs.diagonal(count), axis=1, kind="stable"))
        riders, state, stops = np.zeros(count, RIDER), np.zeros(1, SEARCH_STATE), planner.blank_plans(1)[0]
        riders["request"], state["nodes"] = requests, max_nodes
        found = np.empty(MOST_ROUTES, ROUTE), np.empty((MOST_ROUTES, min(len(stops), 2 * count)), np.int32)
        return cls(riders, starts, weights, legs, by_driving, stops, np.zeros(len(stops) + 1, LEVEL), *found, state)

    @property
    def out_of_nodes(self) -> bool:
        """Whether the work limit has been met."""
        return bool(self.state["nodes"][0] <= 0)

    def search(self, world: World, below: float, allowance: float, longest: int = 0) -> tuple[Array, Array, bool]:
        """Return the routes with a reduced cost under `below`, their orders, and whether those are certainly all."""
        self.state[0] = below, allowance, self.state["nodes"][0], 0, False
        _search(world, self, longest or self.orders.shape[1])
        found = self.state["found"][0]
        return self.routes[:found].copy(), self.orders[:found].copy(), not self.state["cut"][0]


@kernel
def write_route(world: World, requests: Array, order: Array, plan: Array) -> int:
    """Write the stops of a route, and return their number."""
    count = 0
    while count < len(order) and order[count] >= 0:
        set_pickup(world, plan[count], requests[order[count]])
        for earlier in order[:count]:
            if earlier == order[count]:
                set_dropoff(world, plan[count], requests[earlier])
        count += 1
    return count


@kernel
def _take_short_cuts(legs: Array) -> None:
    """A detour takes no less time than the fastest route, but it can take fewer metres."""
    for via in range(len(legs)):
        onward = legs[via]
        for row in legs:
            first = row[via]
            for to in range(len(row)):
                row[to] = min(row[to], first + onward[to])


@kernel
def _search(world: World, tree: RouteTree, longest: int) -> None:
    state = tree.state[0]
    for first_rider in range(len(tree.riders)):
        starts, rider = tree.starts[first_rider], tree.riders[first_rider]
        set_pickup(world, tree.stops[0], rider.request)
        for start in starts:
            start.reduced_cost = math.inf
            if start.vehicle_class >= 0 and time_stop(world, start.vehicle, tree.stops, 0, False) == Rule.NONE:
                start.reduced_cost = plan_cost(world, start.vehicle, tree.stops, 1, tree.weights) - start.dual
                start.depart_s = tree.stops[0].depart_s
        for choice in range(len(starts)):
            if starts[choice].reduced_cost < math.inf and not _is_dominated(world, starts, choice, state.below):
                _search_from(world, tree, first_rider, starts[choice], longest)


@inline_kernel
def _is_dominated(world: World, starts: Array, choice: int, below: float) -> bool:
    """Tell whether another taxi leaves the rider's origin at the same time, and has all these routes for less."""
    own, v = starts[choice], world.vehicles[starts[choice].vehicle]
    for other in starts:
        cheaper = other.reduced_cost + max(below, 0.0) < own.reduced_cost and abs(other.depart_s - own.depart_s) <= EPS
        if cheaper and v.home < 0 and can_replace(world.vehicles[other.vehicle], v, math.inf):
            return True
    return False


@kernel
def _search_from(world: World, tree: RouteTree, first_rider: int, start: Any, longest: int) -> None:
    state, riders, stops, levels, depth = tree.state[0], tree.riders, tree.stops, tree.levels, 0
    levels[0].tried = first_rider
    levels[0].subtracted = plan_cost(world, start.vehicle, stops, 0, tree.weights)
    while depth >= 0:
        level = levels[depth]
        stopped = state.nodes <= 0 or state.found == len(tree.routes)
        state.cut |= stopped
        if stopped or level.tried == (len(riders) if depth else first_rider + 1):
            if depth:
                riders[level.rider].stops -= 1
            depth -= 1
            continue
        rider, child = riders[level.tried], levels[depth + 1]
        child.rider, child.tried, child.subtracted = level.tried, 0, level.subtracted
        level.tried += 1
        if rider.stops == 1:
            set_dropoff(world, stops[depth], rider.request)
        elif rider.stops == 0 and depth + 2 + (stops[depth - 1].riders if depth else 0) <= longest:
            set_pickup(world, stops[depth], rider.request)
            child.subtracted += rider.dual
        else:
            continue
        if time_stop(world, start.vehicle, stops, depth, False) != Rule.NONE:
            continue
        rider.stops += 1
        cost = plan_cost(world, start.vehicle, stops, depth + 1, tree.weights)
        reduced_cost = cost - start.dual - child.subtracted
        if stops[depth].riders == 0 and reduced_cost < state.below:
            _record_route(tree, start.vehicle_class, depth + 1, cost - levels[0].subtracted, reduced_cost)
        if depth + 1 < longest and _is_promising(world, tree, start.vehicle, depth, reduced_cost):
            depth, state.nodes = depth + 1, state.nodes - 1
        else:
            rider.stops -= 1


@inline_kernel
def _record_route(tree: RouteTree, vehicle_class: int, count: int, cost: float, reduced_cost: float) -> None:
    route, order = tree.routes[tree.state[0].found], tree.orders[tree.state[0].found]
    route.vehicle_class, route.cost, route.reduced_cost = vehicle_class, cost, reduced_cost
    for i in range(len(order)):
        order[i] = tree.levels[i + 1].rider if i < count else -1
    tree.state[0].found += 1


@inline_kernel
def _is_promising(world: World, tree: RouteTree, vehicle: int, depth: int, reduced_cost: float) -> bool:
    """Tell whether to grow the branch that ends in stop `depth`."""
    state, stop, count, last = tree.state[0], tree.stops[depth], len(tree.riders), tree.levels[depth + 1].rider
    position, driving = last + count * (tree.riders[last].stops - 1), 0.0
    for i in range(depth + 1):
        row = tree.levels[i + 1].rider
        if tree.riders[row].stops == 1:
            r = world.requests[tree.riders[row].request]
            arrive_s = stop.leave_s + drive_s(world, stop.node, r.destination) - ROUNDING
            since_s = boarded_s(world, vehicle, tree.stops, depth + 1, tree.riders[row].request)
            if arrive_s > latest_dropoff_s(r, since_s):
                return False
            reduced_cost += tree.weights.ride * (arrive_s - since_s - r.direct_s)
            driving = max(driving, tree.legs[position, count + row])
    if reduced_cost + driving < state.below:
        return True
    postponed = reduced_cost + driving > state.allowance
    if (postponed and state.cut) or reduced_cost - _best_gain(world, tree, stop, position, driving) >= state.below:
        return False
    state.cut |= postponed
    return not postponed


@inline_kernel
def _best_gain(world: World, tree: RouteTree, stop: Any, position: int, driving: float) -> float:
    """Return the most that further riders could lower the reduced cost, if all took only the farthest one's driving."""
    best, duals, count = -driving, 0.0, len(tree.riders)
    for row in tree.by_driving[position]:
        rider = tree.riders[row]
        r = world.requests[rider.request]
        arrive_s = stop.leave_s + drive_s(world, stop.node, r.origin) - ROUNDING
        if rider.stops == 0 and arrive_s <= r.deadline_s:
            spared_s = max(r.direct_s - drive_s(world, r.origin, r.destination), 0.0)  # if traffic has eased
            wait_s = max(arrive_s - r.ready_s, 0.0)
            duals += max(rider.dual + tree.weights.ride * spared_s - tree.weights.wait * wait_s, 0.0)
            best = max(best, duals - max(driving, tree.legs[position, row] + tree.legs[row, count + row]))
    return best
