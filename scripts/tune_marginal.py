"""Tune the weights of `marginal` on the morning of manhattan-rush: `python scripts/tune_marginal.py`.

Each round plays mirrored pairs of rules around the present one, both of a pair on the same episode. A quadratic is
fitted to all scores so far, with a level for each episode, and the rule moves towards that quadratic's best point.
"""

import argparse
import dataclasses
import itertools

import numpy as np

import ridezoo
from ridezoo.agents.marginal import Marginal
from ridezoo.base.arrays import Array

DEFAULTS = dataclasses.asdict(Marginal())
TUNED = [name for name in DEFAULTS if name != "base"]
"""Scaling all weights alike changes no bid's rank, so one of them stays as it is."""
SPREAD = 0.1
RULES_PER_EPISODE = 10


def score(simulation: ridezoo.Simulation, weights: Array, seed: int) -> float:
    simulation.reset(seed)
    simulation.play(Marginal(**dict(zip(TUNED, weights.tolist(), strict=True))))
    figures = ridezoo.measure(simulation.logs())
    return (figures["served_pct"] + figures["served_distance_pct"]) / 2


def terms(weights: Array) -> Array:
    pairs = itertools.combinations_with_replacement(range(len(TUNED)), 2)
    return np.column_stack([weights, *(weights[:, i] * weights[:, j] for i, j in pairs)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--episodes", type=int, default=6, help="in each round")
    parser.add_argument("--vehicles", type=int, default=350, help="350 are as scarce in the morning as 400 are later")
    args = parser.parse_args()
    morning = ridezoo.load_scenario("manhattan-rush", vehicles=args.vehicles).for_training()
    simulation, rng = ridezoo.Simulation(morning, rebalancer="flow"), np.random.default_rng(0)
    best, rows, scores = np.array([DEFAULTS[name] for name in TUNED]), [], []
    for _ in range(args.rounds):
        for seed in rng.integers(2**32, 2**40, args.episodes).tolist():
            steps = rng.normal(0, SPREAD, (RULES_PER_EPISODE // 2, len(TUNED)))
            rules = best + np.concatenate([steps, -steps])
            played = np.array([score(simulation, rule, seed) for rule in rules])
            rows.append(terms(rules) - terms(rules).mean(axis=0))
            scores.append(played - played.mean())
        fit = np.linalg.lstsq(np.concatenate(rows), np.concatenate(scores))[0]
        nearby = best + rng.normal(0, SPREAD / 2, (20_000, len(TUNED)))
        best = nearby[np.argsort(terms(nearby) @ fit)[-200:]].mean(axis=0)
        print(", ".join(f"{name}={weight:.2f}" for name, weight in zip(TUNED, best, strict=True)), flush=True)


if __name__ == "__main__":
    main()
