"""Recognising columns by what their names mean."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ridezoo.base.errors import InputError, unknown
from ridezoo.base.settings import split_pairs
from ridezoo.city.reading.rates import has_foreign_unit, has_remark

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
SHAPEFILE_LETTERS = 10
_LONG_NAMES = (
    *("allowed_uses", "facility_type", "link_type_name", "motor_vehicle", "travel_time", "free_flow_time"),
    *("free_flow_speed", "speed_limit", "bidirectional", "pickup_datetime", "dropoff_datetime", "request_time"),
    *("dropoff_longitude", "dropoff_latitude", "passenger_count", "shift_start"),
)
"""Usual names that a shapefile cuts off."""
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
    "am_pm": [],  # see half_days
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
    "dropoff_am_pm": [],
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
    but see `VAGUE`. So does the part of a name after a dot, and a usual name that a shapefile has cut off.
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
    """Return a name's compact forms, one on each line: those as it is written, and the others that it may have."""
    bare = re.sub(r"\(.*\)|\[.*\]", "", name)
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W_]", bare)]
    words = [word for word in words if word not in _FILLERS]
    # rider_no numbers the riders, where no_of_riders counts them.
    fixed = len(words) > MOST_WORDS or words[-1:] == ["no"] or sum(map(str.isdigit, words)) > 1
    others = [] if fixed else [*map("".join, itertools.permutations(words))]
    if qualified := re.fullmatch(r"\w\w\w+\.([A-Za-z]\w\w+)", bare.strip()):  # a database's table.column
        others.append(compact(qualified[1]))
    if len(cut := name.strip().lower()) == SHAPEFILE_LETTERS:
        others += [compact(whole) for whole in _LONG_NAMES if whole.startswith(cut)]
    return f"{compact(name)}\n{compact(bare)}", "\n".join(others)


def is_guess(name: str, patterns: Sequence[str]) -> bool:
    """Tell whether a name, as it is written, fits none of the patterns before `VAGUE`."""
    return is_reordered(name, list(itertools.takewhile(lambda pattern: pattern != VAGUE, patterns)))


def parse_mapping(mapping: str | None, meanings: Meanings, key: str = "columns") -> dict[str, str]:
    """Return the user's own name for each meaning. `key` is the scenario key that holds the mapping."""
    named = split_pairs(mapping.split(",")) if mapping else {}
    for meaning in named:
        if meaning not in meanings:
            raise unknown(f"meaning in {key}:", meaning, meanings)
    return named


class Override(NamedTuple):
    """What the user states of a meaning: `NAME`, `NAME (unit)`, `(unit)`, or `none` to leave it unread."""

    column: int | None = None
    unit: str = ""

    @classmethod
    def parse(cls, text: str, header: Sequence[str]) -> "Override":
        """Find the column that `text` names."""
        name, unit = split_unit(text)
        if unit and not name:
            return cls(None, unit)
        whole, bare = [*map(compact, header)], [compact(split_unit(column)[0]) for column in header]
        for names, wanted, stated in ((whole, text, ""), (whole, name, unit), (bare, name, unit)):
            if compact(wanted) in names:
                return cls(names.index(compact(wanted)), stated)
        if text.lower() == "none":
            return cls()
        raise unknown("column", text, [column.strip() for column in header])


def split_unit(name: str) -> tuple[str, str]:
    """Return a name without the brackets at its end, and what they hold."""
    match = re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", name.strip(), re.DOTALL)
    return (match[1], match[2].strip()) if match else (name.strip(), "")


def recognise(
    header: Sequence[str], meanings: Meanings, named: Mapping[str, str], key: str = "columns"
) -> dict[str, int]:
    """Return the column of each meaning that is named or recognised. Of several, one in a foreign unit yields."""
    overrides = {meaning: Override.parse(text, header) for meaning, text in named.items()}
    given = {meaning: column for meaning, (column, _) in overrides.items() if column is not None}
    found = {}
    for meaning, fitting in candidates(header, meanings).items():
        # One column may be both the time of the request and that of the pick-up.
        columns = [i for i in fitting if i not in given.values() or meaning == "time"]
        columns = [i for i in columns if not has_foreign_unit(meaning, header[i])] or columns
        columns = [i for i in columns if not has_remark(meaning, header[i])] or columns
        if meaning in given or not columns or overrides.get(meaning) == Override():
            continue
        if len(columns) > 1 and meaning in ("time", "passengers", *PLACES):
            names = [header[i].strip() for i in columns]
            raise InputError(
                f"Both {' and '.join(map(repr, names))} could be {meaning}. "
                f"Choose: --set {key}={meaning}={compact(names[0])}"
            )
        found[meaning] = columns[0]
    # `cost (per hour)` fits two meanings by its name, and one by its unit.
    foreign = {meaning for meaning, i in found.items() if has_foreign_unit(meaning, header[i])}
    taken = {i for meaning, i in found.items() if meaning not in foreign}
    found = {meaning: i for meaning, i in found.items() if meaning not in foreign or i not in taken}
    return {meaning: (found | given)[meaning] for meaning in meanings if meaning in found or meaning in given}
