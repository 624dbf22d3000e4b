"""The cheapest place for one request in one vehicle's plan."""

import math
from typing import NamedTuple

from ridezoo.agents.search.costs import Weights, plan_cost
from ridezoo.arrays import Array
from ridezoo.envs.engine.orders import try_plan
from ridezoo.envs.engine.plans import Rule, set_dropoff, set_pickup, time_plan, time_stop
from ridezoo.envs.engine.state import EPS, World, drive_s, leave_s
from ridezoo.jit import inline_kernel, kernel


class Place(NamedTuple):
    """The pick-up goes before stop `pickup` of the present plan, and the drop-off before stop `dropoff`."""

    cost: float
    """How much the plan's cost rises; infinite if there is no feasible place."""
    pickup: int
    dropoff: int


@inline_kernel
def earliest_arrival_s(world: World, vehicle: int, node: int) -> float:
    """Return when a vehicle would be at a node if it drove there first."""
    return leave_s(world, vehicle) + drive_s(world, world.vehicles[vehicle].node, node)


@inline_kernel
def within_reach(world: World, vehicle: int, request: int) -> bool:
    """Tell whether a vehicle could pick up a request in time, if it had nothing else to do."""
    r = world.requests[request]
    return earliest_arrival_s(world, vehicle, r.origin) <= r.deadline_s + EPS


@kernel
def cheapest_place(world: World, vehicle: int, request: int, weights: Weights, work: Array) -> Place:
    """Try every place for both stops, keeping the order of the others. `work` is two rows of stops."""
    base, trial, count = work[0], work[1], world.vehicles[vehicle].stops
    best = Place(math.inf, 0, 0)
    if count + 2 > len(trial):
        return best
    for i in range(count):
        base[i] = world.plans[vehicle, i]
    if time_plan(world, vehicle, base, count, False) != Rule.NONE:
        return best
    if (base[count - 1].riders if count else world.vehicles[vehicle].riders) > 0:
        return best  # an agent's plan, which does not yet deliver everyone
    before = plan_cost(base, count, weights)
    for i in range(count + 1):
        if i > 0:
            trial[i - 1] = base[i - 1]
        set_pickup(world, trial[i], request)
        rule = time_stop(world, vehicle, trial, i, False)
        if rule == Rule.WAIT:
            break  # a later place is reached later still
        for j in range(i, count + 1 if rule == Rule.NONE else i):
            if j > i:
                trial[j] = base[j - 1]
                if time_stop(world, vehicle, trial, j, False) != Rule.NONE:
                    break
            set_dropoff(world, trial[j + 1], request)
            if time_stop(world, vehicle, trial, j + 1, False) != Rule.NONE:
                break
            end = j + 2
            while end < count + 2:
                trial[end] = base[end - 2]
                if time_stop(world, vehicle, trial, end, False) != Rule.NONE:
                    break
                end += 1
            if end == count + 2 and plan_cost(trial, end, weights) - before < best.cost:
                best = Place(plan_cost(trial, end, weights) - before, i, j)
    return best


@kernel
def insert(world: World, vehicle: int, request: int, place: Place, plan: Array) -> Rule:
    """Assign a vehicle its plan with the request at `place`."""
    count = world.vehicles[vehicle].stops
    for i in range(count):
        plan[i + (i >= place.pickup) + (i >= place.dropoff)] = world.plans[vehicle, i]
    set_pickup(world, plan[place.pickup], request)
    set_dropoff(world, plan[place.dropoff + 1], request)
    return try_plan(world, vehicle, plan, count + 2)


@kernel
def insert_each(world: World, requests: Array, vehicles: Array, weights: Weights, work: Array) -> None:
    """Put each request in turn at its cheapest place in the plan of any of `vehicles`, if it has one."""
    for request in requests:
        best, chosen = Place(math.inf, 0, 0), -1
        for vehicle in vehicles:
            if within_reach(world, vehicle, request):
                place = cheapest_place(world, vehicle, request, weights, work)
                if place.cost < best.cost:
                    best, chosen = place, vehicle
        if chosen >= 0:
            insert(world, chosen, request, best, work[0])
