"""The Manhattan of Alonso-Mora et al. (2017), as a check of the engine against published levels of service.

The paper's dispatcher is too slow for whole days here. So those run `insertion`, and a part of the evening shows how
the two differ.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from ridezoo.base.errors import InputError
from ridezoo.city.city import open_city
from ridezoo.envs.scenarios.files import load_scenario
from ridezoo.study.calibration import recorded_slowdown
from ridezoo.study.comparison import CPU, EXACT, SERVED, WAIT, Metric
from ridezoo.study.reproduce.runner import ExperimentRunner
from ridezoo.study.reproduce.sections import Published, Section, against_paper, by, side_by_side, table_notes

SETTING = {"party_size": 1, "max_detour": 1000, "boarding_s": 0, "step_s": 30}
"""One rider for each request, no limit on a ride but its delay, and a batch every 30 s."""
WINDOW = {"start": "18:00", "end": "18:30"}
LOGGED_REQUESTS = 385_000
EACH = Metric("served_per_vehicle", "served per vehicle", 0)


class Fleet(NamedTuple):
    """A published run, and its result."""

    vehicles: int
    seats: int
    max_wait_s: int
    served_pct: str
    wait_s: str = "-"

    def __str__(self) -> str:
        return f"{self.vehicles:,} x {self.seats}"

    @property
    def keys(self) -> dict[str, Any]:
        """The delay may be twice the wait."""
        limits = {"max_wait_s": self.max_wait_s, "max_delay_s": 2 * self.max_wait_s}
        return {"vehicles": self.vehicles, "seats": self.seats} | limits


LOGGED = (Fleet(1000, 4, 300, "61.0", "174"), Fleet(2000, 4, 300, "92.6", "145"))
"""From the logs of one day that the authors' group published."""
QUOTED = (Fleet(3000, 2, 420, "94"), Fleet(3000, 4, 420, "98"), Fleet(3000, 10, 420, "99"))
"""From the paper, as others quote it."""


def alonso_mora(lab: ExperimentRunner) -> Iterator[Section]:
    """Service over fleet sizes and seats."""
    slowdown = _slowdown(lab)
    logged, quoted = (
        {str(fleet): _run(lab, "day", "insertion", fleet, slowdown=slowdown) for fleet in fleets}
        for fleets in (LOGGED, QUOTED)
    )
    paper: Published = {
        SERVED: [fleet.served_pct for fleet in LOGGED],
        EACH: [f"{LOGGED_REQUESTS * float(fleet.served_pct) / 100 / fleet.vehicles:.0f}" for fleet in LOGGED],
        WAIT: [fleet.wait_s for fleet in LOGGED],
    }
    summary = pd.concat(logged.values())
    differs = (
        f"The published logs are of {LOGGED_REQUESTS:,} requests, and ours are {summary['requests'].mean():,.0f}. So "
        "where vehicles are scarce, compare what each serves. Our dispatcher is insertion, with reactive. "
        f"Travel times are {slowdown:g} times the graph's own, or its edge times'."
    )
    yield against_paper("Waits of up to 5 minutes", logged, paper, "vehicles x seats", table_notes(summary, differs))
    paper = {SERVED: [fleet.served_pct for fleet in QUOTED], WAIT: []}
    differs = "The paper's figures are of a week of about 3 million requests, as others quote them."
    yield against_paper("Waits of up to 7 minutes", quoted, paper, "vehicles x seats", [differs])

    summary = _run(lab, "window", ["alonso-mora", "insertion"], LOGGED[0], slowdown=slowdown, **WINDOW)
    both = by(summary, "policy")
    table = side_by_side(both, {metric: [] for metric in (SERVED, WAIT, EXACT, CPU)}, "policy")
    differs = "The fleet starts empty, so compare these rows with each other only."
    title = f"The paper's dispatcher, on a part of the evening, with {LOGGED[0]}"
    yield Section(title, table, table_notes(summary, differs))


def _slowdown(lab: ExperimentRunner) -> float:
    """Edge times are taken as they are. Other speeds are slowed to the trips' recorded ones, if there are any."""
    scenario = load_scenario("manhattan-day", **lab.keys)
    if "slowdown" in lab.keys or "speed_kmh" in lab.keys or open_city(scenario).edge_times:
        return scenario.slowdown
    try:
        return round(recorded_slowdown(scenario), 2)
    except InputError:
        return scenario.slowdown


def _run(lab: ExperimentRunner, name: str, policies: Any, fleet: Fleet, **keys: Any) -> pd.DataFrame:
    folder = f"{name}-{fleet.vehicles}x{fleet.seats}"
    summary = lab.run(folder, "manhattan-day", policies, "reactive", 1, **SETTING | fleet.keys | keys)
    return summary.assign(served_per_vehicle=summary["served"] / float(lab.keys.get("vehicles", fleet.vehicles)))
