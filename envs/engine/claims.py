"""The part of the plan check that spans vehicles: no rider is taken twice, and the halves of each transfer meet."""

from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.engine.plans import Rule, transfer_gap_s
from ridezoo.envs.engine.state import EPS, Kind, Status, World

OPEN, COUNT, CHECK, CLOSE, PHASES = range(5)


@kernel
def reconcile(world: World, vehicle: int, plan: Array, count: int, phase: int, rule: Rule) -> Rule:
    """Do one phase for one new plan. Run each phase over all new plans before the next; `rule` is the fault so far."""
    v, old = world.vehicles[vehicle], world.plans[vehicle]
    v.replanned = phase != CLOSE
    if phase == COUNT:
        _count(world, plan, count, -1)
    for i in range(count + v.stops):
        request = plan[i].request if i < count else old[i - count].request
        claim = world.claims[request]
        if phase == OPEN:
            claim.pickups, claim.offs, claim.ons, claim.counted = 0, 0, 0, False
        elif phase == CHECK and rule == Rule.NONE and not claim.counted:
            claim.counted = True
            for holder in (world.requests[request].vehicle, world.requests[request].next_vehicle):
                if holder >= 0 and not world.vehicles[holder].replanned:
                    _count(world, world.plans[holder], world.vehicles[holder].stops, request)
            rule = _check_claim(world, request)
    return rule


@kernel
def _count(world: World, plan: Array, count: int, only: int) -> None:
    for i in range(count):
        stop, claim = plan[i], world.claims[plan[i].request]
        if only >= 0 and stop.request != only:
            continue
        if stop.kind == Kind.PICKUP and stop.transfer:
            claim.ons = min(claim.ons + 1, 2)
            claim.on_node, claim.on_from_s, claim.since_s = stop.node, stop.earliest_s, stop.since_s
        elif stop.kind == Kind.PICKUP:
            claim.pickups = min(claim.pickups + 1, 2)
            claim.boarded_s = stop.earliest_s + world.rules.boarding_s
        elif stop.transfer:
            claim.offs = min(claim.offs + 1, 2)
            claim.off_node, claim.off_by_s = stop.node, stop.latest_s + transfer_gap_s(world)


@kernel
def _check_claim(world: World, request: int) -> Rule:
    r, claim = world.requests[request], world.claims[request]
    if claim.pickups > 1 or claim.ons > 1:
        return Rule.UNAVAILABLE
    if r.changing and claim.offs + claim.pickups == 0:
        there = claim.on_node == r.origin and claim.on_from_s >= r.ready_s - EPS and claim.since_s <= r.boarded_s + EPS
        return Rule.NONE if claim.ons == 0 or there else Rule.TRANSFER
    if claim.ons == 0 and not r.changing and (claim.offs == 0 or r.cut_off):
        return Rule.NONE
    if r.changing or claim.ons != claim.offs or (claim.pickups == 0 and r.status != Status.ABOARD):
        return Rule.TRANSFER
    boarded_s = r.boarded_s if r.status == Status.ABOARD else claim.boarded_s
    meet = claim.on_node == claim.off_node and claim.on_node != r.destination
    in_time = claim.off_by_s <= claim.on_from_s + EPS and claim.since_s <= boarded_s + EPS
    return Rule.NONE if meet and in_time else Rule.TRANSFER
