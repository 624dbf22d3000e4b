"""The tree of one vehicle's routes, pruned by prices.

Each rider has a price, and each vehicle a rent. A route's loss is its cost and its rent, less its riders' prices. The
search lists the routes whose loss is below a given one. It leaves a branch

- for good, if it would lose too much even with the prices of all riders who can still be reached;
- for now, if the riders that it already has lose more than an allowance. The search then counts as cut short.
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

FARE = record(request="i8", stops="i8", price="f8")
"""A rider, and how many of their two stops the branch has."""
START = record(stand="i8", vehicle="i8", rent="f8", depart_s="f8", loss="f8")
"""A vehicle that may begin a route with a rider. Vehicles that are alike share a stand, which is -1 for none."""
LEVEL = record(rider="i8", tried="i8", paid="f8")
ROUTE = record(stand="i8", cost="f8", loss="f8")
EFFORT = record(below="f8", allowance="f8", nodes="i8", found="i8", cut="?")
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
    by_effort: Array
    """For each stop, the riders in order of the driving that it takes to serve them from there."""
    stops: Array
    levels: Array
    routes: Array
    orders: Array
    """For each route, the rider of each stop, and then -1."""
    effort: Array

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
        by_effort = np.ascontiguousarray(np.argsort(legs[:, :count] + legs.diagonal(count), axis=1, kind="stable"))
        riders, effort, stops = np.zeros(count, FARE), np.zeros(1, EFFORT), planner.blank_plans(1)[0]
        riders["request"], effort["nodes"] = requests, max_nodes
        found = np.empty(MOST_ROUTES, ROUTE), np.empty((MOST_ROUTES, min(len(stops), 2 * count)), np.int32)
        return cls(riders, starts, weights, legs, by_effort, stops, np.zeros(len(stops) + 1, LEVEL), *found, effort)

    @property
    def spent(self) -> bool:
        """Whether the work limit has been met."""
        return bool(self.effort["nodes"][0] <= 0)

    def search(self, world: World, below: float, allowance: float, longest: int = 0) -> tuple[Array, Array, bool]:
        """Return the routes that lose less than `below`, their orders, and whether there is certainly no other."""
        self.effort[0] = below, allowance, self.effort["nodes"][0], 0, False
        _search(world, self, longest or self.orders.shape[1])
        found = self.effort["found"][0]
        return self.routes[:found].copy(), self.orders[:found].copy(), not self.effort["cut"][0]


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
    effort = tree.effort[0]
    for opener in range(len(tree.riders)):
        starts, rider = tree.starts[opener], tree.riders[opener]
        set_pickup(world, tree.stops[0], rider.request)
        for start in starts:
            start.loss = math.inf
            if start.stand >= 0 and time_stop(world, start.vehicle, tree.stops, 0, False) == Rule.NONE:
                start.loss = start.rent + plan_cost(world, start.vehicle, tree.stops, 1, tree.weights)
                start.depart_s = tree.stops[0].depart_s
        for choice in range(len(starts)):
            if starts[choice].loss < math.inf and not _is_outdone(world, starts, choice, effort.below):
                _search_from(world, tree, opener, starts[choice], longest)


@inline_kernel
def _is_outdone(world: World, starts: Array, choice: int, below: float) -> bool:
    """Of two taxis that leave a rider's origin at one time, the dearer has the same routes at a greater loss."""
    own, v = starts[choice], world.vehicles[starts[choice].vehicle]
    for other in starts:
        cheaper = other.loss + max(below, 0.0) < own.loss and abs(other.depart_s - own.depart_s) <= EPS
        if cheaper and v.home < 0 and can_replace(world.vehicles[other.vehicle], v, math.inf):
            return True
    return False


@kernel
def _search_from(world: World, tree: RouteTree, opener: int, start: Any, longest: int) -> None:
    effort, riders, stops, levels, depth = tree.effort[0], tree.riders, tree.stops, tree.levels, 0
    levels[0].tried = opener
    levels[0].paid = plan_cost(world, start.vehicle, stops, 0, tree.weights)
    while depth >= 0:
        level = levels[depth]
        stopped = effort.nodes <= 0 or effort.found == len(tree.routes)
        effort.cut |= stopped
        if stopped or level.tried == (len(riders) if depth else opener + 1):
            if depth:
                riders[level.rider].stops -= 1
            depth -= 1
            continue
        rider, child = riders[level.tried], levels[depth + 1]
        child.rider, child.tried, child.paid = level.tried, 0, level.paid
        level.tried += 1
        if rider.stops == 1:
            set_dropoff(world, stops[depth], rider.request)
        elif rider.stops == 0 and depth + 2 + (stops[depth - 1].riders if depth else 0) <= longest:
            set_pickup(world, stops[depth], rider.request)
            child.paid += rider.price
        else:
            continue
        if time_stop(world, start.vehicle, stops, depth, False) != Rule.NONE:
            continue
        rider.stops += 1
        cost = plan_cost(world, start.vehicle, stops, depth + 1, tree.weights)
        loss = cost + start.rent - child.paid
        if stops[depth].riders == 0 and loss < effort.below:
            _note(tree, start.stand, depth + 1, cost - levels[0].paid, loss)
        if depth + 1 < longest and _is_promising(world, tree, start.vehicle, depth, loss):
            depth, effort.nodes = depth + 1, effort.nodes - 1
        else:
            rider.stops -= 1


@inline_kernel
def _note(tree: RouteTree, stand: int, count: int, cost: float, loss: float) -> None:
    route, order = tree.routes[tree.effort[0].found], tree.orders[tree.effort[0].found]
    route.stand, route.cost, route.loss = stand, cost, loss
    for i in range(len(order)):
        order[i] = tree.levels[i + 1].rider if i < count else -1
    tree.effort[0].found += 1


@inline_kernel
def _is_promising(world: World, tree: RouteTree, vehicle: int, depth: int, loss: float) -> bool:
    """Tell whether to grow the branch that ends in stop `depth`."""
    effort, stop, count, last = tree.effort[0], tree.stops[depth], len(tree.riders), tree.levels[depth + 1].rider
    place, driving = last + count * (tree.riders[last].stops - 1), 0.0
    for i in range(depth + 1):
        row = tree.levels[i + 1].rider
        if tree.riders[row].stops == 1:
            r = world.requests[tree.riders[row].request]
            arrive_s = stop.leave_s + drive_s(world, stop.node, r.destination) - ROUNDING
            since_s = boarded_s(world, vehicle, tree.stops, depth + 1, tree.riders[row].request)
            if arrive_s > latest_dropoff_s(r, since_s):
                return False
            loss += tree.weights.ride * (arrive_s - since_s - r.direct_s)
            driving = max(driving, tree.legs[place, count + row])
    if loss + driving < effort.below:
        return True
    postponed = loss + driving > effort.allowance
    if (postponed and effort.cut) or loss - _best_gain(world, tree, stop, place, driving) >= effort.below:
        return False
    effort.cut |= postponed
    return not postponed


@inline_kernel
def _best_gain(world: World, tree: RouteTree, stop: Any, place: int, driving: float) -> float:
    """Return the most that further riders could bring. Together they take as much driving as the farthest alone."""
    best, prices, count = -driving, 0.0, len(tree.riders)
    for row in tree.by_effort[place]:
        rider = tree.riders[row]
        r = world.requests[rider.request]
        arrive_s = stop.leave_s + drive_s(world, stop.node, r.origin) - ROUNDING
        if rider.stops == 0 and arrive_s <= r.deadline_s:
            spared_s = max(r.direct_s - drive_s(world, r.origin, r.destination), 0.0)  # if traffic has eased
            prices += max(
                rider.price + tree.weights.ride * spared_s - tree.weights.wait * max(arrive_s - r.ready_s, 0.0), 0.0
            )
            best = max(best, prices - max(driving, tree.legs[place, row] + tree.legs[row, count + row]))
    return best
