"""The five scenarios of Castagna et al. (2021), with the policy of the `paper` training preset.

The paper gives no perception radius, and every gain depends on it. So each is reported over several, and the main
one is that at which our base serves most nearly what theirs does. The other scenarios play no part in that choice.
"""

from collections.abc import Iterator

import pandas as pd

from ridezoo.study.comparison import DETOUR, KM, SERVED, SHARED, SPREAD, WAIT, Metric
from ridezoo.study.reproduce.runner import ExperimentRunner
from ridezoo.study.reproduce.sections import Published, Section, against_paper, by, claim, claims, table_notes

POLICY, SEEDS = "ppo,shipped=paper", 20
RADII_S = (60, 90, 120, 180)
BASE_SERVED_PCT = 74
ZONE_RANGES = {"1-3": 3, "4-7": 7, "8-12": 12, "13-20": 20, "21-30": 30, "31-50": 50}
BASE, SHARING, FIXED, ALONE, BOTH = "Base", "Sharing only", "Sharing, fixed zones", "D2R2 only", "D2R2 and sharing"
SERVICE: Published = {
    SERVED: [str(BASE_SERVED_PCT), "96.63", "96.63", "95", "96.63"],
    WAIT: ["-", "226", "-", "253", "196"],
    SHARED: ["0", "80", "70", "0", "68"],
}
WORK: Published = {
    DETOUR: ["-", "1.7", "1.5", "-", "1.5"],
    SPREAD: ["-", "-", "9.1", "-", "7.9"],
    KM: ["-", "-", "-", "-", "140.3"],
}
CLAIMS = (
    ("Sharing serves more than the base", SHARING, BASE, SERVED, 1),
    ("D2R2 alone serves more than the base", ALONE, BASE, SERVED, 1),
    ("Riders wait less with sharing alone than with D2R2 alone", SHARING, ALONE, WAIT, -1),
    ("D2R2 shortens the wait of sharing", BOTH, SHARING, WAIT, -1),
    ("D2R2 shortens the detours of sharing", BOTH, SHARING, DETOUR, -1),
    ("With D2R2, fewer rides are shared", BOTH, SHARING, SHARED, -1),
    ("Riders wait less with D2R2 than with fixed zones", BOTH, FIXED, WAIT, -1),
    ("Work is spread more fairly than with fixed zones", BOTH, FIXED, SPREAD, -1),
    ("Rebalancing adds distance", BOTH, SHARING, KM, 1),
)


def d2r2(lab: ExperimentRunner) -> Iterator[Section]:
    """The paper's figures are those of its text, since its tables are not at hand."""
    vary = {"perception_radius_s": [lab.keys["perception_radius_s"]] if "perception_radius_s" in lab.keys else RADII_S}
    shared = lab.run("sharing", "d2r2", POLICY, ["none", "fixed-zones", "d2r2"], SEEDS, vary=vary)
    alone = lab.run("alone", "d2r2", POLICY, ["none", "d2r2"], SEEDS, vary=vary, sharing=False)
    radii = {
        f"{radius_s:g} s": _scenarios(runs, by(alone, "set_perception_radius_s")[radius_s])
        for radius_s, runs in by(shared, "set_perception_radius_s").items()
    }
    main = matching_radius({radius: scenarios[BASE] for radius, scenarios in radii.items()})
    rows = radii[main]

    ceiling = 100 - 100 * shared["too_large"].sum() / shared["requests"].sum()
    notes = table_notes(
        pd.concat([rows[SHARING], rows[FIXED], rows[BOTH]]),
        f"The paper gives no radius. Of {', '.join(radii)}, our base is nearest to its {BASE_SERVED_PCT}% at {main}.",
        f"Parties that do not fit put the ceiling at {ceiling:.1f}% here, and at 96.63% in the paper.",
    )
    yield against_paper(f"Service, at a radius of {main}", rows, SERVICE, "scenario", notes)
    notes = ["The paper gives the variance of passengers per vehicle, 82 and 63. Its square root is shown."]
    yield against_paper(f"Detours and work, at a radius of {main}", rows, WORK, "scenario", notes)
    yield _over_the_radius(radii)
    yield _zones(lab, rows[BOTH])

    verdicts = {
        radius: [claim(text, runs[one], runs[other], metric, sign) for text, one, other, metric, sign in CLAIMS]
        for radius, runs in radii.items()
    }
    yield claims(*verdicts[main], title=f"The paper's claims, at a radius of {main}")
    every = claims(*(verdicts[radius][i] for i in range(len(CLAIMS)) for radius in radii)).table
    every.insert(1, "radius", list(radii) * len(CLAIMS))
    yield Section("The claims over the radius", every)


def matching_radius(bases: dict[str, pd.DataFrame]) -> str:
    """Return the radius whose runs of the base scenario serve most nearly the paper's share."""
    return min(bases, key=lambda radius: abs(bases[radius][SERVED.column].mean() - BASE_SERVED_PCT))


def _scenarios(sharing: pd.DataFrame, not_sharing: pd.DataFrame) -> dict[str, pd.DataFrame]:
    shared, alone = by(sharing, "rebalancer"), by(not_sharing, "rebalancer")
    return {
        BASE: alone["none"],
        SHARING: shared["none"],
        FIXED: shared["fixed-zones"],
        ALONE: alone["d2r2"],
        BOTH: shared["d2r2"],
    }


def _over_the_radius(radii: dict[str, dict[str, pd.DataFrame]]) -> Section:
    paper = dict(zip((BASE, SHARING, FIXED, ALONE, BOTH), SERVICE[SERVED], strict=True))
    metrics = {name: Metric(name, f"{name}: served %", 1) for name in (BASE, SHARING, ALONE)}
    rows = {
        radius: pd.DataFrame({name: runs[name].set_index("seed")[SERVED.column] for name in metrics})
        for radius, runs in radii.items()
    }
    theirs = {metric: [paper[name]] * len(rows) for name, metric in metrics.items()}
    return against_paper("Service over the radius", rows, theirs, "radius", [])


def _zones(lab: ExperimentRunner, runs: pd.DataFrame) -> Section:
    zones = (logs.zones for logs in lab.logs("sharing", runs))
    counts = pd.Series([count for table in zones if len(table) for count in table.groupby("time_s").size()], dtype=int)
    ranges = pd.cut(counts, [0, *ZONE_RANGES.values()], labels=list(ZONE_RANGES))
    shares = 100 * ranges.value_counts(normalize=True, sort=False)
    ours = (
        f"Ours: {counts.min()} to {counts.max()} zones in {len(counts):,} fits, with a median of {counts.median():.0f}."
    )
    table = pd.DataFrame([["share of fits %", *(f"{share:.1f}" for share in shares)]], columns=["zones", *ZONE_RANGES])
    return Section("The number of zones", table, [ours, "The paper: 4 to 30, and mostly 13 to 20."])
