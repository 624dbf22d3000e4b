"""Agents that plan ahead, guided by the value of a plan. All that follows is from each vehicle's own observation.

The value turns the plans in the observation into a gain for each request. The network sees those gains with the rides
and their rivals, and chooses. The bid carries its gain as its priority.
"""

from typing import NamedTuple

import numpy as np

from ridezoo.agents.learned.value import STATE, PlanValue, quoted_worth
from ridezoo.agents.ppo.actor import Actor
from ridezoo.base.arrays import Array
from ridezoo.envs.engine.perception import SLOTS, Action
from ridezoo.envs.observations.rich_ahead import ROW, RichAheadObservation
from ridezoo.envs.views.bid_rewards import BidRewards
from ridezoo.envs.views.bids import Bids
from ridezoo.envs.views.fleet import Fleet

_NAMES = RichAheadObservation.features
_OWN_PLAN, _CITY = ([i for i, name in enumerate(_NAMES) if name.startswith(part)] for part in ("plan_", "city_"))
_PLANS = np.array([[i for i, name in enumerate(_NAMES) if name.startswith(f"request{s}_plan_")] for s in range(SLOTS)])
_SEEN = [i for i, name in enumerate(_NAMES) if "plan_" not in name or name in ("plan_finish_time", "plan_stops")]
GUIDED_INPUTS = SLOTS + len(_SEEN)
"""The gains come first."""


class Options(NamedTuple):
    """A row for each vehicle that has a choice."""

    vehicles: Array
    worth: Array
    """A column for each slot, like `gains`."""
    gains: Array
    inputs: Array
    masks: Array

    def of_bids(self, figures: Array, actions: Array) -> Array:
        """Return each row's entry of `worth` or `gains` for the request that it bids for, or NaN."""
        slots = actions - Action.PICKUP.value
        return np.where(slots >= 0, figures[np.arange(len(slots)), np.maximum(slots, 0)], np.nan)


def appraise(fleet: Fleet, value: PlanValue, rewards: BidRewards) -> Options:
    """Return the options of the vehicles that perceive a request."""
    vehicles = fleet.choosing
    seen, masks = fleet.observe("rich", vehicles), fleet.action_mask[vehicles]
    row, slot = masks[:, Action.PICKUP.value :].nonzero()
    now = seen[:, _OWN_PLAN + _CITY]
    after = now[row]
    after[:, : len(_OWN_PLAN)] = seen[row[:, None], _PLANS[slot]]
    values = value(np.ascontiguousarray(np.concatenate([now, after])).view(STATE)[:, 0])
    worth = quoted_worth(seen.view(ROW)[:, 0]["request"]["ride"], rewards, fleet, vehicles)
    gains = np.zeros((len(seen), SLOTS), np.float32)
    gains[row, slot] = worth[row, slot] + values[len(now) :] - values[row]
    return Options(vehicles, worth, gains, np.concatenate([gains, seen[:, _SEEN]], axis=1), masks)


def best_gains(options: Options) -> Array:
    """Return the actions that bid for the greatest gain, if that is above 0."""
    gains = np.where(options.masks[:, Action.PICKUP.value :], options.gains, -np.inf)
    return np.where(gains.max(axis=1) > 0, Action.PICKUP.value + gains.argmax(axis=1), options.masks[:, 1])


def as_bids(fleet: Fleet, options: Options, chosen: Array) -> Bids:
    """Return the whole fleet's actions, with the gain of each bid as its priority."""
    actions, priorities = fleet.default_actions(), np.full(len(fleet), np.nan)
    actions[options.vehicles], priorities[options.vehicles] = chosen, options.of_bids(options.gains, chosen)
    return Bids(actions, priorities)


class GuidedAgents(NamedTuple):
    """Without an `actor`, each vehicle simply bids for its best gain."""

    actor: Actor | None
    value: PlanValue
    rewards: BidRewards
    sample: bool = False
    priorities: bool = True

    def act(self, fleet: Fleet, rng: np.random.Generator) -> Array | Bids:
        if not len(fleet.choosing):
            return fleet.default_actions()
        options = appraise(fleet, self.value, self.rewards)
        if self.actor is None:
            chosen = best_gains(options)
        elif self.sample:
            chosen = self.actor.sample(options.inputs, options.masks, rng)[0]
        else:
            chosen = self.actor.best(options.inputs, options.masks)
        bids = as_bids(fleet, options, chosen)
        return bids if self.priorities else bids.actions
