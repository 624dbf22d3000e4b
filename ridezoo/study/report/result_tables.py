"""The report's tables. Each comes as text for reading, and as numbers for CSV."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ridezoo.base.errors import unknown
from ridezoo.study.comparison import (
    EARNINGS,
    GINI,
    MONEY,
    ORACLE,
    SPREAD,
    Estimate,
    Metric,
    compare,
    estimates_as_numbers,
    further_metrics,
    headline_metrics,
)
from ridezoo.study.metrics import gini
from ridezoo.study.report.profiles import BANDED, BANDS, Profile

Pair = tuple[pd.DataFrame, pd.DataFrame]


def find_baseline(summary: pd.DataFrame, name: str | None) -> tuple[str, str]:
    """Return the policy and the rebalancer that the others are compared with."""
    pairs = list(dict.fromkeys(zip(summary["policy"], summary["rebalancer"], strict=True)))
    if name is None:
        return ("greedy", "none") if ("greedy", "none") in pairs else pairs[0]
    for policy, rebalancer in pairs:
        if name in (policy, f"{policy} + {rebalancer}", f"{policy}+{rebalancer}"):
            return policy, rebalancer
    raise unknown("baseline", name, [" + ".join(pair) for pair in pairs])


def row_names(summary: pd.DataFrame) -> list[str]:
    """Return a name for each row of the comparison."""
    keys, only_none = compare(summary, []), (summary["rebalancer"] == "none").all()
    names = []
    for *varied, policy, rebalancer in keys.itertuples(index=False):
        settings = "".join(f", {key}={value}" for key, value in zip(keys.columns, varied, strict=False))
        plain = rebalancer.removeprefix(ORACLE)  # the mark goes first, where a figure never cuts it off
        names.append(ORACLE * (plain != rebalancer) + (policy if only_none else f"{policy} + {plain}") + settings)
    return names


def all_tables(
    summary: pd.DataFrame, baseline: tuple[str, str], profiles: list[Profile], records: list[dict[str, Any]]
) -> dict[str, Pair]:
    """Return every table by the name of its files."""
    plain = {"neighbourhoods": _neighbourhoods(profiles), "settings": _settings(records), "data": _data(records)}
    return {
        "comparison": _metrics(summary, headline_metrics(summary), None),
        "differences": _metrics(summary, headline_metrics(summary), baseline),
        "further": _metrics(summary, further_metrics(summary), None),
        "fairness": _metrics(summary, [Metric("passengers_mean", "passengers/vehicle", 1), SPREAD, GINI], None),
        "service_by_length_and_area": _bands(profiles),
        **(_money(summary, baseline) if "profit" in summary else {}),
        **{name: (table, table) for name, table in plain.items()},
    }


def _metrics(summary: pd.DataFrame, metrics: Sequence[Metric], baseline: tuple[str, str] | None) -> Pair:
    return compare(summary, metrics, baseline), estimates_as_numbers(summary, metrics, baseline)


def _money(summary: pd.DataFrame, baseline: tuple[str, str]) -> dict[str, Pair]:
    return {
        "money": _metrics(summary, MONEY, None),
        "money_differences": _metrics(summary, MONEY, baseline),
        "earnings": _metrics(summary, EARNINGS, None),
    }


def _bands(profiles: list[Profile]) -> Pair:
    bands = [f"{100 * low:.0f}-{100 * high:.0f}%" for low, high in itertools.pairwise(BANDS)]
    rows = [[label, p.name, *p.by_band(column)["served_pct"]] for column, label in BANDED.items() for p in profiles]
    numbers = pd.DataFrame(rows, columns=["served % by", "row", *bands])
    return numbers.assign(**{band: [Estimate(x, np.nan).text(1) for x in numbers[band]] for band in bands}), numbers


def _neighbourhoods(profiles: list[Profile]) -> pd.DataFrame:
    rows = []
    for profile in profiles:
        if len(served := profile.neighbourhoods()):
            quantiles = [f"{served.quantile(q):.1f}" for q in (0, 0.1, 0.5)]
            rows.append([profile.name, len(served), *quantiles, f"{gini(served.to_numpy()):.3f}"])
    columns = ["row", "neighbourhoods", "served % in the worst", "at the 10th percentile", "in the median", "Gini"]
    return pd.DataFrame(rows, columns=columns)


def _distinct(records: list[dict[str, Any]], part: str) -> dict[str, str]:
    """Return each key's values across the records, as text."""
    values: dict[str, dict[str, None]] = {}
    for record in records:
        for key, value in record.get(part, {}).items():
            if isinstance(value, dict):
                value = "; ".join(f"{count} {reason}" for reason, count in value.items())
            if isinstance(value, list) and any(isinstance(part, dict) for part in value):
                value = "; ".join(" ".join(f"{name}={own}" for name, own in table.items()) for table in value)
            values.setdefault(key, {})[" ".join(value) if isinstance(value, list) else str(value)] = None
    return {key: ", ".join(texts) for key, texts in values.items() if list(texts) not in (["None"], [""])}


def _settings(records: list[dict[str, Any]]) -> pd.DataFrame:
    labelled = {f"{kind} {record[kind]}": spec for record in records for kind, spec in record["specs"].items()}
    return pd.DataFrame((labelled | _distinct(records, "scenario")).items(), columns=["key", "value"])


def _data(records: list[dict[str, Any]]) -> pd.DataFrame:
    labels = {"streets": "streets: {}", "edge_times": "edge times: {}", "trips": "trips: {}"}
    labels |= {"inputs": "hash of the {}", "versions": "{}"}
    rows = [
        (label.format(key), value) for part, label in labels.items() for key, value in _distinct(records, part).items()
    ]
    return pd.DataFrame(rows, columns=["what", "value"])
