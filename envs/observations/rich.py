"""Features that are relative to the vehicle, so that a policy carries over to other fleets, hours and cities.

docs/environment.md describes each. None is a position, and none looks into the future.
"""

import math

import numpy as np

from ridezoo.arrays import Array
from ridezoo.envs.engine.engine import Engine
from ridezoo.envs.engine.outlook import remaining_stops
from ridezoo.envs.engine.perception import SLOTS, Sight
from ridezoo.envs.engine.plans import append_dropoffs, boarded_s, set_pickup, time_plan
from ridezoo.envs.engine.state import Kind, World, drive_s
from ridezoo.envs.observations.surroundings import Surroundings, count_surroundings, describe_place, lay_grid
from ridezoo.jit import inline_kernel, kernel

PLACE = ("demand", "supply", "queue")
OWN = (
    *("riders", "free_seats", "next_stop_time", "finish_time", "least_slack", "relocating"),
    *(f"{name}_here" for name in PLACE),
    *(f"{name}_at_finish" for name in PLACE),
    *("fleet_queue", "fleet_empty", "fleet_load"),
)
PER_REQUEST = (
    *("present", "reach_time", "waited", "time_left", "direct_time", "passengers"),
    *("destination_gap", "added_time", "added_detour", "rivals", "nearest", "lead"),
    *(f"{name}_at_destination" for name in PLACE),
)
_FIRST_SLOT, _SLOT_WIDTH = len(OWN), len(PER_REQUEST)


class RichObservation:
    """Driving times are in units of the mean recent trip, waits are shares of `max_wait_s`, and counts are logs."""

    features = (*OWN, *(f"request{slot}_{name}" for slot in range(SLOTS) for name in PER_REQUEST))

    def __init__(self, engine: Engine, area: Array) -> None:
        self._engine = engine
        self._surroundings = lay_grid(engine.network, area, engine.scenario.perception_radius_s)

    def __call__(self, vehicles: Array) -> Array:
        engine, out = self._engine, np.zeros((len(vehicles), len(self.features)), np.float32)
        _fill(engine.world, engine.sight(), self._surroundings, vehicles, engine.scratch, out)
        return out


@kernel
def _fill(world: World, sight: Sight, around: Surroundings, vehicles: Array, plan: Array, out: Array) -> None:
    totals = count_surroundings(world, around, plan)
    fleet, trip_s = len(world.vehicles), totals.trip_s
    for i in range(len(vehicles)):
        vehicle, row = vehicles[i], out[i]
        finish_s, detour_s = _describe_vehicle(world, around, vehicle, trip_s, plan, row)
        row[12], row[13] = math.log1p(10 * totals.pending / fleet) / 2, totals.empty / fleet
        row[14] = min(totals.demand / fleet, 2.0)
        for slot in range(SLOTS):
            if sight.request[vehicle, slot] >= 0:
                cell = row[_FIRST_SLOT + slot * _SLOT_WIDTH :]
                _describe_request(world, sight, around, vehicle, slot, trip_s, cell)
                set_pickup(world, plan[0], sight.request[vehicle, slot])
                count = append_dropoffs(world, vehicle, plan, 1)
                time_plan(world, vehicle, plan, count, True)
                cell[7] = (plan[count - 1].depart_s - finish_s) / trip_s
                cell[8] = (plan[count - 1].ride_s - detour_s) / trip_s


@kernel
def _describe_vehicle(
    world: World, around: Surroundings, vehicle: int, trip_s: float, plan: Array, row: Array
) -> tuple[float, float]:
    """Also return when it would finish with no new rider, and its riders' total time aboard beyond direct."""
    v, now_s = world.vehicles[vehicle], world.clock[0].now_s
    count = remaining_stops(world, vehicle, plan)
    row[0], row[1], row[5] = v.riders / 3, 1 - v.load / max(v.seats, 1), v.target >= 0
    describe_place(around, v.node, row[6:])
    describe_place(around, plan[count - 1].node if count else v.node, row[9:])
    if count == 0:
        return now_s, 0.0
    slack_s = math.inf
    for i in range(count):
        if plan[i].kind == Kind.DROPOFF:
            aboard_s = plan[i].arrive_s - boarded_s(world, vehicle, plan, i, plan[i].request)
            slack_s = min(slack_s, world.requests[plan[i].request].max_ride_s - aboard_s)
    last = plan[count - 1]
    row[2], row[3], row[4] = (plan[0].arrive_s - now_s) / trip_s, (last.depart_s - now_s) / trip_s, slack_s / trip_s
    return last.depart_s, last.ride_s


@inline_kernel
def _describe_request(
    world: World, sight: Sight, around: Surroundings, vehicle: int, slot: int, trip_s: float, cell: Array
) -> None:
    request, reach_s = sight.request[vehicle, slot], sight.reach_s[vehicle, slot]
    r, rivalry, now_s = world.requests[request], sight.rivalry[request], world.clock[0].now_s
    cell[0], cell[1], cell[2] = 1.0, 3 * reach_s / trip_s, 2 * (now_s - r.ready_s) / world.rules.max_wait_s
    cell[3] = min((r.deadline_s - now_s - reach_s) / (10 * world.rules.step_s), 1.0)
    cell[4], cell[5] = r.direct_s / trip_s, r.passengers / world.vehicles[vehicle].seats
    for i in range(world.vehicles[vehicle].riders):
        other = world.requests[world.aboard[vehicle, i]].destination
        gap = min(drive_s(world, other, r.destination), drive_s(world, r.destination, other)) / trip_s
        cell[6] = gap if i == 0 else min(cell[6], gap)
    nearest = reach_s <= rivalry.first_s
    cell[9], cell[10] = math.log(rivalry.count) / 2, nearest
    cell[11] = min(5 * ((rivalry.second_s if nearest else rivalry.first_s) - reach_s) / trip_s, 1.0)
    describe_place(around, r.destination, cell[12:])
