"""A trip file's rows as plain arrays, in whatever layout the file has."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.clocks import DAY_S
from ridezoo.city.keys import CityKeys
from ridezoo.city.reading.columns import TRIP_COLUMNS, compact
from ridezoo.city.reading.coordinates import to_lonlat
from ridezoo.city.reading.ids import id_text
from ridezoo.city.reading.numerals import numbers
from ridezoo.city.reading.pooling import read_pooling
from ridezoo.city.reading.table_reader import Table
from ridezoo.city.reading.times import TimeReader
from ridezoo.city.reading.trip_layout import ENDS, NODES, choose_columns, duration_unit

TLC_UNKNOWN_ZONES = (264, 265)
LONGEST_BOOKING_S = 366 * DAY_S


class Rows(NamedTuple):
    """One chunk of trips. What is missing or cannot be read is NaN."""

    time_s: Array
    """On the wall clock, since 1970."""
    ends: Array
    """For each trip and each of its two ends, a longitude and a latitude, a zone id alone, or a node's id as text."""
    passengers: Array
    duration_s: Array
    allows_pooling: Array | None = None


class TripFile:
    """Recognises a file's layout at once, and reads it when iterated over."""

    def __init__(self, path: Path, keys: CityKeys) -> None:
        self.table = table = Table(path, TRIP_COLUMNS, keys.columns)
        self.places = choose_columns(table, keys)
        self.zoned = self.places == "zones"
        self.times = TimeReader(table, keys)
        self._keys, self._rng = keys, np.random.default_rng([keys.zone_seed, 1])
        self.booked = 0
        """How many rows are timed by an earliest pick-up that is after their request."""

    def __iter__(self) -> Iterator[Rows]:
        first = True
        for chunk in self.table.chunks():
            with self.table.naming_errors():
                rows = self._rows(chunk)
            unread = chunk["time"][np.isnan(rows.time_s)].dropna()
            if first and 2 * len(unread) > len(chunk):
                beside = f" beside {str(chunk['date'][unread.index[0]])!r}" if "date" in chunk else ""
                raise InputError(
                    f"{self.table.path}: cannot read a date and a time of day in {str(unread.iloc[0])!r}{beside} "
                    f"(row {unread.index[0]}). Set time_format to a pattern such as %d.%m.%Y %H:%M, "
                    "or name another column with columns=time=NAME."
                )
            first = False
            yield rows

    def _rows(self, chunk: pd.DataFrame) -> Rows:
        time_s = self.times.read(chunk, "time")
        if "earliest_time" in chunk:
            time_s = self._earliest_pickups(chunk, time_s)
        pickup_s = time_s
        if "pickup_time" in chunk:
            pickup_s = self.times.read(chunk, "pickup_time")
            time_s = np.where(chunk["time"].isna() & np.isnan(time_s), pickup_s, time_s)
        duration_s = np.full(len(chunk), np.nan)
        if "duration_s" in chunk:
            duration_s = self._durations(chunk)
        elif "dropoff_time" in chunk:
            duration_s = self.times.read(chunk, "dropoff_time") - pickup_s
        ends = np.column_stack([self._end(chunk, meaning) for meaning in ENDS[self.places]])
        if self.zoned and compact(self.table.header[self.table.columns["origin_zone"]]) == "pulocationid":
            ends[np.isin(ends, TLC_UNKNOWN_ZONES)] = np.nan
        passengers = np.ones(len(chunk))
        if "passengers" in chunk:
            empty = chunk["passengers"].isna().to_numpy()
            self.table.report.filled["passengers"] += int(empty.sum())
            passengers = np.where(empty, 1, self.table.values(chunk, "passengers"))
        pooling = read_pooling(self.table, chunk) if "allows_pooling" in chunk else None
        ends = ends.reshape(len(chunk), 2, len(ENDS[self.places]) // 2)
        if self.places == "coordinates" and self._keys.trips_crs:
            ends = to_lonlat(ends, self._keys.trips_crs)
            self.table.report.units |= dict.fromkeys(ENDS[self.places], self._keys.trips_crs)
        if self._keys.time_spread_s:
            time_s = time_s + self._rng.uniform(0, self._keys.time_spread_s, len(chunk))
        return Rows(time_s, ends, passengers, duration_s, pooling)

    def zone_sample(self) -> dict[str, Array]:
        """Return the zone ids of the first rows, by the name of their column."""
        first = next(self.table.chunks(*ENDS["zones"]), pd.DataFrame(columns=list(ENDS["zones"])))
        return {self.table.name(meaning): numbers(first[meaning]) for meaning in ENDS["zones"]}

    def _end(self, chunk: pd.DataFrame, meaning: str) -> Array:
        if meaning not in NODES:
            return self.table.values(chunk, meaning)
        # FleetPy also writes positions: two nodes and the share of the way between them, or a node on no edge.
        text = chunk[meaning].astype("string").str.replace(r";(-1|None);(-1|None)(\.0)?$", "", regex=True)
        on_edge = text[text.str.fullmatch(r"[^;]+;[^;]+;[\d.eE-]+").fillna(False)]
        if len(on_edge):
            tail, head, share = (part for _, part in on_edge.str.split(";", expand=True).items())
            text[on_edge.index] = head.where(numbers(share) > 0.5, tail)
            self.table.report.notes.setdefault(
                "positions", f"Positions on an edge, such as {on_edge.iloc[0]}, are moved to its nearer node."
            )
        return id_text(text)

    def _earliest_pickups(self, chunk: pd.DataFrame, time_s: Array) -> Array:
        """Return each row's earliest pick-up, where it has one, and else the time of its request."""
        name, notes = self.table.name("earliest_time"), self.table.report.notes
        try:
            due_s = self.times.read(chunk, "earliest_time")
        except InputError as error:
            notes["earliest_time"] = f"{name} is not read: {error}"
            return time_s
        ahead_s = due_s - time_s
        used = np.isfinite(due_s) & ~(ahead_s < 0) & ~(ahead_s > LONGEST_BOOKING_S)
        if len(odd := chunk["earliest_time"][~used].dropna()):
            notes.setdefault(
                "earliest_time",
                f"In row {odd.index[0]}, {name} {str(odd.iloc[0])!r} is not a time from the request on. "
                f"Such rows are timed by {self.table.name('time')}.",
            )
        self.booked += int((used & (ahead_s != 0)).sum())
        if self.booked:
            notes["booked"] = (
                f"{self.booked:,} rows are reservations, and are timed by {name}, not {self.table.name('time')}. "
                "Set lookahead_s to make requests known ahead of their time."
            )
        return np.where(used, due_s, time_s)

    def _durations(self, chunk: pd.DataFrame) -> Array:
        """An episode needs no durations, so a file is not refused for a column that only may hold them."""
        name, notes = self.table.name("duration_s"), self.table.report.notes
        if duration_unit(self.table) or "duration_s" in self.table.named:
            return self.table.values(chunk, "duration_s")
        try:
            duration_s = self.table.values(chunk, "duration_s")
        except InputError as error:
            notes["duration unit"] = f"Its durations are not read: {error}"
            return np.full(len(chunk), np.nan)
        if np.isfinite(numbers(chunk["duration_s"].head(200))).any():
            notes["duration unit"] = f"{name} is read as a duration in seconds. If it is not, add (min) to the name."
        return duration_s
