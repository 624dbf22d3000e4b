"""Vehicles sorted by the city's cells, and the pending requests that a cell's vehicles might reach, nearest first."""

from typing import NamedTuple

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import inline_kernel, kernel
from ridezoo.city.cells import MOST_CELLS
from ridezoo.envs.engine.state import EPS, Status, World, leave_s, record

RINGS = 16
"""Requests are sorted only into this many rings around a cell."""
WAITING = record(left_s="f8", floor_s="f8", request="i4", origin="u2", ring="u2")


class Seekers(NamedTuple):
    """Work space: the vehicles that look for requests, by cell, as a plain array for each field."""

    vehicle: Array
    node: Array
    delay_s: Array
    """The time until it can leave its node."""
    limit_s: Array
    """For each vehicle of the fleet, a request must be nearer than this. 0 if it is no seeker."""
    first: Array = np.empty(0, np.int64)
    """Cell `c` has the rows from `first[c]` to `first[c + 1]`."""

    @classmethod
    def blank(cls, vehicles: int) -> "Seekers":
        """Return room for a fleet, with no seekers."""
        rows = (np.zeros(vehicles, dtype) for dtype in (np.int64, np.uint32, float, float))
        return cls(*rows, np.zeros(MOST_CELLS + 2, np.int64))  # type: ignore[call-arg]


class Queue(NamedTuple):
    """Work space: `WAITING` records."""

    pending: Array
    reachable: Array
    """Those that one cell's vehicles might reach."""
    near: Array
    """The same, by ring."""
    rings: Array

    @classmethod
    def blank(cls, requests: int) -> "Queue":
        """Return room for all of an episode's requests. Only the part that is used takes memory."""
        return cls(*(np.zeros(requests + 1, WAITING) for _ in range(3)), np.zeros(RINGS + 1, np.int64))  # type: ignore[call-arg]


@inline_kernel
def floor_s(world: World, cell: int, node: int) -> float:
    """Return a time that no drive from a cell to a node is below."""
    return world.tables.floor[np.uint32(node), np.uint32(cell)] * world.clock[0].pace


@kernel
def sort_seekers(world: World, seekers: Seekers) -> int:
    """List the vehicles that have a `limit_s` by cell, and return the number of cells."""
    cell, first, cells = world.tables.cell, seekers.first, world.tables.floor.shape[1]
    for i in range(cells + 2):
        first[i] = 0
    for vehicle in range(len(world.vehicles)):
        first[cell[np.uint32(world.vehicles[vehicle].node)] + 2] += seekers.limit_s[vehicle] > 0
    for i in range(cells):
        first[i + 2] += first[i + 1]
    for vehicle in range(len(world.vehicles)):
        if seekers.limit_s[vehicle] > 0:
            node = np.uint32(world.vehicles[vehicle].node)
            row = first[cell[node] + 1]
            seekers.vehicle[row], seekers.node[row] = vehicle, node
            seekers.delay_s[row] = leave_s(world, vehicle) - world.clock[0].now_s
            first[cell[node] + 1] = row + 1
    return cells


@inline_kernel
def list_pending(world: World, queue: Queue) -> int:
    """Fill `queue.pending`, and return its length."""
    clock, count = world.clock[0], 0
    for request in range(clock.oldest, clock.known):
        r, row = world.requests[request], queue.pending[count]
        row.request, row.origin, row.left_s = request, r.origin, r.deadline_s - clock.now_s + EPS
        count += r.status == Status.PENDING
    return count


@inline_kernel
def list_near(world: World, queue: Queue, pending: int, cell: int, radius_s: float) -> int:
    """Fill `queue.near` for a cell, and return its length. No later request is nearer than a row's `floor_s`."""
    count, rings = 0, queue.rings
    for i in range(pending):
        row, least_s = queue.pending[i], floor_s(world, cell, queue.pending[i].origin)
        queue.reachable[np.uint32(count)] = row
        queue.reachable[np.uint32(count)].floor_s = least_s
        count += (least_s < row.left_s) & (least_s < radius_s)
    if count == 0:
        return 0
    ring_s = min(radius_s, world.rules.max_wait_s + world.rules.lookahead_s + EPS) / RINGS
    for ring in range(RINGS + 1):
        rings[ring] = 0
    for i in range(count):
        row = queue.reachable[i]
        row.ring = min(int(row.floor_s / ring_s), RINGS - 1)
        row.floor_s = row.ring * ring_s - EPS
        rings[row.ring + 1] += 1
    for ring in range(RINGS):
        rings[ring + 1] += rings[ring]
    for i in range(count):
        row = queue.reachable[i]
        queue.near[np.uint32(rings[row.ring])] = row
        rings[row.ring] += 1
    return count
