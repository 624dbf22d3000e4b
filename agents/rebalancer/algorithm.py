"""Training `learned` on `RebalancingEnv`: move by the present value of the zones, and fit the value to what follows.

The value is that of the state just after a decision, and is fitted by TD(λ) to the riders that each zone then loses.
So every zone gives a sample at every decision, with a target that other zones' luck does not enter.

The value looks only minutes ahead, and knows nothing of km. So the last part of a run keeps the network, and fits one
factor on the costs of moves to the env's return, by playing each episode with a lower and a higher one.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ridezoo.agents.learned.algorithm import NetworkAlgorithm, Tensors, TrainingEnvs, Update
from ridezoo.agents.rebalancer.learned import METHOD, ByZoneValue
from ridezoo.agents.rebalancer.zone_value import FORECAST, PERIODS, Neighbourhoods, ZoneValue, choose_moves
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.base.plugins import inner_spec
from ridezoo.base.settings import Hundreds, NotNegative, Positive, configurable
from ridezoo.envs.adapters.rebalancing_env import RIDERS_PER_KM, RebalancingEnv
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.views.policy import POLICIES, Policy, suited
from ridezoo.rebalancers.partition import PartitionSpec

LAST_NOISE = 0.3
"""The exploration falls linearly to this share of `noise`."""
FITTING = 0.8
"""The network is fitted for this share of a run, and the factor on costs for the rest."""
PROBE = 1.35
"""The two factors that are compared are this many times lower and higher than the present one."""
NOISE, COMPARES = "noise", "compares"


class Trajectory(NamedTuple):
    """The decisions of one episode. Each array has a row for each decision, and in it a row for each zone."""

    inputs: Array
    """The network's inputs just after the decision."""
    forecast: Array
    """The requests that were expected in all periods together."""
    lost: Array
    """The riders lost until the next decision."""
    discount: Array
    """For the time until the next decision; one number for all zones."""


@configurable
class RebalancerAlgorithm(NetworkAlgorithm):
    """Learns how many riders each zone will lose, for the rebalancer `learned`."""

    under: str = "insertion"
    """The policy or dispatcher that serves the requests. One with settings stands in brackets."""
    forecast: str = "history"
    """The forecast in training. The network learns best from `history`, whichever it is then run with."""
    partition: PartitionSpec = ByZoneValue.partition
    """The zones in training: a number of clusters of demand, a grid such as 500m, or a file of polygons."""
    horizon: Positive = 2.2
    """A later loss weighs less by a factor of e for each so many wait limits."""
    td_lambda: Annotated[float, Field(ge=0, le=1)] = 0.7
    """The weight of later decisions in a target."""
    noise: NotNegative = 0.2
    """The standard deviation, in riders, of what is added to a vehicle's value in each zone, to explore."""
    replay: Hundreds = 40
    """The value is fitted to this many of the latest episodes."""

    title: ClassVar[str] = "Rebalancer"
    defaults: ClassVar[Mapping[str, Any]] = {
        "rebalancer": "none",  # the env's agent takes its place
        "fleet_scales": [1.0, 0.85, 1.1],
        "decisions": 45_000,
        "hidden": [64],
        "batch_size": 1024,
        "learning_rate": 3e-3,
        "final_learning_rate": 6e-5,
        "validate_every": 150,
        "validation_seeds": 2,
    }
    uses: ClassVar[Sequence[str]] = ("hidden", "batch_size", "learning_rate", "final_learning_rate")

    def __post_init__(self) -> None:
        self._policy = POLICIES.load(inner_spec(self.under))
        self._rebalancer = ByZoneValue(forecast=self.forecast, partition=self.partition)

    def check(self, scenarios: Sequence[Scenario], custom: Sequence[str]) -> None:
        if custom:
            raise InputError(f"This method takes no {custom[0]} function. Train your own on ridezoo.RebalancingEnv.")
        if len(self.config.hidden) != 1:
            raise InputError(f"The rebalancer's network has one hidden layer, and hidden={self.config.hidden}.")
        for scenario in scenarios:
            suited(self._policy.fresh(), scenario)

    def setup(self, envs: TrainingEnvs, device: str) -> None:
        from ridezoo.agents.rebalancer.learner import ZoneValueLearner

        self._learner = ZoneValueLearner(self.config, self.seed, device)
        self._scalars = {"progress": 0.0, "log_factor": 0.0, "comparisons": 0.0}
        self._replay: deque[tuple[Trajectory, Array]] = deque(maxlen=self.replay)

    def collect(self, envs: TrainingEnvs, weights: Tensors, update: Update) -> tuple[Trajectory | float | None, int]:
        """Play an episode of each simulation in turn. Return its decisions, or later what higher costs gain in it."""
        simulation, value = envs.simulations[envs.episodes % len(envs.simulations)], ZoneValue.of(weights)
        settings = {key: getattr(self._rebalancer, key) for key in ("forecast", "partition", "refresh_s")}
        env, seed = RebalancingEnv(simulation, policy=self._policy, periods=PERIODS, **settings), envs.next_seed()
        if not weights[COMPARES]:
            steps, _ = self._play(env, seed, value._replace(cost_factor=np.ones(())), weights[NOISE].item(), update)
            columns = (np.array(column, np.float32) for column in zip(*steps, strict=True))
            return (Trajectory(*columns), len(steps)) if len(steps) > 1 else (None, 0)
        (steps, lower), (more_steps, higher) = (
            self._play(env, seed, value._replace(cost_factor=value.cost_factor * change), 0, update)
            for change in (1 / PROBE, PROBE)
        )
        points = 100 * (higher - lower) / len(simulation.engine.episode.requests)
        return None if update.stop() else points, len(steps) + len(more_steps)

    def _play(
        self, env: RebalancingEnv, seed: int, value: ZoneValue, noise: float, update: Update
    ) -> tuple[list[tuple[Array, Array, Array, float]], float]:
        """Play until requests stop coming. Return a row of a `Trajectory` for each decision, and the return."""
        observation, around, ended, total = env.reset(seed=seed)[0], None, False, 0.0
        steps, scenario = list[tuple[Array, Array, Array, float]](), env.simulation.scenario
        while not (ended or update.stop()):
            around = Neighbourhoods.of(env.partition, scenario.max_wait_s, around)
            offsets = noise * update.rng.standard_normal(len(observation))
            costs = self._rebalancer.move_costs(around) + offsets[:, None] - offsets
            shares, after = choose_moves(value, observation, around, costs)
            observation, reward, terminated, _, info = env.step(shares)
            discount = np.exp(-info["elapsed_s"] / (self.horizon * scenario.max_wait_s))
            steps.append((around.inputs(after), after[:, FORECAST:].sum(axis=1), info["zone_lost"], discount))
            total, ended = total + reward, terminated or env.simulation.fleet.now_s >= scenario.duration_s
        return steps, total

    def update(self, batches: list[Trajectory | float | None], update: Update) -> dict[str, float]:
        scalars = self._scalars
        scalars["progress"] = update.progress
        for points in (batch for batch in batches if isinstance(batch, float)):  # a finite-difference ascent
            scalars["log_factor"] += np.clip(points, -1, 1) / (2 + scalars["comparisons"])
            scalars["comparisons"] += 1
        if fresh := [batch for batch in batches if isinstance(batch, Trajectory)]:
            scalars["comparisons"] = 0
            return self._fit(fresh, update.progress / FITTING, update.rng)
        return {"cost_factor": np.exp(scalars["log_factor"])}

    def _fit(self, fresh: list[Trajectory], progress: float, rng: np.random.Generator) -> dict[str, float]:
        """Add the new episodes to the replay, renew the targets of two older ones for each, and fit the value."""
        value = self._learner.value()
        for index in rng.permutation(len(self._replay))[: 2 * len(fresh)]:
            trajectory = self._replay[index][0]
            self._replay[index] = trajectory, lambda_returns(trajectory, value, self.td_lambda)
        self._replay.extend((trajectory, lambda_returns(trajectory, value, self.td_lambda)) for trajectory in fresh)

        # For each new sample, the network is fitted to about two and a half from the whole replay.
        count = round(2.5 * sum(trajectory.lost.size for trajectory in fresh) / len(self._replay)) + 1
        samples = []
        for trajectory, targets in self._replay:
            rows, zones = rng.integers(targets.shape, size=(count, 2)).T
            samples.append((trajectory.inputs[rows, zones], trajectory.forecast[rows, zones], targets[rows, zones]))
        inputs, forecast, targets = map(np.concatenate, zip(*samples, strict=True))
        return self._learner.fit(inputs, forecast, targets, progress, rng)

    def policy(self, weights: Tensors) -> Policy:
        return self._policy.fresh()

    def rebalancer(self, weights: Tensors) -> ByZoneValue:
        self._rebalancer.value = ZoneValue.of(weights)
        return self._rebalancer

    def validation_figures(self, means: Mapping[str, float]) -> dict[str, float]:
        """The score is the env's return, as a percentage of the requests."""
        score = 100 * (means["served"] - RIDERS_PER_KM * means["empty_km"]) / means["requests"]
        return {"score": score, "empty_km": means["empty_km"]}

    def get_weights(self) -> Tensors:
        fitted = self._scalars["progress"] / FITTING
        value = self._learner.value()._replace(cost_factor=np.array(np.exp(self._scalars["log_factor"]), np.float32))
        numbers = {NOISE: self.noise * (1 - (1 - LAST_NOISE) * min(fitted, 1)), COMPARES: fitted >= 1}
        return value._asdict() | {name: np.array(number, np.float32) for name, number in numbers.items()}

    def get_state(self) -> Tensors:
        return self._learner.tensors() | {name: np.array(float(number)) for name, number in self._scalars.items()}

    def set_state(self, state: Tensors) -> None:
        self._learner.load_tensors(state)
        self._scalars = {name: state[name].item() for name in self._scalars}

    def policy_metadata(self) -> dict[str, Any]:
        return {"method": METHOD, "method_spec": None}


def lambda_returns(trajectory: Trajectory, value: ZoneValue, td_lambda: float) -> Array:
    """Return the target of each decision but the last, whose own value stands for all that follows."""
    values = value.losses(trajectory.inputs, trajectory.forecast)
    returns = values.copy()
    for t in range(len(values) - 2, -1, -1):
        future = (1 - td_lambda) * values[t + 1] + td_lambda * returns[t + 1]
        returns[t] = trajectory.lost[t] + trajectory.discount[t] * future
    return returns[:-1]
