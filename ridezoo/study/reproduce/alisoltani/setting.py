"""What both papers' experiments share. One hour of Manhattan stands in for four of Lyon.

Requests are known ahead, vehicles wait at depots and are many enough for nearly all, and the speed follows the traffic.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ridezoo.study.comparison import CPU, EXACT, SERVED, WAIT, Metric
from ridezoo.study.reproduce.runner import ExperimentRunner
from ridezoo.study.reproduce.sections import Published, Section, against_paper, by

SEEDS, MAX_WAIT_S = 3, 900
SETTING: dict[str, Any] = {
    "end": "19:00",
    "requests": 2000,
    "vehicles": 1500,
    "start_at": "depots",
    "depots": 237,
    "lookahead_s": 1200,
    "max_wait_s": MAX_WAIT_S,
}
SMALL: dict[str, Any] = {
    "end": "18:10",
    "bbox": "-74.02,40.73,-73.96,40.78",
    "requests": 112,
    "vehicles": 336,
    "central_vehicles": 0,
}
DRIVING_EACH = Metric("driving_each_s", "driving s/rider", 0)
EXCESS = Metric("excess_pct", "objective, % above the first row", 2)
MORE_WAIT = Metric("more_wait_pct", "wait, % above the first row", 1)
MORE_KM = Metric("more_km_pct", "km, % above the first row", 2)
MORE_DRIVING = Metric("more_driving_pct", "driving, % above the first row", 2)
MORE_PRIVATE = Metric("more_private_pct", "private trips' time, % above the first row", 2)
Rows = dict[str, pd.DataFrame]


class Study(NamedTuple):
    """One paper's scenario keys, and its objective for each served rider."""

    lab: ExperimentRunner
    keys: dict[str, Any]
    objective: Callable[[pd.DataFrame], pd.Series]

    def run(self, name: str, policies: dict[str, str], seeds: int = SEEDS, **keys: Any) -> Rows:
        """Return each policy's runs."""
        keys = SETTING | self.keys | keys
        if "vehicles" in self.lab.keys:  # the user's own fleet keeps its share in the centre
            share = keys["central_vehicles"] / keys["vehicles"]
            keys["central_vehicles"] = int(share * float(self.lab.keys["vehicles"]))
        summary = self.lab.run(name, "manhattan-traffic", policies, "depots", seeds, **keys)
        served = summary["served"].where(summary["served"] > 0)
        summary["driving_each_s"] = 3600 * summary["driving_h"] / served
        summary["km_each"] = summary["driven_km"] / served
        return by(summary.assign(objective=self.objective(summary)), "policy")


def against_first(rows: Rows) -> Rows:
    """Add how far each run's figures are above the first row's under the same seed."""
    columns = {
        EXCESS: "objective",
        MORE_WAIT: "wait_mean_s",
        MORE_KM: "km_each",
        MORE_DRIVING: "driving_each_s",
        MORE_PRIVATE: "private_time_mean_s",
    }
    first = next(iter(rows.values())).set_index("seed")
    return {
        name: runs.assign(**{m.column: 100 * (runs[c] / runs["seed"].map(first[c]) - 1) for m, c in columns.items()})
        for name, runs in rows.items()
    }


def section(title: str, rows: Rows, heading: str, paper: Published, notes: Sequence[str]) -> Section:
    """Return a table of the usual metrics, and of those of `paper`."""
    metrics = {SERVED: (), WAIT: (), DRIVING_EACH: (), **paper, EXACT: (), CPU: ()}
    return against_paper(title, rows, metrics, heading, notes)
