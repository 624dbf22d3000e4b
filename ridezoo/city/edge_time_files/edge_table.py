"""One table of edge times: wide, with a column for each period, or long, with a row for each edge and period."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.clocks import DAY_S, format_clock
from ridezoo.city.edge_time_files.checks import check_one_period, check_seconds
from ridezoo.city.edge_time_files.matching import match_edges
from ridezoo.city.edge_time_files.periods import are_bare_hours, check_count, is_period, starts_s, unit_of
from ridezoo.city.reading.columns import compact
from ridezoo.city.reading.network_columns import EDGE_NAMES, PERIOD
from ridezoo.city.reading.table_reader import Table
from ridezoo.city.reading.units import SECONDS_IN, bracketed, is_speed, time_unit
from ridezoo.city.street_arrays import Streets

HEADERLESS_PERIODS = (24, 48, 96, 144, 288)
"""The numbers of columns by which a table without a header shows how long its periods are."""


class RawEdgeTimes(NamedTuple):
    """A file's times, with its gaps. `time_s` and `has_cell` are indexed `[period, edge]`. An unusable time is NaN."""

    start_s: Array
    time_s: Array
    has_cell: Array


def read_table(table: Table, streets: Streets, first_s: float, counts: Counter[str]) -> RawEdgeTimes:
    """Read a table of any layout. `first_s` is when the first column begins, if it has no header."""
    with table.naming_errors():
        columns = _periods_by_position(table, first_s) if table.report.headerless else _periods_by_name(table)
        rows, start_s, values = _wide(table, columns) if columns else _long(table)
        starts, period = np.unique(start_s, return_inverse=True)
        check_count(int((starts < DAY_S).sum()))
        period = np.broadcast_to(period.reshape(start_s.shape), values.shape)
        pairs = match_edges(table, rows, period[:, 0], streets, counts)
    row, edge, factor = (pairs[name].to_numpy() for name in ("row", "edge", "factor"))
    cell, time_s = period[row] * len(streets.edges) + edge[:, None], values[row] * factor[:, None]
    usable, shape = time_s > 0, (len(starts), len(streets.edges))
    listed, given, total_s = (
        np.bincount(cells.ravel(), weights, np.prod(shape)).reshape(shape)
        for cells, weights in ((cell, None), (cell[usable], None), (cell[usable], time_s[usable]))
    )
    counts["repeats"] += int((given > 1).sum())
    mean_s = total_s / np.where(given, given, np.nan)
    with table.naming_errors():
        if not columns and "period" not in rows:
            check_one_period(table, given)
        if not any(_cell_unit(table, meaning) for meaning in table.columns if meaning not in (*EDGE_NAMES, "period")):
            check_seconds(table, mean_s, streets)
    return RawEdgeTimes(starts, mean_s, listed > 0)


def period_starts(table: Table, rows: pd.DataFrame) -> Array:
    """Return the column `period` as seconds since midnight."""
    codes, cells = rows["period"].factorize()
    labels, name = [str(cell) for cell in cells], table.name("period")
    table.refuse(rows, ~np.array([*map(is_period, labels), False])[codes], "period", "is not an hour or a time of day")
    implied = "hours" if re.search("hour|^hr?$|^hod$", compact(name)) else "seconds" if "sim" in name.lower() else None
    start_s = starts_s(labels, unit := time_unit(name) or implied)
    if not unit and are_bare_hours(labels):
        hours = np.unique(start_s) / 3600
        if re.search(PERIOD, compact(name)) and hours[0] <= 1 and (np.diff(hours) == 1).all():
            raise InputError(
                f"its {name} runs from {hours[0]:g} to {hours[-1]:g}, which could be hours or numbers of periods. "
                "Name the column hour, or write times of day, such as 07:30."
            )
        _note_hours(table, f"{name} {labels[-1]}")
    return start_s[codes]


def _note_hours(table: Table, example: str) -> None:
    table.report.notes["hours"] = (
        f"Periods such as {example} are read as hours of the day. If they are not, write times such as 07:30."
    )


def _cell_unit(table: Table, meaning: str) -> str | None:
    """Return the unit that a column of times states. In `7 h`, the hours are those of the period."""
    name = table.name(meaning)
    if meaning == "time_s":
        return time_unit(name)
    return time_unit(f"({bracketed(name) or unit_of(name)})")


def _periods_by_position(table: Table, first_s: float) -> dict[int, float]:
    for names in (["edge_id"], ["from_node", "to_node"], ["edge_id", "from_node", "to_node"]):
        if (periods := len(table.header) - len(names)) in HEADERLESS_PERIODS:
            table.columns = {name: i for i, name in enumerate(names)}
            table.report.notes["header"] = (
                f"It has no header, and is read as {', '.join(names)} and {periods} periods, the first from "
                f"edge_times_start={format_clock(first_s)}."
            )
            return {len(names) + i: (first_s + i * DAY_S / periods) % DAY_S for i in range(periods)}
    raise InputError(
        f"it has no header, and its {len(table.header)} columns are not an edge's id and 24 hourly times. "
        "Add a row such as from_node,to_node,00:00,07:00 or from_node,to_node,hour,travel_time."
    )


def _periods_by_name(table: Table) -> dict[int, float]:
    labels = {i: name for i, name in enumerate(table.header) if is_period(name)}
    if not labels:
        return {}
    if not table.header[0].strip():
        table.columns.setdefault("edge_id", 0)  # a DataFrame's index
    start_s = starts_s(list(labels.values()))
    if len(set(start_s)) < len(start_s):
        raise InputError("two of its columns are of the same time of day. Keep one day's.")
    if are_bare_hours(list(labels.values())):
        _note_hours(table, f"column {labels[max(labels)].strip()}")
    return dict(zip(labels, start_s, strict=True))


def _wide(table: Table, columns: dict[int, float]) -> tuple[pd.DataFrame, Array, Array]:
    """Return the rows, and the starts and times of their cells. Those two broadcast to `[row, cell]`."""
    check_count(len(columns))
    table.columns = {name: i for name, i in table.columns.items() if name in EDGE_NAMES}
    table.columns |= {f"period {i}": i for i in columns}
    rows, values = table.read_all(), []
    for meaning in (f"period {i}" for i in columns):
        if is_speed(name := table.name(meaning)):
            raise InputError(f"its column {name!r} holds speeds. Give times: each edge's length over its speed.")
        values.append(table.numbers(rows[meaning], meaning) * SECONDS_IN.get(_cell_unit(table, meaning) or "", 1))
    return rows, np.array([list(columns.values())]), np.column_stack(values)


def _long(table: Table) -> tuple[pd.DataFrame, Array, Array]:
    """Like `_wide`. A table without periods holds for the whole day."""
    table.require("time_s", remedy="Name it travel_time, or name a column for each period, such as 07:00.")
    if any(table.columns.get(other, -1) == table.columns.get("period") for other in ("time_s", "from_node")):
        del table.columns["period"]
    rows = table.read_all()
    start_s = period_starts(table, rows) if "period" in rows else np.zeros(len(rows))
    return rows, start_s[:, None], table.values(rows, "time_s")[:, None]
