"""The comparisons of Alisoltani et al. (2020) on DTaD, and of Alisoltani et al. (2022) on shareability clustering.

As in both papers, requests are known 20 minutes ahead, vehicles wait at depots and are many enough for nearly all
requests, and the speed follows the traffic. One hour of Manhattan stands in for four of Lyon.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ridezoo.study.comparison import CPU, DRIVING, EXACT, PRIVATE_TIME, SERVED, WAIT, Metric
from ridezoo.study.reproduce.lab import Lab, Section, about, beside, by, claim, claims

SEEDS, MAX_WAIT_S = 3, 900
SETTING = {
    "end": "19:00",
    "requests": 2000,
    "vehicles": 1500,
    "start_at": "depots",
    "depots": 237,
    "lookahead_s": 1200,
    "max_wait_s": MAX_WAIT_S,
}
EXCESS = Metric("excess_pct", "objective, % above the first row", 2)


def _run(lab: Lab, name: str, policies: dict[str, str], **keys: Any) -> pd.DataFrame:
    return lab.run(name, "manhattan-traffic", policies, "depots", SEEDS, **SETTING | keys)


def _with_excess(rows: dict[str, pd.DataFrame], *, pooling: bool) -> dict[str, pd.DataFrame]:
    """Add each run's objective for each served rider, against the first row's under the same seed.

    DTaD's is the driving time. That of pooling is equation 5, normalised as the dispatcher does it.
    """

    def objective(runs: pd.DataFrame) -> pd.Series:
        runs = runs.set_index("seed")
        driving_s, wait_s = 3600 * runs["driving_h"] / runs["served"], runs["wait_mean_s"]
        if not pooling:
            return driving_s
        distance = 1000 * runs["driven_km"] / runs["served"] / runs["direct_mean_m"]
        return wait_s / MAX_WAIT_S + (wait_s + runs["ride_mean_s"] + driving_s) / runs["direct_mean_s"] + distance

    first = objective(next(iter(rows.values())))
    excess = {name: 100 * (objective(runs) / first - 1) for name, runs in rows.items()}
    return {name: runs.assign(excess_pct=runs["seed"].map(excess[name])) for name, runs in rows.items()}


def _table(rows: dict[str, pd.DataFrame], heading: str, *more: Metric) -> pd.DataFrame:
    return beside(rows, {metric: [] for metric in (SERVED, WAIT, DRIVING, EXCESS, *more, EXACT, CPU)}, heading)


def _horizons(lab: Lab, policy: str, *, pooling: bool) -> dict[str, pd.DataFrame]:
    summary = _run(lab, "horizon", {policy: policy}, vary={"lookahead_s": [2400, 1200, 600, 240, 0]})
    return _with_excess(
        {f"{s / 60:.0f} min": runs for s, runs in by(summary, "set_lookahead_s").items()}, pooling=pooling
    )


def _small(lab: Lab, name: str, policies: dict[str, str], requests: int, *, pooling: bool) -> dict[str, pd.DataFrame]:
    summary = _run(
        lab, name, policies, end="18:10", requests=requests, vehicles=3 * requests, bbox="-74.02,40.73,-73.96,40.78"
    )
    return _with_excess(by(summary, "policy"), pooling=pooling)


def dtad(lab: Lab) -> Iterator[Section]:
    """Figures 7 to 11 of the 2020 paper."""
    kinds = {"sequence function": "kmeans", "temporal": "temporal", "spatial": "spatial"}
    policies = {
        f"{name}, {size}": f"dtad,clustering={kind},cluster_size={size}"
        for name, kind in kinds.items()
        for size in (100, 20, 160)
    }
    summary = _run(lab, "clustering", policies)
    sizes = _with_excess(by(summary, "policy"), pooling=False)
    found = (
        "The paper: the sequence function is best for large clusters and spatial clustering is far behind; "
        "sizes 20 and 160 differ by less than 0.1%, at a much higher cost in time."
    )
    yield Section("Clustering method and size", _table(sizes, "clustering, size", PRIVATE_TIME), about(summary, found))

    policies = {
        "none": "dtad,clustering=none,max_nodes=5000000",
        "20": "dtad,cluster_size=20",
        "50": "dtad,cluster_size=50",
    }
    small = _small(lab, "small", policies, 112, pooling=False)
    yield Section(
        "The gap to the unclustered search, on 112 requests",
        _table(small, "cluster size"),
        ["The paper: near the optimum."],
    )

    policies = {f"{minutes} min": f"dtad,fixed_wait_s={60 * minutes}" for minutes in (2, 6, 10)}
    limits = _with_excess(by(_run(lab, "waiting", policies), "policy"), pooling=False)
    found = "The paper: from 2 to 10 minutes, the total wait rises from 3.83 to 4.43 h and the distance falls by 0.05%."
    yield Section("The fixed part of the waiting limit", _table(limits, "limit"), [found])
    yield Section(
        "The horizon", _table(_horizons(lab, "dtad", pooling=False), "look-ahead"), ["The paper uses 10 minutes."]
    )

    ours = sizes["sequence function, 100"]
    yield claims(
        claim("The sequence function beats spatial clustering", ours, sizes["spatial, 100"], EXCESS, -1),
        claim("It beats temporal clustering", ours, sizes["temporal, 100"], EXCESS, -1),
        claim(
            "Larger clusters cut the travel time",
            sizes["sequence function, 160"],
            sizes["sequence function, 20"],
            EXCESS,
            -1,
        ),
        claim(
            "Larger clusters take longer to solve",
            sizes["sequence function, 160"],
            sizes["sequence function, 20"],
            CPU,
            1,
        ),
        claim("Larger clusters speed up private cars", ours, sizes["sequence function, 20"], PRIVATE_TIME, -1),
        claim("A longer waiting limit lengthens the wait", limits["10 min"], limits["2 min"], WAIT, 1),
        claim("A longer waiting limit cuts the driving", limits["10 min"], limits["2 min"], EXCESS, -1),
    )


def shareability(lab: Lab) -> Iterator[Section]:
    """Tables 3 and 5, and figures 6 to 11, of the 2022 paper."""
    policies = {
        f"{kind}, 30": f"shareability,clustering={kind}" for kind in ("kmeans", "hierarchical", "temporal", "spatial")
    }
    policies |= {f"kmeans, {size}": f"shareability,cluster_size={size}" for size in (10, 50, "auto")}
    summary = _run(lab, "clustering", policies)
    sizes = _with_excess(by(summary, "policy"), pooling=True)
    found = (
        "The paper, against k-means: hierarchical +0.64% and 5% quicker, temporal +1.99%, spatial +4.04%. "
        "Its sums of squares choose a size of 30, and 11,160 requests take it about 20,000 s."
    )
    yield Section("Clustering method and size", _table(sizes, "clustering, size"), about(summary, found))

    for requests, size in (8, 4), (112, 50):
        policies = {
            kind: f"shareability,clustering={kind},cluster_size={size},max_nodes={10**8 // requests}"
            for kind in ("none", "kmeans", "hierarchical")
        }
        small = _small(lab, f"small-{requests}", policies, requests, pooling=True)
        found = "The paper, on 112 requests: both are 3.22% above the optimum. Only an exact row is optimal."
        yield Section(
            f"The gap to the unclustered search, on {requests} requests in clusters of {size}",
            _table(small, "clustering"),
            [found],
        )

    summary = _run(lab, "waiting", {"shareability": "shareability"}, vary={"max_wait_s": [900, 600, 300]})
    limits = _with_excess(
        {f"{s / 60:.0f} min": runs for s, runs in by(summary, "set_max_wait_s").items()}, pooling=True
    )
    yield Section("The waiting limit", _table(limits, "limit"), ["The paper does not vary it."])
    horizons = _horizons(lab, "shareability", pooling=True)
    found = "The paper: shorter horizons raise the objective and cut the time; it chooses 20 minutes."
    yield Section("The horizon", _table(horizons, "look-ahead"), [found])

    ours = sizes["kmeans, 30"]
    yield claims(
        claim("Shareability clustering beats spatial clustering", ours, sizes["spatial, 30"], EXCESS, -1),
        claim("It beats temporal clustering", ours, sizes["temporal, 30"], EXCESS, -1),
        claim("k-means gives a lower objective than hierarchical", ours, sizes["hierarchical, 30"], EXCESS, -1),
        claim("Hierarchical clustering is quicker", sizes["hierarchical, 30"], ours, CPU, -1),
        claim("Larger clusters lower the objective", sizes["kmeans, 50"], sizes["kmeans, 10"], EXCESS, -1),
        claim("A horizon of 20 minutes beats one of 4", horizons["20 min"], horizons["4 min"], EXCESS, -1),
    )
