"""What each agent perceives: the three nearest requests that it can serve, and its legal actions."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ridezoo.arrays import Array
from ridezoo.envs.engine.plans import Rule, append_dropoffs, set_dropoff, set_pickup, time_plan, time_stop
from ridezoo.envs.engine.state import EPS, Status, World, drive_s, is_free, leave_s, record
from ridezoo.jit import inline_kernel, kernel

SLOTS = 3
ACTIONS = 2 + SLOTS


class Action(IntEnum):
    """`PICKUP + i` picks up the i-th perceived request."""

    PARK = 0
    DROPOFF = 1
    PICKUP = 2


SEEKER = record(delay_s="f8", limit_s="f8", node="i4", vehicle="i4", room="i2", empty_taxi="?")
RIVALRY = record(first_s="f8", second_s="f8", count="i8")


class Sight(NamedTuple):
    """A row for each vehicle."""

    request: Array
    """The perceived requests, nearest first, and -1 in empty slots."""
    reach_s: Array
    """The time from now until it could be at each."""
    mask: Array
    rivalry: Array
    """A row for each perceived request: how many vehicles perceive it, and how soon the nearest two can be there."""
    seekers: Array
    """Work space: the vehicles that look for requests."""
    hits: Array
    """Work space: those of them that one request is near enough to."""

    @classmethod
    def blank(cls, vehicles: int, requests: int) -> "Sight":
        """Return the arrays for a fleet, to be filled by `perceive`."""
        slots = (vehicles, SLOTS)
        mask = np.zeros((vehicles, ACTIONS), np.int8)
        rivalry, seekers = np.zeros(requests, RIVALRY), np.zeros(vehicles, SEEKER)
        return cls(
            np.zeros(slots, np.int32), np.zeros(slots), mask, rivalry, seekers, np.zeros(vehicles + 1, np.uint32)
        )


@kernel
def perceive(world: World, sight: Sight, scratch: Array) -> None:
    """Fill `sight` for the present. Of two requests equally near, the older comes first."""
    clock, rules, seekers = world.clock[0], world.rules, sight.seekers[: _list_seekers(world, sight)]
    for request in range(clock.oldest, clock.known):
        r = world.requests[request]
        if r.status != Status.PENDING:
            continue
        # An empty taxi that comes in time can only break the rider's own limit, by the wait for one step.
        easy = drive_s(world, r.origin, r.destination) + rules.step_s <= r.max_ride_s and not r.changing
        for hit in sight.hits[: _list_near(world, request, seekers, sight.hits)]:
            seeker = seekers[hit]
            if r.passengers > seeker.room:
                continue
            if (easy and seeker.empty_taxi) or _can_pick_up(world, seeker.vehicle, request, scratch):
                reach_s = seeker.delay_s + drive_s(world, seeker.node, r.origin)
                seeker.limit_s = min(seeker.limit_s, _remember(sight, seeker.vehicle, request, reach_s))
    _count_rivals(sight)


@inline_kernel
def _list_near(world: World, request: int, seekers: Array, hits: Array) -> int:
    """List the seekers that would reach a request in time and before their third. This hottest loop has no branch."""
    r, clock = world.requests[request], world.clock[0]
    left_s, pace, costs, count = r.deadline_s - clock.now_s + EPS, clock.pace, world.tables.cost[:, r.origin], 0
    for i in range(len(seekers)):
        seeker = seekers[np.uint32(i)]
        hits[np.uint32(count)] = i
        count += seeker.delay_s + costs[np.uint32(seeker.node)] * pace < min(seeker.limit_s, left_s)
    return count


@kernel
def _list_seekers(world: World, sight: Sight) -> int:
    count = 0
    for vehicle in range(len(world.vehicles)):
        v, free = world.vehicles[vehicle], is_free(world, vehicle)
        sight.mask[vehicle, Action.DROPOFF.value] = free and v.riders > 0
        sight.mask[vehicle, Action.PARK.value] = not (free and v.riders > 0)
        for slot in range(SLOTS):
            sight.request[vehicle, slot], sight.reach_s[vehicle, slot] = -1, math.inf
            sight.mask[vehicle, Action.PICKUP + slot] = 0
        if free and v.load < v.seats and v.riders < world.rules.max_riders:
            seeker = sight.seekers[count]
            seeker.vehicle, seeker.node, seeker.room = vehicle, v.node, v.seats - v.load
            seeker.delay_s = leave_s(world, vehicle) - world.clock[0].now_s
            seeker.limit_s, seeker.empty_taxi = world.rules.perception_radius_s + EPS, v.riders == 0 and v.home < 0
            count += 1
    return count


@inline_kernel
def _can_pick_up(world: World, vehicle: int, request: int, plan: Array) -> bool:
    """Apply the seat, waiting and detour rules to picking up a request next."""
    set_pickup(world, plan[0], request)
    if time_stop(world, vehicle, plan, 0, False) != Rule.NONE:
        return False
    # The rule of Castagna et al.: each rider aboard could still be driven straight home within the ride limit.
    for i in range(world.vehicles[vehicle].riders):
        set_dropoff(world, plan[1], world.aboard[vehicle, i])
        if time_stop(world, vehicle, plan, 1, False) != Rule.NONE:
            return False
    # The guarantee: dropping off step by step from there keeps every limit, and stays possible whatever comes.
    # A driver with a destination of their own always plans so.
    if world.rules.guarantee or world.vehicles[vehicle].home >= 0:
        return time_plan(world, vehicle, plan, append_dropoffs(world, vehicle, plan, 1), True) == Rule.NONE
    return True


@inline_kernel
def _remember(sight: Sight, vehicle: int, request: int, reach_s: float) -> float:
    """Sort a request into the vehicle's slots, and return the time that the next one must beat."""
    requests, times = sight.request[vehicle], sight.reach_s[vehicle]
    slot = SLOTS - 1
    while slot > 0 and times[slot - 1] > reach_s:
        requests[slot], times[slot] = requests[slot - 1], times[slot - 1]
        slot -= 1
    requests[slot], times[slot] = request, reach_s
    for slot in range(SLOTS):
        sight.mask[vehicle, Action.PICKUP + slot] = requests[slot] >= 0
    return times[SLOTS - 1]


@kernel
def _count_rivals(sight: Sight) -> None:
    rivalry = sight.rivalry
    for request in sight.request.flat:
        if request >= 0:
            rivalry[request].first_s, rivalry[request].second_s, rivalry[request].count = math.inf, math.inf, 0
    for vehicle in range(len(sight.request)):
        for slot in range(SLOTS):
            if sight.request[vehicle, slot] >= 0:
                entry, reach_s = rivalry[sight.request[vehicle, slot]], sight.reach_s[vehicle, slot]
                entry.second_s = min(entry.second_s, max(entry.first_s, reach_s))
                entry.first_s = min(entry.first_s, reach_s)
                entry.count += 1
