"""Manhattan's trips where the whole day has not been downloaded: only the hours that a run reads are fetched."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path

from ridezoo.base.arrays import Array
from ridezoo.city.clocks import DAY_S
from ridezoo.city.keys import CityKeys
from ridezoo.city.manhattan import ALL_HOURS, hour_spans, hours_between
from ridezoo.city.sources import find_data, stamp
from ridezoo.city.streets import Streets
from ridezoo.city.trips import Trips, read_trips


@dataclass(frozen=True, eq=False)
class TripsOfHours(Trips):
    """`key`, `records` and `report` are those of some hours. `between` fetches any other hour that it is asked for."""

    hours: frozenset[int]
    streets: Streets
    keys: CityKeys

    def between(self, start_s: float, end_s: float) -> Array:
        """Return the records that the whole day has from one time of day up to another."""
        hours = hours_between(max(start_s, 0), min(end_s, DAY_S))
        if hours <= self.hours:
            return super().between(start_s, end_s)
        return open_hours(self.hours | hours, self.streets, self.keys).between(start_s, end_s)


def open_hours(hours: frozenset[int], streets: Streets, keys: CityKeys) -> Trips:
    """Return the Manhattan trips of at least some hours."""
    path = find_data(keys.trips, hours=hours)
    return _read_hours(path, ALL_HOURS if path.name == keys.trips else hours, streets, keys, stamp(path))


@functools.lru_cache(maxsize=4)
def _read_hours(path: Path, hours: frozenset[int], streets: Streets, keys: CityKeys, stamps: object) -> Trips:
    trips = read_trips(path, streets, keys)
    if hours == ALL_HOURS:
        return trips
    spans = " and ".join(f"{start:02}:00-{end:02}:00" for start, end in hour_spans(hours))
    said = (
        f"These are the trips of {spans} only. Results are the same as with the whole day, which `ridezoo download` "
        "fetches, but the hash of the trips differs, since it covers these hours alone."
    )
    report = replace(trips.report, notes=[*trips.report.notes, said])
    return TripsOfHours(trips.key, trips.records, report, hours, streets, keys)
