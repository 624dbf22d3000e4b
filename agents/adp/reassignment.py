"""Letting riders change vehicles before their pick-up: they are taken out of a copy of the plans, and placed anew."""

import math

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import inline_kernel, kernel
from ridezoo.envs.engine.costs import DEFAULT_WEIGHTS
from ridezoo.envs.engine.insertion import cheapest_place, splice
from ridezoo.envs.engine.plans import Rule, time_plan
from ridezoo.envs.engine.state import Kind, World
from ridezoo.envs.views.planner import Planner

NOTICE_S = 30.0
"""A rider whose vehicle is nearer than this keeps it."""


def unassign_last_riders(world: World, held: Array, work: Array) -> World:
    """Return a copy of the world in which each plan lacks its last pick-up's rider, and write those into `held`."""
    plans = world.plans.view(np.uint8).copy().view(world.plans.dtype)  # far quicker than copying records
    copy = world._replace(plans=plans, vehicles=world.vehicles.copy())
    _take_out_riders(world, copy, held, work)
    return copy


def rewrite_plans(planner: Planner, reduced: World, held: Array, given: Array, work: Array) -> None:
    """Assign each vehicle its reduced plan with the request that it is `given`, unless it `held` that one."""
    vehicles = np.flatnonzero(given != held)
    plans, counts = planner.blank_plans(len(vehicles)), np.empty(len(vehicles), np.int64)
    _write_plans(reduced, vehicles, given, work, plans, counts)
    planner.assign_records(vehicles, plans, counts)


@kernel
def _take_out_riders(world: World, copy: World, held: Array, work: Array) -> None:
    for vehicle in range(len(held)):
        plan, count, request = copy.plans[vehicle], world.vehicles[vehicle].stops, _movable_rider(world, vehicle)
        if request < 0:
            continue
        kept = 0
        for i in range(count):
            if plan[i].request != request:
                plan[kept] = plan[i]
                kept += 1
        copy.vehicles[vehicle].stops = kept
        # The promise can only be kept for certain if the rider fits back in, which traffic may have undone.
        fits = time_plan(copy, vehicle, plan, kept, False) == Rule.NONE
        if fits and cheapest_place(copy, vehicle, request, DEFAULT_WEIGHTS, work).cost < math.inf:
            held[vehicle] = request
        else:
            copy.vehicles[vehicle].stops = count
            for i in range(count):
                plan[i] = world.plans[vehicle, i]


@inline_kernel
def _movable_rider(world: World, vehicle: int) -> int:
    """Return the rider of a plan's last pick-up, or -1. Another dispatcher's walks and transfers are left alone."""
    request = -1
    for stop in world.plans[vehicle, : world.vehicles[vehicle].stops]:
        if stop.transfer or (stop.kind == Kind.PICKUP and stop.node != world.requests[stop.request].origin):
            return -1
        if stop.kind == Kind.PICKUP and stop.arrive_s > world.clock[0].now_s + NOTICE_S:
            request = stop.request
    return request


@kernel
def _write_plans(world: World, vehicles: Array, given: Array, work: Array, plans: Array, counts: Array) -> None:
    for row in range(len(vehicles)):
        vehicle = vehicles[row]
        counts[row] = count = world.vehicles[vehicle].stops
        if given[vehicle] >= 0:
            splice(count, cheapest_place(world, vehicle, given[vehicle], DEFAULT_WEIGHTS, work), work, plans[row])
            counts[row] += 2
        else:
            for i in range(count):
                plans[row, i] = world.plans[vehicle, i]
