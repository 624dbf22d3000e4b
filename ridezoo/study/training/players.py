"""The half of each way to train that plays episodes. It needs no torch, so that workers can run it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ridezoo.agents.adp.matching import ValueMatching
from ridezoo.agents.learned.cards import VALUE
from ridezoo.agents.learned.diary import Chains
from ridezoo.agents.learned.layers import layers_of
from ridezoo.agents.learned.rounds import Rounds, Step
from ridezoo.agents.learned.value import PlanValue
from ridezoo.agents.ppo.actor import Actor
from ridezoo.agents.ppo.experience import OPEN, Collector, Transitions, joined
from ridezoo.agents.ppo.guided import GuidedAgents
from ridezoo.agents.ppo.guided_experience import guided_step
from ridezoo.agents.ppo.policy import NetworkAgents
from ridezoo.base.arrays import Array
from ridezoo.base.limits import MOST_WORKERS
from ridezoo.envs.simulation import Simulation
from ridezoo.study.training.recipe import Recipe

Tensors = dict[str, Array]
SEEDS = 2**32
"""The episodes of each training seed have a range of this many seeds. Each player has a part of it."""


class Update(NamedTuple):
    """The terms of one update."""

    number: int
    decisions_left: float
    progress: float
    rng: np.random.Generator
    stop: Callable[[], bool]
    """Tells whether to end the collection now."""


class Experience(NamedTuple):
    """What one update learns from."""

    decisions: int
    rollouts: list[Transitions]
    """For PPO."""
    chains: list[Chains]
    """For the value of a plan."""
    stale: bool = False
    """Whether it was played before the last update."""


class Share(NamedTuple):
    """Which of how many players this is. Each collects an equal part of every update."""

    place: int = 0
    players: int = 1


class Player(Protocol):
    """Plays the simulations of a run with the networks that it is given."""

    @property
    def episodes(self) -> int:
        """How many it has begun."""
        ...

    def play(self, networks: Tensors, update: Update) -> Experience:
        """Collect its share of an update."""
        ...

    def policy(self, networks: Tensors, simulation: Simulation) -> Any:
        """Return the policy that runs such networks, without exploring."""
        ...


def player_for(recipe: Recipe, simulations: Sequence[Simulation], episodes: int, share: Share) -> Player:
    """Return a player for a run that has begun so many `episodes`. It repeats none of them, nor another player's."""
    first_seed = (recipe.seed + 1) * SEEDS + share.place * (SEEDS // MOST_WORKERS) + episodes
    kind = MatchingPlayer if recipe.method == "adp" else GuidedPlayer if recipe.learns_value else PlainPlayer
    return kind(recipe, simulations, lambda episode: first_seed + episode, share.players)


class PlainPlayer:
    """Agents that act on the env's own observations."""

    def __init__(
        self, recipe: Recipe, simulations: Sequence[Simulation], seed_of: Callable[[int], int], players: int
    ) -> None:
        self._config, self._players = recipe.config, players
        self._collector = Collector(simulations, recipe.config, seed_of)

    @property
    def episodes(self) -> int:
        return self._collector.episodes

    def play(self, networks: Tensors, update: Update) -> Experience:
        count = max(math.ceil(min(self._config.rollout, update.decisions_left) / self._players), 2)
        rollout = self._collector.collect(Actor.from_tensors(networks), count, update.rng, update.stop)
        return Experience(int((rollout.successors != OPEN).sum()), [rollout], [])

    def policy(self, networks: Tensors, simulation: Simulation) -> Any:
        return NetworkAgents(Actor.from_tensors(networks), simulation.observer or self._config.observation)


class MatchingPlayer:
    """`adp`: match by the present value. Riders keep their vehicles in training."""

    def __init__(
        self, recipe: Recipe, simulations: Sequence[Simulation], seed_of: Callable[[int], int], players: int
    ) -> None:
        self._config, self._players = recipe.config, players
        self._rounds = Rounds(simulations, seed_of)

    @property
    def episodes(self) -> int:
        return self._rounds.episodes

    def play(self, networks: Tensors, update: Update) -> Experience:
        def enough(choices: int) -> bool:
            return choices >= max(update.decisions_left / self._players, 2) or update.stop()

        samples, rollouts = math.ceil(self._config.value.samples / self._players), list[Transitions]()
        step = self._stepper(networks, update.rng, rollouts)
        chains, choices = self._rounds.play(update.number, step, samples, enough)
        return Experience(choices, [joined(rollouts)] if rollouts else [], chains)

    def _stepper(self, networks: Tensors, rng: np.random.Generator, rollouts: list[Transitions]) -> Step:
        config = self._config
        matching = ValueMatching(_value(networks), config.bid_rewards, reassign_s=0, noise=config.value.noise)

        def step(simulation: Simulation) -> tuple[Array, int]:
            matched = matching.match(simulation.fleet, rng)
            simulation.step(None)
            return matching.kept(matched, simulation.fleet)

        return step

    def policy(self, networks: Tensors, simulation: Simulation) -> Any:
        return ValueMatching(_value(networks), self._config.bid_rewards)


class GuidedPlayer(MatchingPlayer):
    """Agents that bid with the value. The same episodes teach the value and PPO."""

    def _stepper(self, networks: Tensors, rng: np.random.Generator, rollouts: list[Transitions]) -> Step:
        agents = self._agents(networks)
        return lambda simulation: guided_step(simulation, agents, self._config.rival_share, rng, rollouts)

    def policy(self, networks: Tensors, simulation: Simulation) -> Any:
        return self._agents(networks)

    def _agents(self, networks: Tensors) -> GuidedAgents:
        return GuidedAgents(Actor.from_tensors(networks), _value(networks), self._config.bid_rewards)


def _value(networks: Tensors) -> PlanValue:
    return PlanValue(*layers_of(networks, VALUE))
