"""One table of edge times: wide, with a column for each period, or long, with a row for each edge and period."""

import re
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.clocks import DAY_S, format_clock
from ridezoo.city.edge_time_files.checks import check_one_period, check_seconds
from ridezoo.city.edge_time_files.matching import match_edges
from ridezoo.city.edge_time_files.periods import bounds_s, check_count, guessed_unit, is_period, unit_of
from ridezoo.city.reading.columns import compact
from ridezoo.city.reading.half_days import find_half_days, on_24_hour_clock
from ridezoo.city.reading.network_columns import EDGE_NAMES, PERIOD
from ridezoo.city.reading.table_reader import Table
from ridezoo.city.reading.units import ASSUMED, bracketed, is_speed, seconds, time_unit
from ridezoo.city.street_arrays import Streets

HEADERLESS_PERIODS = (24, 48, 96, 144, 288)
"""The numbers of columns by which a table without a header shows how long its periods are."""
_GUESSES = {"hours": "hours of the day", "clock": "hours and minutes on the clock", "days": "fractions of the day"}
Bounds = tuple[float, float]
"""When a period begins, and when it ends, or NaN if it lasts until the next."""


class RawEdgeTimes(NamedTuple):
    """A file's times, with its gaps. `time_s` and `has_cell` are indexed `[period, edge]`. An unusable time is NaN."""

    start_s: Array
    time_s: Array
    has_cell: Array


def read_table(table: Table, streets: Streets, first_s: float, counts: Counter[str]) -> RawEdgeTimes:
    """Read a table of any layout. `first_s` is when the first column begins, if it has no header."""
    with table.naming_errors():
        columns = _period_columns(table, first_s)
        rows, (start_s, end_s), values = _wide(table, columns) if columns else _long(table)
        starts, period = np.unique(start_s, return_inverse=True)
        ends = pd.Series(end_s.ravel()).groupby(period.ravel()).max().to_numpy()
        if set(starts) == set(range(3600, 25 * 3600, 3600)):
            raise InputError("its hours run from 1 to 24. Name each by when it begins, from 0 to 23.")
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
        if not any(
            _cell_unit(table, meaning)
            for meaning in table.columns
            if meaning == "time_s" or meaning.startswith("period ")
        ):
            check_seconds(table, mean_s, streets)
    return _with_ends(table, RawEdgeTimes(starts, mean_s, listed > 0), ends)


def _with_ends(table: Table, times: RawEdgeTimes, end_s: Array) -> RawEdgeTimes:
    """Add an empty period wherever one ends before the next begins. One that passes midnight goes on at 00:00."""
    source = {start: i for i, start in enumerate(times.start_s.tolist())}
    ends = dict(zip(source, end_s.tolist(), strict=True))
    for start, end in list(ends.items()):
        if 0 < end < start and 0 not in source:
            source[0], ends[0] = source[start], end
    starts = sorted(source)
    # 07:00-07:59 leaves no gap before 08:00.
    gaps = [
        ends[start] for start, then in zip(starts, [*starts[1:], DAY_S], strict=True) if start < ends[start] < then - 60
    ]
    if gaps:
        table.note(f"Where a period ends before the next begins, as at {format_clock(gaps[0])}, the base times hold.")
    starts = sorted(starts + gaps)
    rows, edges = [source.get(start, -1) for start in starts], times.time_s.shape[1]
    time_s = np.vstack([times.time_s, np.full(edges, np.nan)])[rows]
    return RawEdgeTimes(np.array(starts, float), time_s, np.vstack([times.has_cell, np.zeros(edges, bool)])[rows])


def period_starts(table: Table, rows: pd.DataFrame) -> Array:
    """Return the column `period` as seconds since midnight."""
    return _period_bounds(table, rows, "period")[0]


def _period_bounds(table: Table, rows: pd.DataFrame, meaning: str) -> tuple[Array, Array]:
    codes, cells = rows[meaning].factorize()
    labels, name = [str(cell) for cell in cells], table.name(meaning)
    table.refuse(rows, ~np.array([*map(is_period, labels), False])[codes], meaning, "is not an hour or a time of day")
    implied = "hours" if re.search("hour|^hr?$|^hod$", compact(name)) else "seconds" if "sim" in name.lower() else None
    unit = time_unit(name) or implied or table.report.units.get("period", "").removesuffix(ASSUMED)
    guess = None if unit else _guess_unit(table, labels, name)
    start_s, end_s = bounds_s(labels, unit or guess)
    if unit or guess:
        table.report.units[meaning] = unit or f"{guess}{ASSUMED}"
    hours = np.unique(start_s) / 3600
    if guess == "hours" and re.search(PERIOD, compact(name)) and hours[0] <= 1 and (np.diff(hours) == 1).all():
        raise InputError(
            f"its {name} runs from {hours[0]:g} to {hours[-1]:g}, which could be hours or numbers of periods. "
            "Name the column hour, or write times of day, such as 07:30."
        )
    start_s, end_s = start_s[codes], end_s[codes]
    applied_s = on_24_hour_clock(table, rows, meaning, start_s)
    if "am_pm" in rows and np.isfinite(end_s).any():
        raise InputError(f"its {name} holds ranges, so write AM or PM in its cells, as in 4-7 PM.")
    return applied_s, end_s


def _guess_unit(table: Table, labels: list[str], name: str) -> str | None:
    if guess := guessed_unit(labels):
        table.report.notes["hours"] = (
            f"Periods such as {name} {labels[-1].strip()} are read as {_GUESSES[guess]}. If they are not, write times "
            "such as 07:30, or state the unit of period in edge_time_columns."
        )
    return guess


def _cell_unit(table: Table, meaning: str) -> str | None:
    """Return the unit that a column of times states. In `7 h`, the hours are those of the period."""
    name = table.name(meaning)
    if meaning == "time_s":
        return time_unit(name)
    stated = table.given_unit("time_s") or bracketed(name) or unit_of(name)
    if stated and not is_speed(stated) and not time_unit(f"({stated})"):
        raise InputError(
            f"the column {name!r} has no known unit of time. State one: --set 'edge_time_columns=time_s=(s)'"
        )
    return time_unit(f"({stated})")


def _period_columns(table: Table, first_s: float) -> dict[int, Bounds]:
    """Return the periods of a wide table by column. A table whose times the user has named is a long one."""
    if "time_s" in table.named:
        return {}
    return _periods_by_position(table, first_s) if table.report.headerless else _periods_by_name(table)


def _periods_by_position(table: Table, first_s: float) -> dict[int, Bounds]:
    for names in (["edge_id"], ["from_node", "to_node"], ["edge_id", "from_node", "to_node"]):
        if (periods := len(table.header) - len(names)) in HEADERLESS_PERIODS:
            table.columns = {name: i for i, name in enumerate(names)}
            table.report.notes["header"] = (
                f"It has no header, and is read as {', '.join(names)} and {periods} periods, the first from "
                f"edge_times_start={format_clock(first_s)}."
            )
            return {len(names) + i: ((first_s + i * DAY_S / periods) % DAY_S, np.nan) for i in range(periods)}
    raise InputError(
        f"it has no header, and its {len(table.header)} columns are not an edge's id and 24 hourly times. "
        "Add a row such as from_node,to_node,00:00,07:00 or from_node,to_node,hour,travel_time."
    )


def _periods_by_name(table: Table) -> dict[int, Bounds]:
    labels = {i: name for i, name in enumerate(table.header) if is_period(name)}
    if not labels:
        return {}
    if not table.header[0].strip():
        table.columns.setdefault("edge_id", 0)  # a DataFrame's index
    names = list(labels.values())
    unit = time_unit(f"({table.given_unit('period')})") or _guess_unit(table, names, "column")
    start_s, end_s = bounds_s(names, unit)
    if len(set(start_s)) < len(start_s):
        raise InputError("two of its columns are of the same time of day. Keep one day's.")
    return dict(zip(labels, zip(start_s, end_s, strict=True), strict=True))


def _wide(table: Table, columns: dict[int, Bounds]) -> tuple[pd.DataFrame, Array, Array]:
    """Return the rows, their cells' starts and ends, and their times. The last three broadcast to `[row, cell]`."""
    check_count(len(columns))
    table.columns = {name: i for name, i in table.columns.items() if name in EDGE_NAMES}
    table.columns |= {f"period {i}": i for i in columns}
    rows, values = table.read_all(), []
    for meaning in (f"period {i}" for i in columns):
        if is_speed(name := table.name(meaning)):
            raise InputError(f"its column {name!r} holds speeds. Give times: each edge's length over its speed.")
        unit = _cell_unit(table, meaning)
        table.report.units[meaning] = unit or f"seconds{ASSUMED}"
        values.append(seconds(rows[meaning], f"({unit or 's'})", partial(table.numbers, meaning=meaning)))
    return rows, np.array([list(columns.values())]).transpose(2, 0, 1), np.column_stack(values)


def _long(table: Table) -> tuple[pd.DataFrame, Array, Array]:
    """Like `_wide`. A table without periods holds for the whole day."""
    table.require("time_s", remedy="Name it travel_time, or name a column for each period, such as 07:00.")
    if "period" not in table.columns:
        table.columns.pop("period_end", None)
    if any(table.columns.get(other, -1) == table.columns.get("period") for other in ("time_s", "from_node")):
        del table.columns["period"]
    find_half_days(table)
    if "period_end" in table.columns and {"am_pm", "end_am_pm"} & set(table.columns):
        table.require("am_pm", "end_am_pm", remedy="A period's start and its end each need their own AM or PM.")
    rows = table.read_all()
    bounds = np.array([np.zeros(len(rows)), np.full(len(rows), np.nan)])
    if "period" in rows:
        bounds[:] = _period_bounds(table, rows, "period")
        if "period_end" in rows:
            bounds[1] = _period_bounds(table, rows, "period_end")[0]
    return rows, bounds[:, :, None], table.values(rows, "time_s")[:, None]
