"""Batch dispatching by linear assignment, after Simonetto et al. (2019)."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ridezoo.agents.search.batches import batch_is_due
from ridezoo.agents.search.insertion_costs import price_insertions
from ridezoo.agents.search.weights import Weighted
from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.base.settings import NotNegative, configurable
from ridezoo.envs.engine.costs import Weights
from ridezoo.envs.engine.insertion import WORK_ROWS, insert
from ridezoo.envs.engine.state import World
from ridezoo.envs.views.planner import Planner


@configurable
class Assignment(Weighted):
    """One new request for each vehicle and batch, by linear assignment on insertion cost (Simonetto et al. 2019)."""

    batch_s: NotNegative = 0.0
    """The time between batches. 0 makes every step one."""

    def dispatch(self, planner: Planner, rng: np.random.Generator) -> None:
        pending = planner.pending
        if len(pending) and batch_is_due(planner, self.batch_s):
            weights, work = self.weights, planner.blank_plans(WORK_ROWS)
            rows, vehicles = most_then_cheapest(price_insertions(planner.world, pending, weights, work))
            _insert_pairs(planner.world, pending[rows], vehicles, weights, work)


def most_then_cheapest(costs: Array) -> tuple[Array, Array]:
    """Match as many rows to columns as finite costs allow, at the least total cost."""
    feasible = np.isfinite(costs)
    rows, columns = np.flatnonzero(feasible.any(axis=1)), np.flatnonzero(feasible.any(axis=0))
    costs = costs[rows][:, columns]
    unmatched = 1 + 2 * len(rows) * np.abs(costs[np.isfinite(costs)]).max(initial=0)
    i, j = linear_sum_assignment(np.minimum(costs, unmatched))
    matched = np.isfinite(costs[i, j])
    return rows[i[matched]], columns[j[matched]]


@kernel
def _insert_pairs(world: World, requests: Array, vehicles: Array, weights: Weights, work: Array) -> None:
    for i in range(len(requests)):
        insert(world, vehicles[i], requests[i], weights, work)
