"""Training `learned` on `RebalancingEnv`: move by the present value of the zones, and fit the value to what follows.

The value is that of the state just after a decision, and is fitted by TD(λ) to the riders that each zone then loses.
So every zone gives a sample at every decision, with a target that other zones' luck does not enter.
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
NOISE = "noise"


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

        self._learner, self._noise = ZoneValueLearner(self.config, self.seed, device), self.noise
        self._replay: deque[tuple[Trajectory, Array]] = deque(maxlen=self.replay)

    def collect(self, envs: TrainingEnvs, weights: Tensors, update: Update) -> tuple[Trajectory | None, int]:
        """Play one episode, of each simulation in turn, until its requests stop coming."""
        simulation, value = envs.simulations[envs.episodes % len(envs.simulations)], ZoneValue.of(weights)
        settings = {key: getattr(self._rebalancer, key) for key in ("forecast", "partition", "refresh_s")}
        env, scenario = (
            RebalancingEnv(simulation, policy=self._policy, periods=PERIODS, **settings),
            simulation.scenario,
        )
        observation, around, ended = env.reset(seed=envs.next_seed())[0], None, False
        steps: list[tuple[Array, Array, Array, float]] = []
        while not (ended or update.stop() or len(steps) >= max(update.decisions_left, 2)):
            around = Neighbourhoods.of(env.partition, scenario.max_wait_s, around)
            noise = weights[NOISE] * update.rng.standard_normal(len(observation))
            costs = self._rebalancer.move_costs(around) + noise[:, None] - noise
            shares, after = choose_moves(value, observation, around, costs)
            observation, _, terminated, _, info = env.step(shares)
            discount = np.exp(-info["elapsed_s"] / (self.horizon * scenario.max_wait_s))
            steps.append((around.inputs(after), after[:, FORECAST:].sum(axis=1), info["zone_lost"], discount))
            ended = terminated or simulation.fleet.now_s >= scenario.duration_s
        if len(steps) < 2:
            return None, 0
        return Trajectory(*(np.array(column, np.float32) for column in zip(*steps, strict=True))), len(steps)

    def update(self, batches: list[Trajectory | None], update: Update) -> dict[str, float]:
        """Add the new episodes to the replay, renew the targets of two older ones for each, and fit the value."""
        value, fresh = self._learner.value(), [trajectory for trajectory in batches if trajectory]
        for index in update.rng.permutation(len(self._replay))[: 2 * len(fresh)]:
            trajectory = self._replay[index][0]
            self._replay[index] = trajectory, lambda_returns(trajectory, value, self.td_lambda)
        self._replay.extend((trajectory, lambda_returns(trajectory, value, self.td_lambda)) for trajectory in fresh)
        self._noise = self.noise * (1 - (1 - LAST_NOISE) * min(update.progress, 1))

        # For each new sample, the network is fitted to about two and a half from the whole replay.
        count = round(2.5 * sum(trajectory.lost.size for trajectory in fresh) / len(self._replay)) + 1
        samples = []
        for trajectory, targets in self._replay:
            rows, zones = update.rng.integers(targets.shape, size=(count, 2)).T
            samples.append((trajectory.inputs[rows, zones], trajectory.forecast[rows, zones], targets[rows, zones]))
        inputs, forecast, targets = map(np.concatenate, zip(*samples, strict=True))
        return self._learner.fit(inputs, forecast, targets, update.progress, update.rng)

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
        return self._learner.value()._asdict() | {NOISE: np.array(self._noise, np.float32)}

    def get_state(self) -> Tensors:
        return self._learner.tensors() | {NOISE: np.array(self._noise)}

    def set_state(self, state: Tensors) -> None:
        self._learner.load_tensors(state)
        self._noise = state[NOISE].item()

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
