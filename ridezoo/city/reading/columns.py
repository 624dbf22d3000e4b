"""Recognising columns by what their names mean."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence

from ridezoo.base.errors import InputError, unknown
from ridezoo.base.settings import split_pairs

_START = r"(pickup|pu|origin|orig|start(ed|ing)?|from|source|src|begin|depart(ure)?|o|p)"
_END = r"(dropoff|drop|do|destination|dest|dst|end(ed|ing)?|to|target|arrival|finish|d)"
_LON, _LAT = r"(longitude|long|lon|lng|x)", r"(latitude|lat|y)"
_WHEN = r"(datetime|dateandtime|timestamp|time|at|ts|dt)(s|sec|seconds|ms|utc|local)?"
TIME_UNIT = r"(in)?(ms|s|secs?|seconds|m|mins?|minutes|h|hrs?|hours|hhmm(ss)?)"
_TRIP = r"(trip|ride|[tl]pep)?"
_STOP = r"stop(ped)?"
_POOLING = r"(ride|car)?(pool(ing|ed)?|shar(e|ing|ed))(rides?)?"
TRIP_TIME = rf"(trip|ride)time{TIME_UNIT}?"
"""A name that could mean when a trip began, or how long it took."""
_FILLERS = ("of", "the", "at", "for")
MOST_WORDS = 5
"""A name of up to this many words is recognised with them in any order."""
VAGUE = "(?!)"
"""Among a meaning's patterns, this fits no name. Those after it yield to an earlier one's words in another order."""


def _place(end: str, axis: str, number: int) -> list[str]:
    return [rf"{_TRIP}{end}(centroid|location|station|point|loc)?{axis}|{axis}({end}|{number})"]


def _node(end: str, bare: str) -> list[str]:
    return [rf"{end}(node|vertex|osm)(id|index|idx|no)?", VAGUE, rf"({bare})(id|index)?"]


PLACES = {
    "origin_lon": _place(_START, _LON, 1),
    "origin_lat": _place(_START, _LAT, 1),
    "destination_lon": [*_place(_END, _LON, 2), _STOP + _LON],
    "destination_lat": [*_place(_END, _LAT, 2), _STOP + _LAT],
}
_PICKUP_TIME = [rf"{_TRIP}{_START}{_WHEN}|{_WHEN}{_START}|departure"]
_DATE = [rf"{_TRIP}(request|{_START})?date"]
_EARLIEST = rf"earliest({_START}|dep)({_WHEN}|(time)?{TIME_UNIT})?"
TIME = {
    "time": [
        rf"{_TRIP}(request(ed)?|req|rq|order|booking|booked|created|call){_WHEN}|treq",
        *_PICKUP_TIME,
        rf"(?!{TRIP_TIME}$){_TRIP}{_WHEN}|t|seconds|epoch",
        rf"(time|{TIME_UNIT})(since|from|after|past)midnight|(time|seconds?)ofday",
        VAGUE,
        r"(trip|ride)time(s|sec|seconds|ms)?",
        *_DATE,
        rf"(request|{_START})?time{TIME_UNIT}|departure{TIME_UNIT}",
        rf"dep{_WHEN}",
    ],
    "date": _DATE,
}
TRIP_COLUMNS = {
    **TIME,
    "time": [*TIME["time"], _EARLIEST],
    "earliest_time": [_EARLIEST],
    **PLACES,
    "origin_zone": [rf"{_START}(location|zone|taxizone)id", rf"{_START}(zone|communityarea)"],
    "destination_zone": [rf"{_END}(location|zone|taxizone)id", rf"{_END}(zone|communityarea)"],
    "origin_node": _node(_START, "origin|orig|start|from|source|src|pickup|o"),
    "destination_node": _node(_END, "destination|dest|dst|end|to|target|dropoff|d"),
    "passengers": [
        r"(n|no|num|number)?(of)?(passengers?|pass|pax|riders?|persons?|people)(count|cnt|number|num)?|(party|group)(size)?"
    ],
    "allows_pooling": [
        rf"(allows?|accepts?|can|will|willing(to)?){_POOLING}|{_POOLING}(allowed|accepted|ok)|poolable|shareable"
    ],
    "pickup_time": _PICKUP_TIME,
    "dropoff_time": [rf"{_TRIP}{_END}{_WHEN}", rf"{_TRIP}{_STOP}{_WHEN}|tarr"],
    "duration_s": [
        rf"{_TRIP}(duration(s|sec|seconds)|seconds|timeinsecs)",
        rf"{_TRIP}duration{TIME_UNIT}|(trip|ride)minutes",
        rf"{_TRIP}duration|traveltime{TIME_UNIT}?|ttrav",
        TRIP_TIME,
    ],
}
"""For each meaning, patterns in order of preference. They match a name in lower case without its punctuation."""
Meanings = Mapping[str, Sequence[str]]


def compact(name: str) -> str:
    """Return a name's letters and digits in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).lower()))


def axis_of(meaning: str) -> str | None:
    """Return `lon` or `lat` for a coordinate."""
    axis = meaning.rpartition("_")[2]
    return axis if axis in ("lon", "lat") else None


def candidates(header: Sequence[str], meanings: Meanings) -> dict[str, list[int]]:
    """Return, for each meaning that is found, the columns that fit its best pattern.

    Words in brackets are optional. A name whose words fit in another order counts if none fits any pattern as it is,
    but see `VAGUE`.
    """
    spellings = list(zip(*map(_spellings, header), strict=True))
    found = {}
    for meaning, patterns in meanings.items():
        searches = [re.compile(rf"^(?:{pattern})$", re.MULTILINE).search for pattern in patterns]
        clear = patterns.index(VAGUE) if VAGUE in patterns else len(patterns)
        tries = (
            (search, names) for rank in (searches[:clear], searches[clear:]) for names in spellings for search in rank
        )
        fits = ([i for i, name in enumerate(names) if search(name)] for search, names in tries)
        if columns := next(filter(None, fits), None):
            found[meaning] = columns
    return found


def is_reordered(name: str, patterns: Sequence[str]) -> bool:
    """Tell whether a name fits none of some patterns as it is written."""
    return not any(re.fullmatch(pattern, form) for pattern in patterns for form in _spellings(name)[0].split("\n"))


@functools.lru_cache(maxsize=1024)
def _spellings(name: str) -> tuple[str, str]:
    """Return a name's compact forms, one on each line: those as it is written, and those of its words in any order."""
    bare = re.sub(r"\(.*\)|\[.*\]", "", name)
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W_]", bare)]
    words = [word for word in words if word not in _FILLERS]
    # rider_no numbers the riders, where no_of_riders counts them.
    fixed = len(words) > MOST_WORDS or words[-1:] == ["no"] or sum(map(str.isdigit, words)) > 1
    return f"{compact(name)}\n{compact(bare)}", "" if fixed else "\n".join(map("".join, itertools.permutations(words)))


def parse_mapping(mapping: str | None, meanings: Meanings) -> dict[str, str]:
    """Return the user's own name for each meaning."""
    named = split_pairs(mapping.split(",")) if mapping else {}
    for meaning in named:
        if meaning not in meanings:
            raise unknown("meaning in columns:", meaning, meanings)
    return named


def recognise(header: Sequence[str], meanings: Meanings, named: Mapping[str, str]) -> dict[str, int]:
    """Return the column of each meaning that is named or recognised."""
    found = candidates(header, meanings)
    for meaning, name in named.items():
        found[meaning] = [i for i, column in enumerate(header) if compact(column) == compact(name)]
        if not found[meaning]:
            raise unknown("column", name, [column.strip() for column in header])
    for meaning, columns in found.items():
        if len(columns) > 1 and meaning in ("time", "passengers", *PLACES):
            names = [header[i].strip() for i in columns]
            raise InputError(
                f"Both {' and '.join(map(repr, names))} could be {meaning}. "
                f"Choose: --set columns={meaning}={compact(names[0])}"
            )
    return {meaning: columns[0] for meaning, columns in found.items()}
