"""Table 2 of Maaskri et al. (2022), at the speed that the paper states and at one that its distances allow."""

from collections.abc import Iterator

import pandas as pd

from ridezoo.study.comparison import KM, SERVED, SPREAD, WAIT
from ridezoo.study.reproduce.runner import ExperimentRunner
from ridezoo.study.reproduce.sections import Published, Section, against_paper, by, claim, claims, table_notes

SEEDS = 20
SPEEDS_KMH = (35, 45)
"""The paper states the first. At the second, our base is near its base in service."""
TABLE_2: Published = {
    SERVED: ["83.88", "90.10", "90.25"],
    WAIT: ["308", "242", "215"],
    KM: ["124.22", "135.26", "136.38"],
}


def drbd(lab: ExperimentRunner) -> Iterator[Section]:
    """The base is the paper's central dispatcher. `greedy` stands in for its rule of sharing on the route."""
    vary = {} if "speed_kmh" in lab.keys else {"speed_kmh": SPEEDS_KMH}
    bases = lab.run("base", "drbd", "nearest", "none", SEEDS, vary=vary)
    sharing = lab.run("sharing", "drbd", "greedy", ["none", "drbd"], SEEDS, vary=vary)
    for summary in bases, sharing:
        summary["speed"] = (
            summary["set_speed_kmh"].map("{:g} km/h".format, na_action="ignore") if vary else "the given speed"
        )
    notes = [
        "At the paper's 35 km/h, its 124 to 136 km per vehicle cannot be driven in its three hours.",
        "The paper shares a ride if both its ends lie in zones on the route, and does not define those zones. "
        "Ours takes the nearest request that keeps the riders aboard within their limit.",
    ]
    verdicts = []
    for speed, runs in by(sharing, "speed").items():
        base, (shared, both) = by(bases, "speed")[speed], by(runs, "rebalancer").values()
        rows = {"Base": base, "Sharing only": shared, "DRBD and sharing": both}
        yield against_paper(f"Table 2, at {speed}", rows, TABLE_2, "scenario", table_notes(runs, *notes))
        notes = []
        verdicts.append(_claims(base, shared, both, speed))
    yield from verdicts


def _claims(base: pd.DataFrame, shared: pd.DataFrame, both: pd.DataFrame, speed: str) -> Section:
    return claims(
        claim("Sharing serves more than the base", shared, base, SERVED, 1),
        claim("Sharing shortens the wait", shared, base, WAIT, -1),
        claim("Sharing adds distance", shared, base, KM, 1),
        claim("DRBD serves more than sharing alone", both, shared, SERVED, 1),
        claim("DRBD shortens the wait further", both, shared, WAIT, -1),
        claim("DRBD spreads the work more evenly", both, shared, SPREAD, -1),
        claim("Rebalancing adds distance", both, shared, KM, 1),
        title=f"The paper's claims, at {speed}",
    )
