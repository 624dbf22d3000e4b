"""The shaped reward that guided PPO learns from, for any trainer."""

import functools
from pathlib import Path

import numpy as np

from ridezoo.agents.learned.policy import rewards_of
from ridezoo.agents.learned.policy_files import load_networks, load_value
from ridezoo.agents.ppo.guided import Options, appraise
from ridezoo.agents.ppo.policy import SHIPPED
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.envs.engine.actions import Event
from ridezoo.envs.engine.perception import SLOTS, Action
from ridezoo.envs.views.bids import Bids
from ridezoo.envs.views.fleet import Fleet
from ridezoo.envs.views.rewards import RewardFunction


class GainRewards:
    """A winning bid earns its gain, less `rival_share` of the gain of the bid that would have won without it.

    A gain is the ride's worth plus the change in the learned value of the plan. It holds all that follows from the
    bid, so train with a discount of 0. The value is that of `ppo,shipped=rush`, or of a `folder` that `train` wrote.
    With `action="prices"` the reward is the same: the other bid's gain is paid in place of its price.
    """

    def __init__(
        self, folder: str | Path | None = None, *, distance_weight: float | None = None, rival_share: float = 1.0
    ) -> None:
        if not 0 <= rival_share <= 1:
            raise InputError(f"rival_share must be from 0 to 1, got {rival_share}.")
        path = Path(folder or SHIPPED / "rush")
        tensors, metadata = load_networks(path)
        self.rewards, self.rival_share = rewards_of(metadata, distance_weight, path), rival_share
        self.value = load_value(tensors, path)

    def __call__(self, outcomes: Array, fleet: Fleet) -> Array:
        """Return the rewards of a step in which no vehicle bid."""
        rewards = np.where(outcomes["event"] == Event.ILLEGAL.value, self.rewards.illegal, 0.0)
        return self.rewards.less_forfeits(rewards, outcomes, fleet)

    def before_step(self, fleet: Fleet, answer: Array | Bids | None) -> RewardFunction:
        """Appraise the bids while the plans are as the agents saw them, and return the reward of this step."""
        if fleet.scenario.planning != "ahead":
            raise InputError("GainRewards are for agents that plan ahead. Set planning=ahead, or use Rewards.")
        if answer is None or not len(fleet.choosing):
            return self
        options = appraise(fleet, self.value, self.rewards)
        actions, priorities = answer if isinstance(answer, Bids) else (answer, np.full(len(fleet), np.nan))
        vehicles, gains, wanted, costs = _bids(fleet, options, actions)
        _, auction = np.unique(wanted, return_inverse=True)
        by_cost = np.bincount(auction, np.isnan(priorities[vehicles])) > 0
        order = np.lexsort((np.where(by_cost[auction], costs, -priorities[vehicles]), auction))
        return functools.partial(self._settle, vehicles[order], gains[order], auction[order])

    def _settle(self, vehicles: Array, gains: Array, auction: Array, outcomes: Array, fleet: Fleet) -> Array:
        """The bids are in order of their requests, and then of their rank."""
        rewards, won, runner_up = self(outcomes, fleet), outcomes["delivers"][vehicles], np.zeros(len(auction))
        contested, first = np.unique(auction[~won], return_index=True)
        runner_up[contested] = gains[~won][first]
        rewards[vehicles[won]] += gains[won] - self.rival_share * np.maximum(runner_up[auction[won]], 0)
        return rewards + outcomes["payment"]  # which the simulation takes off


def _bids(fleet: Fleet, options: Options, actions: Array) -> tuple[Array, Array, Array, Array]:
    """Return the vehicle, gain, request and cost of each legal bid."""
    slots = actions[options.vehicles] - Action.PICKUP.value
    rows = np.flatnonzero((slots >= 0) & (slots < SLOTS))
    rows = rows[fleet.perceived[options.vehicles[rows], slots[rows]] >= 0]
    bid = options.vehicles[rows], slots[rows]
    return bid[0], options.gains[rows, slots[rows]], fleet.perceived[bid], fleet.quotes["cost"][bid]
