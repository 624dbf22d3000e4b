"""The cost of a plan."""

from typing import NamedTuple

from ridezoo.base.arrays import Array
from ridezoo.base.jit import inline_kernel, kernel
from ridezoo.city.routing import route_length_m
from ridezoo.envs.engine.state import World, drive_s


class Weights(NamedTuple):
    """The cost of a second of driving, of a rider's wait, of time aboard beyond the direct time, and of a metre."""

    drive: float
    wait: float
    ride: float
    distance: float = 0.0


DEFAULT_WEIGHTS = Weights(drive=1.0, wait=1.0, ride=0.5)


@inline_kernel
def plan_cost(world: World, vehicle: int, plan: Array, count: int, weights: Weights) -> float:
    """Return the cost of the first `count` stops of a timed plan, and of a driver's way home from there."""
    v, cost = world.vehicles[vehicle], 0.0
    if count:
        last = plan[count - 1]
        cost = weights.drive * last.drive_s + weights.wait * last.wait_s + weights.ride * last.ride_s
    if v.home >= 0:
        cost += weights.drive * drive_s(world, plan[count - 1].node if count else v.node, v.home)
    return cost + weights.distance * plan_metres(world, vehicle, plan, count) if weights.distance else cost


@kernel
def plan_metres(world: World, vehicle: int, plan: Array, count: int) -> float:
    """Return the distance through the first `count` stops, and on to a driver's own destination."""
    node, home, metres = world.vehicles[vehicle].node, world.vehicles[vehicle].home, 0.0
    for i in range(count):
        metres += route_length_m(world.tables, node, plan[i].node)
        node = plan[i].node
    return metres + route_length_m(world.tables, node, home) if home >= 0 else metres
