"""Finding the data that a scenario names."""

import os
from pathlib import Path

from ridezoo.errors import InputError
from ridezoo.files import cache_dir

MANHATTAN_GRAPH = "manhattan_drive.graphml"
MANHATTAN_TRIPS = "yellow_tripdata_2015-12-01.csv.gz"


def find_data(name: str) -> Path:
    """Return the file `name`. The two Manhattan files are looked up in `RIDEZOO_DATA`, else in the user's cache."""
    if name not in (MANHATTAN_GRAPH, MANHATTAN_TRIPS):
        if not Path(name).is_file():
            raise InputError(f"There is no file {name}.")
        return Path(name)
    folder = Path(os.environ.get("RIDEZOO_DATA") or cache_dir("data")).expanduser()
    if not (folder / name).is_file():
        raise InputError(
            f"This scenario needs the real data file {name}, which is not in {folder}. "
            f"Set RIDEZOO_DATA to a folder that holds {MANHATTAN_GRAPH} and {MANHATTAN_TRIPS}, "
            "or pass your own files with --graph and --trips. The scenario 'demo' needs no data."
        )
    return folder / name
