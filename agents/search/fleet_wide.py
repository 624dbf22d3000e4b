"""The cheapest place for a request in the whole fleet, found without trying most vehicles."""

import math

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import inline_kernel, kernel
from ridezoo.envs.engine.costs import Weights
from ridezoo.envs.engine.insertion import BASE, cheapest_place, insert
from ridezoo.envs.engine.nearby import Seekers, floor_s, sort_seekers
from ridezoo.envs.engine.openings import OPENING, UNLISTED, estimate, list_openings
from ridezoo.envs.engine.state import EPS, World, drive_s


def insert_cheapest(world: World, requests: Array, weights: Weights, work: Array) -> None:
    """Put each request in turn at its cheapest place in any plan, if it has one. Ties go to the first vehicle."""
    size = len(world.vehicles)
    openings, counts = np.empty((size, work.shape[1]), OPENING), np.full(size, UNLISTED)
    _insert_each(world, requests, weights, work, Seekers.blank(size), (openings, counts, np.empty(size + 1, np.int64)))


@kernel
def _insert_each(
    world: World, requests: Array, weights: Weights, work: Array, seekers: Seekers, space: tuple[Array, Array, Array]
) -> None:
    openings, counts, near = space
    for vehicle in range(len(counts)):
        seekers.limit_s[vehicle] = world.vehicles[vehicle].ready_s < math.inf
    sort_seekers(world, seekers)
    for request in requests:
        least, chosen = math.inf, -1
        for i in range(_list_in_reach(world, request, seekers, near)):
            vehicle = near[i]
            if counts[vehicle] == UNLISTED:
                counts[vehicle] = list_openings(world, vehicle, work[BASE], openings[vehicle])
            floor = estimate(world, request, openings[vehicle], counts[vehicle], weights, least).place.cost
            if floor <= least and floor < math.inf:
                cost = cheapest_place(world, vehicle, request, weights, work).cost
                if cost < least or (cost == least and vehicle < chosen):
                    least, chosen = cost, vehicle
        if chosen >= 0:
            insert(world, chosen, request, weights, work)
            counts[chosen] = UNLISTED


@inline_kernel
def _list_in_reach(world: World, request: int, seekers: Seekers, near: Array) -> int:
    """List the vehicles that could come in time. The inner loop has no branch, so its look-ups overlap."""
    r, count = world.requests[request], 0
    origin, left_s = r.origin, r.deadline_s - world.clock[0].now_s + 2 * EPS
    for cell in range(world.tables.floor.shape[1]):
        if floor_s(world, cell, origin) <= left_s:
            for row in range(np.uint32(seekers.first[cell]), np.uint32(seekers.first[cell + 1])):
                near[np.uint32(count)] = seekers.vehicle[row]
                count += seekers.delay_s[row] + drive_s(world, seekers.node[row], origin) <= left_s
    return count
