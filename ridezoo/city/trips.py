"""Trips between coordinates, snapped to trips between street nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ridezoo.arrays import Array
from ridezoo.cache import cached
from ridezoo.city.streets import Streets
from ridezoo.files import file_hash

if TYPE_CHECKING:
    import pandas as pd

SNAP_M = 200.0
TRIP = np.dtype([("clock_s", "f8"), ("origin", "i4"), ("destination", "i4"), ("passengers", "i4")])
REASONS = ("no coordinates", "no passengers", "far from any street", "same node")


@dataclass(frozen=True, eq=False)
class Trips:
    """The usable trips of a file, with all its days folded onto one clock."""

    key: str
    """A hash of the file's content."""
    records: Array
    """`TRIP` records, sorted by seconds since midnight."""
    dropped: dict[str, int]
    """How many rows were left out, by reason."""


def read_trips(path: Path, streets: Streets) -> Trips:
    """Read a trip file and snap it to the streets."""

    def load() -> "pd.DataFrame":
        from ridezoo.city.trip_files import read_trip_file

        return read_trip_file(path)

    return cached_trips(file_hash(path), load, streets)


def cached_trips(key: str, load: Callable[[], "pd.DataFrame"], streets: Streets) -> Trips:
    """Snap the table that `load` gives, which is called only on the first use of `key` with these streets."""
    records, counts = cached("trips", (key, streets.key), ["records", "dropped"], lambda: snap(load(), streets))
    return Trips(key, records, {reason: int(n) for reason, n in zip(REASONS, counts, strict=True) if n})


def snap(table: "pd.DataFrame", streets: Streets) -> tuple[Array, Array]:
    """Return the usable rows as `TRIP` records, and the number dropped for each of `REASONS`."""
    ends = table[["origin_lon", "origin_lat", "destination_lon", "destination_lat"]].to_numpy(float).reshape(-1, 2, 2)
    ends = np.nan_to_num(ends, posinf=0, neginf=0)
    distance_m, node = streets.nearest(streets.plane.to_xy(ends))
    faults = [
        (ends == 0).all(axis=2).any(axis=1),
        ~(table["passengers"].to_numpy(float) >= 1),
        (distance_m > SNAP_M).any(axis=1),
        node[:, 0] == node[:, 1],
    ]
    reason = np.select(faults, range(len(REASONS)), len(REASONS))
    usable = reason == len(REASONS)
    records = np.zeros(usable.sum(), TRIP)
    records["clock_s"] = table["clock_s"].to_numpy()[usable]
    records["origin"], records["destination"] = node[usable].T
    records["passengers"] = table["passengers"].to_numpy()[usable]
    return records[np.argsort(records["clock_s"], kind="stable")], np.bincount(reason, minlength=5)[:-1]
