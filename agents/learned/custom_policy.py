"""Running the policy that a user's own algorithm has trained."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ridezoo.agents.learned.algorithm import load_algorithm
from ridezoo.agents.learned.config import TrainingConfig
from ridezoo.agents.learned.policy import TrainedPolicy
from ridezoo.agents.learned.policy_files import WEIGHTS, load_networks
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.base.files import file_hash, text_hash
from ridezoo.base.plugin_code import code_of
from ridezoo.base.plugins import inner_spec
from ridezoo.base.settings import configurable
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.views.bids import Bids
from ridezoo.envs.views.fleet import Fleet
from ridezoo.envs.views.policy import suited

__all__ = ["CustomPolicy"]


@configurable
class CustomPolicy(TrainedPolicy):
    """Runs the folder that an algorithm of your own wrote. As a SPEC, it is `FOLDER,method=file.py:Class`."""

    folder: Path
    """The policy folder."""
    method: str | type | None = None
    """The algorithm that trained it, as `file.py:Class`. It gets the settings that it had in training."""
    observer: Callable[[Fleet], Array] | None = None
    """In Python only: the function that a policy with a custom observation was trained on."""

    def __post_init__(self) -> None:
        weights, self.metadata = load_networks(self.folder)
        trained_by, comma, settings = (self.metadata.method_spec or self.metadata.method).partition(",")
        if self.method is None:
            raise InputError(
                f"{self.folder} was trained by {trained_by}. Code is never loaded on the word of a policy file, so "
                f"name it yourself: {self.folder},method={trained_by}"
            )
        self.require_observer(self.observer, self.folder)
        training, method = self.metadata.training, self.method
        config, custom = TrainingConfig.checked(training.get("config", {})), training.get("custom", [])
        if isinstance(method, str):  # settings in brackets, such as where a file lies, take the place of the stored
            target, separator, own = inner_spec(method).partition(",")
            method = f"{target}{comma}{settings}{separator}{own}"
        algorithm = load_algorithm(method, config, self.metadata.planning, custom)
        algorithm.seed, algorithm.observation = training.get("seed", 0), self.observer or self.metadata.observation
        self._policy: Any = algorithm.policy(weights)
        code = code_of(type(algorithm))
        self.fingerprint = text_hash(file_hash(self.folder / WEIGHTS), code and code.digest, settings)
        if hasattr(self._policy, "dispatch"):
            self.dispatch = self._policy.dispatch

    def suit_scenario(self, scenario: Scenario) -> None:
        """Refuse a scenario that the policy does not fit."""
        TrainedPolicy.suit_scenario(self, scenario)
        if not hasattr(self, "dispatch"):
            self.require_planning(scenario, f"The policy in {self.folder}")
        suited(self._policy, scenario)

    def act(self, fleet: Fleet, rng: np.random.Generator) -> Array | Bids:
        return self._policy.act(fleet, rng)
