"""Finding the data that a scenario names."""

import os
from collections.abc import Collection
from pathlib import Path

from ridezoo.base.errors import InputError
from ridezoo.base.files import cache_dir, user_path
from ridezoo.base.progress import note, verbose
from ridezoo.city.manhattan import MANHATTAN_DAY as MANHATTAN_DAY
from ridezoo.city.manhattan import MANHATTAN_GRAPH, MANHATTAN_TRIPS
from ridezoo.city.manhattan import MANHATTAN_PLACE as MANHATTAN_PLACE

SUPPLY = (
    f"Set RIDEZOO_DATA to a folder that holds {MANHATTAN_GRAPH} and {MANHATTAN_TRIPS}, or run `ridezoo download`, "
    "or pass your own files with --graph and --trips. The scenario 'demo' needs no data."
)


def data_dir() -> Path:
    """Return the folder `RIDEZOO_DATA`, or else the one in the user's cache."""
    return user_path(os.environ.get("RIDEZOO_DATA") or cache_dir("data"))


def is_data_name(name: str) -> bool:
    """Tell whether a name stands for a file in the data folder."""
    return name in (MANHATTAN_GRAPH, MANHATTAN_TRIPS) or (not Path(name).is_absolute() and (data_dir() / name).exists())


def stamp(*files: Path | None) -> object:
    """Return a value that changes when any of some files does, without reading them."""
    return tuple(file and (file.resolve(), file.stat().st_mtime_ns, file.stat().st_size) for file in files)


def find_data(name: str, *, or_folder: bool = False, hours: Collection[int] | None = None) -> Path:
    """Return the file `name`, or the one of that name in the data folder.

    The two Manhattan files are downloaded on first use, unless `RIDEZOO_DATA` says where they should be. If the
    whole day of trips is not there, a caller that names `hours` gets a file of those hours, under another name.
    """
    manhattan = name in (MANHATTAN_GRAPH, MANHATTAN_TRIPS)
    places = [user_path(name), data_dir() / name]
    for path in places[::-1] if manhattan else places:
        if path.is_file() or (or_folder and name and path.is_dir()):
            return path
    if not manhattan:
        raise InputError(f"{name} is a folder, not a file." if places[0].is_dir() else f"There is no file {name}.")
    if os.environ.get("RIDEZOO_DATA"):
        raise InputError(f"This scenario needs the real data file {name}, which is not in {data_dir()}. {SUPPLY}")
    from ridezoo.city import download

    try:
        with verbose():  # a download can take an hour, so it is shown to a user of the library too
            if name == MANHATTAN_GRAPH:
                note(f"This scenario needs real data, which is downloaded once into {data_dir()}.")
                return download.download_graph(MANHATTAN_PLACE, data_dir())
            if hours is None:
                return download.download_day(MANHATTAN_DAY, data_dir())
            return download.download_hours(MANHATTAN_DAY, hours, data_dir())
    except InputError as error:
        raise InputError(f"This scenario needs the real data file {name}. {error} {SUPPLY}") from None
