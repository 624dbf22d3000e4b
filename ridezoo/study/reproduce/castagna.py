"""The five scenarios of Castagna et al. (2021), with the policy of the `paper` training preset."""

from collections.abc import Iterator

import pandas as pd

from ridezoo.study.comparison import DETOUR, KM, SERVED, SHARED, SPREAD, WAIT
from ridezoo.study.reproduce.lab import Lab, Section, about, beside, by, claim, claims
from ridezoo.study.results import RUNS, read_run

POLICY, SEEDS = "ppo,shipped=paper", 20
ZONE_RANGES = {"1-3": 3, "4-7": 7, "8-12": 12, "13-20": 20, "21-30": 30, "31-50": 50}


def d2r2(lab: Lab) -> Iterator[Section]:
    """The paper's figures are those of its text, since its tables are not at hand."""
    summary = lab.run("sharing", "d2r2", POLICY, ["none", "fixed-zones", "d2r2"], SEEDS)
    shared, alone = (
        by(summary, "rebalancer"),
        by(lab.run("alone", "d2r2", POLICY, ["none", "d2r2"], SEEDS, sharing=False), "rebalancer"),
    )
    rows = {
        "Base": alone["none"],
        "Sharing only": shared["none"],
        "Sharing, fixed zones": shared["fixed-zones"],
        "D2R2 only": alone["d2r2"],
        "D2R2 and sharing": shared["d2r2"],
    }
    service = {
        SERVED: ["74", "96.63", "96.63", "95", "96.63"],
        WAIT: ["-", "226", "-", "253", "196"],
        SHARED: ["0", "80", "70", "0", "68"],
    }
    ceiling = 100 - 100 * summary["too_large"].sum() / summary["requests"].sum()
    limit = f"Parties that do not fit put the ceiling at {ceiling:.1f}% here, and at 96.63% in the paper."
    yield Section("Service", beside(rows, dict(service), "scenario"), about(summary, limit))
    work = {
        DETOUR: ["-", "1.7", "1.5", "-", "1.5"],
        SPREAD: ["-", "-", "82", "-", "63"],
        KM: ["-", "-", "-", "-", "140.3"],
    }
    note = "The paper calls its spread of passengers per vehicle a variance; ours is the standard deviation."
    yield Section("Detours and work", beside(rows, dict(work), "scenario"), [note])

    zones = (read_run(lab.folder / "sharing" / RUNS / run).logs.zones for run in shared["d2r2"]["run"])
    counts = pd.Series([count for table in zones if len(table) for count in table.groupby("time_s").size()], dtype=int)
    shares = 100 * pd.cut(counts, [0, *ZONE_RANGES.values()], labels=list(ZONE_RANGES)).value_counts(
        normalize=True, sort=False
    )
    ours = (
        f"Ours: {counts.min()} to {counts.max()} zones in {len(counts):,} fits, with a median of {counts.median():.0f}."
    )
    table = pd.DataFrame([["share of fits %", *(f"{share:.1f}" for share in shares)]], columns=["zones", *ZONE_RANGES])
    yield Section("The number of zones", table, [ours, "The paper: 4 to 30, and mostly 13 to 20."])

    yield claims(
        claim("Sharing serves more than the base", shared["none"], alone["none"], SERVED, 1),
        claim("D2R2 alone serves more than the base", alone["d2r2"], alone["none"], SERVED, 1),
        claim("D2R2 shortens the detours of sharing", shared["d2r2"], shared["none"], DETOUR, -1),
        claim("With D2R2, fewer rides are shared", shared["d2r2"], shared["none"], SHARED, -1),
        claim("Riders wait less with D2R2 than with fixed zones", shared["d2r2"], shared["fixed-zones"], WAIT, -1),
        claim("Work is spread more fairly than with fixed zones", shared["d2r2"], shared["fixed-zones"], SPREAD, -1),
        claim("Rebalancing adds distance", shared["d2r2"], shared["none"], KM, 1),
    )
