"""The times of shifts: on the clock in any spelling, or counted from a scenario's start. Cells may be empty."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.clocks import AM_OR_PM, DAY_S, clock_seconds
from ridezoo.city.keys import CityKeys
from ridezoo.city.reading.half_days import on_24_hour_clock, stated_halves
from ridezoo.city.reading.table_reader import Table
from ridezoo.city.reading.time_numbers import SERVICE_DAY_H
from ridezoo.city.reading.times import TimeReader
from ridezoo.city.reading.units import SECONDS_IN, time_unit

ENDS = ("shift_start", "shift_end")
_RANGE = r"(?i)^\s*(.+?)\s*(?:[-\u2013\u2014]|\bto\b)\s*(.+?)\s*$"
_TWELVE_HOURS = r"\s*(1[0-2]|[1-9])(:\d\d|\.0)?\s*$"
_ENDS_IN_AM_OR_PM = rf"(?i).*\d\s*{AM_OR_PM}\s*$"
_PAST_MIDNIGHT = r"^\s*(2[5-9]|[34]\d|24(?!:00))(?=:\d\d)"
NOON_S = DAY_S / 2
_DATED_S = 365 * DAY_S
"""Times without a date lie around the first day of 1970, or before it."""


class ShiftTimes(NamedTuple):
    """One end of each row's shift."""

    time_s: Array
    """Since midnight, unless they are `counted`. NaN for an empty cell."""
    counted: bool
    """Whether they are seconds or minutes that do not say from when."""
    written_s: Array
    """With their dates, and any hours past 24: a row with the month first, and one with the day first."""


def read_shifts(table: Table, rows: pd.DataFrame, keys: CityKeys) -> tuple[Array, Array, bool]:
    """Return `shift_start` and `shift_end`, or both ends of `shift`, and whether they are `ShiftTimes.counted`."""
    meanings = list(ENDS)
    if "shift" in rows and not any(meaning in rows for meaning in meanings):
        meanings, columns = ["shift", "shift"], split_range(table, rows, "shift")
    else:
        columns = [rows.get(meaning) for meaning in meanings]
    times = [
        None if cells is None or cells.isna().all() else read_shift_times(table, rows, meaning, cells, keys)
        for meaning, cells in zip(meanings, columns, strict=True)
    ]
    for i, (meaning, each) in enumerate(zip(meanings, times, strict=True)):
        if each and not each.counted and ((halves := stated_halves(rows, meaning)) != "").any():
            time_s = on_24_hour_clock(table, rows, meaning, each.time_s)
            times[i] = ShiftTimes(time_s, False, each.written_s + time_s - each.time_s)
            columns[i] = rows[meaning].astype("string") + halves
    counted = {each.counted for each in times if each}
    if len(counted) > 1:
        names = " and ".join(map(table.name, meanings))
        raise InputError(f"{table.path}: of {names}, one is on the clock and one is a count. Write both alike.")
    start_s, end_s = (each.time_s if each else np.full(len(rows), np.nan) for each in times)
    open_ended = np.isnan(start_s) | np.isnan(end_s)
    for spare in (meaning for meaning in ("shift", "shift_length") if meaning in rows):
        problem = "would be ignored, since other columns give the shifts. Put it in those"
        table.refuse(rows, open_ended & is_range(rows[spare]), spare, problem)
        problem = "seems to be the shift's length, which is not read. Give shift_start and shift_end"
        table.refuse(rows, open_ended & is_length(rows[spare]), spare, problem)
    if (first := times[0] or times[1]) and (dates := count_dates(first)) > 1:
        table.note(f"Its shifts have {dates} dates, which play no part: all are on duty daily. Keep one day's rows.")
    if times[0] and times[1] and not any(counted):
        problem = "is not within 24 hours after the shift's start. Shifts repeat daily, so give one day's"
        table.refuse(rows, is_not_daily(times[0], times[1]), meanings[1], problem)
        problem = "could be am or pm. Add that to both times, or write them as 05:00 or 17:00"
        for meaning, fault in zip(meanings, might_mean_pm(columns[0], columns[1], start_s, end_s), strict=True):
            table.refuse(rows, fault, meaning, problem)
    return start_s, end_s, any(counted)


def split_range(table: Table, rows: pd.DataFrame, meaning: str) -> list[pd.Series]:
    """Return both ends of cells such as `06:00-14:00`."""
    ends = rows[meaning].astype("string").str.extract(_RANGE)
    fault = (ends[0].isna() & rows[meaning].notna()).to_numpy()
    table.refuse(rows, fault, meaning, "is not a span of time such as 06:00-14:00")
    return [ends[0], ends[1]]


def is_range(cells: pd.Series) -> Array:
    """Tell which cells look like `06:00-14:00`, and not like a shift's name."""
    return _match(cells, r"(?i)\s*\d.*([-\u2013\u2014]|\bto\b)\s*\d")


def is_length(cells: pd.Series) -> Array:
    """Tell which cells look like `8`, `7:30` or `8h`, and not like a shift's name, such as `2nd`."""
    return _match(cells, r"(?i)\s*(PT)?\d(?!\d*(st|nd|rd|th)\b)")


def might_mean_pm(starts: pd.Series, ends: pd.Series, start_s: Array, end_s: Array) -> tuple[Array, Array]:
    """Tell which starts and which ends lack am or pm, where pm would make the shift shorter: `7-8pm`, or `9-5`."""
    long = (end_s - start_s) % DAY_S > NOON_S
    of_twelve_hours = _match(starts, _ENDS_IN_AM_OR_PM) | (start_s < NOON_S + 3600)
    return long & _match(starts, _TWELVE_HOURS) & _match(ends, _ENDS_IN_AM_OR_PM), (
        long & _match(ends, _TWELVE_HOURS) & of_twelve_hours
    )


def is_not_daily(starts: ShiftTimes, ends: ShiftTimes) -> Array:
    """Tell which shifts last over 24 hours, or end before they begin by their dates, in either order of those."""
    length_s, dated = ends.written_s - starts.written_s, starts.written_s > _DATED_S
    comparable = (dated == (ends.written_s > _DATED_S)) & (np.minimum(starts.written_s, ends.written_s) >= 0)
    return (comparable & ((length_s > DAY_S) | (dated & (length_s < 0)))).all(axis=0)


def count_dates(times: ShiftTimes) -> int:
    """Return how many dates the cells have."""
    written_s = times.written_s[0]
    return len(np.unique(written_s[written_s > _DATED_S] // DAY_S))


def _match(cells: pd.Series, pattern: str) -> Array:
    return cells.astype("string").str.match(pattern).fillna(False).to_numpy(bool)


def read_shift_times(table: Table, rows: pd.DataFrame, meaning: str, cells: pd.Series, keys: CityKeys) -> ShiftTimes:
    """Read a column's `cells`, or refuse the first that is no time, or could be several."""
    name, values = table.name(meaning), np.full(len(cells), np.nan)
    with table.naming_errors():
        if cells.dtype.kind not in "mM":
            values = table.numbers(cells, meaning)
        text = cells.notna().to_numpy() & np.isnan(values)
        written_s = np.full((2, len(cells)), np.nan)
        written_s[:, text] = _of_text(table, meaning, cells[text], keys) if text.any() else np.nan
    time_s = np.where(written_s[0] == DAY_S, DAY_S, written_s[0] % DAY_S)
    table.refuse(rows, (text & np.isnan(time_s)) | (values < 0), meaning, "is not a time, such as 06:00 or 2 pm")
    bare_name = re.sub(r"(?i)(since|from|after).?midnight", "", name)
    if (unit := time_unit(bare_name)) in SECONDS_IN:
        counted = unit not in ("hours", "days") and bare_name == name
        counted &= keys.time_format != "midnight" and not text.any()
        time_s = np.where(text, time_s, np.round(values * SECONDS_IN[str(unit)], 3))
        return ShiftTimes(time_s, counted, np.where(text, written_s, time_s))
    written = (rows[column].astype("string") for column in (*ENDS, "shift") if column in rows)
    padded = any(other.str.match(r"\s*0[1-9]\d\d\b").any() for other in written)
    time_s = np.where(text, time_s, _of_bare_numbers(values, on_the_clock=unit == "clock" or padded))
    problem = "could be several times. Write it as 18:30, or add its unit to the name: (h), (hhmm), (min) or (s)"
    table.refuse(rows, np.isfinite(values) & np.isnan(time_s), meaning, problem)
    return ShiftTimes(time_s, False, np.where(text, written_s, time_s))


def _of_text(table: Table, meaning: str, cells: pd.Series, keys: CityKeys) -> Array:
    """Return `ShiftTimes.written_s`. A cell that fits only one order of day and month has that in both rows."""
    readings, next_day = [], np.zeros(len(cells), bool)
    if cells.dtype.kind not in "mM" and (next_day := _match(cells, _PAST_MIDNIGHT)).any():  # a night roster's 26:00
        cells = cells.astype("string").str.replace(_PAST_MIDNIGHT, lambda hour: f"{int(hour[0]) % 24:02}", regex=True)
    for day_first in (False, True):
        reader = TimeReader(table, CityKeys(day_first=day_first, timezone=keys.timezone))
        readings.append(reader.read(pd.DataFrame({meaning: cells}), meaning))
        table.note(*reader.notes)
    return np.where(np.isnan(readings), readings[::-1], readings) + DAY_S * next_day


def _of_bare_numbers(values: Array, *, on_the_clock: bool) -> Array:
    """Read whole hours, fractions of the day, and `0630` where it is clearly on the clock. All else gives NaN."""
    known = values[np.isfinite(values)]
    if on_the_clock:
        return np.where(values <= 24, clock_seconds(values, 2), clock_seconds(values, 4))
    if ((known % 1 > 0) & (known < 1)).any() and (known <= 1).all():  # a spreadsheet's fractions of the day
        return np.round(values * DAY_S)
    return np.where((values % 1 == 0) & (values <= SERVICE_DAY_H), values * 3600, np.nan)
