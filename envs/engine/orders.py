"""Changing what a vehicle will do: a new plan, or a relocation."""

from ridezoo.arrays import Array
from ridezoo.envs.engine.plans import Rule, append_dropoffs, check_plan, time_plan
from ridezoo.envs.engine.state import Kind, Status, World, leave_s, log_stop
from ridezoo.jit import kernel


@kernel
def replace_plan(world: World, vehicle: int, plan: Array, count: int) -> None:
    """Give a vehicle a plan that has been checked. Riders who were only in its old plan are pending again."""
    v, current = world.vehicles[vehicle], world.plans[vehicle]
    v.ready_s = leave_s(world, vehicle)
    if v.underway and not (count and v.stops and plan[0].node == current[0].node):
        log_stop(world, vehicle, Kind.WAYPOINT, -1, v.ready_s)
    for i in range(v.stops):
        r = world.requests[current[i].request]
        if r.status == Status.ASSIGNED and r.vehicle == vehicle:
            r.status, r.vehicle = Status.PENDING, -1
    for i in range(count):
        current[i] = plan[i]
        if plan[i].kind == Kind.PICKUP:
            r = world.requests[plan[i].request]
            r.status, r.vehicle = Status.ASSIGNED, vehicle
    v.stops, v.target = count, -1
    world.clock[0].changes += 1


@kernel
def try_plan(world: World, vehicle: int, plan: Array, count: int) -> Rule:
    """Give a vehicle a dispatcher's plan if it breaks no rule. Otherwise change nothing, and return the rule."""
    for i in range(count):
        holder = world.requests[plan[i].request].vehicle
        if plan[i].kind == Kind.PICKUP and holder >= 0 and holder != vehicle:
            return Rule.UNAVAILABLE
    rule = check_plan(world, vehicle, plan, count)
    if rule == Rule.NONE:
        replace_plan(world, vehicle, plan, count)
    return rule


@kernel
def assign_plans(world: World, vehicles: Array, plans: Array, counts: Array) -> tuple[int, Rule]:
    """Give each of `vehicles` its row of `plans`: all or none. Return the first row at fault and its rule.

    A rider who is not yet picked up can change vehicles, if both are among `vehicles`.
    """
    for row in range(len(vehicles)):
        rule = check_plan(world, vehicles[row], plans[row], counts[row])
        if rule == Rule.NONE and _takes_anothers_rider(world, vehicles, plans, counts, row):
            rule = Rule.UNAVAILABLE
        if rule != Rule.NONE:
            return row, rule
    for row in range(len(vehicles)):
        if counts[row] or world.vehicles[vehicles[row]].stops:
            replace_plan(world, vehicles[row], plans[row], counts[row])
    return -1, Rule.NONE


@kernel
def _takes_anothers_rider(world: World, vehicles: Array, plans: Array, counts: Array, row: int) -> bool:
    for i in range(counts[row]):
        stop = plans[row, i]
        if stop.kind != Kind.PICKUP:
            continue
        holder = world.requests[stop.request].vehicle
        released = holder < 0
        for other in range(len(vehicles)):
            released |= vehicles[other] == holder
            for j in range(counts[other] if other < row else 0):
                if plans[other, j].request == stop.request:
                    return True
        if not released:
            return True
    return False


@kernel
def drop_off_nearest(world: World, vehicle: int, scratch: Array) -> None:
    """Send a vehicle to the drop-off that it can make soonest."""
    append_dropoffs(world, vehicle, scratch, 0)
    time_plan(world, vehicle, scratch, 1, True)
    replace_plan(world, vehicle, scratch, 1)


@kernel
def relocate(world: World, vehicles: Array, targets: Array) -> None:
    """Send empty vehicles without a plan towards nodes. A target of -1 changes nothing."""
    for i in range(len(vehicles)):
        v = world.vehicles[vehicles[i]]
        if targets[i] >= 0 and targets[i] != v.target and (targets[i] != v.node or v.target >= 0):
            replace_plan(world, vehicles[i], world.plans[vehicles[i]], 0)
            v.target = targets[i]
