"""Keeping a file's usable trips while it streams past, and counting the others by reason."""

import dataclasses
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ridezoo.base import limits
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.clocks import DAY_S
from ridezoo.city.keys import CityKeys, date_ranges, weekday_numbers
from ridezoo.city.reading.coordinates import SNAP_M, check_places, fits_if_swapped
from ridezoo.city.reading.later_days import one_day
from ridezoo.city.reading.records import TRIP, TRIP_WITH_POOLING, TripReport
from ridezoo.city.reading.trip_nodes import match_nodes
from ridezoo.city.reading.trip_rows import Rows, TripFile
from ridezoo.city.reading.zones import ZonePlacer
from ridezoo.city.sources import find_data
from ridezoo.city.street_arrays import Streets

STRAY_MONTH, STRAY_DAY = 0.005, 0.02
"""A day is stray if its month has less than this share of the rows, and it less than this share of a typical day's."""
ENOUGH_TRIPS = 20
"""Fewer trips do not show that their times are rounded."""


def clean_file(path: Path, keys: CityKeys, streets: Streets | None) -> tuple[Array, TripReport]:
    """Return a file's usable trips and its report. With no streets, nothing is snapped and all nodes are 0."""
    file, placer = TripFile(path, keys), None
    if file.zoned and streets is not None:
        if keys.zones is None:
            raise InputError(
                f"{path} has zone ids and no coordinates. Give the zones' shapes with --zones FILE; "
                "`ridezoo download --zones` fetches the TLC's."
            )
        placer = ZonePlacer(find_data(keys.zones), streets, keys.zone_seed, keys.zone_id, file.zone_sample())
    with file.table.naming_errors():
        records, report = clean(file, keys, streets, placer)
    if file.times.undated and not (keys.dates or keys.weekdays):
        records, days_note = one_day(records, from_start=keys.time_format == "seconds")
        if days_note:
            file.times.notes[days_note] = None
            later = Counter({"after the first day": report.usable - len(records)})
            report = _report(records, Counter(report.dropped) + later)
    if file.table.cut_line:
        report.rows, report.dropped["cut last line"] = report.rows + 1, 1
    readings = {"trips": file.table.reading()} | ({"zones": placer.reading} if placer else {})
    report.readings = {name: dataclasses.asdict(reading) for name, reading in readings.items()}
    report.columns, single = readings["trips"].columns, file.table.report.filled["passengers"]
    step_s = _rounding_s(records)
    report.places, report.relative = file.places, file.times.relative
    overrun = "" if keys.time_format == "seconds" else ", or since midnight if they run past its window"
    notes = {
        f"Each end is placed on a random street node of its zone (zone_seed={keys.zone_seed}).": placer,
        "It has no passenger column, so each trip is one rider.": "passengers" not in report.columns,
        f"{single:,} rows have no passenger count, and are taken as one rider.": single,
        f"The zones are not used, since its places are read as {file.places}. To place trips by zone, set "
        "columns=origin_zone=NAME,destination_zone=NAME.": keys.zones and not file.zoned,
        f"trips_crs is not used, since its places are read as {file.places}.": (
            keys.trips_crs and file.places != "coordinates"
        ),
        f"Its times are rounded to {step_s // 60} minute{'s' * (step_s > 60)}, so requests arrive in bursts. "
        f"time_spread_s={step_s} spreads them.": step_s,
        f"Its times are {file.times.unit} from the scenario's start{overrun}.": report.relative,
    }
    report.notes = [
        *(text for text, holds in notes.items() if holds),
        *file.times.notes,
        *file.table.report.notes.values(),
    ]
    if streets is not None and not report.usable:
        summary = f"{path} holds no usable trip: {report.reasons() or 'it has no rows'}."
        if placer and "unknown zone" in report.dropped:
            summary += f" The zones' ids are read from {placer.reading.columns['id']}; the key zone_id names another."
        if "unknown node" in report.dropped:
            summary += f" The graph's nodes have ids such as {streets.node_id[0]}: give the one that the trips are of."
        raise InputError(" ".join([summary, *file.table.report.notes.values()]))
    return records, report


def clean(
    chunks: Iterable[Rows], keys: CityKeys, streets: Streets | None, placer: ZonePlacer | None
) -> tuple[Array, TripReport]:
    """Return the usable trips as `TRIP` records in order of their time of day, and the counts."""
    kept, sample = list[Array](), np.empty((0, 2, 2))
    dropped: Counter[str] = Counter()
    per_day: Counter[int] = Counter()
    for rows in chunks:
        day = np.nan_to_num(rows.time_s // DAY_S).clip(-700_000, 2_900_000).astype(int)
        days, counts = np.unique(day[np.isfinite(rows.time_s)], return_counts=True)
        per_day.update(dict(zip(days.tolist(), counts.tolist(), strict=True)))
        if rows.ends.shape[2] == 2 and len(sample) < 1000:
            sample = np.concatenate([sample, rows.ends[~_lacks_coordinates(rows.ends)][:1000]])
        usable, nodes = _usable_rows(rows, day, keys, streets, placer, dropped)
        kept.append(np.empty(usable.sum(), TRIP if rows.allows_pooling is None else TRIP_WITH_POOLING))
        columns = (rows.time_s % DAY_S, *nodes.T, np.minimum(rows.passengers, 999), day, rows.duration_s)
        for name, column in zip(TRIP.names or (), columns, strict=True):
            kept[-1][name] = column[usable]
        if rows.allows_pooling is not None:
            kept[-1]["allows_pooling"] = rows.allows_pooling[usable]
        limits.TRIPS.check(sum(map(len, kept)))

    stray = _stray_days(per_day) if keys.dates is None else []
    for i, part in enumerate(kept if stray else []):
        kept[i] = part[~np.isin(part["day"], stray)]
        dropped["stray date"] += len(part) - len(kept[i])
    records = np.concatenate(kept or [np.empty(0, TRIP)])
    kept.clear()
    misplaced = dropped["far from any street"] + dropped["latitude and longitude swapped"]
    check_places(sample, streets if misplaced and not len(records) else None)
    if per_day and dropped["other days"] == per_day.total():
        raise InputError(
            f"no trip is on the selected days. Its dates run from {_date(min(per_day))} to {_date(max(per_day))}."
        )
    records = records[np.argsort(records["clock_s"], kind="stable")]
    return records, _report(records, +dropped)


def _usable_rows(
    rows: Rows, day: Array, keys: CityKeys, streets: Streets | None, placer: ZonePlacer | None, dropped: Counter[str]
) -> tuple[Array, Array]:
    """Return which rows are usable, and their nodes. Each other row is counted under the first reason that holds."""
    usable, nodes = np.ones(len(day), bool), np.zeros((len(day), 2), int)

    def drop(reason: str, fault: Array | np.bool_) -> None:
        dropped[reason] += int((usable & fault).sum())
        usable[fault] = False

    by_id = rows.ends.dtype == object
    zoned = rows.ends.shape[2] == 1 and not by_id
    drop("unreadable time", np.isnan(rows.time_s))
    drop("other days", ~_selected(day, keys))
    if zoned:
        drop("unknown zone", np.isnan(rows.ends).any(axis=(1, 2)))
    elif not by_id:
        drop("no coordinates", _lacks_coordinates(rows.ends))
    drop("no passengers", rows.passengers == 0)
    drop("bad passenger count", ~(rows.passengers > 0) | (rows.passengers % 1 != 0))
    if by_id:
        nodes, faults = match_nodes(rows.ends[:, :, 0], streets)
        for reason, fault in faults.items():
            drop(reason, fault)
    elif placer is not None:
        nodes, known, has_streets = placer.place(rows.ends[:, :, 0])
        drop("unknown zone", ~known.all(axis=1))
        drop("zone without streets", ~has_streets.all(axis=1))
    elif not zoned:
        drop("coordinates out of range", (np.abs(rows.ends) > (180, 90)).any(axis=(1, 2)))
        if streets is None:
            drop("same place", (rows.ends[:, 0] == rows.ends[:, 1]).all(axis=1))
        else:
            distance_m = np.zeros(nodes.shape)
            distance_m[usable], nodes[usable] = streets.nearest(streets.plane.to_xy(rows.ends[usable]), SNAP_M)
            far = distance_m > SNAP_M
            swapped = far.copy()
            swapped[far] = fits_if_swapped(rows.ends[far], streets)
            drop("latitude and longitude swapped", swapped.any(axis=1))
            drop("far from any street", far.any(axis=1))
    if streets is not None:
        drop("same node", nodes[:, 0] == nodes[:, 1])
    return usable, nodes


def _lacks_coordinates(ends: Array) -> Array:
    """A pair of zeros means none. So does one zero, unless the other end is near the equator or meridian too."""
    return (np.isnan(ends) | ((ends == 0) & ((np.abs(ends[:, ::-1]) > 2) | (ends[:, :, ::-1] == 0)))).any(axis=(1, 2))


def _selected(day: Array, keys: CityKeys) -> Array:
    selected = np.ones(len(day), bool)
    if keys.dates:
        dates = day.astype("datetime64[D]")
        selected = np.any(
            [(dates >= np.datetime64(a)) & (dates <= np.datetime64(b)) for a, b in date_ranges(keys.dates)], axis=0
        )
    return selected & np.isin((day + 3) % 7, weekday_numbers(keys.weekdays or "mon..sun"))


def _rounding_s(records: Array) -> int:
    """Return the whole minutes, in seconds, that all times are multiples of, or 0 unless most trips share a time."""
    clock_s = records["clock_s"]
    if len(records) < ENOUGH_TRIPS or (clock_s % 60).any():
        return 0
    instants = np.unique(clock_s).astype(int)
    return int(np.gcd.reduce([*instants, 3600])) if 2 < len(instants) <= len(records) / 2 else 0


def _stray_days(per_day: Counter[int]) -> list[int]:
    if not per_day:
        return []
    days, counts = np.array(sorted(per_day.items(), key=lambda item: item[1])).T
    typical = counts[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    month = np.unique(days.astype("datetime64[D]").astype("datetime64[M]"), return_inverse=True)[1]
    return days[
        (np.bincount(month, counts)[month] < STRAY_MONTH * counts.sum()) & (counts < STRAY_DAY * typical)
    ].tolist()


def _report(records: Array, dropped: Counter[str]) -> TripReport:
    report = TripReport(len(records) + dropped.total(), len(records), dict(dropped))
    report.per_hour = np.diff(np.searchsorted(records["clock_s"], np.arange(25) * 3600)).tolist()
    days = np.unique(records["day"]).tolist()
    if days:
        edges = [
            (day, pick(records["clock_s"][records["day"] == day]))
            for day, pick in ((days[0], np.min), (days[-1], np.max))
        ]
        dated = days[-1] > 400
        first, last = (str(np.datetime64(int(day * DAY_S + clock_s), "s")) for day, clock_s in edges)
        report.first, report.last = (text.replace("T", " ") if dated else text[11:] for text in (first, last))
        report.days = [_date(day) for day in days if dated]
    return report


def _date(day: int) -> str:
    return str(np.datetime64(day, "D"))
