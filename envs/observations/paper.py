"""The 20 numbers of Castagna et al. (2021): the vehicle's state, and the three requests that it perceives."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.engine.engine import Engine
from ridezoo.envs.engine.perception import SLOTS, Candidates
from ridezoo.envs.engine.plans import append_dropoffs
from ridezoo.envs.engine.state import World
from ridezoo.envs.observations.records import as_numbers, features, names_of, row_names, row_of

_OWN = features("x", "y", "destination_x", "destination_y", "free_seats")
_PER_REQUEST = features("origin_x", "origin_y", "destination_x", "destination_y", "passengers")
_ROW = row_of(_OWN, _PER_REQUEST)
OWN, PER_REQUEST = names_of(_OWN), names_of(_PER_REQUEST)


class PaperObservation:
    """The `paper` observation. `features` names its 20 columns.

    Positions run from -1 to 1 across the demand area, and counts are shares of the seats. What is absent is 0.
    """

    features = row_names(_ROW)

    def __init__(self, engine: Engine, area: Array) -> None:
        self._engine, self._xy = engine, scaled_positions(engine.network.xy, area)

    def __call__(self, vehicles: Array) -> Array:
        engine, rows = self._engine, np.zeros(len(vehicles), _ROW)
        _fill(engine.pinned_world, engine.pinned_candidates(), self._xy, vehicles, engine.scratch, rows)
        return as_numbers(rows)


def scaled_positions(xy: Array, area: Array) -> Array:
    """Scale positions so that the longer side of the area runs from -1 to 1."""
    low, high = xy[area].min(axis=0), xy[area].max(axis=0)
    return (xy - (low + high) / 2) / max((high - low).max() / 2, 1.0)


@kernel
def _fill(world: World, candidates: Candidates, xy: Array, vehicles: Array, plan: Array, rows: Array) -> None:
    for i in range(len(vehicles)):
        vehicle, own = vehicles[i], rows[i].own
        v = world.vehicles[vehicle]
        own.x, own.y, own.free_seats = xy[v.node, 0], xy[v.node, 1], (v.seats - v.load) / max(v.seats, 1)
        if v.riders:
            append_dropoffs(world, vehicle, plan, 0)
            own.destination_x, own.destination_y = xy[plan[0].node, 0], xy[plan[0].node, 1]
        for slot in range(SLOTS):
            if candidates.request[vehicle, slot] >= 0:
                r, seen = world.requests[candidates.request[vehicle, slot]], rows[i].request[slot]
                seen.origin_x, seen.origin_y = xy[r.origin, 0], xy[r.origin, 1]
                seen.destination_x, seen.destination_y = xy[r.destination, 0], xy[r.destination, 1]
                seen.passengers = r.passengers / v.seats
