"""Reading a street graph into `Streets`, through the cache."""

import dataclasses
import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ridezoo.base import limits
from ridezoo.base.arrays import Array
from ridezoo.base.cache import cached, versions
from ridezoo.base.errors import InputError
from ridezoo.base.files import file_hash, text_hash
from ridezoo.city.graph_files.folders import files_of
from ridezoo.city.keys import GraphKeys
from ridezoo.city.street_arrays import EDGE as EDGE
from ridezoo.city.street_arrays import StreetReport
from ridezoo.city.street_arrays import Streets as Streets

if TYPE_CHECKING:
    import networkx as nx

READER = 7
"""Raised whenever a graph can be read differently, so that streets which were cached before are passed over."""


def read_streets(path: Path, *, cars_only: bool = True, keys: GraphKeys | None = None) -> Streets:
    """Read GraphML, OSM XML, an OSMnx GeoPackage, or tables of nodes and edges, by their folder or one of them."""

    def load() -> "nx.MultiDiGraph":
        from ridezoo.city.graph_files.kinds import read_graph

        return read_graph(path, cars_only=cars_only, keys=keys)

    files = files_of(path)
    limits.GRAPH_BYTES.check(sum(file.stat().st_size for file in files))
    hashes = [file_hash(file) for file in files] + ([repr(keys)] if keys and any(keys) else [])
    key = hashes[0] if len(hashes) == 1 else text_hash(hashes)
    return cached_streets(key if cars_only else f"{key}-all-edges", load, str(path), cars_only=cars_only)


def load_streets(path: Path, key: str) -> Streets:
    """Read streets that were saved with NumPy, and make sure that they can be driven on."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    try:
        with np.load(path) as file:
            streets = Streets(key, file["node_id"], file["lonlat"].reshape(-1, 2), file["edges"].astype(EDGE))
        edges, size = streets.edges, limits.NODES.check(len(streets))
        links = coo_array((np.ones(len(edges)), (edges["tail"], edges["head"])), (size, size))
        whole = connected_components(links, connection="strong")[0] == 1 and len(streets.lonlat) == size
        if not (whole and np.isfinite(edges["time_s"] + edges["length_m"]).all()):
            raise ValueError("its streets are not connected")
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    return streets


def cached_streets(key: str, load: Callable[[], "nx.MultiDiGraph"], name: str, *, cars_only: bool = True) -> Streets:
    """Return the streets of the graph that `load` gives, which is called only on the first use of `key`."""
    names = ["node_id", "lonlat", "edges", "edge_id", "left_out_id", "report"]
    context = (READER, key, cars_only, versions("osmnx", "scipy"))
    arrays = cached("streets", context, names, lambda: _to_arrays(load(), name, cars_only))
    node_id, lonlat, edges, edge_id, left_out_id, report = arrays
    return Streets(key, node_id, lonlat, edges, edge_id, left_out_id, StreetReport(**json.loads(report.tobytes())))


def _to_arrays(whole: "nx.MultiDiGraph", name: str, cars_only: bool) -> list[Array]:
    from ridezoo.city.graphs import drivable_part

    try:
        graph, report = drivable_part(whole, cars_only=cars_only)
    except InputError as error:
        raise InputError(f"Cannot use the graph {name}: {error}") from None
    index = {node: i for i, node in enumerate(graph)}
    numbered = all(isinstance(node, int | np.integer) and abs(int(node)) < 2**63 for node in graph)
    edges = [(index[u], index[v], data["length"], data["travel_time"]) for u, v, data in graph.edges(data=True)]
    edge_ids = [edge_id for *_, edge_id in graph.edges(data="edge_id", default="")]
    return [
        np.array(list(graph), dtype=np.int64) if numbered else np.array([str(node) for node in graph]),
        np.array([(data["x"], data["y"]) for _, data in graph.nodes(data=True)], dtype=float),
        np.array(edges, dtype=EDGE),
        np.array(edge_ids if any(edge_ids) else [], dtype=str),
        np.array([str(node) for node in whole if node not in index], dtype=str),
        np.frombuffer(json.dumps(dataclasses.asdict(report)).encode(), np.uint8),
    ]
