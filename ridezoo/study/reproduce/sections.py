"""The sections of a reproduction's page: our figures beside the paper's, and a verdict on each of its claims."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridezoo.study.comparison import DISTANCE, SERVED, Estimate, Metric, caveats, headline, paired
from ridezoo.study.exports import markdown_text, to_markdown

Published = Mapping[Metric, Sequence[str]]
"""The metrics of a table, each with the paper's figure for every row, or with none."""


class Panel(NamedTuple):
    """One metric of a table, to be drawn."""

    label: str
    ours: list[Estimate]
    theirs: Sequence[str]
    """The paper's figures: each a number, a range such as `78-91`, or a dash."""


class Section(NamedTuple):
    """A table of text, with its title and the notes that go with it."""

    title: str
    table: pd.DataFrame
    notes: Sequence[str] = ()
    panels: Sequence[Panel] = ()


def table_notes(summary: pd.DataFrame, *more: str) -> list[str]:
    """Return the notes that go with any table of these runs."""
    return [f"{headline(summary)}.", *more, *caveats(summary)]


def by(summary: pd.DataFrame, column: str) -> dict[Any, pd.DataFrame]:
    """Split runs by a column."""
    return dict(iter(summary.groupby(column, sort=False)))


def cell(runs: pd.DataFrame, metric: Metric) -> str:
    """Return a metric's mean and interval as text."""
    return Estimate.of(runs[metric.column]).text(metric.decimals)


def side_by_side(rows: dict[str, pd.DataFrame], paper: Published, heading: str = "") -> pd.DataFrame:
    """Return a table with a row for each set of runs. The paper's figures, where given, follow ours."""
    table = pd.DataFrame({heading: list(rows)})
    for metric, theirs in paper.items():
        table[metric.label] = [cell(runs, metric) for runs in rows.values()]
        if theirs:
            table[f"{metric.label}, paper"] = theirs
        if metric == SERVED:
            table[DISTANCE.label] = [cell(runs, DISTANCE) for runs in rows.values()]
    return table


def against_paper(
    title: str, rows: dict[str, pd.DataFrame], paper: Published, heading: str, notes: Sequence[str]
) -> Section:
    """Return the table of `side_by_side`, with a panel for each metric that the paper has figures of."""
    panels = [
        Panel(metric.label, [Estimate.of(runs[metric.column]) for runs in rows.values()], theirs)
        for metric, theirs in paper.items()
        if theirs
    ]
    return Section(title, side_by_side(rows, paper, heading), notes, panels)


def claim(text: str, runs: pd.DataFrame, others: pd.DataFrame, metric: Metric, sign: int) -> list[str]:
    """Judge the claim that `runs` are higher (`sign` 1) or lower (-1) than `others`, by the paired 95% interval."""
    difference = paired(runs, others, metric.column)
    if np.isnan(difference.half_width):
        verdict = "needs more seeds"
    elif abs(difference.mean) <= difference.half_width:
        verdict = "no clear difference"
    else:
        verdict = "holds" if sign * difference.mean > 0 else "the opposite"
    ours = difference.text(metric.decimals + 1, signed=True)
    if metric == SERVED:
        ours += f" ({DISTANCE.label}: {paired(runs, others, DISTANCE.column).text(2, signed=True)})"
    return [text, metric.label, ours, verdict]


def claims(*rows: list[str], title: str = "The paper's claims") -> Section:
    """Return the table of a paper's claims."""
    return Section(title, pd.DataFrame(rows, columns=["claim", "metric", "our difference", "verdict"]))


def write_up(title: str, command: str, sections: Iterable[Section], picture: str = "") -> str:
    """Return sections as a Markdown page, below a picture if its file is named."""
    parts = [f"# {title}\n", f"Written by `{command}`.\n"]
    parts += [f"![Our figures beside the paper's]({picture})\n"] * bool(picture)
    for section in sections:
        parts += [
            f"## {section.title}\n",
            to_markdown(section.table),
            *(f"{markdown_text(text)}\n" for text in section.notes),
        ]
    return "\n".join(parts)
