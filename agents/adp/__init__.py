"""Approximate dynamic programming: assignment by the learned value of each vehicle's plan."""

from pathlib import Path

import numpy as np

from ridezoo.agents.adp.algorithm import ADPAlgorithm as ADPAlgorithm
from ridezoo.agents.adp.matching import ValueMatching
from ridezoo.agents.learned.policy import DistanceWeight, TrainedPolicy, rewards_of
from ridezoo.agents.learned.policy_files import WEIGHTS, load_networks, load_value
from ridezoo.base.files import file_hash
from ridezoo.base.settings import Count, NotNegative, configurable
from ridezoo.envs.views.planner import Planner

SHIPPED = Path(__file__).with_name("shipped") / "adp"


@configurable
class ADP(TrainedPolicy):
    """Assigns requests by their worth plus the gain in a learned value of the plan (after Shah et al. 2020)."""

    folder: Path | None = None
    """A folder that `ridezoo train` wrote, in place of the shipped value."""
    distance_weight: DistanceWeight = None
    """From 0, which counts requests served, to 1, which counts distance. Unset: as in training."""
    reassign_s: NotNegative = ValueMatching.reassign_s
    """How often riders who are not yet picked up may change vehicles. 0: never."""
    max_vehicles: Count = ValueMatching.max_vehicles
    """Work limit: each request is appraised in this many of its cheapest vehicles."""

    def __post_init__(self) -> None:
        path = self.folder or SHIPPED
        tensors, self.metadata = load_networks(path)
        self.fingerprint, rewards = file_hash(path / WEIGHTS), rewards_of(self.metadata, self.distance_weight, path)
        self._matching = ValueMatching(load_value(tensors, path), rewards, self.reassign_s, self.max_vehicles)

    def dispatch(self, planner: Planner, rng: np.random.Generator) -> None:
        self._matching.match(planner, rng)
