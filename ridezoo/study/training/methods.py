"""The half of each way to train that learns: PPO alone, `adp`, and PPO guided by the value of a plan.

`players.py` has the other half, which collects the experience.
"""

from collections.abc import Sequence
from typing import Protocol

from ridezoo.agents.learned.cards import VALUE
from ridezoo.agents.learned.fitting import ValueLearner
from ridezoo.agents.learned.layers import named
from ridezoo.agents.ppo.experience import OPEN, joined
from ridezoo.agents.ppo.guided import GUIDED_INPUTS
from ridezoo.agents.ppo.guided_experience import SHARPNESS
from ridezoo.agents.ppo.learner import Learner, checked_device
from ridezoo.envs.simulation import Simulation
from ridezoo.study.training.players import Experience, Tensors, Update
from ridezoo.study.training.recipe import Recipe


class Method(Protocol):
    """What the trainer needs of a way to learn."""

    title: str

    def learn(self, experience: Experience, update: Update) -> dict[str, float]:
        """Improve the networks, and return figures for the log."""
        ...

    def networks(self) -> Tensors:
        """Return the present policy, as its folder holds it."""
        ...

    def tensors(self) -> Tensors:
        """Return all that a checkpoint needs."""
        ...

    def load_tensors(self, tensors: Tensors) -> None:
        """Invert `tensors`."""
        ...


def method_for(recipe: Recipe, simulations: Sequence[Simulation], device: str) -> Method:
    """Return the method of a run."""
    if recipe.learns_value:
        return ValueAlone(recipe, device) if recipe.method == "adp" else GuidedPPO(recipe, device)
    return PlainPPO(recipe, simulations[0].observe().shape[1], device)


class PlainPPO:
    """PPO on the env's own observations and rewards."""

    title = "PPO"

    def __init__(self, recipe: Recipe, features: int, device: str) -> None:
        self._learner = Learner(features, recipe.config, recipe.seed, device)

    def learn(self, experience: Experience, update: Update) -> dict[str, float]:
        return _improve(self._learner, experience, update)

    def networks(self) -> Tensors:
        return self._learner.actor().tensors()

    def tensors(self) -> Tensors:
        return self._learner.tensors()

    def load_tensors(self, tensors: Tensors) -> None:
        self._learner.load_tensors(tensors)


class ValueAlone:
    """`adp`: fit the value to what follows from matching by it."""

    title = "ADP"

    def __init__(self, recipe: Recipe, device: str) -> None:
        self._fitter = ValueLearner(recipe.config.value, recipe.seed, checked_device(device))

    def learn(self, experience: Experience, update: Update) -> dict[str, float]:
        return self._fitter.improve(experience.chains, update.progress, update.rng)

    def networks(self) -> Tensors:
        return named(self._fitter.value(), VALUE)

    def tensors(self) -> Tensors:
        return self._fitter.tensors()

    def load_tensors(self, tensors: Tensors) -> None:
        self._fitter.load_tensors(tensors)


class GuidedPPO(ValueAlone):
    """The same episodes teach the value and PPO. The actor begins as one that bids for its best gain."""

    title = "PPO, guided by the value of a plan,"

    def __init__(self, recipe: Recipe, device: str) -> None:
        super().__init__(recipe, device)
        self._learner = Learner(GUIDED_INPUTS, recipe.config, recipe.seed, device)
        self._learner.favour_first_inputs(SHARPNESS)

    def learn(self, experience: Experience, update: Update) -> dict[str, float]:
        return _improve(self._learner, experience, update) | super().learn(experience, update)

    def networks(self) -> Tensors:
        return self._learner.actor().tensors() | super().networks()

    def tensors(self) -> Tensors:
        return self._learner.tensors() | super().tensors()

    def load_tensors(self, tensors: Tensors) -> None:
        self._learner.load_tensors(tensors)
        super().load_tensors(tensors)


def _improve(learner: Learner, experience: Experience, update: Update) -> dict[str, float]:
    rollout = joined(experience.rollouts)
    figures = learner.improve(rollout, update.progress, update.rng, stale=experience.stale)
    return figures | {"reward_per_decision": float(rollout.rewards[rollout.successors != OPEN].mean())}
