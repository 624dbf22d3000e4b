"""Times on the 12-hour clock whose AM or PM stands in a column of its own."""

import re

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.city.clocks import AM_OR_PM, DAY_S
from ridezoo.city.reading.table_reader import Table, cells_match
from ridezoo.city.reading.units import words_of

HALF_DAYS = {
    "time": "am_pm",
    "dropoff_time": "dropoff_am_pm",
    "period": "am_pm",
    "period_end": "end_am_pm",
    "shift_start": "start_am_pm",
    "shift_end": "end_am_pm",
}
"""For a column of times, the meaning of the column with its AM or PM. Without that, it uses any `am_pm`."""
_AM, _PM = (rf"{letter}\.? ?(m\.?)?" for letter in "ap")
_NAME = r"a ?m ?(or )?p ?m|\ba ?p\b|meridi[ae][mn]|\bhalf\b|^(am|pm|unnamed \d+|)$"
_OF_START, _OF_END = "pickup|pick|up|pu|request|start|begin|from|departure", "dropoff|drop|off|do|end|to|arrival"
_ANY_TIME = rf"{_OF_START}|{_OF_END}|time|hour|of|day|flag|indicator|\d+"
_COMPLETE = rf".*\d\s*{AM_OR_PM}(\W.*)?|\d{{4}}-\d\d-\d\d[ T]\d\d:\d\d.*|24(:00)*"
"""A time with its own AM or PM, an ISO timestamp, or the end of the day."""


def find_half_days(table: Table) -> None:
    """Add to `table.columns` those that are named like `AM/PM` and hold that. Any other column of them gets a note."""
    times = sorted((time for time in HALF_DAYS if time in table.columns), key=table.columns.__getitem__)
    left = []
    for i, cells in table.unread_cells().items() if times else ():
        time = _time_of(table, i, times)
        if time and cells_match(cells, f"{_AM}|{_PM}").any() and _is_open(table, time):
            table.columns[HALF_DAYS[time]] = i
        elif 2 * cells_match(cells, AM_OR_PM).sum() > len(cells):
            left.append(i)
    for i in left:
        if _is_open(table, time := _time_before(table, i, times)):
            name = table.header[i].strip()
            table.note(
                f"{name} holds AM and PM, and is not read. If it tells the half of the day of {table.name(time)}, "
                f"say so: {table.setting(HALF_DAYS[time], name)}"
            )


def _is_open(table: Table, time: str) -> bool:
    return HALF_DAYS[time] not in table.overrides and HALF_DAYS[time] not in table.columns


def _time_before(table: Table, position: int, times: list[str]) -> str:
    return next((time for time in reversed(times) if table.columns[time] < position), times[0])


def _time_of(table: Table, position: int, times: list[str]) -> str | None:
    """Return the time that a column such as `end_ampm` is of: by its name, or else the one before it."""
    rest, found = re.subn(_NAME, " ", " ".join(words_of(table.header[position])))
    words, known = rest.split(), {word for time in times for word in words_of(table.name(time))}
    if not found or not all(word in known or re.fullmatch(_ANY_TIME, word) for word in words):
        return None
    for pattern, is_end in ((_OF_END, True), (_OF_START, False)):
        if any(re.fullmatch(pattern, word) for word in words):
            return next((time for time in times if bool(re.search("end|dropoff", time)) == is_end), None)
    return _time_before(table, position, times)


def stated_halves(rows: pd.DataFrame, meaning: str) -> Array:
    """Return `am`, `pm` or nothing for each row of a column of times."""
    halves = rows.get(_half_meaning(rows, meaning))
    if halves is None:
        return np.full(len(rows), "")
    return np.select([cells_match(halves, _AM), cells_match(halves, _PM)], ["am", "pm"], "")


def _half_meaning(rows: pd.DataFrame, meaning: str) -> str:
    return own if (own := HALF_DAYS.get(meaning, "")) in rows else "am_pm"


def on_24_hour_clock(table: Table, rows: pd.DataFrame, meaning: str, time_s: Array) -> Array:
    """Apply each row's AM or PM to its time, unless that shows its half of the day by itself."""
    if (column := _half_meaning(rows, meaning)) not in rows:
        return time_s
    halves, hour = stated_halves(rows, meaning), time_s % DAY_S // 3600
    complete = cells_match(rows[meaning], _COMPLETE) | (hour > 12)
    steps = np.select([(halves == "pm") & (hour < 12), (halves == "am") & (hour >= 12)], [1, -1])
    doubts = {
        "disagrees with": complete & (steps != 0) & (column == HALF_DAYS.get(meaning)),
        "gives neither AM nor PM for": ~complete & (halves == "") & (hour > 0),
    }
    for doubt, fault in doubts.items():
        if fault.any():
            row = rows.index[fault][0]
            table.report.notes.setdefault(
                f"{column} {doubt}",
                f"In row {row}, {table.name(column)} {doubt} {table.name(meaning)} {str(rows[meaning][row])!r}. "
                "Such times are read as they are written.",
            )
    return time_s + DAY_S / 2 * np.where(complete, 0, steps)
