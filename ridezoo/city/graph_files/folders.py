"""Finding the files of a network that is kept as tables, as FleetPy keeps it."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ridezoo.base.errors import InputError

_WORDS = {"nodes": "nodes?|points|vertices|vertexes|intersections|junctions", "edges": "edges?|links?|arcs|roads"}
_TABLE = r"\.(csv|tsv|txt|dat|parquet|xlsx)(\.(gz|bz2|xz|zip))?"
LAYOUT = "A network of tables is a folder with nodes.csv and edges.csv, in itself or in base/."


class NetworkFiles(NamedTuple):
    """`crs` names the coordinate system of the nodes, and `config` is GMNS's table of units."""

    nodes: Path
    edges: Path
    crs: Path | None
    config: Path | None = None


def network_files(path: Path) -> NetworkFiles | None:
    """Return the tables that a folder, or one of the two, stands for. None for any other file."""
    if path.is_dir():
        has_own = any(_role(file) for file in _listing(path))
        folder = path / "base" if (path / "base").is_dir() and not has_own else path
    elif _role(path):
        folder = path.parent
    else:
        return None
    crs, config = (
        next((file for file in _listing(folder) if re.fullmatch(name, file.name.lower())), None)
        for name in (r"crs\.info", f"config{_TABLE}")
    )
    return NetworkFiles(_table(folder, "nodes", path), _table(folder, "edges", path), crs, config)


def files_of(path: Path) -> list[Path]:
    """Return every file that the graph at `path` is read from."""
    return [file for file in network_files(path) or [path] if file]


def time_folders(folder: Path) -> dict[int, Path]:
    """Return FleetPy's tables of edge times, by the second from which each holds, which is its folder's name."""
    numbered = [path for path in _listing(folder) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", path.name) and path.is_dir()]
    tables = [(round(float(path.name)), table) for path in numbered if (table := time_table(path))]
    return dict(sorted(dict(reversed(tables)).items()))


def other_times(folder: Path) -> list[Path]:
    """Return a FleetPy network's files of dynamics, and its folders of edge times that are not in `time_folders`."""
    used, found = {table.parent for table in time_folders(folder).values()}, []
    for path in _listing(folder):
        with suppress(OSError, InputError):  # what cannot be opened is no concern of the network's
            if _is_dynamics(path) or (path.is_dir() and path not in used and time_table(path)):
                found.append(path)
    return found


def time_table(folder: Path) -> Path | None:
    """Return the table in one of FleetPy's folders of edge times."""
    return next((file for file in _listing(folder) if re.fullmatch(f"edges_td_att{_TABLE}", file.name.lower())), None)


def _is_dynamics(path: Path) -> bool:
    if path.suffix.lower() != ".csv" or not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.search(rb"travel_time_(folder|factor)", file.readline(1000)))


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"Cannot read the folder {folder}: {error.strerror}.") from None


def _role(file: Path) -> tuple[str, str] | None:
    """Return `nodes` or `edges`, and the rest of a name such as `delft_edges.csv`."""
    for role, words in _WORDS.items():
        if match := re.fullmatch(rf"(?P<a>.*[\W_])?({words})(?:_?list)?(?P<b>[-_ ].*)?{_TABLE}", file.name.lower()):
            return role, (match["a"] or "") + (match["b"] or "")
    return None


def _table(folder: Path, role: str, given: Path) -> Path:
    """Of several tables, that one counts whose name goes with the given one's, or else is the bare word."""
    own_role, rest = (None if given.is_dir() else _role(given)) or ("", "")
    if role == own_role:
        return given
    found = {file: named[1] for file in _listing(folder) if (named := _role(file)) and named[0] == role}
    fitting = [file for file in found if found[file] == rest] or [file for file in found if not found[file]] or [*found]
    if not fitting:
        raise InputError(f"Cannot use the graph {given}: {folder} holds no table of {role}. {LAYOUT}")
    if len(fitting) > 1:
        names = " and ".join(file.name for file in fitting)
        raise InputError(f"Cannot use the graph {given}: {names} could each hold the {role}. Give one as the graph.")
    return fitting[0]
