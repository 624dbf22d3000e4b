"""Training `adp`: match by the present value of a plan, and fit the value to what follows from that."""

from collections.abc import Sequence
from typing import Any

from ridezoo.agents.adp.matching import ValueMatching
from ridezoo.agents.learned.algorithm import NetworkAlgorithm, Tensors, TrainingEnvs, Update
from ridezoo.agents.learned.config import preset
from ridezoo.agents.learned.layers import layers_of, named
from ridezoo.agents.learned.policy_files import VALUE
from ridezoo.agents.learned.value import PlanValue
from ridezoo.agents.learned.value_collector import Trajectories, ValueCollector
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.simulation import Simulation
from ridezoo.envs.views.bid_rewards import BidRewards


class ADPAlgorithm(NetworkAlgorithm):
    """Learns the value of a plan by TD(λ), for the dispatcher `adp`."""

    title = "ADP"
    defaults = preset("ahead")
    uses = ("value",)

    def __init__(self) -> None:
        self._collector = ValueCollector()

    def check(self, scenarios: Sequence[Scenario], custom: Sequence[str]) -> None:
        """A dispatcher works under either kind of planning, and has no use for observations or rewards."""
        if custom:
            raise InputError(
                f"adp takes no {custom[0]} function. Set what rides are worth with reward=BidRewards(...)."
            )

    def reward_terms(self, planning: str) -> BidRewards:
        return self.config.bid_rewards

    def setup(self, envs: TrainingEnvs, device: str) -> None:
        from ridezoo.agents.learned.value_learner import ValueLearner

        self._value = ValueLearner(self.config.value, self.seed, device)

    def collect(self, envs: TrainingEnvs, weights: Tensors, update: Update) -> tuple[list[Trajectories], int]:
        """In training, the gains are noisy so that other plans are tried, and riders keep their vehicles."""
        matching = self.policy(weights)
        matching.reassign_s, matching.noise = 0, self.config.value.noise

        def step(simulation: Simulation) -> tuple[Array, int]:
            matched = matching.match(simulation.fleet, update.rng)
            simulation.step(None)
            return matching.kept(matched, simulation.fleet)

        return self._collector.collect(envs, step, self.config.value.samples, update)

    def update(self, batches: list[list[Trajectories]], update: Update) -> dict[str, float]:
        return self._value.update([part for batch in batches for part in batch], update.progress, update.rng)

    def policy(self, weights: Tensors) -> ValueMatching:
        return ValueMatching(PlanValue(*layers_of(weights, VALUE)), self.config.bid_rewards)

    def get_weights(self) -> Tensors:
        return named(self._value.value(), VALUE)

    def get_state(self) -> Tensors:
        return self._value.tensors()

    def set_state(self, state: Tensors) -> None:
        self._value.load_tensors(state)

    def policy_metadata(self) -> dict[str, Any]:
        return {"bid_rewards": self.config.bid_rewards}
