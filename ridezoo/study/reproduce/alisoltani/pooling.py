"""Tables 3 to 7, and figures 6 to 11, of Alisoltani et al. (2022)."""

from collections.abc import Iterator

import pandas as pd

from ridezoo.study.comparison import CPU, WAIT, Metric
from ridezoo.study.reproduce.alisoltani.setting import (
    EXCESS,
    MAX_WAIT_S,
    MORE_DRIVING,
    MORE_KM,
    MORE_WAIT,
    SMALL,
    Study,
    against_first,
    section,
)
from ridezoo.study.reproduce.runner import ExperimentRunner
from ridezoo.study.reproduce.sections import Section, claim, claims, table_notes

KEYS = {"depots": 2272, "central_depots": 9, "central_vehicles": 180, "vehicles": 1680}
TABLE_4 = {
    996: (1592.5, 952_447, 30_075),
    1450: (1580.7, 952_305, 30_034),
    1864: (1572.2, 952_220, 30_034),
    2272: (1564.4, 952_139, 30_035),
    2540: (1560.1, 952_039, 30_175),
}
"""For each number of depots: the hours waited, the km driven and the hours driven."""
NODES_PER_RIDER, MOST_NODES, SEEDS = 2000, 150_000, 5
SIZE = Metric("cluster_size", "mean cluster", 0)


def _spec(kind: str = "kmeans", size: int | str = 30) -> str:
    """Sizes up to 75 get the same work for each rider."""
    riders = size if isinstance(size, int) else 125 if kind == "hierarchical" else 30
    return f"shareability,clustering={kind},cluster_size={size},max_nodes={min(NODES_PER_RIDER * riders, MOST_NODES)}"


def _equation_5(runs: pd.DataFrame) -> pd.Series:
    """Normalised as the dispatcher does it."""
    wait_s, distance = runs["wait_mean_s"], 1000 * runs["km_each"] / runs["direct_mean_m"]
    times = (wait_s + runs["ride_mean_s"] + runs["driving_each_s"]) / runs["direct_mean_s"]
    return wait_s / MAX_WAIT_S + times + distance


def shareability(lab: ExperimentRunner) -> Iterator[Section]:
    """The methods are compared in clusters of 50, and all else uses the 30 that the paper chooses."""
    study = Study(lab, KEYS, _equation_5)
    kinds = {kind: _spec(kind, 50) for kind in ("kmeans", "hierarchical", "temporal", "spatial")}
    methods = against_first(study.run("clustering", kinds, SEEDS))
    ours, hierarchical, temporal, spatial = methods.values()
    found = "The paper's riders wait 27 s. Its hierarchical clustering is 5% quicker than k-means."
    paper = {EXCESS: ["0", "0.64", "1.99", "4.04"]}
    yield section("Clustering method, in clusters of 50", methods, "clustering", paper, table_notes(ours, found))

    ways = {"greedy only": "shareability,max_nodes=1", "always en route": f"{_spec()},en_route=always"}
    searches = against_first(study.run("search", {"as it is": _spec()} | ways))
    usual, found = searches["as it is"], "This is our own check. The paper has no such table."
    yield section("What the search adds", searches, "dispatcher", {EXCESS: []}, [found])

    policies = {f"kmeans, {size}": _spec(size=size) for size in (10, "auto")}
    policies |= {f"hierarchical, {size}": _spec("hierarchical", size) for size in (75, 300, "auto")}
    sizes = against_first({"kmeans, 30": usual} | study.run("sizes", policies))
    sizes = {
        name: r.assign(cluster_size=r.get("searched_requests", 0) / r.get("searches", 1)) for name, r in sizes.items()
    }
    found = "The paper's sums of squares choose 30 for k-means, and 125 for hierarchical clustering."
    paper = {EXCESS: [], SIZE: ["-", "-", "30", "-", "-", "125"]}
    yield section("Cluster size", sizes, "clustering, size", paper, [found])

    policies = {kind: f"shareability,clustering={kind},cluster_size=50,max_nodes=1000000" for kind in ("none", *kinds)}
    rows = against_first(study.run("small", dict(list(policies.items())[:3]), **SMALL))
    title, paper = "The gap to the unclustered search, on 112 requests", {EXCESS: ["0", "3.22", "3.22"]}
    found = "The paper: 3.22% above the optimum. Only an exact row is optimal."
    yield section(title, rows, "clustering", paper, [found])

    rows = {"20 min": usual}
    for minutes in (40, 10, 4):
        rows |= study.run(f"horizon-{minutes}", {f"{minutes} min": _spec()}, lookahead_s=60 * minutes)
    horizons, found = against_first(rows), "The paper: shorter horizons raise the objective, and cut the time."
    yield section("The horizon", horizons, "look-ahead", {EXCESS: []}, [found])

    rows = {}
    for count in TABLE_4:
        name = f"{count:,}"
        if count == KEYS["depots"]:
            rows[name] = usual
        else:
            rows |= study.run(f"depots-{count}", {name: _spec()}, depots=count)
    depots, theirs = against_first(rows), zip(*TABLE_4.values(), strict=True)
    changes = [[f"{100 * (figure / column[0] - 1):.2f}" for figure in column] for column in theirs]
    found = "Our fleet is the same in every row. The paper's grows with the depots."
    paper = dict(zip((MORE_WAIT, MORE_KM, MORE_DRIVING), changes, strict=True))
    yield section("Local depots", depots, "depots", paper, [found])

    few, *_, many = depots.values()
    yield claims(
        claim("Shareability clustering beats spatial clustering", ours, spatial, EXCESS, -1),
        claim("It beats temporal clustering", ours, temporal, EXCESS, -1),
        claim("Temporal clustering beats spatial clustering", temporal, spatial, EXCESS, -1),
        claim("k-means gives a lower objective than hierarchical", ours, hierarchical, EXCESS, -1),
        claim("Hierarchical clustering is quicker", hierarchical, ours, CPU, -1),
        claim("Larger clusters lower the objective", sizes["kmeans, 30"], sizes["kmeans, 10"], EXCESS, -1),
        claim("A horizon of 20 minutes beats one of 4", horizons["20 min"], horizons["4 min"], EXCESS, -1),
        claim("More depots shorten the wait", many, few, WAIT, -1),
        claim("More depots cut the distance", many, few, MORE_KM, -1),
    )
