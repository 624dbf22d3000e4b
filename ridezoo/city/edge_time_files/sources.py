"""A whole day of times for every edge, from a file or folder that may leave some out."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.clocks import DAY_S
from ridezoo.city.edge_time_files.edge_table import RawEdgeTimes, period_starts, read_table
from ridezoo.city.edge_time_files.periods import check_count
from ridezoo.city.graph_files.folders import time_folders, time_table
from ridezoo.city.reading.network_columns import EDGE_TIME_COLUMNS
from ridezoo.city.reading.table_reader import Table
from ridezoo.city.reading.times import ZONE_IN_NAME
from ridezoo.city.readings import Reading
from ridezoo.city.street_arrays import Streets

_NOTES = {
    "late": "{:,} periods begin at 24:00 or later, and are left out.",
    "early": "The base times hold until its first period.",
    "unmatched": "{:,} rows are of no edge that is used, and are left out.",
    "repeats": "{:,} times are given more than once, and are averaged.",
    "unusable": "{:,} times are zero, negative or missing, and take their edge's median, or else its base time.",
    "unlisted": "{:,} edges are not listed, and keep their base time.",
    "gaps": "{:,} edges are not listed in every period, and have their base time in the others.",
    "carried": "{:,} edges are not listed in every folder, and keep the time that they had before.",
}


def read_edge_times(
    path: Path, streets: Streets, first_s: float, mapping: str | None = None, timezone: str | None = None
) -> tuple[Array, Array, list[str], Reading]:
    """Return the `start_s` and `time_s` of `EdgeTimes`, notes on what was assumed, and how the columns were read."""
    counts: Counter[str] = Counter()
    notes: list[str] = []
    folders = time_folders(path) if path.is_dir() else {}
    if not folders:
        table = _open(_table_in(path) if path.is_dir() else path, mapping)
        _check_time_zone(table, timezone)
        folders = _named_folders(table) if "folder" in table.columns else {}
    if folders:
        listed, table = _of_folders(path, folders, streets, counts, notes, mapping)
    else:
        listed = (
            _of_factors(table, streets) if "factor" in table.columns else read_table(table, streets, first_s, counts)
        )
        notes = list(table.report.notes.values())
    in_day = _in_day(path, listed.start_s, counts)
    start_s, time_s = _fill_gaps(
        path, RawEdgeTimes(*(part[in_day] for part in listed)), streets, counts, carry=bool(folders)
    )
    notes += [text.format(counts[topic]) for topic, text in _NOTES.items() if counts[topic]]
    table.report.filled["time_s"] = counts["unusable"]
    return start_s, time_s, notes, _with_periods_as_one(table.reading())


def _check_time_zone(table: Table, timezone: str | None) -> None:
    """Periods hold on any date, so their offset from UTC is not known."""
    if "period" not in table.columns or not re.search(ZONE_IN_NAME, name := table.name("period")):
        return
    if timezone and timezone.upper().removeprefix("ETC/") not in ("UTC", "GMT"):
        raise InputError(
            f"{table.path}: {name} names a time zone, and periods are not converted to {timezone}. "
            "Write them on the city's clock, and take the zone out of the column's name."
        )
    table.note(f"{name} is taken as the city's clock. If it is not, write the periods on that clock.")


def _with_periods_as_one(reading: Reading) -> Reading:
    """List the columns of a wide table's periods as one."""
    if periods := [meaning for meaning in reading.columns if meaning.startswith("period ")]:
        names = [reading.columns.pop(meaning) for meaning in periods]
        reading.columns["time_s"] = " to ".join(dict.fromkeys([names[0], names[-1]]))
        reading.units["time_s"] = " and ".join(dict.fromkeys([reading.units.pop(meaning) for meaning in periods]))
    return reading


def _open(path: Path, mapping: str | None) -> Table:
    return Table(path, EDGE_TIME_COLUMNS, mapping, kind="times", key="edge_time_columns")


def _table_in(folder: Path) -> Path:
    if not (folder.is_dir() and (table := time_table(folder))):
        raise InputError(
            f"{folder} holds no edge times. FleetPy's are in files such as 3600/edges_td_att.csv; "
            "of other tables, give the file itself."
        )
    return table


def _in_day(path: Path, start_s: Array, counts: Counter[str]) -> Array:
    in_day = start_s < DAY_S
    if not in_day.any():
        raise InputError(
            f"{path}: its first period begins at {start_s.min():,.0f} s, after the day has ended. "
            "Count the seconds from midnight, or set edge_times=base."
        )
    counts["late"] += int((~in_day).sum())
    return in_day


def _dynamics(table: Table, meaning: str) -> pd.DataFrame:
    """Return the rows of one of FleetPy's files of dynamics, in order of their `start_s`."""
    table.require("period", remedy="Name it simulation_time.")
    with table.naming_errors():
        rows = table.read_all()
        rows["start_s"] = period_starts(table, rows)
        check_count(int((rows["start_s"] < DAY_S).sum()))
    table.refuse(rows, rows["start_s"].duplicated().to_numpy(), "period", "is listed twice")
    table.refuse(rows, rows[meaning].isna().to_numpy(), meaning, "")
    return rows.sort_values("start_s")


def _named_folders(table: Table) -> dict[int, Path]:
    rows = _dynamics(table, "folder")
    folders = [table.path.parent / str(name).strip() for name in rows["folder"]]
    return {int(start_s): _table_in(folder) for start_s, folder in zip(rows["start_s"], folders, strict=True)}


def _of_factors(table: Table, streets: Streets) -> RawEdgeTimes:
    rows = _dynamics(table, "factor")
    with table.naming_errors():
        factors = table.values(rows, "factor")
    table.refuse(rows, ~(factors > 0), "factor", "is not a number above 0")
    time_s = np.outer(factors, streets.edges["time_s"])
    return RawEdgeTimes(rows["start_s"].to_numpy(), time_s, np.ones(time_s.shape, bool))


def _of_folders(
    path: Path, folders: dict[int, Path], streets: Streets, counts: Counter[str], notes: list[str], mapping: str | None
) -> tuple[RawEdgeTimes, Table]:
    """Return the times, and the last of the tables."""
    start_s = np.array(list(folders), float)
    start_s = start_s[_in_day(path, start_s, counts)]
    try:
        check_count(len(start_s))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    parts = []
    for file in (folders[int(one)] for one in start_s):
        table = _open(file, mapping)
        table.columns.pop("period", None)
        table.require("time_s", remedy="Name it edge_tt.")
        parts.append(read_table(table, streets, 0, counts))
        if not notes:  # the folders are alike, so only the notes of the first that has any are kept
            notes += [f"In {file.parent.name}: {note}" for note in table.report.notes.values()]
    return RawEdgeTimes(
        start_s, np.array([part.time_s[0] for part in parts]), np.array([part.has_cell[0] for part in parts])
    ), table


def _fill_gaps(
    path: Path, listed: RawEdgeTimes, streets: Streets, counts: Counter[str], *, carry: bool
) -> tuple[Array, Array]:
    """Fill in what is not listed. With `carry`, an edge keeps its time until it is listed again, as in FleetPy."""
    (start_s, time_s, has_cell), base_s = listed, streets.edges["time_s"]
    if np.isnan(time_s).all():
        raise InputError(f"{path} holds no time above 0 for any edge of the graph.")
    unusable = has_cell & np.isnan(time_s)
    counts["unusable"] = int(unusable[:, base_s > 0].sum())
    counts["unlisted"] = int((~has_cell.any(axis=0)).sum())
    counts["carried" if carry else "gaps"] = int((~has_cell.all(axis=0)).sum()) - counts["unlisted"]
    usual_s = pd.DataFrame(time_s).median().to_numpy()
    time_s = np.where(unusable, np.where(np.isnan(usual_s), base_s, usual_s), time_s)
    time_s = pd.DataFrame(time_s).ffill().to_numpy() if carry else time_s
    time_s = np.where(np.isnan(time_s), base_s, time_s)
    counts["early"] = int(start_s[0] > 0)
    return (np.r_[0, start_s], np.vstack([base_s, time_s])) if counts["early"] else (start_s, time_s)
