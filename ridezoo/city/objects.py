"""Graphs and tables that are passed as objects. They are saved to the cache, so that any process can open them."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ridezoo.base.errors import InputError
from ridezoo.base.files import atomic, cache_dir, text_hash
from ridezoo.base.progress import note
from ridezoo.city.keys import GraphKeys


def as_files(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return scenario keys in which a networkx `graph` or a DataFrame of `trips` or `fleet` becomes a file."""
    if hasattr(keys.get("graph"), "nodes") and (given := [key for key in GraphKeys._fields if keys.get(key)]):
        raise InputError(
            f"{given[0]} is for a graph's files. Give a networkx graph the attribute crs, and its edges a length in "
            "metres and a travel_time in seconds."
        )
    savers: dict[str, tuple[str, Callable[[Any], Path]]] = {"graph": ("nodes", _save_graph)}
    savers |= {key: ("to_parquet", partial(_save_table, key)) for key in ("trips", "fleet")}
    return dict(keys) | {
        key: str(save(keys[key])) for key, (mark, save) in savers.items() if hasattr(keys.get(key), mark)
    }


def fleet_name(path: Path, usual: str) -> str:
    """Return what messages call a fleet file: its `usual` name, unless `as_files` has made it."""
    made = path.parent.name == "objects" and re.fullmatch(r"fleet-\w+\.parquet", path.name)
    return "the fleet's DataFrame" if made else usual


@contextmanager
def naming_fleet(path: Path) -> Iterator[None]:
    """Give a fleet file its `fleet_name` in the errors of a block."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace(str(path), fleet_name(path, str(path)))) from None


def _save_graph(graph: Any) -> Path:
    import networkx as nx

    from ridezoo.city.graphs import drivable_part

    try:
        clean, report = drivable_part(graph, cars_only=False)  # that key applies when the file is read
    except InputError as error:
        raise InputError(f"Cannot use the graph: {error}") from None
    if report.dropped or report.notes:
        note(f"The graph: {report}")
    for *_, data in clean.edges(data=True):
        data |= {key: str(value) for key, value in data.items()}
    name = text_hash(list(clean.nodes(data=True)), list(clean.edges(data=True)))
    return _saved(f"graph-{name}.graphml", lambda path: nx.write_graphml(clean, path))


def _save_table(kind: str, table: Any) -> Path:
    import pandas as pd

    table = table.rename(columns=str).astype(dict.fromkeys(map(str, table.columns[table.dtypes == "object"]), "string"))
    name = text_hash(str(table.dtypes.to_dict()), pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return _saved(f"{kind}-{name}.parquet", lambda path: table.to_parquet(path, index=False))


def _saved(name: str, write: Callable[[Path], None]) -> Path:
    path = cache_dir("objects") / name
    with atomic(path) as scratch:
        write(scratch)
    return path
