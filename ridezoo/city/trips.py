"""The usable trips of a file, as trips between street nodes, and the account of those that were left out."""

import bisect
import dataclasses
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ridezoo import limits
from ridezoo.arrays import Array
from ridezoo.cache import cached
from ridezoo.city.keys import CityKeys
from ridezoo.city.sources import find_data
from ridezoo.city.streets import Streets
from ridezoo.files import file_hash

TRIP = np.dtype(
    [
        ("clock_s", "f8"),
        ("origin", "u2"),
        ("destination", "u2"),
        ("passengers", "u2"),
        ("day", "i4"),
        ("duration_s", "f4"),
    ]
)
"""`clock_s` counts from midnight and `day` from 1970; `duration_s` is the recorded one, or NaN."""


@dataclass
class TripReport:
    """What a trip file holds. `rows` is `usable` plus all that were `dropped`."""

    rows: int = 0
    usable: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    first: str | None = None
    last: str | None = None
    days: list[str] = field(default_factory=list)
    """The dates of the usable trips."""
    per_hour: list[int] = field(default_factory=list)
    places: str = "coordinates"
    """Or `zones`."""
    relative: bool = False
    """Whether times are seconds from the scenario's `start`."""
    columns: dict[str, str] = field(default_factory=dict)
    """The column that was read for each meaning."""
    notes: list[str] = field(default_factory=list)

    def reasons(self) -> str:
        """List the numbers dropped, by reason."""
        return ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items())

    def __str__(self) -> str:
        dropped = f"; left out: {self.reasons()}" if self.dropped else ""
        folded = [f"{len(self.days)} days are folded onto one clock."] if len(self.days) > 1 else []
        return " ".join([f"{self.usable:,} of {self.rows:,} trips are usable{dropped}.", *folded, *self.notes])


@dataclass(frozen=True, eq=False)
class Trips:
    """Trips with all their days folded onto one clock."""

    key: str
    """A hash of the file's content."""
    records: Array
    """`TRIP` records, sorted by `clock_s`."""
    report: TripReport

    def between(self, start_s: float, end_s: float) -> Array:
        """Return the records from one time of day up to another."""
        first, last = (bisect.bisect_left(self.records["clock_s"], time_s) for time_s in (start_s, end_s))
        return self.records[first:last]


def read_trips(path: Path, streets: Streets, keys: CityKeys) -> Trips:
    """Read a trip file, and snap it to the streets."""
    limits.TRIP_FILE_BYTES.check(path.stat().st_size)

    def build() -> tuple[Array, TripReport]:
        from ridezoo.city.reading.cleaning import clean_file

        return clean_file(path, keys, streets)

    zones = keys.zones and find_data(keys.zones)
    how = keys.city_keys().model_dump(exclude={"graph", "trips", "zones"})
    return cached_trips(file_hash(path), (streets.key, zones and file_hash(zones), how), build)


def cached_trips(key: str, context: object, build: Callable[[], tuple[Array, TripReport]]) -> Trips:
    """Return the trips that `build` gives, which is called only on the first use of `key` in this context."""

    def arrays() -> tuple[Array, Array]:
        records, report = build()
        return records, np.frombuffer(json.dumps(dataclasses.asdict(report)).encode(), np.uint8)

    records, report = cached("trips", (key, context), ["records", "report"], arrays)
    return Trips(key, records, TripReport(**json.loads(report.tobytes())))
