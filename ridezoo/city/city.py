"""A city: streets, and the trips on them."""

import functools
from dataclasses import dataclass
from pathlib import Path

from ridezoo.city.demo import demo_streets, demo_trips
from ridezoo.city.sources import find_data
from ridezoo.city.streets import Streets, read_streets
from ridezoo.city.trips import Trips, read_trips

GENERATED = "generated"


@dataclass(frozen=True, eq=False)
class City:
    """Streets and trips, each read from a file or generated."""

    streets: Streets
    trips: Trips

    def __deepcopy__(self, memo: dict[int, object]) -> "City":
        """Copies of an env share the read-only data."""
        return self

    @property
    def generated(self) -> str:
        """Say what is generated and not real, such as "generated demand". Empty for real data."""
        parts = {"streets": self.streets.key, "demand": self.trips.key}
        made_up = [part for part, key in parts.items() if key.startswith(GENERATED)]
        return f"{GENERATED} {' and '.join(made_up)}" if made_up else ""


def open_city(graph: str, trips: str) -> City:
    """Return the city of a graph file and a trip file. Either can be "generated"."""
    graph_file, trip_file = (None if name == GENERATED else find_data(name) for name in (graph, trips))
    streets = _streets(graph_file, _stamp(graph_file))
    return City(streets, _trips(trip_file, _stamp(trip_file), streets))


def _stamp(path: Path | None) -> object:
    return path and (path.resolve(), path.stat().st_mtime_ns, path.stat().st_size)


@functools.lru_cache(maxsize=4)
def _streets(path: Path | None, stamp: object) -> Streets:
    return read_streets(path) if path else demo_streets()


@functools.lru_cache(maxsize=4)
def _trips(path: Path | None, stamp: object, streets: Streets) -> Trips:
    return read_trips(path, streets) if path else demo_trips(streets)
