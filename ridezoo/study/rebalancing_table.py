"""The leaderboard's tables of rebalancers, with each one's gap to the best row that knows the future."""

from collections.abc import Iterator, Mapping

import pandas as pd

from ridezoo.base.errors import InputError
from ridezoo.study.comparison import CPU, DISTANCE, EMPTY_KM, EVENT_SERVED, SERVED, WAIT, Metric, compare, paired
from ridezoo.study.evaluation import EvaluationError
from ridezoo.study.reproduce.runner import ExperimentRunner
from ridezoo.study.reproduce.sections import Section, by, table_notes

SCENARIOS, POLICY, SEEDS = ("manhattan-rebalance", "manhattan-events"), "insertion", 5
KM_PER_POINT = 1200
SCORE = Metric("score", "score", 1)
FOR_HISTORY = {
    "proportional": "partition=120,refresh_s=135,supply_s=1500,max_move_s=1400,horizon_s=1100",
    "flow": "zone_m=570,horizon_s=200,hourly_cost=1.2,min_gain=0.024,refresh_s=45",
    "mpc": "period_s=780,safety=3.7,vehicles_per_request=0.17,hourly_cost=0.17,min_gain=0.017",
}
TUNED = {
    "fixed-zones tuned": "fixed-zones,cell_m=500",
    "d2r2 tuned": "d2r2,demand=recent,refresh_s=30,window_s=260,distance_s=640,min_zones=33",
    "drbd tuned": "drbd,refresh_s=45,window_s=740,distance_s=400,clusters=22",
    "flow tuned": "flow,zone_m=520,horizon_s=81,hourly_cost=0.49,min_gain=0.0047,refresh_s=120,memory_s=3700",
} | {
    f"{name} tuned, {forecast}": f"{name},forecast={forecast},{settings}"
    for name, settings in FOR_HISTORY.items()
    for forecast in ("history", "oracle")
}
"""Settings that were chosen on the morning, where they are not the defaults. An oracle has those of `history`."""
DEFAULTS = ("none", "depots", "reactive", "d2r2", "drbd", "value", "equal", "proportional", "flow", "mpc", "learned")
REBALANCERS = (
    {name: name for name in DEFAULTS}
    | {
        f"{name}, {forecast}": f"{name},forecast={forecast}"
        for name in ("flow", "learned")
        for forecast in ("history", "oracle")
    }
    | TUNED
)


def rebalancing_tables(runner: ExperimentRunner, rebalancers: Mapping[str, str] = REBALANCERS) -> Iterator[Section]:
    """Yield a ranking of the rebalancers for each scenario, or the reason why the user's own data allows none."""
    for scenario in SCENARIOS:
        title = f"Rebalancers on {scenario} under {POLICY}"
        try:
            summary = runner.run(scenario, scenario, POLICY, dict(rebalancers), SEEDS)
        except (InputError, EvaluationError) as error:
            if not runner.keys:
                raise
            yield Section(title, pd.DataFrame({"not made with these keys": [str(error).splitlines()[0]]}))
        else:
            yield _ranking(title, summary.assign(score=summary["served_pct"] - summary["empty_km"] / KM_PER_POINT))


def _ranking(title: str, summary: pd.DataFrame) -> Section:
    means = summary.groupby("rebalancer")["score"].transform("mean")
    summary = summary.loc[means.sort_values(ascending=False, kind="stable").index]
    metrics = [m for m in (SCORE, SERVED, EVENT_SERVED, DISTANCE, EMPTY_KM, WAIT, CPU) if m.column in summary]
    table, rows = compare(summary, metrics).drop(columns="policy"), by(summary, "rebalancer")
    notes = [
        f"The score is the percentage served, less one point for each {KM_PER_POINT:,} empty km. "
        "A row that names no forecast uses recent, or none."
    ]
    if "oracle" in summary:
        best = summary.loc[summary["oracle"].notna(), "rebalancer"].iloc[0]
        gaps = [paired(runs, rows[best], "score").text(1, signed=True) for runs in rows.values()]
        table.insert(2, "gap to the best oracle", gaps)
        notes.append(f"The gap is the difference in score from {best}, seed by seed.")
    return Section(title, table, table_notes(summary, *notes))
