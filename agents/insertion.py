"""The insertion heuristic, the usual baseline of ride-pooling simulators."""

import numpy as np

from ridezoo.agents.search.fleet_wide import insert_cheapest
from ridezoo.agents.search.weights import Weighted
from ridezoo.base.settings import configurable
from ridezoo.envs.engine.insertion import WORK_ROWS
from ridezoo.envs.views.planner import Planner


@configurable
class Insertion(Weighted):
    """A dispatcher puts each request at the cheapest feasible place in any plan, and retries it until it expires."""

    def dispatch(self, planner: Planner, rng: np.random.Generator) -> None:
        if len(pending := planner.pending):
            insert_cheapest(planner.world, pending, self.weights, planner.blank_plans(WORK_ROWS))
