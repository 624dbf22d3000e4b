"""Collecting what the value is learned from: each vehicle's plan at intervals, and what it earned in between."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ridezoo.agents.learned.algorithm import FRUITLESS_EPISODES, TrainingEnvs, Update, nothing_to_learn
from ridezoo.agents.learned.plan_features import PlanFeatures
from ridezoo.base.arrays import Array
from ridezoo.envs.simulation import Simulation
from ridezoo.envs.views.planner import Planner

SAMPLES_PER_TRIP = 10
LARGE_FLEET = 100
"""In a smaller fleet, each moment's mean is mostly noise. Part of it is replaced by the mean over all moments."""
Step = Callable[[Simulation], tuple[Array, int]]
"""Takes one step, and returns what each vehicle earned and how many vehicles had a choice."""


class Trajectories(NamedTuple):
    """A row for each moment, and a column for each vehicle."""

    states: Array
    """`STATE` records, after that moment's decisions."""
    in_service: Array
    earned: Array
    """Since the row before, less the fleet's mean, which no decision changes much and all vehicles' luck shares."""
    elapsed: Array
    """The time since the row before, in mean trip times."""


class TrajectoryRecorder:
    """Samples one episode, about `SAMPLES_PER_TRIP` times in each mean trip time."""

    def __init__(self, planner: Planner) -> None:
        self._planner, self._features = planner, PlanFeatures(planner)
        self._rows: list[Trajectories] = []
        self._earned, self._sampled_s, self._due_s = np.zeros(len(planner)), 0.0, 0.0

    def __len__(self) -> int:
        return len(self._rows) * len(self._planner)

    def add(self, earned: Array) -> None:
        """Note what each vehicle earned by this step's decisions, and the plans that they left."""
        planner = self._planner
        self._earned += earned
        if planner.now_s >= self._due_s:
            trip_s, in_service = self._features.survey(), np.isfinite(planner.vehicles["ready_s"])
            relative = self._earned - self._earned.sum() / max(in_service.sum(), LARGE_FLEET)
            elapsed = np.array((planner.now_s - self._sampled_s) / trip_s)
            self._rows.append(
                Trajectories(self._features.present(np.arange(len(planner))), in_service, relative, elapsed)
            )
            self._earned[:], self._sampled_s = 0, planner.now_s
            self._due_s = planner.now_s + trip_s / SAMPLES_PER_TRIP - planner.scenario.step_s / 2

    def take(self) -> list[Trajectories]:
        """Return the rows so far, if they span any time. The last is kept, to begin the next."""
        rows, self._rows = self._rows, self._rows[-1:]
        if len(rows) < 2:
            return []
        trajectories = Trajectories(*map(np.stack, zip(*rows, strict=True)))
        worked = trajectories.elapsed[1:, None] * trajectories.in_service[1:]
        trajectories.earned[1:] -= worked * trajectories.earned[1:].sum() / max(worked.sum(), 1e-9)
        return [trajectories]


class ValueCollector:
    """Plays a worker's simulations in turn, one for each update. An episode that is cut short goes on later."""

    def __init__(self) -> None:
        self._recorders: dict[int, TrajectoryRecorder] = {}

    def collect(self, envs: TrainingEnvs, step: Step, samples: int, update: Update) -> tuple[list[Trajectories], int]:
        """Play until this worker has its share of `samples` plans. Return them, and the number of decisions."""
        index, first_episode = update.number % len(envs.simulations), envs.episodes
        simulation, trajectories, decisions, sampled = envs.simulations[index], list[Trajectories](), 0, 0
        while True:
            if index not in self._recorders:
                if not decisions and envs.episodes > first_episode + FRUITLESS_EPISODES:
                    raise nothing_to_learn(f"{FRUITLESS_EPISODES} episodes")
                simulation.reset(envs.next_seed())
                self._recorders[index] = TrajectoryRecorder(simulation.fleet)
            recorder = self._recorders[index]
            earned, decided = step(simulation)
            recorder.add(earned)
            decisions += decided
            # Once requests stop, plans are worth less for a reason that no feature shows. So the episode ends there.
            ended = simulation.done or simulation.fleet.now_s >= simulation.scenario.duration_s
            enough = decisions > 0 and sampled + len(recorder) >= update.share(samples) + len(simulation.fleet)
            finished = enough or decisions >= max(update.decisions_left, 2) or update.stop()
            if ended or finished:
                sampled += len(recorder)
                trajectories += recorder.take()
            if ended:
                del self._recorders[index]
            if finished:
                return trajectories, decisions
