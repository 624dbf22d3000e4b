"""The simulations of a run in one process: collecting from them, and validating on them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from ridezoo.envs.simulation import Simulation
from ridezoo.study.metrics import measure
from ridezoo.study.training.checkpoint import TrainingState
from ridezoo.study.training.players import Experience, Share, Tensors, Update, player_for
from ridezoo.study.training.recipe import Lane, Recipe

VALIDATION_SEED = 1_000_000
"""Validation uses the seeds from here on. Those of training are all above 2**32."""
Runs = list[dict[str, float]]
"""The metrics of some episodes."""


class Source(Protocol):
    """Where a trainer has its episodes played: a `Ground`, or a `Crew` of workers."""

    workers: int

    @property
    def episodes(self) -> int:
        """How many the run has begun."""
        ...

    def collect(self, networks: Tensors, update: Update) -> Experience:
        """Return the experience for an update."""
        ...

    def validate(self, networks: Tensors, interrupted: Callable[[], bool]) -> Runs | None:
        """Play the validation episodes, unless the user stops that."""
        ...


def simulations_of(
    lanes: Sequence[Lane], recipe: Recipe, functions: Mapping[str, Any], rebalancers: Mapping[str, Any] | None = None
) -> list[Simulation]:
    """Build a simulation for each lane, with the user's `functions`. `rebalancers` take the place of their SPECs."""
    reward = recipe.config.bid_rewards if recipe.planning == "ahead" else recipe.config.rewards
    options, own = {"reward": reward, **functions}, rebalancers or {}
    return [
        Simulation(lane.scenario, rebalancer=own.get(lane.rebalancer, lane.rebalancer), **options) for lane in lanes
    ]


class Ground:
    """Plays in this process, when it is asked to."""

    workers = 1

    def __init__(
        self,
        state: TrainingState,
        simulations: Sequence[Simulation],
        validation: Sequence[Simulation],
        share: Share | None = None,
    ) -> None:
        self.player = player_for(state.recipe, simulations, state.episodes, share or Share())
        self._earlier_episodes, seeds = state.episodes, range(state.recipe.config.validation_seeds)
        self._trials = [(simulation, VALIDATION_SEED + seed) for simulation in validation for seed in seeds]

    @property
    def episodes(self) -> int:
        return self._earlier_episodes + self.player.episodes

    def collect(self, networks: Tensors, update: Update) -> Experience:
        return self.player.play(networks, update)

    def validate(self, networks: Tensors, interrupted: Callable[[], bool], part: slice = slice(None)) -> Runs | None:
        runs = []
        for simulation, seed in self._trials[part]:
            simulation.reset(seed)
            policy = self.player.policy(networks, simulation)
            while not simulation.done:
                if interrupted():
                    return None
                simulation.step(simulation.ask(policy))
            runs.append(measure(simulation.logs()))
        return runs
