"""The 20 numbers of Castagna et al. (2021): the vehicle's state, and the three requests that it perceives."""

import numpy as np

from ridezoo.arrays import Array
from ridezoo.envs.engine.engine import Engine
from ridezoo.envs.engine.perception import SLOTS, Sight
from ridezoo.envs.engine.plans import append_dropoffs
from ridezoo.envs.engine.state import World
from ridezoo.jit import kernel

OWN = ("x", "y", "destination_x", "destination_y", "free_seats")
PER_REQUEST = ("origin_x", "origin_y", "destination_x", "destination_y", "passengers")


class PaperObservation:
    """Positions run from -1 to 1 across the demand area, and counts are shares of the seats. What is absent is 0."""

    features = (*OWN, *(f"request{slot}_{name}" for slot in range(SLOTS) for name in PER_REQUEST))

    def __init__(self, engine: Engine, area: Array) -> None:
        self._engine, self._xy = engine, scaled_positions(engine.network.xy, area)

    def __call__(self, vehicles: Array) -> Array:
        out = np.zeros((len(vehicles), len(self.features)), np.float32)
        _fill(self._engine.world, self._engine.sight(), self._xy, vehicles, self._engine.scratch, out)
        return out


def scaled_positions(xy: Array, area: Array) -> Array:
    """Scale positions so that the longer side of the area runs from -1 to 1."""
    low, high = xy[area].min(axis=0), xy[area].max(axis=0)
    return (xy - (low + high) / 2) / max((high - low).max() / 2, 1.0)


@kernel
def _fill(world: World, sight: Sight, xy: Array, vehicles: Array, plan: Array, out: Array) -> None:
    for i in range(len(vehicles)):
        vehicle, row = vehicles[i], out[i]
        v = world.vehicles[vehicle]
        row[0], row[1], row[4] = xy[v.node, 0], xy[v.node, 1], (v.seats - v.load) / max(v.seats, 1)
        if v.riders:
            append_dropoffs(world, vehicle, plan, 0)
            row[2], row[3] = xy[plan[0].node, 0], xy[plan[0].node, 1]
        for slot in range(SLOTS):
            if sight.request[vehicle, slot] >= 0:
                r, cell = world.requests[sight.request[vehicle, slot]], row[len(OWN) + slot * len(PER_REQUEST) :]
                cell[0], cell[1] = xy[r.origin, 0], xy[r.origin, 1]
                cell[2], cell[3], cell[4] = xy[r.destination, 0], xy[r.destination, 1], r.passengers / v.seats
