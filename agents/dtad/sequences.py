"""Algorithm 1 of Alisoltani et al. (2020): the tree of all sequences of trips that one taxi could serve.

Each request starts a branch with its nearest taxi. A branch grows by any request that can be reached within its waiting
limit, by a link that is no longer than the return to a depot plus that request's own taxi's approach. One that cannot
grow ends with the return. The one of least travel time is assigned, and the tree is built anew for the other requests.
"""

import math
from typing import NamedTuple

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import by_reference, inline_kernel, kernel
from ridezoo.envs.engine.orders import try_plan
from ridezoo.envs.engine.plans import Rule, check_plan, set_dropoff, set_pickup, time_stop
from ridezoo.envs.engine.state import EPS, World, drive_s, record
from ridezoo.envs.views.planner import Planner

TRIP = record(request="i8", latest_s="f8", return_s="f8", taxi="i8", taken="?", approach_s="f8")
LEVEL = record(trip="i8", tried="i8", cost_s="f8", grew="?")


@by_reference
class Sequences(NamedTuple):
    """A cluster, and the work space for searching it."""

    trips: Array
    followers: Array
    """For each trip, all trips in order of the drive from its destination to their origin."""
    branch: Array
    """A `LEVEL` record for each trip of the current branch."""
    best: Array
    """The trips of the best branch, ended by -1."""
    any_link: bool = True
    """Whether a branch also grows by links that a taxi nearby would spare."""

    @classmethod
    def of(cls, requests: Array, latest_s: Array, between_s: Array, return_s: Array) -> "Sequences":
        """`between_s` is the drive from each destination to each origin."""
        trips = np.zeros(len(requests), TRIP)
        trips["request"], trips["latest_s"], trips["return_s"] = requests, latest_s, return_s
        followers = np.ascontiguousarray(np.argsort(between_s, axis=1, kind="stable"))
        return cls(trips, followers, np.zeros(len(trips) + 1, LEVEL), np.full(len(trips) + 1, -1))


def assign_sequences(planner: Planner, cluster: Sequences, max_nodes: int) -> bool:
    """Assign the best branch until no request has a taxi. Tell whether every tree was searched in full."""
    plan, exact, again = planner.blank_plans(1)[0], True, False
    while True:
        find_taxis(planner.world, cluster, *planner.outlook(), again, plan)
        value, complete = best_branch(planner.world, cluster, max_nodes, plan)
        exact &= complete
        if value == math.inf:
            return exact
        _assign_best(planner.world, cluster, plan)
        again = True


@kernel
def find_taxis(world: World, cluster: Sequences, free_node: Array, free_s: Array, again: bool, plan: Array) -> None:
    """Give each trip the nearest idle taxi that comes in time; a booking may also follow a busy one's plan."""
    for row in range(len(cluster.trips)):
        trip = cluster.trips[row]
        if trip.taken or (again and trip.taxi < 0):
            continue
        origin, nearest_s = world.requests[trip.request].origin, math.inf
        trip.taxi, booking = -1, world.requests[trip.request].ready_s > world.clock[0].now_s + world.rules.step_s
        for taxi in range(len(free_node)):
            away_s = drive_s(world, free_node[taxi], origin)
            available = booking or world.vehicles[taxi].stops == 0
            if away_s < nearest_s and available and free_s[taxi] + away_s <= trip.latest_s + EPS:
                count = _load(world, taxi, plan)
                if count >= 0 and _append(world, cluster, taxi, row, plan, count):
                    trip.taxi, nearest_s = taxi, away_s
        trip.approach_s = nearest_s


@kernel
def best_branch(world: World, cluster: Sequences, max_nodes: int, plan: Array) -> tuple[float, bool]:
    """Search the tree depth first. Return the best branch's travel time, and whether the node limit was never met."""
    trips, branch, least, complete, roots = cluster.trips, cluster.branch, math.inf, True, 0
    for trip in trips:
        roots += not trip.taken and trip.taxi >= 0
    for root in range(len(trips)):
        if trips[root].taken or trips[root].taxi < 0:
            continue
        taxi, depth, nodes = trips[root].taxi, 0, 0
        count = _load(world, taxi, plan)
        _append(world, cluster, taxi, root, plan, count)
        _enter(world, cluster, 0, root, plan, count)
        while depth >= 0:
            level = branch[depth]
            spent = nodes > max_nodes // roots and level.grew
            complete &= not spent or level.tried == len(trips) or level.cost_s >= least
            if level.tried < len(trips) and level.cost_s < least and not spent:
                row, end = cluster.followers[level.trip, level.tried], count + 2 * (depth + 1)
                level.tried += 1
                open_link = not trips[row].taken and _is_worth_linking(world, cluster, level.trip, row)
                if open_link and _append(world, cluster, taxi, row, plan, end):
                    level.grew, depth, nodes = True, depth + 1, nodes + 1
                    _enter(world, cluster, depth, row, plan, end)
                continue
            value = level.cost_s + trips[level.trip].return_s
            if level.tried == len(trips) and not level.grew and value < least:
                least = value
                for i in range(depth + 2):
                    cluster.best[i] = branch[i].trip if i <= depth else -1
            trips[level.trip].taken = False
            depth -= 1
    return least, complete


@inline_kernel
def _is_worth_linking(world: World, cluster: Sequences, first: int, second: int) -> bool:
    a, b = cluster.trips[first], cluster.trips[second]
    link_s = drive_s(world, world.requests[a.request].destination, world.requests[b.request].origin)
    return cluster.any_link or link_s <= a.return_s + b.approach_s + EPS


@kernel
def _load(world: World, taxi: int, plan: Array) -> int:
    """Copy and time a taxi's plan. Return its length, or -1 if it cannot be added to."""
    count = world.vehicles[taxi].stops
    for i in range(count):
        plan[i] = world.plans[taxi, i]
    return count if check_plan(world, taxi, plan, count) == Rule.NONE else -1


@inline_kernel
def _append(world: World, cluster: Sequences, taxi: int, row: int, plan: Array, count: int) -> bool:
    if count + 2 > len(plan):
        return False
    set_pickup(world, plan[count], cluster.trips[row].request)
    plan[count].latest_s = cluster.trips[row].latest_s
    if time_stop(world, taxi, plan, count, False) != Rule.NONE:
        return False
    set_dropoff(world, plan[count + 1], cluster.trips[row].request)
    return time_stop(world, taxi, plan, count + 1, False) == Rule.NONE


@inline_kernel
def _enter(world: World, cluster: Sequences, depth: int, row: int, plan: Array, pickup: int) -> None:
    level = cluster.branch[depth]
    level.trip, level.tried, level.grew, cluster.trips[row].taken = row, 0, False, True
    level.cost_s = plan[pickup + 1].drive_s - (plan[pickup - 1].drive_s if pickup else 0.0) + 2 * world.rules.boarding_s
    level.cost_s += cluster.branch[depth - 1].cost_s if depth else 0.0


@kernel
def _assign_best(world: World, cluster: Sequences, plan: Array) -> None:
    taxi = cluster.trips[cluster.best[0]].taxi
    count = _load(world, taxi, plan)
    for row in cluster.best:
        if row < 0:
            break
        _append(world, cluster, taxi, row, plan, count)
        cluster.trips[row].taken, count = True, count + 2
    try_plan(world, taxi, plan, count)
