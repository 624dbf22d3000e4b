"""Means over seeds with 95% intervals, paired differences, and what a reader must know to compare the rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ridezoo.envs.scenarios.history import UNDRAWN
from ridezoo.study.causes import as_text, why_few_served
from ridezoo.study.runs import TRAINED_ON, UNKNOWN, VARIED


class Metric(NamedTuple):
    """How a column of the summary is shown."""

    column: str
    label: str
    decimals: int


ORACLE = "[oracle] "
SERVED = Metric("served_pct", "served %", 1)
DISTANCE = Metric("served_distance_pct", "distance %", 1)
WAIT = Metric("wait_mean_s", "wait s", 0)
DETOUR = Metric("detour_mean", "detour", 2)
SHARED = Metric("shared_pct", "shared %", 1)
KM = Metric("km_per_vehicle", "km/vehicle", 1)
EMPTY = Metric("empty_km_pct", "empty km %", 1)
GINI = Metric("passengers_gini", "Gini", 2)
CPU = Metric("cpu_s", "CPU s", 2)
HEADLINE = (SERVED, DISTANCE, WAIT, DETOUR, SHARED, KM, EMPTY, GINI, CPU)
EMPTY_KM = Metric("empty_km", "empty km", 0)
SPREAD = Metric("passengers_sd", "passengers s.d.", 1)
REBALANCING_KM = Metric("rebalancing_km", "rebalancing km", 0)
DRIVING = Metric("driving_h", "driving h", 1)
TRANSFERS = Metric("transfers", "transfers", 1)
EXACT = Metric("exact_pct", "solved exactly %", 0)
PRIVATE_TIME = Metric("private_time_mean_s", "private trip s", 1)
TRAFFIC = (
    Metric("late_pct", "past ride limit %", 1),
    Metric("speed_pct", "speed % of free", 1),
    Metric("prediction_error_pct", "prediction error %", 1),
    PRIVATE_TIME,
)
EVENT_SERVED = Metric("event_served_pct", "events served %", 1)
CANCELLED = Metric("cancelled", "cancelled", 0)
REVENUE = Metric("revenue", "revenue", 0)
RUNNING_COST = Metric("running_cost", "cost of km", 0)
HOURLY_COST = Metric("hourly_cost", "cost of hours", 0)
PROFIT = Metric("profit", "profit", 0)
EARNINGS_GINI = Metric("earnings_gini", "earnings Gini", 3)
MONEY = (
    REVENUE,
    RUNNING_COST,
    Metric("margin", "margin", 0),
    HOURLY_COST,
    PROFIT,
    Metric("fare_mean", "mean fare", 2),
    Metric("discounts", "discounts", 0),
)
EARNINGS = (
    Metric("earnings_mean", "mean earnings", 2),
    Metric("earnings_p10", "at the 10th percentile", 2),
    EARNINGS_GINI,
    Metric("paid_h", "paid h", 1),
    Metric("overtime_h", "overtime h", 1),
)
FURTHER = (
    Metric("wait_p95_s", "wait p95 s", 0),
    EMPTY_KM,
    REBALANCING_KM,
    Metric("rebalancing_moves", "moves", 0),
    Metric("co2_kg", "CO2 kg", 0),
    Metric("co2_gain_kg", "CO2 gain kg", 0),
    Metric("cost_mean", "cost/rider", 2),
    TRANSFERS,
    Metric("walk_mean_m", "walk m", 0),
    Metric("stranded", "stranded", 1),
    *TRAFFIC,
    EXACT,
    Metric("rebalancer_cpu_s", "rebalancer CPU s", 2),
)


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% Student's t interval, which is NaN for a single value."""

    mean: float
    half_width: float

    @classmethod
    def of(cls, values: pd.Series) -> "Estimate":
        """Estimate the mean of the values that are not missing."""
        count = values.count()
        return cls(values.mean(), stdtrit(count - 1, 0.975) * values.sem() if count > 1 else np.nan)

    def text(self, decimals: int, *, signed: bool = False) -> str:
        """Return "mean ± half width", the mean alone, or a dash."""
        if np.isnan(self.mean):
            return "-"
        mean = f"{self.mean:{'+' * signed}z.{decimals}f}"
        return mean if np.isnan(self.half_width) else f"{mean} ± {self.half_width:.{decimals}f}"


def varied_keys(summary: pd.DataFrame) -> list[str]:
    """Return the summary's columns for the scenario keys of a sweep."""
    return [column for column in summary if column.startswith(VARIED)]


def group_keys(summary: pd.DataFrame) -> list[str]:
    """Return the columns that tell one row of a comparison from another."""
    return [*varied_keys(summary), "policy", "rebalancer"]


def oracle_mark(runs: pd.DataFrame) -> str:
    """Return what stands before the name of some runs: `ORACLE` if any read the future, and otherwise nothing."""
    return ORACLE * bool("oracle" in runs and runs["oracle"].notna().any())


def estimates(
    summary: pd.DataFrame, metrics: Sequence[Metric], baseline: tuple[str, str] | None = None
) -> pd.DataFrame:
    """Return a row for each policy, rebalancer and varied setting, with an `Estimate` of each metric over the seeds.

    With the policy and rebalancer of a `baseline`, they are of the difference from it on the same episodes.
    """
    keys, rows = group_keys(summary), []
    groups = {tuple(map(as_text, names)): runs for names, runs in summary.groupby(keys, sort=False, dropna=False)}
    for names, runs in groups.items():
        shown = [*names[:-1], oracle_mark(runs) + names[-1]]
        if baseline is None:
            rows.append([*shown, *(Estimate.of(runs[metric.column]) for metric in metrics)])
        elif names[-2:] != baseline and (base := groups.get((*names[:-2], *baseline))) is not None:
            rows.append([*shown, *(paired(runs, base, metric.column) for metric in metrics)])
    return pd.DataFrame(rows, columns=[*(key.removeprefix(VARIED) for key in keys), *(m.label for m in metrics)])


def compare(
    summary: pd.DataFrame, metrics: Sequence[Metric] = HEADLINE, baseline: tuple[str, str] | None = None
) -> pd.DataFrame:
    """Return `estimates` as text."""
    table = estimates(summary, metrics, baseline)
    for metric in metrics:
        table[metric.label] = [cell.text(metric.decimals, signed=baseline is not None) for cell in table[metric.label]]
    return table


def estimates_as_numbers(
    summary: pd.DataFrame, metrics: Sequence[Metric], baseline: tuple[str, str] | None = None
) -> pd.DataFrame:
    """Return `estimates` with two columns for each metric: its mean, and half the width of its interval."""
    table = estimates(summary, metrics, baseline)
    for metric in metrics:
        cells: list[Estimate] = table.pop(metric.label).tolist()
        table[metric.column] = [cell.mean for cell in cells]
        table[f"{metric.column}_ci95"] = [cell.half_width for cell in cells]
    return table


def headline_metrics(summary: pd.DataFrame) -> list[Metric]:
    """Return `HEADLINE`, with the events' riders, the cancellations and the profit of runs that have them."""
    return [*HEADLINE[:2], *(m for m in (EVENT_SERVED, CANCELLED, PROFIT) if m.column in summary), *HEADLINE[2:]]


def further_metrics(summary: pd.DataFrame) -> list[Metric]:
    """Return the metrics of `FURTHER` that are above 0 in any of these runs."""
    return [m for m in FURTHER if m.column in summary and summary[m.column].fillna(0).any()]


def paired(runs: pd.DataFrame, baseline: pd.DataFrame, column: str) -> Estimate:
    """Estimate how much higher a metric is than the baseline's, seed by seed."""
    return Estimate.of(runs.set_index("seed")[column] - baseline.set_index("seed")[column])


def headline(summary: pd.DataFrame) -> str:
    """Say in one line what a comparison is of."""
    seeds = summary["seed"].nunique()
    spread = "1 seed, so no interval" if seeds == 1 else f"mean ± 95% interval over {seeds} seeds"
    scenarios, data = (", ".join(summary[column].unique()) for column in ("scenario", "data"))
    return f"Scenario {scenarios} ({data}): {spread}"


def caveats(summary: pd.DataFrame) -> list[str]:
    """Return a sentence on each thing that makes the rows hard to compare, or their figures too good."""

    def names(rows: pd.Series, kind: str = "policy") -> str:
        listed = summary.loc[rows, kind].unique()
        return ("; " if any("," in name for name in listed) else ", ").join(listed)

    notes = why_few_served(summary, group_keys(summary))
    if ahead := [f"{value:g}" for value in summary["lookahead_s"].unique() if value > 0]:
        notes.append(f"Requests were known ahead of time: lookahead_s={', '.join(ahead)}.")
    if "oracle" in summary:
        notes.append("Not on equal terms: a rebalancer marked [oracle] read the episode's true future requests.")
    if "history" in summary and (summary["history"] == UNDRAWN).any():
        notes.append(
            "The history forecast used the trips of the same days and hours that each episode did not draw, which fit "
            "better than those of other days would. With a trip file of several days, choose the episodes' with dates."
        )
    if "zones_from_these_trips" in summary:
        fitted = names(summary["zones_from_these_trips"].notna(), "rebalancer")
        notes.append(
            f"The training hours overlap these, so zones were fitted to the trips that are drawn from: {fitted}."
        )
    if "warm_up_s" in summary:
        lengths = ", ".join(f"{value:g}" for value in summary["warm_up_s"].fillna(0).unique())
        notes.append(f"A warm-up was played, and is left out of all figures but CPU time: warm_up_s={lengths}.")
    for kind, column in TRAINED_ON.items():
        if column in summary and (seen := summary[column].eq(True)).any():
            notes.append(f"Scored on hours of the trips that it was trained on: {names(seen, kind)}.")
        if column in summary and (unknown := summary[column].eq(UNKNOWN)).any():
            notes.append(f"It is unknown which trips, if any, this {kind} was trained on: {names(unknown, kind)}.")
    if summary["ride_limit_kept"].nunique() > 1:
        notes.append(
            f"Not on equal terms: agents ({names(~summary['ride_limit_kept'])}) may exceed the ride limit, and "
            "dispatchers may not. Set guarantee=true to hold both to it."
        )
    if "work_limit_hits" in summary:
        for policy, runs in summary[summary["work_limit_hits"] > 0].groupby("policy", sort=False):
            hits, batches = (summary.loc[summary["policy"] == policy, c].sum() for c in ("work_limit_hits", "searches"))
            notes.append(f"{policy} met a work limit in {hits:,.0f} of {batches:,.0f} searches, in {len(runs)} runs.")
    if summary.groupby(group_keys(summary), dropna=False).size().nunique() > 1:
        notes.append("Some rows have fewer seeds than others.")
    return notes
