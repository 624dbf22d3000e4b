"""The one plan check: timing a vehicle's stops, and naming the first rule that they break."""

import math
from enum import IntEnum
from typing import Any

from ridezoo.arrays import Array
from ridezoo.envs.engine.state import EPS, Kind, Status, World, drive_s, leave_s
from ridezoo.jit import inline_kernel, kernel


class Rule(IntEnum):
    """The rules that a plan can break."""

    NONE = 0
    SEATS = 1
    SHARING = 2
    WAIT = 3
    RIDE = 4
    ORDER = 5
    UNDELIVERED = 6
    UNAVAILABLE = 7
    LENGTH = 8


@inline_kernel
def set_pickup(world: World, stop: Any, request: int) -> None:
    """Make `stop` the pick-up of a request."""
    r = world.requests[request]
    stop.kind, stop.request, stop.node, stop.passengers = Kind.PICKUP, request, r.origin, r.passengers
    stop.earliest_s, stop.latest_s = r.time_s, r.deadline_s


@inline_kernel
def set_dropoff(world: World, stop: Any, request: int) -> None:
    """Make `stop` the drop-off of a request."""
    r = world.requests[request]
    stop.kind, stop.request, stop.node, stop.passengers = Kind.DROPOFF, request, r.destination, r.passengers
    stop.earliest_s, stop.latest_s = -math.inf, math.inf


@kernel
def fill_stops(world: World, plan: Array, count: int) -> None:
    """Complete stops of which only `kind` and `request` are set."""
    for i in range(count):
        if plan[i].kind == Kind.PICKUP:
            set_pickup(world, plan[i], plan[i].request)
        else:
            set_dropoff(world, plan[i], plan[i].request)


@inline_kernel
def time_stop(world: World, vehicle: int, plan: Array, i: int, stepwise: bool) -> Rule:
    """Time stop `i` of a plan whose earlier stops are timed, and return the rule that it breaks.

    With `stepwise`, the vehicle waits for the next step after each stop, as an agent does.
    """
    v, stop, rules = world.vehicles[vehicle], plan[i], world.rules
    if i == 0:
        node, left_s, stop.load, stop.riders = v.node, leave_s(world, vehicle), v.load, v.riders
        stop.drive_s = stop.wait_s = stop.ride_s = 0.0
    else:
        last = plan[i - 1]
        node, left_s, stop.load, stop.riders = last.node, last.leave_s, last.load, last.riders
        stop.drive_s, stop.wait_s, stop.ride_s = last.drive_s, last.wait_s, last.ride_s
    leg_s = drive_s(world, node, stop.node)
    stop.drive_s += leg_s
    stop.arrive_s = left_s + leg_s
    begin_s = max(stop.arrive_s, stop.earliest_s)
    stop.leave_s = stop.depart_s = begin_s + rules.boarding_s
    if stepwise:
        steps = max(math.ceil((stop.depart_s - EPS) / rules.step_s), math.floor((left_s + EPS) / rules.step_s) + 1)
        stop.leave_s = steps * rules.step_s

    r = world.requests[stop.request]
    if stop.kind == Kind.PICKUP:
        stop.load += stop.passengers
        stop.riders += 1
        stop.wait_s += begin_s - r.time_s
        if begin_s > stop.latest_s + EPS:
            return Rule.WAIT
        if stop.riders > 1 and not rules.sharing:
            return Rule.SHARING
        return Rule.SEATS if stop.load > v.seats else Rule.NONE
    stop.load -= stop.passengers
    stop.riders -= 1
    aboard_s = begin_s - boarded_s(world, plan, i, stop.request)
    stop.ride_s += aboard_s - r.direct_s
    return Rule.RIDE if aboard_s > r.max_ride_s + EPS or begin_s > stop.latest_s + EPS else Rule.NONE


@inline_kernel
def boarded_s(world: World, plan: Array, count: int, request: int) -> float:
    """Return when a rider's time aboard begins: in the first `count` stops of the plan, or before it."""
    if world.requests[request].status != Status.ABOARD:
        for i in range(count - 1, -1, -1):
            if plan[i].request == request:
                return plan[i].depart_s
    return world.requests[request].boarded_s


@kernel
def time_plan(world: World, vehicle: int, plan: Array, count: int, stepwise: bool) -> Rule:
    """Time all of the first `count` stops, and return the first rule on seats or times that they break."""
    broken = Rule.NONE
    for i in range(count):
        rule = time_stop(world, vehicle, plan, i, stepwise)
        if broken == Rule.NONE:
            broken = rule
    return broken


@kernel
def check_plan(world: World, vehicle: int, plan: Array, count: int) -> Rule:
    """Check a dispatcher's whole plan: everybody in it is delivered exactly once, within all limits."""
    if count > world.plans.shape[1]:
        return Rule.LENGTH
    riders = world.vehicles[vehicle].riders
    for i in range(count):
        stop = plan[i]
        r = world.requests[stop.request]
        earlier = 0
        for j in range(i):
            earlier += plan[j].request == stop.request
        if r.status == Status.ABOARD and r.vehicle == vehicle:
            earlier += 1
        elif r.status > Status.ASSIGNED:
            return Rule.UNAVAILABLE
        if earlier != (0 if stop.kind == Kind.PICKUP else 1):
            return Rule.ORDER
        riders += 1 if stop.kind == Kind.PICKUP else -1
    return Rule.UNDELIVERED if riders else time_plan(world, vehicle, plan, count, False)


@kernel
def append_dropoffs(world: World, vehicle: int, plan: Array, count: int) -> int:
    """Complete a plan the way an agent would, always dropping off the nearest rider next. Return its new length."""
    v, end = world.vehicles[vehicle], count
    for i in range(v.riders + count):
        if i >= v.riders and plan[i - v.riders].kind != Kind.PICKUP:
            continue
        request = world.aboard[vehicle, i] if i < v.riders else plan[i - v.riders].request
        planned = False
        for j in range(count):
            planned |= plan[j].request == request and plan[j].kind == Kind.DROPOFF
        if not planned:
            set_dropoff(world, plan[end], request)
            end += 1
    node = plan[count - 1].node if count else v.node
    for i in range(count, end):
        best = i
        for j in range(i + 1, end):
            ahead_s = drive_s(world, node, plan[best].node) - drive_s(world, node, plan[j].node)
            if ahead_s > 0 or (ahead_s == 0 and plan[j].request < plan[best].request):
                best = j
        nearest = plan[best].request
        set_dropoff(world, plan[best], plan[i].request)
        set_dropoff(world, plan[i], nearest)
        node = plan[i].node
    return end
