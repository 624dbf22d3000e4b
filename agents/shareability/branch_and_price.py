"""The best set of routes for idle vehicles, by branch and bound (Alisoltani et al. 2022, figure 2).

Greedy insertion gives the first bound. A few riders are then searched as one tree, in which a branch grows by an
origin, by the destination of a rider aboard, or, when nobody is aboard, by the first origin of another vehicle's route.
That tree is too large for more riders, so `set_partitioning.py` combines single routes by branch and price.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ridezoo.agents.shareability.pricing import START, RouteTree, write_route
from ridezoo.agents.shareability.set_partitioning import MasterProblem, as_routes, best_partition
from ridezoo.base.arrays import Array
from ridezoo.base.jit import by_reference, inline_kernel, kernel
from ridezoo.envs.engine.constraints import is_late, vehicle_classes
from ridezoo.envs.engine.costs import Weights, plan_cost
from ridezoo.envs.engine.insertion import BASE, PAIR, WORK_ROWS, Insertion, place_pair, splice, within_reach
from ridezoo.envs.engine.plans import Rule, set_dropoff, set_pickup, time_plan, time_stop
from ridezoo.envs.engine.state import EPS, STOP, World, record
from ridezoo.envs.views.planner import Planner

UNSERVED = 1e6
"""The cost of a request without a route. It outweighs all others, since the paper's fleet never runs out."""
MOST_IN_ONE_TREE = 5
"""More riders than this go to branch and price."""
WAITING, ABOARD, DELIVERED = 0, 1, 2
RIDER = record(request="i8", stage="i8", pickup_floor="f8", dropoff_floor="f8")
NODE = record(
    move="i8", rider="i8", slot="i8", first="i8", opener="i8", closed="f8", cost="f8", floor="f8", waiting="i8"
)


@by_reference
class _Problem(NamedTuple):
    riders: Array
    choices: Array
    """For each rider, the slots of the vehicles that may start a route with them; -1 for none."""
    vehicles: Array
    """The vehicle in each slot."""
    weights: Weights
    plans: Array
    """The best routes so far, a row for each slot."""
    counts: Array
    used: Array
    stops: Array
    nodes: Array
    """Node `d` describes the branch of `d` stops."""


def best_routes(
    planner: Planner, world: World, requests: Array, idle: Array, weights: Weights, choices: int, max_nodes: int
) -> tuple[tuple[Array, Array, Array], bool]:
    """Return vehicles with their plans and the lengths of those, and whether they are proven best."""
    network, records, fleet = planner.network, planner.requests[requests], planner.vehicles[idle]
    approach_s = network.travel_time(fleet["node"], records["origin"][:, None])
    arrive_s = np.maximum(fleet["ready_s"], planner.now_s) + approach_s
    arrive_s[arrive_s > records["deadline_s"][:, None] + EPS] = np.inf
    arrive_s[fleet["seats"] < records["passengers"][:, None]] = np.inf
    nearest, possible = _candidates(arrive_s, choices)
    slots, kept = np.unique(nearest[possible]), possible.any(axis=1)
    problem = _Problem(
        riders=np.zeros(kept.sum(), RIDER),
        choices=np.ascontiguousarray(np.where(possible, np.searchsorted(slots, nearest), -1)[kept]),
        vehicles=idle[slots],
        weights=weights,
        plans=planner.blank_plans(len(slots)),
        counts=np.zeros(len(slots), np.int64),
        used=np.zeros(len(slots), bool),
        stops=np.zeros(2 * len(requests) + 1, STOP),
        nodes=np.zeros(2 * len(requests) + 2, NODE),
    )
    problem.riders["request"], exact = requests[kept], True
    greedy = _insert_greedily(world, problem, planner.blank_plans(WORK_ROWS))
    if kept.sum() > MOST_IN_ONE_TREE:
        exact = _combine_routes(planner, world, problem, max_nodes)
    elif kept.any():
        if (fleet["home"] < 0).all():
            _set_floors(planner, problem, arrive_s[kept].min(axis=1))
        exact = _branch(world, problem, greedy, max_nodes)
    routed = problem.counts > 0
    return (problem.vehicles[routed], problem.plans[routed], problem.counts[routed]), exact


def _candidates(arrive_s: Array, choices: int) -> tuple[Array, Array]:
    """Return the vehicles that may start a route with each rider, and which of those entries can be used.

    They are the nearest few, and one that is matched to this rider alone: where vehicles classes together, as at a
    depot, the nearest few are the same for everybody.
    """
    nearest = np.argsort(arrive_s, axis=1, kind="stable")[:, :choices]
    possible = np.isfinite(np.take_along_axis(arrive_s, nearest, axis=1))
    riders, matched = linear_sum_assignment(np.minimum(arrive_s, UNSERVED))
    own, is_new = np.zeros(len(arrive_s), np.int64), np.zeros(len(arrive_s), bool)
    own[riders] = matched
    is_new[riders] = np.isfinite(arrive_s[riders, matched]) & (nearest[riders] != matched[:, None]).all(axis=1)
    return np.c_[nearest, own], np.c_[possible, is_new]


def _combine_routes(planner: Planner, world: World, problem: _Problem, max_nodes: int) -> bool:
    """Replace the problem's plans by the best partition, and tell whether that is proven."""
    requests = problem.riders["request"].copy()
    classes = vehicle_classes(world, problem.vehicles, planner.requests["deadline_s"][requests].max())
    _, first, class_sizes = np.unique(classes, return_index=True, return_counts=True)
    start_classes = np.sort(np.where(problem.choices < 0, -1, classes[problem.choices]), axis=1)
    starts = np.zeros(start_classes.shape, START)
    starts["vehicle_class"] = np.where(np.diff(start_classes, axis=1, prepend=-1) > 0, start_classes, -1)
    starts["vehicle"] = problem.vehicles[first[start_classes]]
    tree = RouteTree.of(planner, requests, starts, problem.weights, max_nodes)

    slots, by_id = np.flatnonzero(problem.counts), np.argsort(requests)
    orders, costs = np.full((len(slots), tree.orders.shape[1]), -1, np.int32), np.empty(len(slots))
    for row, slot in enumerate(slots):
        plan = problem.plans[slot, : problem.counts[slot]]
        orders[row, : len(plan)] = by_id[np.searchsorted(requests, plan["request"], sorter=by_id)]
        costs[row] = _route_cost(world, problem.vehicles[slot], plan, problem.weights)
    # A penalty that only just outweighs all costs keeps the relaxation well scaled.
    unserved = min(UNSERVED, 100 * len(requests) * max(costs.max(initial=0), 1))
    master = MasterProblem(tree, class_sizes, unserved, as_routes(classes[slots], costs), orders)
    exact = best_partition(world, tree, master)

    problem.counts[:] = 0
    for route, order in zip(master.routes[master.chosen], master.orders[master.chosen], strict=True):
        slot = np.argmax((classes == route["vehicle_class"]) & (problem.counts == 0))
        problem.counts[slot] = write_route(world, requests, order, problem.plans[slot])
    return exact


@kernel
def _route_cost(world: World, vehicle: int, plan: Array, weights: Weights) -> float:
    time_plan(world, vehicle, plan, len(plan), False)
    return plan_cost(world, vehicle, plan, len(plan), weights) - plan_cost(world, vehicle, plan, 0, weights)


def _set_floors(planner: Planner, problem: _Problem, soonest_s: Array) -> None:
    """Each stop costs at least the cheapest drive to it, and a pick-up at least the shortest wait."""
    records, weights, count = planner.requests[problem.riders["request"]], problem.weights, len(soonest_s)
    stops = np.r_[records["origin"], records["destination"]]
    sources = np.r_[stops, planner.vehicles["node"][problem.vehicles]][:, None]
    legs = weights.drive * planner.network.travel_time(sources, stops)
    legs += weights.distance * planner.network.distance(sources, stops)
    legs[np.arange(2 * count), np.arange(2 * count)] = legs[2 * count :, count:] = np.inf
    least = legs.min(axis=0)
    problem.riders["pickup_floor"] = least[:count] + weights.wait * np.maximum(soonest_s - records["ready_s"], 0)
    # Where traffic has eased since a request was made, its ride can beat its direct time.
    spared_s = records["direct_s"] - planner.network.travel_time(records["origin"], records["destination"])
    problem.riders["dropoff_floor"] = least[count:] - weights.ride * np.maximum(spared_s, 0)


@kernel
def _insert_greedily(world: World, problem: _Problem, work: Array) -> float:
    total = 0.0
    for rider in problem.riders:
        set_pickup(world, work[PAIR, 0], rider.request)
        set_dropoff(world, work[PAIR, 1], rider.request)
        best, chosen = Insertion(UNSERVED, 0, 0), -1
        for slot in range(len(problem.vehicles)):
            if within_reach(world, problem.vehicles[slot], rider.request):
                _copy(problem.plans[slot], work[BASE], problem.counts[slot])
                place = place_pair(world, problem.vehicles[slot], problem.counts[slot], problem.weights, math.inf, work)
                if place.cost < best.cost:
                    best, chosen = place, slot
        if chosen >= 0:
            _copy(problem.plans[chosen], work[BASE], problem.counts[chosen])
            splice(problem.counts[chosen], best, work, problem.plans[chosen])
            problem.counts[chosen] += 2
        total += best.cost
    return total


@inline_kernel
def _copy(source: Array, target: Array, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def _branch(world: World, problem: _Problem, least: float, max_nodes: int) -> bool:
    riders, nodes, depth = problem.riders, problem.nodes, 0
    nodes[0].opener, nodes[0].waiting = -1, len(riders)
    for rider in riders:
        nodes[0].floor += rider.pickup_floor + rider.dropoff_floor
    while max_nodes > 0:
        node = nodes[depth]
        empty = depth == 0 or problem.stops[depth - 1].riders == 0
        if node.move == len(riders) * (1 + problem.choices.shape[1] if empty else 1):
            if depth == 0:
                return True
            depth -= 1
            riders[node.rider].stage -= 1
            problem.used[node.slot] = node.first < depth
            continue
        node.move += 1
        child = nodes[depth + 1]
        if _grow(world, problem, depth, node.move - 1) and child.cost + child.floor < least - EPS:
            riders[child.rider].stage += 1
            problem.used[child.slot], depth, max_nodes = True, depth + 1, max_nodes - 1
            if problem.stops[depth - 1].riders == 0 and child.cost + UNSERVED * child.waiting < least - EPS:
                least = child.cost + UNSERVED * child.waiting
                problem.counts[:] = 0
                for i in range(depth):
                    slot = nodes[i + 1].slot
                    problem.plans[slot, problem.counts[slot]] = problem.stops[i]
                    problem.counts[slot] += 1
    return False


@inline_kernel
def _grow(world: World, problem: _Problem, depth: int, move: int) -> bool:
    """Describe the branch with one more stop in the next node, and tell whether it is feasible.

    The first moves go on with the current route. The others start a new one; routes are started in the order of
    their first riders, so that each solution is met once.
    """
    node, child, count = problem.nodes[depth], problem.nodes[depth + 1], len(problem.riders)
    child.move, child.rider = 0, move % count
    rider = problem.riders[child.rider]
    if move < count:
        child.slot, child.first, child.opener, child.closed = node.slot, node.first, node.opener, node.closed
        if depth == 0 or rider.stage == DELIVERED or depth - node.first + 1 > problem.plans.shape[1]:
            return False
    else:
        child.slot, child.first = problem.choices[child.rider, move // count - 1], depth
        child.opener, child.closed = child.rider, node.cost
        if child.rider <= node.opener or rider.stage != WAITING or child.slot < 0 or problem.used[child.slot]:
            return False
    if rider.stage == WAITING:
        set_pickup(world, problem.stops[depth], rider.request)
        child.floor, child.waiting = node.floor - rider.pickup_floor, node.waiting - 1
    else:
        set_dropoff(world, problem.stops[depth], rider.request)
        child.floor, child.waiting = node.floor - rider.dropoff_floor, node.waiting
    vehicle, route, length = problem.vehicles[child.slot], problem.stops[child.first :], depth - child.first + 1
    rule = time_stop(world, vehicle, route, length - 1, False)
    if rider.stage == ABOARD and is_late(rule):
        node.move = count  # this rider aboard can only get later
    if rule == Rule.NONE:
        child.cost = child.closed + plan_cost(world, vehicle, route, length, problem.weights)
        child.cost -= plan_cost(world, vehicle, route, 0, problem.weights)
    return rule == Rule.NONE
