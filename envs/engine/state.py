"""The state of an episode, as flat arrays of records that kernels share."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ridezoo.arrays import Array
from ridezoo.city.tables import Tables
from ridezoo.jit import inline_kernel

EPS = 1e-6
"""Times closer than this many seconds are equal."""


class Status(IntEnum):
    """Where a request stands. The last three are final."""

    PENDING = 0
    ASSIGNED = 1
    ABOARD = 2
    SERVED = 3
    EXPIRED = 4
    TOO_LARGE = 5


class Kind(IntEnum):
    """What happens at a stop. Plans hold pick-ups and drop-offs; the others appear in the log only."""

    START = 0
    PICKUP = 1
    DROPOFF = 2
    WAYPOINT = 3


def record(**fields: Any) -> np.dtype[Any]:
    """Return the type of an aligned record."""
    return np.dtype(list(fields.items()), align=True)


REQUEST = record(
    time_s="f8",
    deadline_s="f8",  # the latest pick-up
    direct_s="f8",
    max_ride_s="f8",  # the ride limit
    pickup_s="f8",
    boarded_s="f8",  # the departure after boarding, from which time aboard counts
    dropoff_s="f8",
    origin="i4",
    destination="i4",
    passengers="i4",
    vehicle="i4",
    status="i4",
)

VEHICLE = record(
    ready_s="f8",  # when it can leave `node`
    odometer_m="f8",  # at `node`
    node="i4",  # where it stands, or the next node on its way: the first place where it can be diverted
    target="i4",  # where it is relocating to, or -1
    seats="i4",
    load="i4",  # passengers aboard
    riders="i4",  # requests aboard
    stops="i4",  # the length of its plan
    underway="?",  # it has moved since its last logged stop
)

STOP = record(
    earliest_s="f8",
    latest_s="f8",
    # From here to `riders`, the fields are filled in when the plan is timed.
    arrive_s="f8",
    depart_s="f8",
    leave_s="f8",  # later than `depart_s` for an agent, which waits for the next step
    drive_s="f8",  # the sum up to this stop
    wait_s="f8",  # the sum over pick-ups up to this stop
    ride_s="f8",  # the sum over drop-offs up to this stop of time aboard beyond the direct time
    load="i4",
    riders="i4",
    kind="i4",
    request="i4",
    node="i4",
    passengers="i4",
)

LOG = record(
    arrive_s="f8", depart_s="f8", odometer_m="f8", vehicle="i4", request="i4", node="i4", kind="i1", rebalancing="?"
)

CLOCK = record(
    now_s="f8",
    pace="f8",  # seconds per unit of the cost table
    known="i8",  # how many requests have been revealed
    oldest="i8",  # no request before this one is still to be picked up
    finished="i8",  # how many requests have a final status
    logged="i8",
    changes="i8",  # counts changes of plans and time, so that what is derived from the state knows when it is stale
)


class Rules(NamedTuple):
    """The scenario keys that kernels need."""

    step_s: float
    boarding_s: float
    max_wait_s: float
    max_detour: float
    detour_slack_s: float
    perception_radius_s: float
    lookahead_s: float
    guarantee: bool
    sharing: bool


class World(NamedTuple):
    """The present and the past of an episode. A request is written here only once it is known."""

    rules: Rules
    tables: Tables
    clock: Array
    """One `CLOCK` record."""
    requests: Array
    vehicles: Array
    plans: Array
    """`STOP` records, a row for each vehicle."""
    aboard: Array
    """The requests aboard, a row for each vehicle, in order of boarding."""
    log: Array


@inline_kernel
def drive_s(world: World, a: int, b: int) -> float:
    """Return the time to drive from node `a` to node `b`."""
    return world.tables.cost[np.uint32(a), np.uint32(b)] * world.clock[0].pace


@inline_kernel
def leave_s(world: World, vehicle: int) -> float:
    """Return the earliest time at which a vehicle can set off from its node."""
    return max(world.vehicles[vehicle].ready_s, world.clock[0].now_s)


@inline_kernel
def is_free(world: World, vehicle: int) -> bool:
    """Tell whether a vehicle has no stop to drive to or to finish, and so takes a decision now."""
    v = world.vehicles[vehicle]
    return v.stops == 0 and (v.target >= 0 or v.ready_s <= world.clock[0].now_s + EPS)


@inline_kernel
def log_stop(world: World, vehicle: int, kind: int, request: int, depart_s: float) -> None:
    """Log a stop at the vehicle's node, and hold the vehicle there until `depart_s`."""
    v, row = world.vehicles[vehicle], world.log[world.clock[0].logged]
    row.vehicle, row.kind, row.request, row.node = vehicle, kind, request, v.node
    row.arrive_s, row.depart_s, row.odometer_m, row.rebalancing = v.ready_s, depart_s, v.odometer_m, v.target >= 0
    v.ready_s, v.underway = depart_s, False
    world.clock[0].logged += 1
