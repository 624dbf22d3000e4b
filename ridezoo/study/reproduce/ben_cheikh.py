"""The experiment of Ben Cheikh-Graiet et al. (2020), what sets its share of transfers, and a larger one."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from ridezoo.base import limits
from ridezoo.base.files import make_folder
from ridezoo.city.keys import CityKeys
from ridezoo.study.comparison import CPU, DISTANCE, SERVED, WAIT, Metric
from ridezoo.study.reproduce import lille
from ridezoo.study.reproduce.runner import ExperimentRunner
from ridezoo.study.reproduce.sections import (
    Published,
    Section,
    against_paper,
    by,
    cell,
    claim,
    claims,
    side_by_side,
    table_notes,
)

DRIVERS, SEEDS = (5, 10, 15, 20), 20
VARIANTS = {
    "both": "dycos,direct_first=false",
    "detours only": "dycos,direct_first=false,transfers=false",
    "transfers only": "dycos,direct_first=false,detours=false",
    "neither": "dycos,transfers=false,detours=false",
}
"""As in Algorithm 1, a direct ride has no priority after the first solution."""
DIRECT_FIRST = {"direct first": "dycos"}
LARGE = {"requests": 500, "vehicles": 500, "end": "18:45"}
"""A quarter of `carpool`, at its density."""
SMALL = {"requests": 20, "end": "18:15", "bbox": "-74.005,40.74,-73.965,40.77", "lookahead_s": 900, "walk_m": 300}
"""As many riders as the paper's, but on a grid: Midtown in a quarter of an hour, all known ahead."""
NO_LIMITS = {"max_wait_s": 10_800, "detour_slack_s": 10_800, "lookahead_s": 10_800, "step_s": 900}
"""The paper scores waits and delays, and limits neither. All is known at the start, so few batches are needed."""
INSTANCE_KEYS = {*CityKeys.model_fields, "start", "end", "requests", "max_lat", "bbox", "vehicles", "offers"}
"""The paper's instance fixes these, so the user's values apply to Manhattan only."""
TRANSFERRED, DETOURED = Metric("transferred_pct", "transfers %", 1), Metric("detoured_pct", "detours %", 1)
ON_TIME = Metric("on_time_pct", "on time %", 1)
TABLE_6: Published = {
    SERVED: ["22-28", "59-72", "68-71", "78-91"],
    TRANSFERRED: ["8-13", "20-34", "18-19", "15-21"],
    DETOURED: ["13-19", "25-45", "23-28", "13-14"],
    CPU: ["8-11", "16-17", "20-23", "30-33"],
}


def dycos(lab: ExperimentRunner) -> Iterator[Section]:
    """Table 6 gives three runs for each number of drivers, which stand here as a range."""
    two = {name: VARIANTS[name] for name in ("both", "detours only")}
    anywhere = _in_lille(lab, "lille", "any two stations", VARIANTS, DRIVERS)
    termini = _in_lille(lab, "lille-termini", "terminus to terminus", two, DRIVERS)
    lines = _in_lille(lab, "lille-lines", "one whole line", two, DRIVERS)
    shares = "Transfers and detours are shares of the served. On time is a share of all, by Table 5's latest arrival."
    yield _table_6(
        "Table 6: drivers between any two stations", anywhere, shares, "The paper does not give its drivers."
    )
    yield _table_6("Drivers from terminus to terminus", termini)
    yield _table_6("Drivers along one whole line", lines)
    yield Section("Drivers between any two stations: served %, with and without", _served(anywhere))

    large = _with_rates(lab.run("manhattan", "carpool", VARIANTS | DIRECT_FIRST, "none", 3, **LARGE))
    many = by(large, "policy")
    columns = dict.fromkeys((SERVED, WAIT, TRANSFERRED, DETOURED, CPU), ())
    title = f"{large['requests'].max():,} requests on all of Manhattan"
    yield Section(title, side_by_side(many, columns, "journeys"), table_notes(large))

    most, by_termini, by_line = map(_largest_fleet, (anywhere, termini, lines))
    yield _causes(lab, most, by_line["both"])
    fleets = by(by(anywhere, "policy")["both"], "set_vehicles")
    gains, adds = "Transfers and detours serve more riders", "Transfers add to what detours give"
    yield claims(
        claim(f"{gains} (20 drivers)", most["both"], most["neither"], SERVED, 1),
        claim(f"{gains} (Manhattan)", many["both"], many["neither"], SERVED, 1),
        claim(f"{adds} (20 drivers)", most["both"], most["detours only"], SERVED, 1),
        claim(f"{adds} (20, terminus to terminus)", by_termini["both"], by_termini["detours only"], SERVED, 1),
        claim(f"{adds} (20, along one line)", by_line["both"], by_line["detours only"], SERVED, 1),
        claim(f"{adds} (Manhattan)", many["both"], many["detours only"], SERVED, 1),
        claim("20 drivers serve more than 5", fleets[20], fleets[5], SERVED, 1),
        claim("With 20 drivers, a smaller share change than with 10", fleets[20], fleets[10], TRANSFERRED, -1),
        claim("With 20 drivers, a smaller share need a detour than with 10", fleets[20], fleets[10], DETOURED, -1),
    )


def _in_lille(
    lab: ExperimentRunner, name: str, routes: lille.Routes, policies: dict[str, str], fleets: Sequence[int], **keys: Any
) -> pd.DataFrame:
    """Run the paper's requests. Each seed draws a file of drivers, which is kept beside the results."""
    folder, seeds = lab.folder / "instance", SEEDS if lab.seeds is None else lab.seeds
    limits.RUNS.check(seeds * len(fleets) * len(policies))
    make_folder(folder)
    offers = [
        str(lille.write_drivers(folder / f"{routes.replace(' ', '-')}-{count}-{seed}.csv", count, routes, seed))
        for count in fleets
        for seed in range(seeds)
    ]
    instance = {
        "graph": lille.write_streets(folder / "lille.graphml"),
        "trips": lille.write_requests(folder / "requests.csv"),
        "start": lille.FIRST,
        "end": lille.LAST,
        "requests": None,
        "slowdown": 1,
    }
    own = dataclasses.replace(lab, seeds=None, keys={k: v for k, v in lab.keys.items() if k not in INSTANCE_KEYS})
    summary = own.run(name, "carpool", policies, "none", 1, vary={"offers": offers}, **instance | NO_LIMITS | keys)
    summary[["set_vehicles", "seed"]] = summary.pop("set_offers").str.extract(r"-(\d+)-(\d+)\.csv$").astype(int)
    on_time = [lille.on_time_pct(logs.requests) for logs in lab.logs(name, summary)]
    return _with_rates(summary.assign(on_time_pct=on_time, data="Table 5 on a sketch of Lille, with drawn drivers"))


def _table_6(title: str, summary: pd.DataFrame, *notes: str) -> Section:
    both = by(summary, "policy")["both"]
    paper = {metric: TABLE_6[metric] for metric in (SERVED, TRANSFERRED, DETOURED)}
    paper |= {WAIT: [], ON_TIME: [], CPU: []}
    return against_paper(title, by(both, "set_vehicles"), paper, "drivers", table_notes(both, *notes))


def _largest_fleet(summary: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return by(list(by(summary, "set_vehicles").values())[-1], "policy")


def _causes(lab: ExperimentRunner, most: dict[str, pd.DataFrame], one_line: pd.DataFrame) -> Section:
    """Change one thing at a time: the priority of direct rides, the drivers' routes, the limits and the streets."""
    both = {"both": VARIANTS["both"]}
    routes: lille.Routes = "any two stations"
    grid = lab.run("midtown", "carpool", both | DIRECT_FIRST, "none", SEEDS, vehicles=DRIVERS[-1], **SMALL)
    midtown, usual = by(_with_rates(grid), "policy"), {"max_wait_s": 600, "detour_slack_s": 300}
    rows = {
        "Lille": most["both"],
        "Lille, direct rides first": _in_lille(lab, "lille-direct", routes, DIRECT_FIRST, DRIVERS[-1:]),
        "Lille, drivers along one line": one_line,
        "Lille, the limits of carpool": _in_lille(lab, "lille-limits", routes, both, DRIVERS[-1:], **usual),
        "Midtown": midtown["both"],
        "Midtown, direct rides first": midtown["direct first"],
    }
    table = side_by_side(rows, {SERVED: [], TRANSFERRED: [], DETOURED: [], WAIT: []}, "setting")
    note = f"With 20 drivers, and in Lille between {routes} unless stated. The paper: {TABLE_6[TRANSFERRED][-1]}%."
    return Section("What sets the share of transfers", table, [note])


def _with_rates(summary: pd.DataFrame) -> pd.DataFrame:
    served = summary["served"].where(summary["served"] > 0)
    return summary.assign(
        transferred_pct=100 * summary["transfers"] / served,
        detoured_pct=100 * summary.get("detoured_riders", 0) / served,
    )


def _served(summary: pd.DataFrame) -> pd.DataFrame:
    rows = [
        [drivers, metric.label, *(cell(runs, metric) for runs in by(group, "policy").values())]
        for metric in (SERVED, DISTANCE)
        for drivers, group in by(summary, "set_vehicles").items()
    ]
    return pd.DataFrame(rows, columns=["drivers", "metric", *VARIANTS])
