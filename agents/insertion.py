"""The insertion heuristic, the usual baseline of ride-pooling simulators."""

import numpy as np

from ridezoo.agents.search.costs import Weights
from ridezoo.agents.search.insert import WORK_ROWS, insert_each
from ridezoo.envs.planner import Planner
from ridezoo.settings import NotNegative, configurable


@configurable
class Insertion:
    """A dispatcher puts each request at the cheapest feasible place in any plan, and retries it until it expires."""

    drive_weight: NotNegative = 1.0
    """The cost of a second of driving."""
    wait_weight: NotNegative = 1.0
    """The cost of a second that a rider waits."""
    ride_weight: NotNegative = 0.5
    """The cost of a second that a rider is aboard beyond the direct time."""

    def dispatch(self, planner: Planner, rng: np.random.Generator) -> None:
        weights = Weights(self.drive_weight, self.wait_weight, self.ride_weight)
        insert_each(planner.world, planner.pending, np.arange(len(planner)), weights, planner.blank_plans(WORK_ROWS))
