"""Which of a trip file's columns are read. Where the names leave that open, the first rows decide."""

import re

import numpy as np
import pandas as pd

from ridezoo.base.errors import InputError
from ridezoo.city.keys import CityKeys
from ridezoo.city.reading.columns import PLACES, TRIP_COLUMNS, TRIP_TIME, candidates, compact, is_reordered
from ridezoo.city.reading.half_days import find_half_days
from ridezoo.city.reading.numerals import numbers
from ridezoo.city.reading.other_formats import refuse_other_formats
from ridezoo.city.reading.party_sizes import are_labels, is_serial, surely_counts
from ridezoo.city.reading.table_reader import Table, cells_match
from ridezoo.city.reading.units import time_unit

ZONES = ("origin_zone", "destination_zone")
NODES = ("origin_node", "destination_node")
ENDS = {"coordinates": tuple(PLACES), "zones": ZONES, "nodes": NODES}
"""The ways to give a trip's ends, and their columns."""
GEOCODE = (
    "ridezoo looks up no addresses. Convert them to longitudes and latitudes first, such as with osmnx.geocode, "
    "and give each its own column: origin_lon, origin_lat, destination_lon and destination_lat."
)
SAMPLE_ROWS = 2000
_ADDRESS = r"addr|adresse|(street|place|location|station|stop)(name)?$"
_VOLUME = r"(od|total|n|num|number)?(of)?(volumes?|flows?|demand|trips|(trip)?count)"
_GEOMETRY = r"(?s)(\[\s*[\[(]|\(?\s*-?\d+\.\d+\s*[,; ]\s*-?\d+\.\d|\[\s*-?\d+\.\d|(multi)?(point|linestring)\s*\().*"


def choose_columns(table: Table, keys: CityKeys) -> str:
    """Leave in `table.columns` those that are to be read, and return the key of `ENDS` that the file has."""
    table.require_stated()
    places = _places(table, keys)
    if "time" not in table.columns and places != "coordinates":
        _refuse_volumes(table)
    table.require("time", *ENDS[places])
    _drop(table, *(meaning for other in ENDS if other != places for meaning in ENDS[other]))
    with table.naming_errors():
        _tell_parties_from_labels(table)
        _check_reordered_time_name(table)
    if "time" not in table.named and keys.time_format not in ("seconds", "midnight", "minutes", "hours", "clock"):
        with table.naming_errors():
            _tell_time_from_duration(table)
    time = table.columns["time"]
    others = ("date", "pickup_time", "earliest_time", "duration_s")
    _drop(table, *(meaning for meaning in others if table.columns.get(meaning) == time))
    if "time" in table.named and "earliest_time" not in table.named:
        _drop(table, "earliest_time")
    if {"duration_s", "dropoff_time"} <= set(table.columns) and "duration_s" not in table.named:
        # Minutes are often rounded, and the two times are not.
        _drop(table, *([] if duration_unit(table) == "seconds" else ["duration_s"]))
    find_half_days(table)
    return places


def duration_unit(table: Table) -> str | None:
    """Return the unit that the name of the durations states, if any."""
    name = table.name("duration_s")
    return time_unit(name) or ("seconds" if re.search("(s|sec|^ttrav)$", compact(name)) else None)


def _drop(table: Table, *meanings: str) -> None:
    table.columns = {meaning: column for meaning, column in table.columns.items() if meaning not in meanings}


def _places(table: Table, keys: CityKeys) -> str:
    found = set(table.columns)
    for places in ("nodes", "coordinates", "zones"):
        if table.named & set(ENDS[places]):
            return places
    if found >= set(PLACES):
        return "coordinates"
    surely_nodes = found >= set(NODES) and "node" in table.name(NODES[0]).lower()
    if found >= set(NODES) and not found & set(ZONES) and keys.zones and not surely_nodes:
        table.columns |= {zone: table.columns[node] for zone, node in zip(ZONES, NODES, strict=True)}
        return "zones"
    if found >= set(NODES) and not (found >= set(ZONES) and (keys.zones or not surely_nodes)):
        return "nodes"
    if "destination_zone" in found:
        return "zones"
    if not found & set(PLACES):
        refuse_other_formats(table.path)
        _refuse_geometries(table)
        addresses = [name.strip() for name in table.header if re.search(_ADDRESS, compact(name))]
        if len(addresses) > 1 and not found & set(ZONES):
            raise InputError(f"{table.path} gives its places as addresses, in {', '.join(addresses)}. {GEOCODE}")
    if "time" in found and not found & {"destination_lon", "destination_lat", "destination_node"}:
        names = ", ".join(name.strip() for name in table.header)
        raise InputError(
            f"{table.path} has no destinations, which a trip needs. Its columns: {names}. If they are there under "
            "other names, say which: --set columns=destination_lon=NAME,destination_lat=NAME, or destination_node=NAME"
        )
    return (
        "zones" if found & set(ZONES) else "nodes" if found & set(NODES) and not found & set(PLACES) else "coordinates"
    )


def _refuse_volumes(table: Table) -> None:
    if volumes := [name for name in table.unread().values() if re.fullmatch(_VOLUME, compact(name))]:
        raise InputError(
            f"{table.path} has no column for time, and seems to hold volumes between zones, in {volumes[0]}, which "
            "ridezoo does not read. Convert it by drawing trips from the volumes, each with a time, and save a row "
            "for each trip. If its rows are trips, name their time: --set columns=time=NAME"
        )


def _refuse_geometries(table: Table) -> None:
    names = [
        table.header[i].strip() for i, cells in table.unread_cells().items() if cells_match(cells, _GEOMETRY).any()
    ]
    if names:
        raise InputError(
            f"{table.path} gives its places as points or lines, in {', '.join(names)}, which ridezoo does not read. "
            "Save each trip's first and last point as origin_lon, origin_lat, destination_lon and destination_lat."
        )


def _sample(table: Table) -> pd.DataFrame:
    return next(table.chunks(), pd.DataFrame(columns=list(table.columns))).head(SAMPLE_ROWS)


def _tell_parties_from_labels(table: Table) -> None:
    if "passengers" not in table.columns or "passengers" in table.named or surely_counts(table.name("passengers")):
        return
    if are_labels(_sample(table)["passengers"], name := table.name("passengers")):
        _drop(table, "passengers")
        table.report.notes["passengers"] = (
            f"{name} seems to hold ids or labels. If it counts riders, set columns=passengers={compact(name)}."
        )


def _check_reordered_time_name(table: Table) -> None:
    """`time_order` may be a rank. A column such as `date` is then used instead, if it has the whole time."""
    name, patterns = table.name("time"), TRIP_COLUMNS["time"]
    if "time" in table.named or not is_reordered(name, patterns):
        return
    as_written = ["" if is_reordered(column, patterns) else column for column in table.header]
    if not (other := candidates(as_written, {"time": patterns}).get("time")):
        return
    sample = _sample(table)
    is_date = other[0] == table.columns.get("date")
    if _has_clock(sample["date"], on_the_hour=False) if is_date else is_serial(sample["time"]):
        table.columns["time"] = other[0]
        table.report.notes["time column"] = f"Requests are timed by {table.name('time')}, and not by {name}."


def _tell_time_from_duration(table: Table) -> None:
    """`trip_time` is the time of day in some files, and how long the trip took in others."""
    columns, name = table.columns, table.name("time")
    doubtful = bool(candidates([name], {"time": [TRIP_TIME]}))
    dated = columns.get("date", columns["time"]) != columns["time"]
    if not (doubtful or dated):
        return
    sample = _sample(table)
    values = numbers(sample["time"])
    if dated and _has_clock(sample["date"], on_the_hour=doubtful) and (doubtful or np.isfinite(values).any()):
        if doubtful:
            columns.setdefault("duration_s", columns["time"])
        columns["time"] = columns["date"]
        table.report.notes["time column"] = f"Requests are timed by {table.name('date')}, and not by {name}."
    elif doubtful and set(PLACES) <= set(columns):
        lon, lat, to_lon, to_lat = (numbers(sample[meaning]) for meaning in PLACES)
        pairs = pd.DataFrame({"time": values, "way": np.hypot((to_lon - lon) * np.cos(np.radians(lat)), to_lat - lat)})
        if pairs.corr("spearman", min_periods=20).iloc[0, 1] > 0.7:
            raise InputError(
                f"{name} grows with the trips' lengths, so it is a duration, and no other column is a request's time. "
                f"Name the one that is, even if it is this one: --set columns=time=NAME"
            )


def _has_clock(dates: pd.Series, *, on_the_hour: bool) -> bool:
    """Tell whether dates have times of day. A midnight may be shifted to a full hour by its time zone."""
    if np.isfinite(serials := numbers(dates)).any():  # a spreadsheet's days, or epoch seconds
        return bool(np.nansum(serials % 1) or (1e9 < np.nanmedian(serials) < 1e10 and np.nansum(serials % 1800)))
    clocks = dates.dropna().astype("string").str.extract(r"(?i)[\sT](\d\d?):(\d\d(?::\d\d)?)")
    hours, rest = numbers(clocks[0]), clocks[1].dropna()
    return bool(rest.str.contains("[1-9]").any() or (on_the_hour and len(set(hours[np.isfinite(hours)])) > 2))
