"""All-pairs tables of a street graph: the cost of the best route, its length, and its next node.

This module builds and caches them, and `routing.py` reads them.
"""

import dataclasses
import functools
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.cache import cached, cached_files, versions
from ridezoo.base.errors import InputError
from ridezoo.base.jit import kernel
from ridezoo.base.limits import NODES
from ridezoo.city.cells import Cells, index_cells
from ridezoo.city.streets import Streets

LEAST_COST = 1e-3
"""Edges cost at least this much, because a sparse matrix takes a zero for no edge."""
PERIODS_IN_MEMORY = 5
"""Enough for three hours of hourly times, and their last rides. The others are mapped from the cache again."""


class Tables(NamedTuple):
    """All are indexed `[from, to]` and stored by columns, so that all ways to one node lie together."""

    cost: Array
    length_m: Array
    next_node: Array


class Routes(NamedTuple):
    """The tables, their bounds, and a hash of the tables' content."""

    tables: Tables
    cells: Cells
    key: str


def route_tables(streets: Streets, weight: str) -> Tables:
    """Return the tables of the routes that minimise `weight`, which is `"time_s"` or `"length_m"`."""
    return indexed_tables(streets, weight).tables


@functools.lru_cache(maxsize=4)
def indexed_tables(streets: Streets, weight: str) -> Routes:
    """Return `route_tables` with their bounds."""
    return _cached_tables(streets, weight)


@functools.lru_cache(maxsize=PERIODS_IN_MEMORY)
def period_tables(streets: Streets, edge_s: bytes) -> Routes:
    """Return the tables of the fastest routes at other edge times, which are given as the bytes of float64s."""
    edges = streets.edges.copy()
    edges["time_s"] = np.frombuffer(edge_s)
    return _cached_tables(dataclasses.replace(streets, edges=edges), "time_s")


def _cached_tables(streets: Streets, weight: str) -> Routes:
    key = (streets.edges.tobytes(), weight, versions("scipy"))  # its versions choose differently among equal routes
    entry = cached_files("route tables", key, Tables._fields, functools.partial(_solve, streets, weight))
    cost, length_m, next_node = (table.T for table in entry.arrays)
    index = functools.partial(index_cells, streets.xy, cost)
    cells = cached("route bounds", (*key, *Cells._fields), Cells._fields, index)
    return Routes(Tables(cost, length_m, next_node), Cells(*cells), entry.checksum)


def _solve(streets: Streets, weight: str, paths: list[Path]) -> None:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    size = len(streets)
    edges = _cheapest_of_parallel(streets.edges, weight)
    costs = np.maximum(edges[weight], LEAST_COST)
    backwards = csr_array((costs, (edges["head"].copy(), edges["tail"].copy())), shape=(size, size))
    first_edge = np.searchsorted(edges["tail"], np.arange(size + 1))
    if (free := shutil.disk_usage(paths[0].parent).free) < NODES.unit_bytes * size**2:
        raise InputError(
            f"The tables of {size:,} nodes take {NODES.unit_bytes * size**2 / 1e9:.1f} GB, and the disk of "
            f"{paths[0].parent} has {free / 1e9:.1f} GB free. Set RIDEZOO_CACHE to another folder."
        )
    cost, length_m, next_node = (
        np.asarray(np.lib.format.open_memmap(path, "w+", dtype, (size, size)))
        for path, dtype in zip(paths, (np.float32, np.float32, np.uint16), strict=True)
    )
    for begin in range(0, size, 256):
        block = slice(begin, begin + 256)
        targets = np.arange(size)[block]
        cost[block], hops = dijkstra(backwards, indices=targets, return_predecessors=True)
        hops[np.arange(len(targets)), targets] = targets
        next_node[block] = hops
        _add_up_lengths(hops, edges, first_edge, np.empty(size), np.empty(size, np.int32), length_m[block])


def _cheapest_of_parallel(edges: Array, weight: str) -> Array:
    """Keep one edge for each pair of nodes, sorted by tail."""
    edges = edges[np.lexsort((edges[weight], edges["head"], edges["tail"]))]
    first = np.r_[True, (np.diff(edges["tail"]) != 0) | (np.diff(edges["head"]) != 0)]
    return edges[first & (edges["tail"] != edges["head"])]


@kernel
def _add_up_lengths(hops: Array, edges: Array, first_edge: Array, known: Array, path: Array, out: Array) -> None:
    """Fill each row of `out` with the metres from every node to the root of that row's tree of `hops`."""
    for row in range(len(hops)):
        for node in range(len(known)):
            known[node] = 0.0 if hops[row, node] == node else -1.0
        for start in range(len(known)):
            node, depth = start, 0
            while known[node] < 0:
                path[depth] = node
                node, depth = hops[row, node], depth + 1
            for i in range(depth - 1, -1, -1):
                edge = first_edge[path[i]]
                while edges[edge].head != hops[row, path[i]]:
                    edge += 1
                known[path[i]] = known[edges[edge].head] + edges[edge].length_m
            out[row, start] = known[start]
