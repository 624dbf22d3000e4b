"""What each agent perceives: the three nearest requests that it can serve, and its legal actions."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import by_reference, inline_kernel, kernel, trailing_zeros
from ridezoo.envs.engine.plans import Rule, append_dropoffs, set_dropoff, set_pickup, time_plan, time_stop
from ridezoo.envs.engine.state import EPS, Status, World, drive_s, is_free, leave_s, record

SLOTS = 3
ACTIONS = 2 + SLOTS


class Action(IntEnum):
    """`PICKUP + i` picks up the i-th perceived request."""

    PARK = 0
    DROPOFF = 1
    PICKUP = 2


RIVALRY = record(first_s="f8", second_s="f8", count="i8", winner="i4", by_priority="?")  # the last two: work space


class Seekers(NamedTuple):
    """Work space: the vehicles that look for requests, as a plain array for each field."""

    vehicle: Array
    node: Array
    delay_s: Array
    """The time until it can leave its node."""
    limit_s: Array
    """A request must be nearer than this: the radius, or its third request so far."""


@by_reference
class Sight(NamedTuple):
    """A row for each vehicle."""

    request: Array
    """The perceived requests, nearest first, and -1 in empty slots."""
    reach_s: Array
    """The time from now until it could be at each."""
    mask: Array
    rivalry: Array
    """A row for each perceived request: how many vehicles perceive it, and how soon the nearest two can be there."""
    seekers: Seekers

    @classmethod
    def blank(cls, vehicles: int, requests: int) -> "Sight":
        """Return the arrays for a fleet, to be filled by `perceive`."""
        slots = (vehicles, SLOTS)
        mask = np.zeros((vehicles, ACTIONS), np.int8)
        seekers = Seekers(*(np.zeros(vehicles, dtype) for dtype in (np.int64, np.uint32, float, float)))
        return cls(np.zeros(slots, np.int32), np.zeros(slots), mask, np.zeros(requests, RIVALRY), seekers)


@kernel
def perceive(world: World, sight: Sight, scratch: Array) -> None:
    """Fill `sight` for the present. Of two requests equally near, the older comes first."""
    clock, seekers, count = world.clock[0], sight.seekers, _list_seekers(world, sight)
    for request in range(clock.oldest, clock.known):
        r = world.requests[request]
        if r.status != Status.PENDING:
            continue
        # An empty taxi that comes in time can only break the rider's own limit, by the wait for one step.
        easy = drive_s(world, r.origin, r.destination) + world.rules.step_s <= r.max_ride_s and not r.changing
        easy &= r.due_s == math.inf
        for first in range(0, count, 64):
            near = near_bits(world, request, seekers, first, min(count - first, 64))
            while near:
                i, near = first + np.int64(trailing_zeros(near)), near & (near - np.uint64(1))
                vehicle, v = seekers.vehicle[i], world.vehicles[seekers.vehicle[i]]
                if v.load + r.passengers > v.seats:
                    continue
                unbound = v.riders == 0 and v.home < 0 and v.shift_end_s >= r.deadline_s
                if (easy and unbound) or _can_pick_up(world, vehicle, request, scratch):
                    reach_s = seekers.delay_s[i] + drive_s(world, v.node, r.origin)
                    seekers.limit_s[i] = min(seekers.limit_s[i], remember(sight, vehicle, request, reach_s))
    count_rivals(sight)


@inline_kernel
def near_bits(world: World, request: int, seekers: Seekers, first: int, count: int) -> Any:
    """Return a bit for each of up to 64 seekers that is near enough. This hottest loop neither branches nor stores."""
    r, clock, bits = world.requests[request], world.clock[0], np.uint64(0)
    left_s, pace, costs = r.deadline_s - clock.now_s + EPS, clock.pace, world.tables.cost[:, r.origin]
    for bit in range(count):
        i = np.uint64(first + bit)
        reach_s = seekers.delay_s[i] + costs[seekers.node[i]] * pace
        bits |= np.uint64((reach_s < seekers.limit_s[i]) & (reach_s < left_s)) << np.uint64(bit)
    return bits


@kernel
def _list_seekers(world: World, sight: Sight) -> int:
    count = 0
    for vehicle in range(len(world.vehicles)):
        v, free = world.vehicles[vehicle], is_free(world, vehicle)
        blind(sight, vehicle, free and v.riders > 0)
        if free and v.load < v.seats and v.riders < world.rules.max_riders:
            add_seeker(world, sight.seekers, count, vehicle)
            count += 1
    return count


@inline_kernel
def blind(sight: Sight, vehicle: int, drops_off: bool) -> None:
    """Empty a vehicle's slots, and leave it one legal action: to drop off, or else to park."""
    sight.mask[vehicle, Action.DROPOFF.value], sight.mask[vehicle, Action.PARK.value] = drops_off, not drops_off
    for slot in range(SLOTS):
        sight.request[vehicle, slot], sight.reach_s[vehicle, slot] = -1, math.inf
        sight.mask[vehicle, Action.PICKUP + slot] = 0


@inline_kernel
def add_seeker(world: World, seekers: Seekers, row: int, vehicle: int) -> None:
    """Write a vehicle into a row of the seekers."""
    seekers.vehicle[row], seekers.node[row] = vehicle, world.vehicles[vehicle].node
    seekers.delay_s[row] = leave_s(world, vehicle) - world.clock[0].now_s
    seekers.limit_s[row] = world.rules.perception_radius_s + EPS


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
def remember(sight: Sight, vehicle: int, request: int, reach_s: float) -> float:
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
def count_rivals(sight: Sight) -> None:
    """Fill in the rivalry for each perceived request."""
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
