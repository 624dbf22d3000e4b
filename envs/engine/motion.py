"""The passing of time: vehicles drive and serve their stops, requests appear and expire."""

import math

from ridezoo.arrays import Array
from ridezoo.envs.engine.state import EPS, Kind, Status, World, drive_s, log_stop
from ridezoo.jit import inline_kernel, kernel


@kernel
def advance(world: World, demand: Array, until_s: float) -> None:
    """Run the episode up to `until_s`. Event times are exact, not rounded to steps."""
    for vehicle in range(len(world.vehicles)):
        v = world.vehicles[vehicle]
        while v.stops > 0:
            stop = world.plans[vehicle, 0]
            if not _drive(world, vehicle, stop.node, until_s) or stop.earliest_s > until_s + EPS:
                break
            _serve_first_stop(world, vehicle)
        if v.target >= 0 and _drive(world, vehicle, v.target, until_s):
            log_stop(world, vehicle, Kind.WAYPOINT, -1, v.ready_s)
            v.target = -1
    world.clock[0].now_s = until_s
    world.clock[0].changes += 1
    _reveal(world, demand)
    _expire(world)


@kernel
def halt(world: World) -> None:
    """Log where each moving vehicle is, so that the log holds all the distance driven."""
    for vehicle in range(len(world.vehicles)):
        if world.vehicles[vehicle].underway:
            log_stop(world, vehicle, Kind.WAYPOINT, -1, world.vehicles[vehicle].ready_s)


@inline_kernel
def _drive(world: World, vehicle: int, goal: int, until_s: float) -> bool:
    """Drive towards `goal`, up to the first node reached at or after `until_s`. Tell whether it arrives in time."""
    v, tables = world.vehicles[vehicle], world.tables
    if v.node != goal and v.ready_s < until_s - EPS:
        arrive_s = v.ready_s + drive_s(world, v.node, goal)
        node = goal if arrive_s <= until_s + EPS else tables.next_node[v.node, goal]
        while node != goal and arrive_s - drive_s(world, node, goal) < until_s - EPS:
            node = tables.next_node[node, goal]
        v.odometer_m += 0.0 + tables.length_m[v.node, goal] - tables.length_m[node, goal]
        v.node, v.ready_s, v.underway = node, arrive_s - drive_s(world, node, goal), True
    return v.node == goal and v.ready_s <= until_s + EPS


@kernel
def _serve_first_stop(world: World, vehicle: int) -> None:
    v, plan, aboard = world.vehicles[vehicle], world.plans[vehicle], world.aboard[vehicle]
    stop = plan[0]
    r = world.requests[stop.request]
    begin_s = max(v.ready_s, stop.earliest_s)
    log_stop(world, vehicle, stop.kind, stop.request, begin_s + world.rules.boarding_s)
    if stop.kind == Kind.PICKUP:
        r.status, r.pickup_s, r.boarded_s = Status.ABOARD, begin_s, v.ready_s
        aboard[v.riders] = stop.request
        v.riders += 1
        v.load += stop.passengers
    else:
        r.status, r.dropoff_s = Status.SERVED, begin_s
        world.clock[0].finished += 1
        kept = 0
        for i in range(v.riders):
            if aboard[i] != stop.request:
                aboard[kept] = aboard[i]
                kept += 1
        v.riders = kept
        v.load -= stop.passengers
    v.stops -= 1
    for i in range(v.stops):
        plan[i] = plan[i + 1]


@kernel
def _reveal(world: World, demand: Array) -> None:
    clock, rules = world.clock[0], world.rules
    while clock.known < len(demand) and demand[clock.known].time_s <= clock.now_s + rules.lookahead_s + EPS:
        trip, r = demand[clock.known], world.requests[clock.known]
        r.time_s, r.origin, r.destination, r.passengers = trip.time_s, trip.origin, trip.destination, trip.passengers
        r.deadline_s = r.time_s + rules.max_wait_s
        r.direct_s = drive_s(world, r.origin, r.destination)
        r.max_ride_s = rules.max_detour * r.direct_s + rules.detour_slack_s
        r.pickup_s = r.boarded_s = r.dropoff_s = math.nan
        r.status, r.vehicle = Status.PENDING, -1
        if r.passengers > world.aboard.shape[1]:
            r.status = Status.TOO_LARGE
            clock.finished += 1
        clock.known += 1


@kernel
def _expire(world: World) -> None:
    clock = world.clock[0]
    for request in range(clock.oldest, clock.known):
        r = world.requests[request]
        if r.status == Status.PENDING and r.deadline_s < clock.now_s - EPS:
            r.status = Status.EXPIRED
            clock.finished += 1
        if request == clock.oldest and r.status > Status.ASSIGNED:
            clock.oldest += 1
