"""Rewards, worked out from what came of each agent's action."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.base.settings import Settings
from ridezoo.envs.engine.actions import OUTCOME, Event
from ridezoo.envs.engine.modes import planning_mode
from ridezoo.envs.views.earnings import direct_profit, lost_riders, profit_of
from ridezoo.envs.views.fleet import Fleet

RewardFunction = Callable[[Array, Fleet], Array]
"""Takes an `OUTCOME` record for each vehicle and the fleet after the step, and returns a reward for each vehicle."""


class Rewards(Settings):
    """The reward terms of Castagna et al. (2021), in their order. The values are ours.

    Where agents plan ahead, a winning bid earns both its pick-up and its drop-off. For example,
    `Simulation("demo", reward=Rewards(dropoff=2))` doubles the reward for a drop-off.
    """

    noun: ClassVar[str] = "reward"

    dropoff: float = 1.0
    """For a drop-off within the ride limit."""
    shared_pickup: float = 0.6
    """For a pick-up with riders aboard."""
    first_pickup: float = 0.5
    """For a pick-up by an empty vehicle."""
    forced_park: float = -0.005
    """For each step parked with no request perceived."""
    needless_park: float = -0.02
    """For each step parked although a request is perceived."""
    illegal: float = -1.0
    """For an action that the mask forbids."""
    detour_penalty: float = Field(0.5, ge=0)
    """Taken from a drop-off's reward for each direct time that the ride lasts beyond its limit."""
    worst_dropoff: float = -2.0
    """No drop-off earns less."""
    wait_penalty: float = Field(0.0, ge=0)
    """Taken from a pick-up's reward for each minute that the rider waits. The paper has no such term."""
    rival_penalty: float = Field(0.0, ge=0)
    """Taken from a pick-up's reward in proportion to n / (n + 1), where n other vehicles perceived the request.

    A rider whom another vehicle could have taken adds less to what the fleet serves. The paper has no such term.
    """
    profit_weight: float = Field(0.0, ge=0)
    """With `fares`: times the fares that an action adds, less the cost of its km, in mean fares. Not in the paper."""

    def __call__(self, outcomes: Array, fleet: Fleet) -> Array:
        outcomes = _as_outcomes(outcomes)
        rewards = np.empty(outcomes.shape)
        pickups, parks = (self.shared_pickup, self.first_pickup), (self.forced_park, self.needless_park)
        penalties = self.wait_penalty / 60, self.rival_penalty, self.detour_penalty, self.worst_dropoff
        terms = np.array([self.dropoff, *pickups, *parks, self.illegal, *penalties], float)
        _reward_events(outcomes.ravel(), terms, rewards.ravel())
        if self.profit_weight:
            rewards += self.profit_weight * profit_of(outcomes, fleet)
        has_patience = isinstance(fleet, Fleet) and fleet.scenario.patience_s is not None
        if has_patience and planning_mode(fleet.scenario).plans_whole_rides:
            rewards -= self._forfeits(fleet) * (outcomes["event"] != Event.BUSY.value)
        return rewards

    def _forfeits(self, fleet: Fleet) -> Array:
        """Return what each vehicle gives back: the reward that it got in advance for riders who left its plan."""
        rides = fleet.requests[lost_riders(fleet)]
        profit = direct_profit(rides, fleet) if self.profit_weight else np.zeros(len(rides))
        return np.bincount(rides["lost_by"], self.first_pickup + self.dropoff + self.profit_weight * profit, len(fleet))


def _as_outcomes(given: Any) -> Array:
    """Return `OUTCOME` records. A user may pass a dict or an array with only some of the columns."""
    if getattr(given, "dtype", None) == OUTCOME:
        return given
    names = given.dtype.names if isinstance(given, np.ndarray) else given
    outcomes = np.zeros(np.shape(given["event"]), OUTCOME)
    for name in set(OUTCOME.names or ()).intersection(names):
        outcomes[name] = given[name]
    return outcomes


@kernel
def _reward_events(outcomes: Array, terms: Array, rewards: Array) -> None:
    dropoff, shared_pickup, first_pickup, forced_park, needless_park, illegal = terms[:6]
    for_each_second, rival_penalty, detour_penalty, worst_dropoff = terms[6:]
    by_event = 0.0, dropoff, shared_pickup, first_pickup, 0.0, forced_park, needless_park, illegal, 0.0, 0.0
    for vehicle in range(len(outcomes)):
        outcome = outcomes[vehicle]
        reward = by_event[outcome.event] - for_each_second * outcome.wait_s
        reward -= rival_penalty * outcome.rivals / (outcome.rivals + 1)
        if outcome.delivers and (outcome.event == Event.SHARED_PICKUP or outcome.event == Event.FIRST_PICKUP):
            reward += dropoff
        if outcome.event == Event.DROPOFF and outcome.ride_s > outcome.max_ride_s:
            excess = (outcome.ride_s - outcome.max_ride_s) / outcome.direct_s
            reward = max(dropoff - detour_penalty * excess, worst_dropoff)
        rewards[vehicle] = reward
