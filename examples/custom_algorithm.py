"""A training algorithm in one file: the cross-entropy method (Rubinstein 1999) tunes a linear rule for bidding.

    ridezoo train --scenario demo-rush --method examples/custom_algorithm.py:CrossEntropy --minutes 1 --out runs/cem
    ridezoo evaluate --scenario demo-rush --policy runs/cem,method=examples/custom_algorithm.py:CrossEntropy

The training loop supplies checkpoints and `--resume`, validation, logs and `--workers`.
"""

from dataclasses import dataclass

import numpy as np

import ridezoo
from ridezoo.agents.learned.algorithm import Tensors, TrainingEnvs, Update
from ridezoo.base.arrays import Array
from ridezoo.envs.views.fleet import Fleet

TERMS = ("drive_s", "wait_s", "delay_s")


@dataclass
class LinearBids:
    """A vehicle bids 1 plus a weighted sum of what a request adds to its plan, if that is above 0."""

    weights: Array

    def act(self, fleet: Fleet, rng: np.random.Generator) -> ridezoo.Bids:
        added = np.stack([fleet.quotes[term] for term in TERMS], axis=-1) / fleet.mean_trip[0]
        scores = np.where(fleet.perceived >= 0, 1 + added @ self.weights, 0)
        best = scores.max(axis=1)
        return ridezoo.Bids(np.where(best > 0, 2 + scores.argmax(axis=1), fleet.default_actions()), best)


@dataclass
class CrossEntropy(ridezoo.Algorithm):
    """Draws rules from a Gaussian, plays an episode with each, and moves the Gaussian towards the best of them."""

    population: int = 12
    """Rules for each update. Like any argument, it is set as `--method FILE:CrossEntropy,population=20`."""
    elite_share: float = 0.25

    defaults = {"decisions": 500_000, "validate_every": 1, "fleet_scales": [1]}  # noqa: RUF012

    def setup(self, envs: TrainingEnvs, device: str) -> None:
        self.mean, self.deviation = np.zeros(len(TERMS)), np.full(len(TERMS), 0.5)

    def collect(self, envs: TrainingEnvs, weights: Tensors, update: Update) -> tuple[list[Array], int]:
        """Return a row for each rule, with its weights and then its return."""
        simulation, seed, rows, decisions = envs.simulations[0], envs.next_seed(), [], 0
        for _ in range(update.share(self.population)):
            rule = LinearBids(update.rng.normal(weights["mean"], weights["deviation"]))
            simulation.reset(seed)  # all rules meet the same requests, so that luck does not rank them
            total = 0.0
            while not simulation.done:
                if update.stop():
                    return [], 0
                decisions += len(simulation.fleet.choosing)
                simulation.step(rule.act(simulation.fleet, update.rng))
                total += simulation.rewards().sum()
            rows.append(np.append(rule.weights, total))
        return rows, decisions

    def update(self, batches: list[list[Array]], update: Update) -> dict[str, float]:
        """Each worker played another episode, so the best rules are chosen within each batch."""
        ranked = [sorted(rows, key=lambda row: -row[-1]) for rows in batches]
        elite = np.array([row for rows in ranked for row in rows[: max(round(self.elite_share * len(rows)), 1)]])
        self.mean = 0.3 * self.mean + 0.7 * elite[:, :-1].mean(axis=0)
        self.deviation = 0.7 * self.deviation + 0.3 * elite[:, :-1].std(axis=0)
        return {"elite_return": elite[:, -1].mean()}

    def policy(self, weights: Tensors) -> LinearBids:
        return LinearBids(weights["mean"])

    def get_weights(self) -> Tensors:
        return {"mean": self.mean, "deviation": self.deviation}

    def set_state(self, state: Tensors) -> None:
        self.mean, self.deviation = state["mean"], state["deviation"]


if __name__ == "__main__":
    scenario = ridezoo.load_scenario("demo-rush", vehicles=110, requests=800, end="18:45", train_end="07:45")
    ridezoo.train(scenario, method=CrossEntropy, decisions=150_000, out="runs/cem", overwrite=True)
    policies = {"cross-entropy": f"runs/cem,method={__file__}:CrossEntropy", "greedy": "greedy"}
    runs = ridezoo.evaluate(scenario, policies=policies, rebalancers="flow", seeds=3)
    print(runs.groupby("policy")[["served_pct", "served_distance_pct", "wait_mean_s"]].mean().round(1))
