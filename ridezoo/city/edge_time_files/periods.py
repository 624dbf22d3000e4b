"""When periods begin, from their labels: `7`, `h07`, `07:00`, `7 am`, `07:00-08:00`, `0700` or `25200`."""

import re
from collections.abc import Sequence

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.clocks import ClockTime, clock_seconds, parse_clock
from ridezoo.city.reading.units import SECONDS_IN, SPEED

MOST_PERIODS = 288
"""One for every five minutes."""
_LABEL = re.compile(
    r"(?:\d{4}-\d\d-\d\d[ t])?"
    r"(?:(?:mean|avg|average|median|edge|link|travel|time|duration|tt|t|(?P<hour>hour|hr|h)|at|from)[\s_]*)*"
    r"(?:(?P<clock>\d\d?[:h][0-5]\d(?::[0-5]\d)?)|(?P<number>\d+(?:[.,]\d+)?))"
    r"\s*(?:(?P<half>[ap])\.?m\.?|(?P<hours>h|uhr))?"
    r"(?:[\s_]*(?:[-\u2013_]|to)[\s_]*\d[\d:]*\s*(?:[ap]m|h)?)?"
    rf"(?:[\s_]*(?P<unit>ms|s|secs?|seconds|mins?|minutes|{SPEED}|[(\[].*[)\]]))?"
)
_PAIR = re.compile(r"(?<![\d:])(\d\d?)_(\d\d?)(?![\d:])")


def is_period(label: str) -> bool:
    """Tell whether a column's name or a cell could say when a period begins."""
    return _parse_label(label) is not None


def unit_of(label: str) -> str:
    """Return what follows the period in a label such as `tt_7_min` or `07:00 (min)`."""
    match = _parse_label(label)
    return (match and match["unit"]) or ""


def are_bare_hours(labels: Sequence[str]) -> bool:
    """Tell whether labels are small numbers that nothing shows to be hours: neither a word, nor that there are 24."""
    parts = [_parse_label(label) for label in _with_colons(labels)]
    numbers = {part["number"] for part in parts if part and _is_bare(part) and len(part["number"]) < 4}
    values = {float(number.replace(",", ".")) for number in numbers}
    return 0 < max(values, default=0) <= 24 and not values >= set(range(24))


def starts_s(labels: Sequence[str], unit: str | None = None) -> Array:
    """Return the seconds since midnight of labels that pass `is_period`. `unit` is that of bare numbers, if known."""
    parts = [match for label in _with_colons(labels) if (match := _parse_label(label))]
    bare = np.array([_is_bare(part) for part in parts])
    start_s = np.array([_of_clock(part) for part in parts])
    if bare.any():
        start_s[bare] = _of_numbers([part["number"] for part, one in zip(parts, bare, strict=True) if one], unit)
    if np.isnan(start_s).any():
        raise InputError(f"its period {labels[int(np.isnan(start_s).argmax())]!r} is not a time of day.")
    if set(start_s) == set(range(3600, 25 * 3600, 3600)):
        raise InputError("its hours run from 1 to 24. Name each by when it begins, from 0 to 23.")
    return np.round(start_s)


def check_count(periods: int) -> None:
    """Refuse more periods than the limit."""
    if periods > MOST_PERIODS:
        raise InputError(
            f"it has {periods:,} periods, and each needs route tables of its own; the limit is {MOST_PERIODS}. "
            "Average them over longer periods."
        )


def _parse_label(label: str) -> re.Match[str] | None:
    return _LABEL.fullmatch(label.strip().lower())


def _with_colons(labels: Sequence[str]) -> Sequence[str]:
    """`7_8` is a range of hours, but `07_00` and `07_30` are times of day."""
    pairs = [(int(match[1]), match[2]) for label in labels if (match := _PAIR.search(label))]
    hours, rests = {hour for hour, _ in pairs}, {rest for _, rest in pairs}
    on_clock = len(hours) < len(pairs) or rests == {"00"} or any(int(rest) > 24 for rest in rests)
    if on_clock and all(re.fullmatch(r"[0-5]\d", rest) for rest in rests):
        return [_PAIR.sub(r"\1:\2", label) for label in labels]
    return labels


def _is_bare(part: re.Match[str]) -> bool:
    return bool(part["number"]) and not (part["hour"] or part["hours"] or part["half"])


def _of_clock(part: re.Match[str]) -> float:
    """A label has either a clock time or a number of hours, which may have decimals."""
    time = parse_clock(part["clock"] or "") or ClockTime(float(part["number"].replace(",", ".")))
    return time._replace(half=part["half"] or "").seconds()


def _of_numbers(texts: list[str], unit: str | None) -> Array:
    values = np.array([float(text.replace(",", ".")) for text in texts])
    padded = all(len(text) == 4 for text in texts) and any(text.startswith("0") for text in texts)
    if unit == "clock" or (unit is None and padded):
        return clock_seconds(values, 4 if values.max() > 24 else 2)
    if unit is None and values.max() > 24 and (values.max() <= 2400 or (values % 60).any()):
        raise InputError(
            f"its periods, such as {texts[int(values.argmax())]}, could be minutes, seconds or numbers of periods. "
            "Write them as times of day, such as 07:30."
        )
    return values * SECONDS_IN[unit or ("hours" if values.max() <= 24 else "seconds")]
