"""The edges' travel times by period of the day: finding a scenario's, and writing them to a file."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ridezoo.base.arrays import Array, read_only
from ridezoo.base.files import atomic, text_hash, user_path
from ridezoo.base.progress import note
from ridezoo.city.clocks import format_clock, seconds_of
from ridezoo.city.graph_files.folders import network_files, other_times, time_folders, time_table
from ridezoo.city.keys import AUTO, BASE, GENERATED, CityKeys
from ridezoo.city.readings import Reading, say
from ridezoo.city.sources import find_data, stamp
from ridezoo.city.street_arrays import Streets


class EdgeTimes(NamedTuple):
    """A period lasts until the next begins, and the last until the end of the day."""

    key: str
    """A hash of the content."""
    start_s: Array
    """When each period begins, in rising seconds since midnight. The first is 0."""
    time_s: Array
    """Indexed `[period, edge]`, with edges as in `Streets.edges`. Finite, and above 0 wherever the base time is."""

    @classmethod
    def of(cls, start_s: Array, time_s: Array) -> "EdgeTimes":
        """Return read-only copies of these times, under the hash of their content."""
        start_s, time_s = read_only(np.array(start_s, float)), read_only(np.array(time_s, float, order="C"))
        return cls(text_hash(start_s.tobytes(), time_s.tobytes()), start_s, time_s)


def open_edge_times(keys: CityKeys, streets: Streets) -> EdgeTimes | None:
    """Return the times that a scenario's keys name, and say what was assumed. Unchanged files give the same object."""
    times, notes, readings = _open(keys, streets)
    if notes:
        note(" ".join(notes))
    for name, reading in readings.items():
        say(name, reading)
    return times


def edge_time_notes(keys: CityKeys, streets: Streets) -> list[str]:
    """Return what `open_edge_times` says."""
    return list(_open(keys, streets)[1])


def write_edge_times(path: Path, streets: Streets, times: EdgeTimes) -> None:
    """Save a CSV with a row for each edge and a column for each period. Parallel edges keep their order."""
    import pandas as pd

    ends = {"from_node": streets.node_id[streets.edges["tail"]], "to_node": streets.node_id[streets.edges["head"]]}
    with atomic(user_path(path)) as scratch:
        pd.DataFrame(ends | dict(zip(map(format_clock, times.start_s), times.time_s, strict=True))).to_csv(
            scratch, index=False
        )


def _open(keys: CityKeys, streets: Streets) -> tuple[EdgeTimes | None, tuple[str, ...], dict[str, Reading]]:
    path = _source(keys)
    if path is None:
        return None, (), {}
    unused_notes = _unused_times_notes(path) if path.is_dir() else ()
    if keys.edge_times == AUTO and not time_folders(path):
        return None, unused_notes, {}
    if path.is_dir():
        files = [*time_folders(path).values(), time_table(path)]
    else:  # a file of dynamics names folders beside it
        files = [path, *path.parent.glob("*/edges_td_att.*")]
    times, notes, reading = _read(
        path, streets, seconds_of(keys.edge_times_start), keys.edge_time_columns, keys.timezone, stamp(*files)
    )
    return times, notes + unused_notes, {path.name or str(path): reading}


def _unused_times_notes(folder: Path) -> tuple[str, ...]:
    """FleetPy's scenario chooses a file of dynamics, so none is chosen here."""
    if not (others := other_times(folder)):
        return ()
    choice = next((path for path in others if path.is_file()), others[0])
    names = ", ".join(path.name for path in others[:5]) + ", ..." * (len(others) > 5)
    return (f"The edge times in {names} are not used. To use them, set a key such as edge_times={choice}.",)


def _source(keys: CityKeys) -> Path | None:
    if keys.edge_times is None or keys.edge_times == BASE:
        return None
    if keys.edge_times != AUTO:
        return find_data(keys.edge_times, or_folder=True)
    files = None if keys.graph == GENERATED else network_files(find_data(keys.graph, or_folder=True))
    if files is None:
        return None
    folder = files.edges.parent.resolve()
    return folder.parent if folder.name == "base" else None


@functools.lru_cache(maxsize=4)
def _read(
    path: Path, streets: Streets, first_s: int, mapping: str | None, timezone: str | None, stamps: object
) -> tuple[EdgeTimes, tuple[str, ...], Reading]:
    from ridezoo.city.edge_time_files.sources import read_edge_times

    start_s, time_s, notes, reading = read_edge_times(path, streets, first_s, mapping, timezone)
    count = f"{len(start_s)} periods" if len(start_s) > 1 else "the whole day"
    summary = f"{path.name or path}: edge times for {count}; edge_times={BASE} turns them off."
    return EdgeTimes.of(start_s, time_s), (summary, *notes), reading
