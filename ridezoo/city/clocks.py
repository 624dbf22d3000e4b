"""The one parser of clock times, for trips, offers, shifts, periods of edge times and a scenario's keys.

`parse_clock` reads text such as `18:30` or `2015-12-01 6.30 pm`, and `clock_seconds` reads numbers such as 1830.
Each reader decides for itself which hours it allows, and what a date or a time zone means to it.
"""

import datetime
import math
import re
from typing import NamedTuple

import numpy as np

from ridezoo.base.arrays import Array

DAY_S = 86_400
AM_OR_PM = r"[ap]\.?m\.?"
_CLOCK = re.compile(
    r"(?P<date>.*?)[\s,T_@-]*(?:at )?(?<![\d:])(?P<h>\d\d?)[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?\s*"
    r"(?:(?P<half>[ap])\.?\s?m\.?)?\s*"
    r"(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?|[A-Z]{2,3}T)?(?P<year> \d{4})?",
    re.IGNORECASE,
)
_DOTTED_OR_PACKED = re.compile(r"(?<=[\sT])(\d\d?)\.(\d\d)\.(\d\d)$|(?<=\d{8}[\sT])(\d\d)(\d\d)(\d\d)(?=Z?$)")
"""`18.30.00` or `183000`, after a date."""
_WITHOUT_SECONDS = (
    rf"(?i)(?:^|(?<=[\sT]))(\d\d?)\.(\d\d)(?=\s*(?:{AM_OR_PM})?$)"
    r"|(?:(?<=[-/.]\d\d[\sT])|(?<=[-/.]\d{4}\s)|(?<=\d{8}[\sT]))(\d\d)(\d\d)$"
)
"""`18.30`, or `1830` after a date."""


class ClockTime(NamedTuple):
    """The parts of a time, as they are written."""

    hour: float
    minute: float = 0
    second: float = 0
    half: str = ""
    """`a` for am, `p` for pm, or empty on the 24-hour clock."""
    date: str = ""
    zone: str = ""

    def seconds(self, day: float = 0) -> float:
        """Return the seconds since midnight, plus those of `day` whole days."""
        hour = self.hour % 12 + 12 * (self.half == "p") if self.half else self.hour
        return day * DAY_S + hour * 3600 + self.minute * 60 + self.second

    def is_time_of_day(self) -> bool:
        """Tell whether each part is in its range. The hour 24 and a leap second are allowed."""
        return self.hour <= (12 if self.half else 24) and self.minute < 60 and self.second < 61


def parse_clock(text: str) -> ClockTime | None:
    """Return the parts of a time in any usual spelling, with or without a date. Other text gives None."""
    text = " ".join(_DOTTED_OR_PACKED.sub(r"\1\4:\2\5:\3\6", text).split()).strip("' ")
    if not (match := _CLOCK.fullmatch(text) or _CLOCK.fullmatch(_with_colon(text))):
        return None
    date, hour, minute, second, half, zone, year = match.groups("")
    return ClockTime(int(hour), int(minute), float(second.replace(",", ".") or 0), half.lower(), date + year, zone)


def _with_colon(text: str) -> str:
    """Respell a time that ends in `18.00`, `1800`, `18:00 Uhr` or `6 pm`."""
    text = re.sub(r"(?i)(?<=\d) ?uhr$|(?<=[:.]\d\d) ?h$", "", text)
    text = re.sub(_WITHOUT_SECONDS, r"\1\3:\2\4", text)
    return re.sub(rf"(?i)(?<![\d:.h])(\d\d?)(?=\s*{AM_OR_PM}$)", r"\1:00", text)


def utc_offset_s(zone: str) -> float:
    """Return the offset of `Z` or `+01:00`. A name such as `EST`, or no zone, gives NaN."""
    if match := re.search(r"([+-])(\d\d):?(\d\d)?", zone):
        return int(f"{match[1]}1") * ClockTime(int(match[2]), int(match[3] or 0)).seconds()
    return 0 if zone.upper() in ("Z", "UTC", "GMT") else math.nan


def clock_seconds(values: Array, digits: int) -> Array:
    """Read 18.02, 1802 or 180200, for `digits` of 2, 4 or 6, as seconds since midnight. 18.75 gives NaN."""
    packed = np.round(values * 10.0 ** (6 - digits), 4)
    hour, minute, second = packed // 10_000, packed // 100 % 100, packed % 100
    valid = (packed >= 0) & (packed <= 240_000) & (minute < 60) & (second < 60) & ((second == 0) | (digits == 6))
    return np.where(valid, hour * 3600 + minute * 60 + second, np.nan)


def checked_clock(value: object) -> str:
    """Return the value of a scenario's key as `HH:MM`. Keys take no other spelling."""
    text = value.isoformat() if isinstance(value, datetime.time) else str(value).strip()
    time = parse_clock(text) if re.fullmatch(r"\d\d?:[0-5]\d(:00)?", text) else None
    if time is None or time.seconds() > DAY_S:
        raise ValueError("expected a time of day as HH:MM, from 00:00 to 24:00")
    return format_clock(time.seconds())


def seconds_of(clock: str) -> int:
    """Return the seconds from midnight to `HH:MM`, as `checked_clock` writes it."""
    hour, minute = map(int, clock.split(":"))
    return int(ClockTime(hour, minute).seconds())


def format_clock(time_s: float) -> str:
    """Return seconds since midnight as `HH:MM`, or as `HH:MM:SS` if they are not a whole minute."""
    minutes, second = divmod(round(time_s), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")


def count_from_midnight(time_s: Array, start_s: float, duration_s: float) -> bool:
    """Tell whether bare seconds count from midnight, and not from the start of a scenario's window.

    They do if they run past the window's length, and some of them lie in the window when read as clock times.
    """
    return bool(len(time_s) and time_s.max() > duration_s and ((time_s - start_s) % DAY_S < duration_s).any())
