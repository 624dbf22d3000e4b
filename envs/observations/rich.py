"""Features that are relative to the vehicle, so that a policy carries over to other fleets, hours and cities.

docs/environment.md describes each. None is a position, and none looks into the future.
"""

import math
from typing import Any

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import inline_kernel, kernel
from ridezoo.envs.engine.engine import Engine
from ridezoo.envs.engine.outlook import remaining_stops
from ridezoo.envs.engine.perception import SLOTS, Candidates
from ridezoo.envs.engine.plans import append_dropoffs, boarded_s, set_pickup, time_plan
from ridezoo.envs.engine.state import Kind, World, drive_s
from ridezoo.envs.observations.records import PLACE as PLACE
from ridezoo.envs.observations.records import as_numbers, features, names_of, row_names, row_of
from ridezoo.envs.observations.surroundings import Surroundings, count_surroundings, describe_place, lay_grid

_OWN = features(
    *("riders", "free_seats", "next_stop_time", "finish_time", "least_slack", "relocating"),
    *("*_here", "*_at_finish", "fleet_queue", "fleet_empty", "fleet_load"),
)
_PER_REQUEST = features(
    *("present", "reach_time", "waited", "time_left", "direct_time", "passengers"),
    *("destination_gap", "added_time", "added_detour", "rivals", "nearest", "lead", "*_at_destination"),
)
_ROW = row_of(_OWN, _PER_REQUEST)
OWN, PER_REQUEST = names_of(_OWN), names_of(_PER_REQUEST)


class RichObservation:
    """The `rich` observation under `planning="next-stop"`. `features` names its 60 columns.

    Driving times are in units of the mean recent trip, waits are shares of `max_wait_s`, and counts are logarithms.
    """

    features = row_names(_ROW)

    def __init__(self, engine: Engine, area: Array) -> None:
        self._engine = engine
        self._surroundings = lay_grid(engine.network, area, engine.scenario.perception_radius_s)

    def __call__(self, vehicles: Array) -> Array:
        engine, rows = self._engine, np.zeros(len(vehicles), _ROW)
        fleet = engine.world.vehicles
        size = max(int(np.isfinite(fleet["ready_s"]).sum()), 1) if len(engine.episode.shifts) else len(fleet)
        _fill(engine.pinned_world, engine.pinned_candidates(), self._surroundings, size, vehicles, engine.scratch, rows)
        return as_numbers(rows)


@kernel
def _fill(
    world: World, candidates: Candidates, around: Surroundings, fleet: int, vehicles: Array, plan: Array, rows: Array
) -> None:
    totals = count_surroundings(world, around, plan)
    trip_s = totals.trip_s
    for i in range(len(vehicles)):
        vehicle, own = vehicles[i], rows[i].own
        finish_s, detour_s = _describe_vehicle(world, around, vehicle, trip_s, plan, own)
        own.fleet_queue = math.log1p(10 * totals.pending / fleet) / 2
        own.fleet_empty, own.fleet_load = totals.empty / fleet, min(totals.demand / fleet, 2.0)
        for slot in range(SLOTS):
            if candidates.request[vehicle, slot] >= 0:
                seen = rows[i].request[slot]
                _describe_request(world, candidates, around, vehicle, slot, trip_s, seen)
                set_pickup(world, plan[0], candidates.request[vehicle, slot])
                count = append_dropoffs(world, vehicle, plan, 1)
                time_plan(world, vehicle, plan, count, True)
                seen.added_time = (plan[count - 1].depart_s - finish_s) / trip_s
                seen.added_detour = (plan[count - 1].ride_s - detour_s) / trip_s


@kernel
def _describe_vehicle(
    world: World, around: Surroundings, vehicle: int, trip_s: float, plan: Array, own: Any
) -> tuple[float, float]:
    """Fill `own`. Return when the vehicle would finish with no new rider, and its riders' total detour in seconds."""
    v, now_s = world.vehicles[vehicle], world.clock[0].now_s
    count = remaining_stops(world, vehicle, plan)
    own.riders, own.free_seats, own.relocating = v.riders / 3, 1 - v.load / max(v.seats, 1), v.target >= 0
    describe_place(around, v.node, own.here)
    describe_place(around, plan[count - 1].node if count else v.node, own.at_finish)
    if count == 0:
        return now_s, 0.0
    slack_s = math.inf
    for i in range(count):
        if plan[i].kind == Kind.DROPOFF:
            aboard_s = plan[i].arrive_s - boarded_s(world, vehicle, plan, i, plan[i].request)
            slack_s = min(slack_s, world.requests[plan[i].request].max_ride_s - aboard_s)
    last = plan[count - 1]
    own.next_stop_time, own.finish_time = (plan[0].arrive_s - now_s) / trip_s, (last.depart_s - now_s) / trip_s
    own.least_slack = slack_s / trip_s
    return last.depart_s, last.ride_s


@inline_kernel
def _describe_request(
    world: World, candidates: Candidates, around: Surroundings, vehicle: int, slot: int, trip_s: float, seen: Any
) -> None:
    request, reach_s = candidates.request[vehicle, slot], candidates.reach_s[vehicle, slot]
    r, rivalry, now_s = world.requests[request], candidates.rivalry[request], world.clock[0].now_s
    seen.present, seen.reach_time = 1.0, 3 * reach_s / trip_s
    seen.waited = 2 * (now_s - r.ready_s) / world.rules.max_wait_s
    seen.time_left = min((r.deadline_s - now_s - reach_s) / (10 * world.rules.step_s), 1.0)
    seen.direct_time, seen.passengers = r.direct_s / trip_s, r.passengers / world.vehicles[vehicle].seats
    for i in range(world.vehicles[vehicle].riders):
        other = world.requests[world.aboard[vehicle, i]].destination
        gap = min(drive_s(world, other, r.destination), drive_s(world, r.destination, other)) / trip_s
        seen.destination_gap = gap if i == 0 else min(seen.destination_gap, gap)
    nearest = reach_s <= rivalry.first_s
    seen.rivals, seen.nearest = math.log(rivalry.count) / 2, nearest
    seen.lead = min(5 * ((rivalry.second_s if nearest else rivalry.first_s) - reach_s) / trip_s, 1.0)
    describe_place(around, r.destination, seen.at_destination)
