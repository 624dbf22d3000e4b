"""How cost grows with the demand and the fleet, and how fast training is."""

import tempfile

import pandas as pd

import ridezoo
from benchmarks.timing import isolated_episode, show
from ridezoo.agents.ppo.config import TrainingConfig

TRAINING_UPDATES = 19


def episodes() -> None:
    day = {"scenario": "manhattan-day", "repeats": 1}
    runs = {
        "d2r2, greedy": isolated_episode("d2r2", "greedy", repeats=5),
        "d2r2, insertion + reactive": isolated_episode("d2r2", "insertion", rebalancer="reactive"),
        "manhattan-day, greedy": isolated_episode(policy="greedy", **day),
        "manhattan-day, insertion + reactive": isolated_episode(policy="insertion", rebalancer="reactive", **day),
        "a tenth of manhattan-day, greedy": isolated_episode(policy="greedy", requests=31_054, vehicles=300, **day),
    }
    base_s = runs["d2r2, greedy"]["cpu_s"]
    rows = [
        [
            name,
            f"{run['requests']:,}",
            f"{run['cpu_s']:.2f}",
            f"{run['cpu_s'] / base_s:.1f}",
            f"{run['peak_mb']:.0f}",
            f"{run['served_pct']:.1f}",
        ]
        for name, run in runs.items()
    ]
    show("Scale", ["run", "requests", "CPU s", "x the first row", "peak MB", "served %"], rows)
    growth = runs["manhattan-day, greedy"]["cpu_s"] / runs["a tenth of manhattan-day, greedy"]["cpu_s"]
    print(f"Ten times the requests and vehicles cost {growth:.1f} times as much.")


def training() -> None:
    """Time the updates between the first and the validation at the end, with the default settings, on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        ridezoo.train("d2r2", out=folder, decisions=TRAINING_UPDATES * TrainingConfig().rollout)
        log = pd.read_csv(f"{folder}/progress.csv")[1:]
    rate = (log["decisions"].max() - log["decisions"].min()) / (log["elapsed_s"].max() - log["elapsed_s"].min())
    print(f"Training on d2r2: {rate:,.0f} decisions a second on one core.")


def main() -> None:
    episodes()
    training()
