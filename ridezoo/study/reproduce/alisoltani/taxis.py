"""Figures 7 to 11 of Alisoltani et al. (2020)."""

from collections.abc import Iterator

from ridezoo.study.comparison import CPU, WAIT
from ridezoo.study.reproduce.alisoltani.setting import (
    EXCESS,
    MORE_KM,
    MORE_PRIVATE,
    MORE_WAIT,
    SMALL,
    Study,
    against_first,
    section,
)
from ridezoo.study.reproduce.runner import ExperimentRunner
from ridezoo.study.reproduce.sections import Section, claim, claims, table_notes

DTAD, SEEDS = "dtad,solve_s=600", 5
FLEET_SCALE = 2
"""On our slower streets, it takes this many times the paper's fleet to serve everyone, as the paper does."""
LOCAL, CENTRAL = (142, 157, 172, 187), 500
KEYS = {
    "bbox": SMALL["bbox"],
    "requests": 2800,
    "lookahead_s": 600,
    "boarding_s": 30,
    "central_depots": 1,
    "central_vehicles": FLEET_SCALE * CENTRAL,
    "vehicles": FLEET_SCALE * (CENTRAL + LOCAL[0]),
}
"""About the paper's area and requests an hour. Ten minutes are known ahead, and getting in and out takes one."""


def dtad(lab: ExperimentRunner) -> Iterator[Section]:
    """The objective is the driving time."""
    study = Study(lab, KEYS, lambda runs: runs["driving_each_s"])
    kinds = {"sequence function": "kmeans", "temporal": "temporal", "spatial": "spatial"}
    policies = {f"{name}, 100": f"{DTAD},clustering={kind}" for name, kind in kinds.items()}
    policies |= {f"sequence function, {size}": f"{DTAD},cluster_size={size}" for size in (20, 160)}
    rows = against_first(study.run("clustering", policies | {"any link, 100": f"{DTAD},links=any"}, SEEDS))
    ours, temporal, spatial, small, large, _ = rows.values()
    found = (
        "The paper: temporal clustering drives 32 minutes more in all, and spatial clustering is far behind. "
        "Sizes 20 and 160 differ by less than 0.1%. Its riders wait under 2 s."
    )
    paper = {EXCESS: ["0", "-", "-", "0-0.1", "-", "-"], MORE_PRIVATE: ["0", "-", "-", "0.07", "0.00", "-"]}
    yield section("Clustering method and size", rows, "clustering, size", paper, table_notes(ours, found))

    policies = {"none": f"{DTAD},clustering=none,max_nodes=5000000"}
    rows = study.run(
        "small", policies | {f"{size}": f"{DTAD},cluster_size={size}" for size in (50, 20)}, SEEDS, **SMALL
    )
    title = "The gap to the unclustered search, on 112 requests"
    yield section(title, against_first(rows), "cluster size", {EXCESS: []}, ["The paper: near the optimum."])

    rows = study.run("waiting", {f"{m} min": f"{DTAD},fixed_wait_s={60 * m}" for m in (2, 10)}, SEEDS)
    limits = against_first({"2 min": rows["2 min"], "6 min": ours, "10 min": rows["10 min"]})
    found = "The paper: from 2 to 10 minutes, the total wait rises from 3.83 to 4.43 h."
    paper = {MORE_WAIT: ["0", "3.7", "15.7"], MORE_KM: ["0", "-", "-0.05"]}
    yield section("The fixed part of the waiting limit", limits, "limit", paper, [found])

    rows = {f"{FLEET_SCALE * LOCAL[0]}": ours}
    for local in LOCAL[1:]:
        name = f"{FLEET_SCALE * local}"
        rows |= study.run(f"fleet-{name}", {name: DTAD}, SEEDS, vehicles=FLEET_SCALE * (CENTRAL + local))
    fleets = against_first(rows)
    found = (
        "The paper: from 142 to 187 local taxis, the total wait falls from 3.97 to 3.89 h, and driving rises by 1.64 h."
    )
    paper = {MORE_WAIT: ["0", "-", "-", "-2.0"], EXCESS: []}
    yield section("Taxis at the local depots", fleets, "taxis", paper, [found])

    few, *_, many = fleets.values()
    yield claims(
        claim("The sequence function beats spatial clustering", ours, spatial, EXCESS, -1),
        claim("It beats temporal clustering", ours, temporal, EXCESS, -1),
        claim("Larger clusters cut the travel time", large, small, EXCESS, -1),
        claim("Larger clusters take longer to solve", large, small, CPU, 1),
        claim("Larger clusters speed up private cars", ours, small, MORE_PRIVATE, -1),
        claim("A longer waiting limit lengthens the wait", limits["10 min"], limits["2 min"], WAIT, 1),
        claim("A longer waiting limit cuts the distance", limits["10 min"], limits["2 min"], MORE_KM, -1),
        claim("More local taxis shorten the wait", many, few, WAIT, -1),
        claim("More local taxis add travel time", many, few, EXCESS, 1),
    )
