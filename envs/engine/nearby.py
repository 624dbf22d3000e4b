"""Vehicles sorted by the city's cells, and the pending requests that a cell's vehicles might reach, nearest first."""

from typing import Any, NamedTuple

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import inline_kernel, kernel
from ridezoo.city.cells import MOST_CELLS
from ridezoo.envs.engine.state import EPS, Status, World, leave_s, record

RINGS = 16
"""Requests are sorted only into this many rings around a cell."""
WAITING = record(left_s="f8", floor_s="f8", request="i4", origin="u4")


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
    twin: Array = np.empty(0, np.int64)
    """For each vehicle of the fleet, an empty one just like it that has looked for it; or else itself."""
    last_empty: Array = np.empty(0, np.int32)
    """For each node, the last empty vehicle that looked from it."""

    @classmethod
    def blank(cls, vehicles: int) -> "Seekers":
        """Return room for a fleet, with no seekers."""
        rows = (np.zeros(vehicles, dtype) for dtype in (np.int64, np.uint32, float, float))
        index = np.zeros(MOST_CELLS + 2, np.int64), np.arange(vehicles), np.zeros(2**16, np.int32)
        return cls(*rows, *index)  # type: ignore[call-arg]


class Queue(NamedTuple):
    """Work space: the pending requests."""

    pending: Array
    """`WAITING` records."""
    near: Array
    """Those that one cell's vehicles might reach, by ring."""
    rows: Array
    """A choice of rows of either."""
    marks: Array
    """One for each row of `near`."""
    rings: Array
    most_left_s: Array
    """One number: the longest time until a deadline."""

    @classmethod
    def blank(cls, requests: int) -> "Queue":
        """Return room for all of an episode's requests. Only the part that is used takes memory."""
        lists = (np.zeros(requests + 1, dtype) for dtype in (WAITING, WAITING, np.uint32, np.uint8))
        return cls(*lists, np.zeros(RINGS + 1, np.uint32), np.zeros(1))  # type: ignore[call-arg]


@inline_kernel
def floor_s(world: World, cell: int, node: int) -> float:
    """Return a time that no drive from a cell to a node is below."""
    return world.tables.cells.floor[np.uint32(node), np.uint32(cell)] * world.clock[0].pace


@kernel
def sort_seekers(world: World, seekers: Seekers) -> int:
    """List the vehicles that have a `limit_s` and no twin by cell, and return the number of cells."""
    cell, first, cells = world.tables.cells.cell, seekers.first, world.tables.cells.floor.shape[1]
    for i in range(cells + 2):
        first[i] = 0
    for vehicle in range(len(world.vehicles)):
        seekers.twin[vehicle] = vehicle
        if seekers.limit_s[vehicle] > 0:
            seekers.twin[vehicle] = _find_twin(world, seekers, vehicle)
            first[cell[np.uint32(world.vehicles[vehicle].node)] + 2] += seekers.twin[vehicle] == vehicle
    for i in range(cells):
        first[i + 2] += first[i + 1]
    for vehicle in range(len(world.vehicles)):
        if seekers.limit_s[vehicle] > 0 and seekers.twin[vehicle] == vehicle:
            node = np.uint32(world.vehicles[vehicle].node)
            row = first[cell[node] + 1]
            seekers.vehicle[row], seekers.node[row] = vehicle, node
            seekers.delay_s[row] = leave_s(world, vehicle) - world.clock[0].now_s
            first[cell[node] + 1] = row + 1
    return cells


@inline_kernel
def _find_twin(world: World, seekers: Seekers, vehicle: int) -> int:
    """Idle vehicles gather at a few nodes, where they all perceive the same."""
    v, now_s = world.vehicles[vehicle], world.clock[0].now_s
    if not _stands_empty(v, now_s):
        return vehicle
    other = seekers.last_empty[np.uint32(v.node)]
    w = world.vehicles[np.uint32(other)]
    alike = (w.node == v.node) & (w.seats == v.seats) & (w.shift_end_s == v.shift_end_s) & _stands_empty(w, now_s)
    twin = seekers.twin[other] if alike & (other < vehicle) else vehicle
    seekers.last_empty[np.uint32(v.node)] = twin
    return twin


@inline_kernel
def _stands_empty(v: Any, now_s: float) -> bool:
    return (v.stops == 0) & (v.riders == 0) & (v.target < 0) & (v.home < 0) & (v.ready_s <= now_s)


@inline_kernel
def list_pending(world: World, queue: Queue) -> int:
    """Fill `queue.pending`, and return its length."""
    clock, count, most_left_s = world.clock[0], 0, 0.0
    for request in range(clock.oldest, clock.known):
        r, row = world.requests[request], queue.pending[count]
        row.request, row.origin, row.left_s = request, r.origin, r.deadline_s - clock.now_s + EPS
        count, most_left_s = count + (r.status == Status.PENDING), max(most_left_s, row.left_s)
    queue.most_left_s[0] = most_left_s
    return count


@inline_kernel
def list_near(world: World, queue: Queue, pending: int, cell: int, radius_s: float) -> int:
    """Fill `queue.near` for a cell, and return its length. No later request is nearer than a row's `floor_s`."""
    count, rings, rows, ring_s = 0, queue.rings, queue.rows, min(radius_s, queue.most_left_s[0]) / RINGS
    for i in range(pending):
        rows[np.uint32(count)] = i
        count += floor_s(world, cell, queue.pending[i].origin) < min(queue.pending[i].left_s, radius_s)
    if count == 0:
        return 0
    for ring in range(RINGS + 1):
        rings[ring] = 0
    for i in range(count):
        mark = np.uint32(min(floor_s(world, cell, queue.pending[rows[i]].origin) / ring_s, RINGS - 1))
        queue.marks[i] = mark
        rings[mark + 1] += 1
    for ring in range(RINGS):
        rings[ring + 1] += rings[ring]
    for i in range(count):
        ring, queue.marks[i] = queue.marks[i], 0
        row, waiting = queue.near[rings[ring]], queue.pending[rows[i]]
        row.request, row.origin, row.left_s = waiting.request, waiting.origin, waiting.left_s
        row.floor_s = ring * ring_s - EPS
        rings[ring] += 1
    return count


@inline_kernel
def mark_on_the_way(world: World, queue: Queue, near: int, way: tuple[int, int], times_s: tuple[float, float]) -> None:
    """Mark the near requests that might be fetched on a way between two nodes, and between two times from now."""
    cells, unit_s = world.tables.cells, world.tables.cells.unit[0] * world.clock[0].pace
    from_start, to_end = cells.outward[cells.block[way[0]]], cells.inward[cells.block[way[1]]]
    rows, marks = queue.near, queue.marks
    for i in range(near):
        reach_s = times_s[0] + from_start[rows[i].origin] * unit_s
        marks[i] |= (reach_s <= rows[i].left_s) & (reach_s + to_end[rows[i].origin] * unit_s <= times_s[1])


@inline_kernel
def take_marked(queue: Queue, near: int) -> int:
    """List the marked rows of `queue.near` in `queue.rows`, clear the marks, and return how many there were."""
    count, rows, marks = 0, queue.rows, queue.marks
    for i in range(near):
        rows[np.uint32(count)] = i
        count += marks[i]
        marks[i] = 0
    return count
