"""Draw the learning curves that the examples in `examples/trainers/` wrote, beside the scripted agents.

python scripts/plot_curves.py docs/trainers.png runs/single runs/sb3 runs/mappo
"""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import ridezoo

MEASURES = ["served_pct", "served_distance_pct"]
LABELS = {"single": "single-file PPO", "sb3": "stock stable-baselines3", "mappo": "TorchRL's MAPPO"}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("picture", type=Path)
parser.add_argument("folders", type=Path, nargs="+")
parser.add_argument("--scenario", default="manhattan-rush", help="the one that they were trained on")
args = parser.parse_args()

figure = Figure(figsize=(7, 3.8), layout="constrained")
axes = figure.add_subplot(xlabel="Minutes of training", ylabel="Mean of requests and distance served (%)")
for folder in args.folders:
    curve = pd.read_csv(folder / "curve.csv")
    axes.plot(curve["seconds"] / 60, curve[MEASURES].mean(axis=1), ".-", label=LABELS.get(folder.name, folder.name))
morning = ridezoo.load_scenario(args.scenario).for_training()
runs = ridezoo.evaluate(morning, policies=["marginal", "cheapest"], rebalancers="flow", seeds=[0])
for name, score, style in zip(runs["policy"], runs[MEASURES].mean(axis=1), ("--", ":"), strict=True):
    axes.axhline(score, color="grey", linestyle=style, label=name)
axes.set(xlim=(0, None), ylim=(runs[MEASURES].mean(axis=1).min() - 10, None))
axes.legend(loc="lower right")
figure.savefig(args.picture, dpi=110)
