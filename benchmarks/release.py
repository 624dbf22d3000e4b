"""This code beside the release, and what ten times the demand and the fleet cost."""

from statistics import median
from typing import Any

from benchmarks.timing import RELEASE, ROUNDS, isolated_episode, show, spread

DAY = {"scenario": "manhattan-day", "repeats": 1}
TENTH = DAY | {"requests": 31_054, "vehicles": 300, "repeats": 3}
GREEDY, CHEAPEST = {"policy": "greedy"}, {"policy": "cheapest", "planning": "ahead"}
INSERTION = {"policy": "insertion", "rebalancer": "reactive"}
ALONSO_MORA = {"scenario": "manhattan-peak", "policy": "alonso-mora", "rebalancer": "reactive", "repeats": 1}
CASES: dict[str, dict[str, Any]] = {
    "old greedy": DAY | GREEDY | {"release": True},
    "greedy": DAY | GREEDY,
    "tenth, greedy": TENTH | GREEDY,
    "cheapest": DAY | CHEAPEST,
    "tenth, cheapest": TENTH | CHEAPEST,
    "insertion": DAY | INSERTION,
    "old insertion": DAY | INSERTION | {"release": True},
    "ppo": DAY | {"policy": "ppo", "planning": "ahead", "rebalancer": "reactive"},
    "old alonso-mora": ALONSO_MORA | {"release": True},
    "alonso-mora": ALONSO_MORA,
}
AGAINST_RELEASE = {
    "manhattan-day, greedy": ("greedy", "old greedy"),
    "manhattan-day, insertion with reactive": ("insertion", "old insertion"),
    "manhattan-day, ppo planning ahead with reactive, against that insertion": ("ppo", "old insertion"),
    "manhattan-peak, alonso-mora with reactive": ("alonso-mora", "old alonso-mora"),
}
AGAINST_A_TENTH = {name: (f"tenth, {name}", name) for name in ("greedy", "cheapest")}


def main() -> None:
    rounds = [{name: isolated_episode(**keys) for name, keys in CASES.items()} for _ in range(ROUNDS)]

    def row(title: str, first: str, second: str) -> list[str]:
        both = {
            key: "; ".join(f"{median(runs[name][key] for runs in rounds):{form}}" for name in (first, second))
            for key, form in (("cpu_s", ".3g"), ("peak_mb", ".0f"), ("served_pct", ".2f"))
        }
        ratio = spread((runs[second]["cpu_s"] / runs[first]["cpu_s"] for runs in rounds), ".2f")
        return [title, both["cpu_s"], ratio, both["peak_mb"], both["served_pct"]]

    for title, ratio, pairs in (
        (f"This code; {RELEASE}", "x faster", AGAINST_RELEASE),
        ("A tenth of manhattan-day; all of it", "x the CPU", AGAINST_A_TENTH),
    ):
        rows = [row(name, *pair) for name, pair in pairs.items()]
        show(f"{title}. Medians and ranges of {ROUNDS} rounds", ["run", "CPU s", ratio, "peak MB", "served %"], rows)
