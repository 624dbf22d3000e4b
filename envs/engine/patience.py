"""Riders who give up. Policies must not know when a rider will, so that time is no part of the world.

A rider who leaves a plan has the time of that step as `deadline_s`.
"""

import math

from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.engine.actions import Event, clear_outcome, stand_by
from ridezoo.envs.engine.plans import Rule, time_plan, time_stop
from ridezoo.envs.engine.riders import finish, release
from ridezoo.envs.engine.state import EPS, Kind, Status, World


@kernel
def cancel_overdue(world: World, gives_up_s: Array, first: int) -> None:
    """Cancel the requests from `first` on that had no vehicle when their patience ran out."""
    clock = world.clock[0]
    for request in range(first, clock.known):
        r = world.requests[request]
        if math.isnan(r.pickup_s) and gives_up_s[request] < min(clock.now_s, r.deadline_s) - EPS:
            if r.status == Status.PENDING:
                finish(world, request, Status.CANCELLED)
            elif r.status == Status.EXPIRED:  # later in the same step
                r.status = Status.CANCELLED


@kernel
def decline_late_pickups(world: World, gives_up_s: Array, scratch: Array) -> None:
    """Cancel each request whose pick-up is now planned for later than its rider will wait.

    Each plan is gone through in order, so nobody leaves over a delay that an earlier rider's leaving undoes.
    These are a step's first losses, so those of the step before are forgotten here.
    """
    for request in range(world.clock[0].first_lost, world.clock[0].known):
        world.requests[request].lost_by = -1
    world.clock[0].first_lost = world.clock[0].known
    for vehicle in range(len(world.vehicles)):
        v, i = world.vehicles[vehicle], 0
        while i < v.stops:
            stop = scratch[i] = world.plans[vehicle, i]
            first_pickup = stop.kind == Kind.PICKUP and math.isnan(world.requests[stop.request].pickup_s)
            time_stop(world, vehicle, scratch, i, False)
            begin_s = scratch[i].depart_s - world.rules.boarding_s
            if first_pickup and not stop.transfer and begin_s > gives_up_s[stop.request] + EPS:
                _decline(world, vehicle, scratch[i].request, scratch)
                i = 0
            else:
                i += 1


@kernel
def _decline(world: World, vehicle: int, request: int, scratch: Array) -> None:
    plan, v = world.plans[vehicle], world.vehicles[vehicle]
    kept_limits = time_plan(world, vehicle, plan, v.stops, False) == Rule.NONE
    release(world, request)
    finish(world, request, Status.CANCELLED)
    world.requests[request].deadline_s = world.clock[0].now_s
    for i in range(v.stops):
        scratch[i] = plan[i]
    if time_plan(world, vehicle, scratch, v.stops, False) != Rule.NONE and kept_limits:
        # A rider who boarded sooner would wait too long aboard, for a booking. So the pick-ups keep their times.
        for stop in plan[: v.stops]:
            if stop.kind == Kind.PICKUP:
                stop.earliest_s = stop.depart_s - world.rules.boarding_s
    time_plan(world, vehicle, plan, v.stops, False)
    world.clock[0].changes += 1


@kernel
def void_declined_bids(world: World, outcomes: Array, scratch: Array) -> None:
    """Take back the outcome of each winning bid that its rider has declined."""
    for vehicle in range(len(outcomes)):
        outcome, v = outcomes[vehicle], world.vehicles[vehicle]
        if outcome.request >= 0 and world.requests[outcome.request].status == Status.CANCELLED:
            world.requests[outcome.request].lost_by = -1
            clear_outcome(outcome)
            outcome.event = Event.DECLINED
            if v.stops == 0:
                stand_by(world, vehicle, outcome, scratch)
