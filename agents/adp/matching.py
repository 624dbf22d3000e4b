"""One step of `adp`.

1. Now and then, take one waiting rider out of each plan, so that they can change vehicles.
2. Find each open request's cheapest place in every plan.
3. Its gain there is its worth + V(plan with the rider) - V(plan without).
4. Match requests to vehicles for the greatest total gain. A rider who had a vehicle keeps one; a request that gains
   nothing anywhere stays pending.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ridezoo.agents.adp.reassignment import rewrite_plans, unassign_last_riders
from ridezoo.agents.learned.plan_features import PlanFeatures
from ridezoo.agents.learned.value import PlanValue, worth_of
from ridezoo.agents.search.batches import batch_is_due
from ridezoo.agents.search.insertion_costs import price_insertions
from ridezoo.base.arrays import Array
from ridezoo.envs.engine.costs import DEFAULT_WEIGHTS
from ridezoo.envs.engine.state import Status
from ridezoo.envs.views.bid_rewards import BidRewards
from ridezoo.envs.views.planner import Planner
from ridezoo.rebalancers.flow import best_moves

ASSIGNED_BONUS = 1e6
"""Added to the gains of a rider who has a vehicle. It outweighs all others."""
SWITCH_MARGIN = 0.02
"""A change of vehicles must gain this much."""


class Matched(NamedTuple):
    """What a step came to."""

    earned: Array
    """The worth of the ride that each vehicle got, or 0."""
    choices: int
    """The number of vehicles that could have taken one."""


@dataclass
class ValueMatching:
    """The dispatcher itself, for a value in memory."""

    value: PlanValue
    rewards: BidRewards
    reassign_s: float = 60.0
    max_vehicles: int = 10
    noise: float = 0.0
    """In training, the standard deviation of what is added to each gain."""
    _features: PlanFeatures | None = None
    _given: Array = field(default_factory=lambda: np.empty(0, np.int64))

    def dispatch(self, planner: Planner, rng: np.random.Generator) -> None:
        self.match(planner, rng)

    def match(self, planner: Planner, rng: np.random.Generator) -> Matched:
        """Assign this step's new plans."""
        if self._features is None or self._features.planner is not planner:
            self._features = PlanFeatures(planner)
        features, earned = self._features, np.zeros(len(planner))
        world, requests, held = planner.world, planner.pending, np.full(len(planner), -1)
        if self.reassign_s and batch_is_due(planner, self.reassign_s):
            world = unassign_last_riders(world, held, features.work)
            requests = np.r_[requests, held[held >= 0]]

        costs = price_insertions(world, requests, DEFAULT_WEIGHTS, features.work)
        row, vehicle = self._candidates(costs, requests, held)
        if not len(row):
            self._given = np.full(len(planner), -1)
            return Matched(earned, 0)
        request, (vehicles, column) = requests[row], np.unique(vehicle, return_inverse=True)

        features.survey()
        rides, after = features.with_rides(vehicle, request, world)
        profit = features.profits(vehicle, request, world) if self.rewards.profit_weight else 0.0
        worth = worth_of(rides, self.rewards, profit)
        gain = worth + self.value(after) - self.value(features.present(vehicles, world))[column]
        gain = (
            gain
            + ASSIGNED_BONUS * (world.requests["vehicle"][request] >= 0)
            + SWITCH_MARGIN * (held[vehicle] == request)
        )
        if self.noise:
            gain += rng.normal(0, self.noise, len(gain))

        gains, pair = np.zeros((len(requests), len(vehicles))), np.zeros((len(requests), len(vehicles)), np.int64)
        gains[row, column], pair[row, column] = gain, np.arange(len(gain))
        chosen, given = pair[best_moves(gains)], np.full(len(planner), -1)
        given[vehicle[chosen]], earned[vehicle[chosen]] = request[chosen], worth[chosen]
        rewrite_plans(planner, world, held, given, features.work)
        self._given = given
        return Matched(earned, len(vehicles))

    def kept(self, matched: Matched, planner: Planner) -> Matched:
        """After the step, return the last match with what was earned by the riders who did not cancel."""
        if planner.scenario.patience_s is None:
            return matched
        earned, takers = matched.earned.copy(), np.flatnonzero(self._given >= 0)
        earned[takers] *= planner.requests["status"][self._given[takers]] != Status.CANCELLED.value
        return matched._replace(earned=earned - self.rewards.forfeits(planner, unpaid=self._given))

    def _candidates(self, costs: Array, requests: Array, held: Array) -> tuple[Array, Array]:
        """Return the rows and vehicles of each request's cheapest places, and of the place that it had."""
        row, vehicle = np.isfinite(costs).nonzero()
        if np.bincount(row).max(initial=0) > self.max_vehicles:
            order = np.lexsort((costs[row, vehicle], held[vehicle] != requests[row], row))
            order = order[np.arange(len(row)) - np.searchsorted(row, row) < self.max_vehicles]
            return row[order], vehicle[order]
        return row, np.ascontiguousarray(vehicle)
