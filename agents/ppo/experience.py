"""Collecting experience on decision steps only.

A transition runs from one choice of a vehicle to its next. Steps in which it is busy or has one legal action are folded
in: their rewards are added up, and discounted by the time that has passed.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ridezoo.agents.learned.rounds import FRUITLESS_EPISODES, nothing_to_learn
from ridezoo.agents.ppo.actor import Actor
from ridezoo.agents.ppo.config import TrainingConfig
from ridezoo.agents.ppo.policy import observe
from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.engine.perception import ACTIONS
from ridezoo.envs.simulation import Simulation

OPEN, TERMINAL = -1, -2


class Transitions(NamedTuple):
    """A row for each decision, in order of time within each vehicle."""

    observations: Array
    masks: Array
    actions: Array
    log_probs: Array
    rewards: Array
    discounts: Array
    """What the value of the next decision is multiplied by."""
    successors: Array
    """The row of the same vehicle's next decision, or `OPEN` if that is yet to come, or `TERMINAL`."""

    @classmethod
    def blank(cls, rows: int, features: int) -> "Transitions":
        """Return room for `rows` decisions."""
        observations, masks = np.zeros((rows, features), np.float32), np.zeros((rows, ACTIONS), np.int8)
        actions, successors = np.zeros((2, rows), np.int64)
        return cls(observations, masks, actions, np.zeros(rows), np.zeros(rows), np.zeros(rows), successors)


def joined(rollouts: Sequence[Transitions]) -> Transitions:
    """Return several rollouts as one, in which each row still leads to its own successor."""
    if len(rollouts) == 1:
        return rollouts[0]
    whole, lengths = Transitions(*map(np.concatenate, zip(*rollouts, strict=True))), [len(r.actions) for r in rollouts]
    whole.successors[:] += np.repeat(np.cumsum(lengths) - lengths, lengths) * (whole.successors >= 0)
    return whole


class Collector:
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
        self, actor: Actor, count: int, rng: np.random.Generator, stop: Callable[[], bool] = bool
    ) -> Transitions:
        """Play until at least `count` transitions are closed, or `stop` says so. Return them with the open ones."""
        for lane in range(len(self._simulations)):
            first_episode, first_row = self.episodes, self._rows
            while self._closed < count * (lane + 1) / len(self._simulations) and not stop():
                self._step(lane, actor, rng)
                if self._rows == first_row and self.episodes > first_episode + FRUITLESS_EPISODES:
                    raise nothing_to_learn(f"{FRUITLESS_EPISODES} episodes")
        rollout = Transitions(*(column[: self._rows].copy() for column in self._table))
        self._keep_open_rows()
        return rollout

    def _step(self, lane: int, actor: Actor, rng: np.random.Generator) -> None:
        simulation, table, config = self._simulations[lane], self._table, self._config
        latest = self._latest[lane]
        if latest is None:
            simulation.reset(self._seed_of(self.episodes))
            self.episodes += 1
            latest = self._latest[lane] = np.full(len(simulation.fleet), OPEN)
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
            self._latest[lane] = None

    def _keep_open_rows(self) -> None:
        kept = np.flatnonzero(self._table.successors[: self._rows] == OPEN)
        for column in self._table:
            column[: len(kept)] = column[kept]
        for latest in self._latest:
            if latest is not None:
                latest[latest >= 0] = np.searchsorted(kept, latest[latest >= 0])
        self._rows, self._closed = len(kept), 0


def advantages(rollout: Transitions, values: Array, config: TrainingConfig) -> Array:
    """Return the generalised advantage of each row, along its own vehicle's chain. It is 0 for open rows."""
    out = np.zeros(len(values))
    per_decision = config.discount if config.discount_s is None else 1.0
    _estimate(rollout, np.array(values, dtype=float), per_decision, config.gae_lambda, out)
    return out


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


@kernel
def _estimate(rollout: Transitions, values: Array, per_decision: float, gae_lambda: float, out: Array) -> None:
    for row in range(len(values) - 1, -1, -1):
        following = rollout.successors[row]
        if following != OPEN:
            future = values[following] + gae_lambda * out[following] if following >= 0 else 0.0
            out[row] = rollout.rewards[row] + per_decision * rollout.discounts[row] * future - values[row]
