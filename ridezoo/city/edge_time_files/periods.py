"""When periods begin and end, from their labels: `7`, `h07`, `07:00`, `7 am`, `07:00-08:00`, `0700` or `25200`."""

import re
from collections.abc import Sequence

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.clocks import DAY_S, ClockTime, clock_seconds, parse_clock
from ridezoo.city.reading.units import SECONDS_IN, SPEED

MOST_PERIODS = 288
"""One for every five minutes."""
_LABEL = re.compile(
    r"(?:\d{4}-\d\d-\d\d[ t])?"
    r"(?:(?:mean|avg|average|median|edge|link|travel|time|duration|tt|t|(?P<hour>hour|hr|h)|at|from)[\s_]*)*"
    r"(?:(?P<clock>\d\d?[:h][0-5]\d(?::[0-5]\d)?)|(?P<number>\d+(?:[.,]\d+)?))"
    r"\s*(?:(?P<half>[ap])\.?m\.?|(?P<hours>h|uhr))?"
    r"(?:[\s_]*(?:[-\u2013_]|to)[\s_]*(?P<end>\d[\d:]*(?:[.,h]\d+)?\s*(?:[ap]\.?m\.?|h|uhr)?))?"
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


def guessed_unit(labels: Sequence[str]) -> str | None:
    """Return `hours`, `clock` or `days` for small numbers that nothing gives a unit: no word, nor that there are 24."""
    texts = [part["number"].replace(",", ".") for part in _parts(labels) if _is_bare(part)]
    texts = [text for text in texts if len(text.partition(".")[0]) < 4]
    values = np.array(texts, float)
    if not 0 < values.max(initial=0) <= 24 or set(values) == set(range(24)):
        return None
    if (values % 1).any() and values.max() <= 1:
        if (np.round(values * 100, 6) % 1).any():
            return "days"
        raise InputError(
            f"its periods, such as {texts[values.argmax()]}, could be hours or fractions of the day. Write them as "
            "times of day, such as 07:30, or state the unit, (h) or (days): --set 'edge_time_columns=period=(h)'"
        )
    # A spreadsheet saves 18.30 as 18.3. Decimal hours would be quarters or halves.
    on_clock = (values % 0.25).any() and (clock_seconds(values, 2) % 300 == 0).all()
    return "clock" if on_clock else "hours"


def starts_s(labels: Sequence[str], unit: str | None = None) -> Array:
    """Return the first part of `bounds_s`."""
    return bounds_s(labels, unit)[0]


def bounds_s(labels: Sequence[str], unit: str | None = None) -> tuple[Array, Array]:
    """Return when labels that pass `is_period` begin and end, in seconds since midnight.

    Only a range such as `07:00-10:00` has an end, and other labels give NaN. `unit` is that of bare numbers, if known.
    """
    parts = _parts(labels)
    ends = {i: end for i, part in enumerate(parts) if part["end"] and (end := _parse_label(part["end"]))}
    time_s = _seconds([*parts, *ends.values()], unit)
    start_s, end_s = time_s[: len(parts)], np.full(len(parts), np.nan)
    end_s[list(ends)] = time_s[len(parts) :]
    for i, end in ends.items():
        if end["half"] and not parts[i]["half"] and start_s[i] < 13 * 3600:  # 4-7pm is the shorter of its readings
            start_s[i] = (end_s[i] - (end_s[i] - start_s[i]) % (DAY_S / 2)) % DAY_S
    if np.isnan(start_s).any():
        raise InputError(f"its period {labels[int(np.isnan(start_s).argmax())]!r} is not a time of day.")
    return np.round(start_s), np.round(end_s)


def _parts(labels: Sequence[str]) -> list[re.Match[str]]:
    return [match for label in _with_colons(labels) if (match := _parse_label(label))]


def _seconds(parts: list[re.Match[str]], unit: str | None) -> Array:
    bare = np.array([_is_bare(part) for part in parts])
    time_s = np.array([_of_clock(part) for part in parts])
    if bare.any():
        time_s[bare] = _of_numbers([part["number"] for part, one in zip(parts, bare, strict=True) if one], unit)
    return time_s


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
    """A label has either a clock time or a number of hours, which may have decimals. `6.30 pm` is a clock time."""
    dotted = (part["half"] or part["hours"] == "uhr") and part["number"]
    time = parse_clock(part["clock"] or dotted or "") or ClockTime(float(part["number"].replace(",", ".")))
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
    if unit == "days":
        return np.round(values * DAY_S / 60) * 60
    return values * SECONDS_IN[unit or ("hours" if values.max() <= 24 else "seconds")]
