"""The planning modes: what agents perceive, what their actions do, and how they are rewarded by default.

The scenario key `planning` names the mode. The engine, the simulation and the envs ask the mode for whatever differs.
Two differences within the env lie outside this file: the `rich` observation has a module for each mode in
`envs/observations/`, and `Scenario.agents_keep_limits` tells reports whether a ride can exceed its limit. Policies and
algorithms that need one mode check for it by name.
"""

import pkgutil
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ridezoo.base.arrays import Array
from ridezoo.base.errors import unknown
from ridezoo.base.version import ENV_VERSIONS
from ridezoo.envs.engine import actions, auction, fares, perception, quotes
from ridezoo.envs.engine.actions import Event
from ridezoo.envs.engine.perception import ACTIONS, Action, Candidates
from ridezoo.envs.engine.state import World
from ridezoo.envs.scenarios.scenario import Scenario


class Buffers(NamedTuple):
    """The arrays of one episode that a mode writes into. The engine owns them."""

    candidates: Candidates
    """The three requests that each vehicle perceives, and its action mask."""
    quotes: Array
    """A `QUOTE` record for each vehicle and perceived request: what taking the request would add to the plan."""
    outcomes: Array
    """An `OUTCOME` record for each vehicle: what came of its action. Rewards are computed from these."""
    scratch: Array
    """Work space for one plan."""
    work: Array
    """Work space for the insertion search."""
    legs: Array
    """Work space for the slack of each leg of a plan."""


class PlanningMode(ABC):
    """The rules by which agents decide. A mode holds no state, so all episodes share one instance."""

    name: str
    """The value of the scenario key `planning`."""
    env_version: int
    """The number in `ridezoo/ridesharing-v0`."""
    reward_path: str
    """Where the class of the default reward is. It is given by name, because rewards are built on the engine."""
    plans_whole_rides: bool
    """Whether a winning bid plans the drop-off as well as the pick-up, so that the ride is rewarded in advance."""
    takes_priorities: bool
    """Whether a bid may carry a priority, which then decides who wins."""
    rebalanced_events: tuple[int, ...]
    """After an action with one of these one or two events, an idle vehicle is handed to the rebalancer."""
    copies_draw_own_episodes: bool
    """Whether each copy of a seeded PettingZoo env goes on to different episodes."""

    @property
    def default_reward(self) -> type[Any]:
        """The class of the reward that is used unless another is given."""
        return pkgutil.resolve_name(self.reward_path)

    def action_space(self) -> spaces.Discrete[Any]:
        """Return a new space of one agent's actions: park, drop off, or bid for one of three requests."""
        return spaces.Discrete(ACTIONS)

    @abstractmethod
    def perceive(self, world: World, buffers: Buffers) -> None:
        """Fill `buffers.candidates` for the present."""

    @abstractmethod
    def quote(self, world: World, buffers: Buffers) -> None:
        """Make sure that `buffers.quotes` has the times and costs of the requests that were just perceived."""

    def price_quotes(self, world: World, buffers: Buffers) -> None:
        """Add the fare and the running cost to each quote."""
        fares.price_quotes(world, buffers.candidates, buffers.quotes, self.plans_whole_rides, buffers.work)

    @abstractmethod
    def act(self, world: World, buffers: Buffers, chosen: Array, priorities: Array | None, tie_breakers: Array) -> None:
        """Find each request's winner, change the plans, and fill `buffers.outcomes`.

        `chosen`, `priorities` and `tie_breakers` have an entry for each vehicle. Of equal bids, the one with the lower
        tie breaker wins.
        """

    @abstractmethod
    def actions_if_left_out(self, mask: Array) -> Array:
        """Return the action that each agent takes if a dict of actions has none for it, given the action masks."""


class NextStop(PlanningMode):
    """An agent commits to one stop at a time, as in Castagna et al. (2021), and decides again after that stop."""

    name = "next-stop"
    env_version = ENV_VERSIONS[name]
    reward_path = "ridezoo:Rewards"
    plans_whole_rides = False
    takes_priorities = False
    rebalanced_events = (Event.FORCED_PARK.value,)
    copies_draw_own_episodes = False

    def perceive(self, world: World, buffers: Buffers) -> None:
        """A vehicle with no stop to make perceives the three nearest requests that it could pick up next."""
        perception.perceive(world, buffers.candidates, buffers.scratch)

    def quote(self, world: World, buffers: Buffers) -> None:
        """A quote is for picking the request up first, and then dropping off everyone aboard."""
        quotes.quote_next_stops(world, buffers.candidates, buffers.quotes, buffers.work)

    def act(self, world: World, buffers: Buffers, chosen: Array, priorities: Array | None, tie_breakers: Array) -> None:
        """The nearest bidder wins a request, and drives to it. A drop-off is for the rider who is delivered soonest."""
        actions.act(world, buffers.candidates, chosen, tie_breakers, buffers.outcomes, buffers.scratch)

    def actions_if_left_out(self, mask: Array) -> Array:
        """The agent parks. That is illegal, and so penalised, if it has to decide and has riders aboard."""
        return np.full(len(mask), Action.PARK.value)


class PlanAhead(PlanningMode):
    """Every agent decides at every step, busy or not, and bids to insert whole rides into its plan."""

    name = "ahead"
    env_version = ENV_VERSIONS[name]
    reward_path = "ridezoo:BidRewards"
    plans_whole_rides = True
    takes_priorities = True
    rebalanced_events = (Event.FORCED_PARK.value, Event.NEEDLESS_PARK.value)
    copies_draw_own_episodes = True

    def perceive(self, world: World, buffers: Buffers) -> None:
        """A vehicle in service perceives the three nearest requests that fit into its plan within all limits."""
        quotes.perceive_ahead(world, buffers.candidates, buffers.quotes, buffers.work, buffers.legs)

    def quote(self, world: World, buffers: Buffers) -> None:
        """A quote is for the cheapest insertion. Perception has already found it, to see whether the request fits."""

    def act(self, world: World, buffers: Buffers, chosen: Array, priorities: Array | None, tie_breakers: Array) -> None:
        """The cheapest bid wins a request, or the highest priority if all bids for the request have one.

        The winner inserts the pick-up and the drop-off as quoted. All other vehicles keep their plans.
        """
        priorities = np.full(len(chosen), np.nan) if priorities is None else priorities
        bids = auction.Auction(chosen, priorities, tie_breakers, buffers.quotes)
        auction.act_ahead(world, buffers.candidates, bids, buffers.outcomes, buffers.work)

    def actions_if_left_out(self, mask: Array) -> Array:
        """The agent goes on with its plan, or parks if it has none. That is always legal."""
        return np.where(mask[:, Action.DROPOFF.value], Action.DROPOFF.value, Action.PARK.value)


MODES = {mode.name: mode for mode in (NextStop(), PlanAhead())}


def planning_mode(source: Scenario | str) -> PlanningMode:
    """Return the mode of a scenario, or the mode with a name. This is the one place where a mode is chosen.

    For example, `planning_mode("ahead").default_reward` is the class `BidRewards`.
    """
    name = source if isinstance(source, str) else source.planning
    if name not in MODES:
        raise unknown("planning", name, MODES)
    return MODES[name]
