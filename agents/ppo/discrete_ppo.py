"""PPO on the five discrete actions, with one network for all vehicles, as in Castagna et al. (2021).

It learns from decisions only. A transition runs from one choice of a vehicle to its next. The steps in between, in
which it is busy or has one legal action, are folded in: their rewards are added up, discounted by the time that passes.
`rollout_buffer.py` computes the advantages, and `learner.py` hands them to sb3-contrib's MaskablePPO.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ridezoo.agents.learned.algorithm import (
    FRUITLESS_EPISODES,
    NetworkAlgorithm,
    Tensors,
    TrainingEnvs,
    Update,
    never,
    nothing_to_learn,
)
from ridezoo.agents.learned.config import PPO_SETTINGS, RETURN_SETTINGS, TrainingConfig
from ridezoo.agents.ppo.actor import Actor
from ridezoo.agents.ppo.policy import NetworkAgents, observe
from ridezoo.agents.ppo.rollout_buffer import OPEN, TERMINAL, Transitions, concatenate
from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.simulation import Simulation


class DiscretePPO(NetworkAlgorithm):
    """Its defaults are those of `TrainingConfig`."""

    title = "PPO"
    uses = (*PPO_SETTINGS, *RETURN_SETTINGS, "action", "guided")
    _collector: "RolloutCollector | None" = None

    def setup(self, envs: TrainingEnvs, device: str) -> None:
        from ridezoo.agents.ppo.learner import MaskablePPOLearner

        features = envs.simulations[0].observe().shape[1]
        self._learner = MaskablePPOLearner(features, self.config, self.seed, device)

    def collect(self, envs: TrainingEnvs, weights: Tensors, update: Update) -> tuple[Transitions, int]:
        if self._collector is None:
            self._collector = RolloutCollector(envs.simulations, self.config, lambda episode: envs.next_seed())
        count = max(math.ceil(min(update.share(self.config.rollout), update.decisions_left)), 2)
        rollout = self._collector.collect(Actor.from_tensors(weights), count, update.rng, update.stop)
        return rollout, int((rollout.successors != OPEN).sum())

    def update(self, batches: list[Transitions], update: Update) -> dict[str, float]:
        return self._learner.update(concatenate(batches), update.progress, update.rng, stale=update.stale)

    def policy(self, weights: Tensors) -> NetworkAgents:
        return NetworkAgents(Actor.from_tensors(weights), self.observation)

    def get_weights(self) -> Tensors:
        return self._learner.actor().tensors()

    def get_state(self) -> Tensors:
        return self._learner.tensors()

    def set_state(self, state: Tensors) -> None:
        self._learner.load_tensors(state)


class RolloutCollector:
    """Plays several simulations in turn. Transitions that are open at the end of a rollout go on in the next."""

    def __init__(
        self, simulations: Sequence[Simulation], config: TrainingConfig, seed_of: Callable[[int], int]
    ) -> None:
        self.episodes = 0
        """How many have been begun. `seed_of` turns this number into the next one's seed."""
        self._simulations, self._config, self._seed_of = simulations, config, seed_of
        self._latest: list[Array | None] = [None] * len(simulations)
        room = config.rollout + 3 * sum(len(simulation.fleet) for simulation in simulations)
        self._table = Transitions.blank(room, simulations[0].observe().shape[1])
        self._rows = self._closed = 0

    def collect(
        self, actor: Actor, count: int, rng: np.random.Generator, stop: Callable[[], bool] = never
    ) -> Transitions:
        """Play until at least `count` transitions are closed, or `stop` says so. Return them with the open ones."""
        for index in range(len(self._simulations)):
            first_episode, first_row = self.episodes, self._rows
            while self._closed < count * (index + 1) / len(self._simulations) and not stop():
                self._step(index, actor, rng)
                if self._rows == first_row and self.episodes > first_episode + FRUITLESS_EPISODES:
                    raise nothing_to_learn(f"{FRUITLESS_EPISODES} episodes")
        rollout = Transitions(*(column[: self._rows].copy() for column in self._table))
        self._keep_open_rows()
        return rollout

    def _step(self, index: int, actor: Actor, rng: np.random.Generator) -> None:
        simulation, table, config = self._simulations[index], self._table, self._config
        latest = self._latest[index]
        if latest is None:
            simulation.reset(self._seed_of(self.episodes))
            self.episodes += 1
            latest = self._latest[index] = np.full(len(simulation.fleet), OPEN)
        fleet = simulation.fleet
        actions, choosing = fleet.default_actions(), fleet.choosing
        if len(choosing):
            rows = slice(self._rows, self._rows + len(choosing))
            table.observations[rows] = observe(fleet, simulation.observer or fleet.scenario.observation, choosing)
            table.masks[rows] = fleet.action_mask[choosing]
            table.actions[rows], table.log_probs[rows] = actor.sample(table.observations[rows], table.masks[rows], rng)
            actions[choosing] = table.actions[rows]
            self._closed += _open_rows(table, latest, choosing, self._rows)
            self._rows = rows.stop
        simulation.step(actions)
        per_step = 1.0 if config.discount_s is None else config.discount ** (fleet.scenario.step_s / config.discount_s)
        _add_rewards(table, latest, np.array(simulation.rewards()), per_step)
        if simulation.done:
            table.successors[latest[latest >= 0]] = TERMINAL
            self._closed += int((latest >= 0).sum())
            self._latest[index] = None

    def _keep_open_rows(self) -> None:
        kept = np.flatnonzero(self._table.successors[: self._rows] == OPEN)
        for column in self._table:
            column[: len(kept)] = column[kept]
        for latest in self._latest:
            if latest is not None:
                latest[latest >= 0] = np.searchsorted(kept, latest[latest >= 0])
        self._rows, self._closed = len(kept), 0


@kernel
def _open_rows(table: Transitions, latest: Array, vehicles: Array, row: int) -> int:
    closed = 0
    for vehicle in vehicles:
        if latest[vehicle] >= 0:
            table.successors[latest[vehicle]] = row
            closed += 1
        table.rewards[row], table.discounts[row], table.successors[row] = 0.0, 1.0, OPEN
        latest[vehicle] = row
        row += 1
    return closed


@kernel
def _add_rewards(table: Transitions, latest: Array, rewards: Array, per_step: float) -> None:
    for vehicle in range(len(latest)):
        row = latest[vehicle]
        if row >= 0:
            table.rewards[row] += table.discounts[row] * rewards[vehicle]
            table.discounts[row] *= per_step
