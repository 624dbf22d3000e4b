"""Units, as a column's name or its cells state them."""

import functools
import re
import unicodedata
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError

SECONDS_IN = {"milliseconds": 0.001, "seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86_400.0}
KM_IN_MILE = 1.609344
SLOWEST_KMH, FASTEST_KMH = 0.1, 250
"""If a network's edges are typically driven outside these speeds, a unit is wrong."""
_SPELLINGS = {
    "milliseconds": "ms|msecs?|millis|milliseconds?",
    "seconds": "s|secs?|seconds?|sek|sekunden",
    "minutes": "m|mins?|minutes?|minuten",
    "hours": "h|hrs?|hours?|std|stunden",
    "days": "days?",
}
_PER_HOUR, _PER_SECOND = " ?(?:per )?(?:h|hr|hour)", " ?(?:per )?(?:s|sec|second)"
_M, _KM, _MI, _FT = (
    "m|met(?:er|re)s?",
    "km|kilomet(?:er|re)s?",
    "mi|miles?",
    "ft|feet|foot|us ?(?:survey )?f(?:ee|oo)?t",
)
LENGTHS = {
    "m": (_M, 1.0),
    "km": (_KM, 1e3),
    "mi": (_MI, 1e3 * KM_IN_MILE),
    "ft": (_FT, 0.3048),
    "yd": ("yds?|yards?", 0.9144),
}
"""For each unit, its spellings in lower case with spaces for punctuation, and its metres."""
SPEEDS = {
    "km/h": (f"kph|kmph|(?:{_KM}){_PER_HOUR}", 1.0),
    "mph": (f"mph|(?:{_MI}){_PER_HOUR}", KM_IN_MILE),
    "m/s": (f"mps|(?:{_M}){_PER_SECOND}", 3.6),
    "ft/s": (f"fps|(?:{_FT}){_PER_SECOND}", 0.3048 * 3.6),
}
"""Likewise, with its km/h."""
Units = Mapping[str, tuple[str, float]]
LENGTH = (
    "(?:edge|link|road|segment)?(?:length|len|distance|dist)(?:in)?"
    f"(?P<unit>|{'|'.join(spellings for spellings, _ in LENGTHS.values())})"
)
"""The name of a length, in lower case without its punctuation."""
ASSUMED = " (assumed)"
"""Follows a unit that nothing states."""
PERIODS = (
    "secs?|seconds?|mins?|minutes?|h|hrs?|hours?|hourly|std|days?|daily|wk|weeks?|weekly|mo|months?|monthly|"
    "yrs?|years?|yearly|annum|annual(?:ly)?"
)
_OTHER_MEASURES = (
    r"knots?|kn|kts?|nmi|nautical|chains?|furlongs?|[cdm]m|(?:centi|deci|milli)met(?:er|re)s?|inch(?:es)?|degrees?|deg|"
    r"%|percent"
)
SPEED = r"kmh|kmph|kph|mph|mps|(?:km|mi|miles|m|ft) ?(?:/|per) ?(?:hour|hr|h|sec|s)"
_WITH_COLONS = re.compile(r"^(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?$")


def bracketed(name: str) -> str:
    """Return what a name has in brackets, in lower case."""
    return " ".join(re.findall(r"[(\[](.*?)[)\]]", unicodedata.normalize("NFKC", name))).lower()


def is_speed(name: str) -> bool:
    """Tell whether a name has a unit such as `km/h`, `mph` or `m/s`."""
    return bool(re.search(rf"(?<![a-z])(?:{SPEED})(?![a-z])", name.lower()))


def time_unit(name: str) -> str | None:
    """Return the unit of `time (min)`, `slack_h` or `tripMinutes`: a key of `SECONDS_IN`, or `clock` for `hh.mm`."""
    if is_speed(name):
        return None
    if re.search(r"hh?\W?mm", name.lower()):
        return "clock"
    last_word = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", re.sub(r"[(\[].*", "", name))[-1:]
    words = [*re.findall("[a-z]+", bracketed(name)), *map(str.lower, last_word)]
    joined = re.findall(r"(?:time|duration|slack|trip|ride|start|end)(?:in)?([a-z]{2,}|h)$", "".join(last_word).lower())
    return next(filter(None, map(_unit_of_word, words + joined)), None)


def unbracketed(name: str) -> str:
    """Return a name without its brackets and what they hold."""
    return re.sub(r"\s*[(\[].*?[)\]]", "", unicodedata.normalize("NFKC", name)).strip()


def words_of(text: str) -> list[str]:
    """Return the words and numbers of `speed_mph` or `PostedMPH`, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"[^\W\d_]+|\d+|[%¢]", spaced.lower())


def unit_named(text: str, units: Units) -> str | None:
    """Return the one of `units` that text such as `Feet` or `km per hour` spells."""
    words = re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", text).lower()).strip().removeprefix("in ")
    return next((unit for unit, (spellings, _) in units.items() if re.fullmatch(spellings, words)), None)


def stated_unit(name: str, units: Units, remedy: str = "") -> str | None:
    """Return the unit that a name has anywhere, first in its brackets. One that is not among `units` is refused."""
    inside, outside = words_of(bracketed(name)), words_of(unbracketed(name))
    unknown = InputError(f"the column {name!r} has no known unit. The units are {', '.join(units)}. {remedy}".strip())
    for words in (inside, outside):
        if any(re.fullmatch(_OTHER_MEASURES, word) for word in words):
            raise unknown
        for size in range(min(len(words), 3), 0, -1):
            for i in range(len(words) - size + 1):
                if unit := unit_named(" ".join(words[i : i + size]), units):
                    if i and re.fullmatch("10+", words[i - 1]):
                        raise unknown
                    return unit
    joined = r"(?=(?:[\W_]|length|len|distance|dist|speed|limit)(?:in)?(.+))|(mph|kph|kmh|miles|feet)"
    for part in re.finditer(joined, unbracketed(name).lower()):
        if unit := unit_named(part[1] or part[2], units):
            return unit
    if any(re.fullmatch(PERIODS, word) or unit_named(word, LENGTHS | SPEEDS) for word in inside):
        raise unknown
    return None


def unit_in_brackets(name: str, units: Units) -> bool:
    """Tell whether a name's brackets alone state one of `units`."""
    try:
        return stated_unit(f"({bracketed(name)})", units) is not None
    except InputError:
        return False


def measures(column: pd.Series, name: str, unit: str, units: Units, read: Callable[[pd.Series], Array]) -> Array:
    """Read lengths as metres, or speeds as km/h: numbers in `unit`, or cells with their own, such as `45 mph`."""
    values = read(column) * units[unit][1]
    parts = (
        column[np.isnan(values)].astype("string").str.extract(r"^\s*(\d[\d.,\s]*?)\s*([A-Za-z][A-Za-z /.]*)$").dropna()
    )
    for word, amounts in parts.groupby(1, sort=False)[0]:
        if (own := unit_named(str(word), units)) is None:
            row = amounts.index[0]
            raise InputError(f"row {row}: {name} {column[row]!r} has no known unit. Use one of {', '.join(units)}.")
        values[column.index.get_indexer(amounts.index)] = read(amounts) * units[own][1]
    return values


def is_units_row(cells: list[str]) -> bool:
    """Tell whether a row's filled cells are units, such as `min`, `[deg]` and `g/km`, and not values."""
    others = r"(?i)\b(deg(rees)?|km|mi(le)?|kwh|kg)\b|°|/[hs]\b"
    known = (time_unit(f"({cell})") or unit_named(cell, LENGTHS | SPEEDS) or re.search(others, cell) for cell in cells)
    return any(known) and not any(
        re.search(r"\d", cell.replace("100", "").replace("CO2", "")) or cell.isdigit() for cell in cells
    )


def seconds(column: pd.Series, name: str, read: Callable[[pd.Series], Array]) -> Array:
    """Read lengths of time: numbers in the unit that `name` states, `10 min` or `0:10:00`. `read` reads numbers."""
    if pd.api.types.is_timedelta64_dtype(column):
        return column.dt.total_seconds().to_numpy(float, na_value=np.nan)
    unit, values = time_unit(name), read(column)
    if unit is None and bracketed(name) and np.isfinite(values).any():
        raise InputError(f"the column {name!r} has no known unit of time. Give it one of (s), (min) or (h).")
    values = values * SECONDS_IN.get(unit or "seconds", np.nan)
    rest = np.isnan(values) & column.notna().to_numpy()
    if rest.any():
        text = column[rest].astype("string").str.strip().str.lower().str.removeprefix("0 days ")
        amount, word = (part for _, part in text.str.extract(r"^([\d.,\s]+?)\s*([a-z]+)\.?$").items())
        factor = np.array([SECONDS_IN.get(_unit_of_word(str(one)) or "", np.nan) for one in word])
        values[rest] = np.fmax(read(amount) * factor, _of_colons(text, name))
    return values


@functools.lru_cache(maxsize=1024)
def metres_in(name: str) -> float | None:
    """Return the metres in a unit of `distance`, `length_km` or `Length (ft)`, and None for a name of anything else."""
    match = re.fullmatch(LENGTH, re.sub(r"[\W_]", "", name.lower()))
    return match and LENGTHS[unit_named(match["unit"], LENGTHS) or "m"][1]


def _unit_of_word(word: str) -> str | None:
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word)), None)


def _of_colons(text: pd.Series, name: str) -> Array:
    """`10:00` could be hours or minutes, so it is read only if the name says which."""
    first, second, third = (
        part.str.replace(",", ".").astype("Float64").to_numpy(float, na_value=np.nan)
        for _, part in text.str.extract(_WITH_COLONS).items()
    )
    unit = time_unit(name)
    last_s = 60 if unit in ("clock", "hours") else 1 if unit == "minutes" or "m:ss" in name.lower() else np.nan
    return np.where(np.isnan(third), (first * 60 + second) * last_s, first * 3600 + second * 60 + third)
