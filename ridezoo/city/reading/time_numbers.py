"""What a time means that is written as a number: 18.02, 1802, 0.7514, 44257.75, 65000 or 1614708120."""

import re

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.clocks import DAY_S, clock_seconds
from ridezoo.city.reading.units import bracketed, time_unit

FORMATS = ("seconds", "midnight", "minutes", "hours", "clock", "epoch", "excel")
SERVICE_DAY_H = 30
"""Timetables count on past midnight."""
ENOUGH_MINUTES = 10
"""Numbers that end in this many different values, all below 60, are unlikely to be anything but clock times."""
_CHOICES = {
    "seconds": ("seconds", "s"),
    "minutes": ("minutes", "min"),
    "hours": ("decimal hours", "h"),
    "clock": ("hours and minutes on the clock", "hhmm"),
    "excel": ("a spreadsheet's days", "days"),
}


def clock_digits(values: Array) -> int:
    """Return how many digits clock times have before any decimal mark."""
    high = np.quantile(values, 0.9, method="lower")
    return 2 if high <= 24 else 4 if high <= 2400 else 6


def recognise_unit(values: Array, cells: pd.Series, name: str, *, dated: bool, separator: str) -> str:
    """Return a column's unit: one of `FORMATS`, `milliseconds` or `packed`. Raise if it is ambiguous.

    `cells` are the `values` as they are written, and `dated` says that another column has their dates.
    """
    typical, stated = np.median(values), time_unit(name)
    if 1.9e13 < typical < 2.1e13 or 1.9e11 < typical < 2.1e11:
        return "packed"
    if typical > (1e11 if stated == "milliseconds" else 1e8):
        return "epoch"
    if stated:
        return "excel" if stated == "days" else stated
    if re.search("[a-z]", bracketed(name)) and not re.search("local|utc|gmt|start|midnight", bracketed(name)):
        raise InputError(
            f"the column {name!r} has no known unit of time. Give it one of (s), (min), (h), (hhmm) or (days); "
            "for trips, you can instead set time_format."
        )
    if 1.9e7 < typical < 2.1e7 and (values % 100 <= 31).all():
        raise InputError(f"The times, such as {typical:.0f}, are dates without a time of day.")
    fractions = bool((values % 1).any())
    if values.min() > 30_000 and values.max() < 60_000:
        if fractions and (np.ptp(values) < 400 or _are_seconds_of_days(values)):
            raise _ambiguous_unit(cells, name, "seconds", "excel")
        if not fractions and name.lower().rstrip().endswith("date"):
            raise InputError(f"The times, such as {typical:.0f} under {name!r}, are dates without a time of day.")
    if fractions and values.min() >= 0 and values.max() <= 1:
        if dated and _has_decimals(values, 3):
            return "excel"
        if _are_seconds_of_days(values) or (dated and not _count_from_zero(values)):
            raise _ambiguous_unit(cells, name, "excel", "hours", "seconds")
    elif _is_clock(values, cells, name, dated):
        return "clock"
    if separator != "," and values.max() < 1000 and _has_decimals(values, 3) and not _has_decimals(values, 4):
        raise InputError(
            f"Times such as {cells.iloc[-1]} could have a decimal point or a thousands separator. "
            "Set time_format=seconds for the first, or save them without separators."
        )
    if dated and values.max() <= SERVICE_DAY_H * 60 and not _count_from_zero(values):
        raise _ambiguous_unit(cells, name, "hours" if values.max() <= SERVICE_DAY_H else "minutes", "seconds")
    return "seconds"


def could_be_clock(values: Array) -> bool:
    """Tell whether a few seconds from the start, such as 1805 and 1830, would also be times of day."""
    return bool(values.min() >= 500 and (values % 100).any() and np.isfinite(clock_seconds(values, 4)).all())


def could_be_longer(values: Array, *, dated: bool) -> bool:
    """Tell whether seconds are so few that they could be minutes, hours or days."""
    if dated:
        return bool(0 < values.max() <= SERVICE_DAY_H * 60)
    return bool((values % 1).any() and (values.max() <= 1 or (values.max() <= 24 and _has_decimals(values, 2))))


def _count_from_zero(values: Array) -> bool:
    """Tell whether numbers begin near 0, as seconds from a start do, and are not the hours or clock times of a day."""
    clock_s = clock_seconds(values, clock_digits(values))
    hours = values if values.max() <= 24 else clock_s / 3600
    fill_a_day = len(set(values.tolist())) >= ENOUGH_MINUTES and np.isfinite(hours).all() and hours.max() >= 20
    return bool(values.min() <= values.max() / 10 and not fill_a_day)


def _are_seconds_of_days(values: Array) -> bool:
    """Tell whether numbers with many decimals give whole seconds, if they are days."""
    return bool(np.abs(values * DAY_S - np.round(values * DAY_S)).max() < 0.1 and _has_decimals(values, 4))


def _is_clock(values: Array, cells: pd.Series, name: str, dated: bool) -> bool:
    """Tell whether numbers are clock times beyond doubt. Without a date, seconds from the start are the rule."""
    digits = clock_digits(values)
    clock_s = clock_seconds(values, digits)
    if np.isfinite(clock_s).mean() < 0.95:
        return False
    minutes = set((clock_s[np.isfinite(clock_s)] // 60 % 60).tolist())
    text = cells.astype("string").str.strip()
    padded = digits > 2 and text.str.fullmatch(rf"\d{{{digits}}}").all() and text.str.match("0[1-9]").any()
    many_minutes = len(minutes) >= ENOUGH_MINUTES
    if dated and (padded or (many_minutes and (digits == 2 or values.max() >= 100))):
        return True
    if digits == 2:
        suspect = _has_decimals(values, 2) or text.str.fullmatch(r"[1-9]\d?[.,]\d\d").all()
    else:
        suspect = padded or (many_minutes and values.max() >= 5 * 10 ** (digits - 2))
    plausible = _count_from_zero(values) and not padded and not (suspect and many_minutes)
    if (dated or suspect) and not plausible:
        raise _ambiguous_unit(cells, name, "clock", *{2: ["hours"], 4: ["minutes"], 6: []}[digits], "seconds")
    return False


def _has_decimals(values: Array, places: int) -> bool:
    """Tell whether any value needs this many decimal places, or more."""
    return bool((np.round(values * 10.0 ** (places - 1), 4) % 1).any())


def _ambiguous_unit(cells: pd.Series, name: str, *units: str) -> InputError:
    meanings = " or ".join(_CHOICES[unit][0] for unit in units)
    names = " or ".join(repr(f"{name} ({_CHOICES[unit][1]})") for unit in units)
    formats = " or ".join(f"time_format={unit}" for unit in units)
    return InputError(
        f"Times such as {cells.iloc[-1]} (row {cells.index[-1]}) could be {meanings}. "
        f"Name the column {names}; for trips, you can instead set {formats}."
    )
