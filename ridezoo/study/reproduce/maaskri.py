"""Table 2 of Maaskri et al. (2022)."""

from collections.abc import Iterator

from ridezoo.study.comparison import KM, SERVED, SPREAD, WAIT
from ridezoo.study.reproduce.lab import Lab, Section, about, beside, by, claim, claims

SEEDS = 20


def drbd(lab: Lab) -> Iterator[Section]:
    """The base is the paper's central dispatcher. Its sharing vehicles take any request that fits, as `greedy` does."""
    base = lab.run("base", "drbd", "nearest", "none", SEEDS)
    summary = lab.run("sharing", "drbd", "greedy", ["none", "drbd"], SEEDS)
    shared = by(summary, "rebalancer")
    rows = {"Base": base, "Sharing only": shared["none"], "DRBD and sharing": shared["drbd"]}
    paper = {SERVED: ["83.88", "90.10", "90.25"], WAIT: ["308", "242", "215"], KM: ["124.22", "135.26", "136.38"]}
    note = "At the paper's 35 km/h, its 124 to 136 km per vehicle cannot be driven in its three hours."
    yield Section("Table 2", beside(rows, dict(paper), "scenario"), about(summary, note))
    yield claims(
        claim("Sharing serves more than the base", shared["none"], base, SERVED, 1),
        claim("Sharing shortens the wait", shared["none"], base, WAIT, -1),
        claim("DRBD serves more than sharing alone", shared["drbd"], shared["none"], SERVED, 1),
        claim("DRBD shortens the wait further", shared["drbd"], shared["none"], WAIT, -1),
        claim("DRBD spreads the work more evenly", shared["drbd"], shared["none"], SPREAD, -1),
        claim("Rebalancing adds distance", shared["drbd"], shared["none"], KM, 1),
    )
