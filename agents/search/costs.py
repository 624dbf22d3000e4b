"""The cost of a plan."""

from typing import NamedTuple

from ridezoo.arrays import Array
from ridezoo.jit import inline_kernel


class Weights(NamedTuple):
    """The cost of a second of driving, of a rider's wait, and of a rider's time aboard beyond the direct time."""

    drive: float
    wait: float
    ride: float


@inline_kernel
def plan_cost(plan: Array, count: int, weights: Weights) -> float:
    """Return the cost of the first `count` stops of a timed plan."""
    if count == 0:
        return 0.0
    last = plan[count - 1]
    return weights.drive * last.drive_s + weights.wait * last.wait_s + weights.ride * last.ride_s
