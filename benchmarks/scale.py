"""How cost grows with the demand and the fleet in one city. It draws docs/scale.png."""

from typing import Any

import matplotlib
from matplotlib.figure import Figure

from benchmarks.release import CHEAPEST, DAY, GREEDY, INSERTION
from benchmarks.timing import HERE, RELEASE, ROUNDS, isolated_episode, show
from ridezoo.study.report.layout import COLOURS, STYLE

FLEETS = (100, 300, 1_000, 3_000, 10_000)
REQUESTS_FOR_EACH = 100
LINES: dict[str, tuple[dict[str, Any], int, str, str]] = {
    "greedy": (GREEDY, 10_000, COLOURS[0], "o-"),
    "cheapest, planning ahead": (CHEAPEST, 10_000, COLOURS[2], "o-"),
    "insertion with reactive": (INSERTION, 10_000, COLOURS[1], "o-"),
    f"greedy, {RELEASE}": (GREEDY | {"release": True}, 3_000, COLOURS[0], "s:"),
    f"insertion with reactive, {RELEASE}": (INSERTION | {"release": True}, 3_000, COLOURS[1], "s:"),
}
"""The keys, the largest fleet, the colour and the style."""


def draw(runs: dict[str, dict[int, dict[str, Any]]]) -> Figure:
    figure = Figure(figsize=(9.5, 4.3), layout="constrained")
    cpu, memory = figure.subplots(1, 2)
    for name, by_fleet in runs.items():
        *_, colour, style = LINES[name]
        for axes, key in ((cpu, "cpu_s"), (memory, "peak_mb")):
            axes.plot(list(by_fleet), [run[key] for run in by_fleet.values()], style, color=colour, label=name, ms=4)
    least_s = min(run["cpu_s"] / size for size, run in runs["greedy"].items())
    cpu.plot(FLEETS, [least_s * size for size in FLEETS], color="#999999", lw=0.8, label="in proportion")
    cpu.set(yscale="log", ylabel="CPU s for a day")
    cpu.yaxis.set_major_formatter("{x:g}")
    figure.legend(*cpu.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    memory.set(ylabel="peak MB", ylim=(0, None))
    for axes in (cpu, memory):
        axes.set(xscale="log", xlabel="vehicles, and requests")
        axes.set_xticks(FLEETS, [f"{size:,}\n{size * REQUESTS_FOR_EACH:,}" for size in FLEETS])
        axes.minorticks_off()
    return figure


def main() -> None:
    rounds = [
        {
            (name, size): isolated_episode(**DAY | keys, vehicles=size, demand=size * REQUESTS_FOR_EACH)
            for size in FLEETS
            for name, (keys, largest, *_) in LINES.items()
            if size <= largest
        }
        for _ in range(ROUNDS)
    ]
    runs: dict[str, dict[int, dict[str, Any]]] = {name: {} for name in LINES}
    for name, size in rounds[0]:
        runs[name][size] = sorted((each[name, size] for each in rounds), key=lambda run: run["cpu_s"])[ROUNDS // 2]
    rows = [
        [
            name,
            f"{size:,}",
            f"{run['requests']:,}",
            f"{run['cpu_s']:.3g}",
            *(f"{run[key]:.0f}" for key in ("peak_mb", "served_pct")),
        ]
        for name, by_fleet in runs.items()
        for size, run in by_fleet.items()
    ]
    title = f"manhattan-day at other sizes: the median of {ROUNDS} rounds"
    show(title, ["run", "vehicles", "requests", "CPU s", "peak MB", "served %"], rows)
    with matplotlib.rc_context(STYLE):
        draw(runs).savefig(HERE.parent / "docs" / "scale.png", dpi=110)
