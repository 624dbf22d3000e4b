"""Agents that plan ahead, guided by the value of a plan. All that follows is from each vehicle's own observation.

The value turns the plans in the observation into a gain for each request. The network sees those gains with the rides
and their rivals, and chooses. The bid carries its gain as its priority.
"""

from typing import NamedTuple

import numpy as np

from ridezoo.agents.learned.value import INPUTS, STATE, PlanValue, quoted_worth
from ridezoo.agents.ppo.actor import Actor
from ridezoo.base.arrays import Array
from ridezoo.base.jit import inline_kernel, kernel
from ridezoo.envs.engine.perception import SLOTS, Action
from ridezoo.envs.observations.plans import PLAN
from ridezoo.envs.observations.records import names_of
from ridezoo.envs.observations.rich_ahead import ROW, RichAheadObservation
from ridezoo.envs.views.bid_rewards import BidRewards
from ridezoo.envs.views.bids import Bids
from ridezoo.envs.views.fleet import Fleet

__all__ = ["Options", "appraise"]

_NAMES = RichAheadObservation.features
_OWN_PLAN, _CITY, *_AFTER = (
    next(i for i, name in enumerate(_NAMES) if name.startswith(part))
    for part in ("plan_", "city_", *(f"request{slot}_plan_" for slot in range(SLOTS)))
)
_PLANS, _PLAN_SIZE = tuple(_AFTER), len(names_of(PLAN))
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


def appraise(fleet: Fleet, value: PlanValue, rewards: BidRewards, *, twins: bool = True) -> Options:
    """Return the options of the vehicles that perceive a request. Without `twins`, one stands for all like it."""
    vehicles = fleet.choosing
    if not twins:
        vehicles = vehicles[fleet.twins[vehicles] == vehicles]
    seen, masks = fleet.observe("rich", vehicles), fleet.action_mask[vehicles]
    states, index = np.empty(((SLOTS + 1) * len(seen), INPUTS), np.float32), np.empty((len(fleet), 2), np.int64)
    count = _list_states(seen, masks, vehicles, fleet.twins, states, index)
    values = value(states[:count].view(STATE)[:, 0])
    worth = quoted_worth(seen.view(ROW)[:, 0]["request"]["ride"], rewards, fleet, vehicles)
    gains = np.zeros((len(seen), SLOTS), np.float32)
    row, slot = masks[:, Action.PICKUP.value :].nonzero()
    now, after = index[vehicles[row]].T
    gains[row, slot] = worth[row, slot] + values[after + slot] - values[now]
    return Options(vehicles, worth, gains, np.concatenate([gains, seen.take(_SEEN, axis=1)], axis=1), masks)


@kernel
def _list_states(seen: Array, masks: Array, vehicles: Array, twins: Array, states: Array, index: Array) -> int:
    """List the plans now, then those after each request, leaving out twins'. `index` gets each vehicle's first rows."""
    now, after = 0, 0
    for vehicle in vehicles:
        after += twins[vehicle] == vehicle
    for row in range(len(vehicles)):
        vehicle = vehicles[row]
        if twins[vehicle] != vehicle:
            index[vehicle, 0], index[vehicle, 1] = index[twins[vehicle], 0], index[twins[vehicle], 1]
            continue
        index[vehicle, 0], index[vehicle, 1] = now, after
        _copy_state(seen[row], _OWN_PLAN, states[now])
        now += 1
        for slot in range(SLOTS):
            if masks[row, Action.PICKUP + slot]:
                _copy_state(seen[row], _PLANS[slot], states[after])
                after += 1
    return after


@inline_kernel
def _copy_state(seen: Array, plan: int, state: Array) -> None:
    for i in range(_PLAN_SIZE):
        state[i] = seen[np.uint32(plan) + np.uint32(i)]
    for i in range(INPUTS - _PLAN_SIZE):
        state[_PLAN_SIZE + i] = seen[_CITY + i]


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
            actions = fleet.default_actions()
            return Bids(actions, np.full(len(fleet), np.nan)) if self.priorities else actions
        alike = not (self.sample or self.rewards.profit_weight)  # else twins differ by chance, or by their costs
        options = appraise(fleet, self.value, self.rewards, twins=not alike)
        if self.actor is None:
            chosen = best_gains(options)
        elif self.sample:
            chosen = self.actor.sample(options.inputs, options.masks, rng)[0]
        else:
            chosen = self.actor.best(options.inputs, options.masks)
        bids = as_bids(fleet, options, chosen)
        if alike:
            bids = Bids(bids.actions[fleet.twins], bids.priorities[fleet.twins])
        return bids if self.priorities else bids.actions
