"""All-pairs tables of a street graph: the cost of the best route, its length, and its next node."""

import functools
from typing import NamedTuple

import numpy as np

from ridezoo.arrays import Array
from ridezoo.cache import cached
from ridezoo.city.streets import Streets
from ridezoo.jit import kernel

LEAST_COST = 1e-3
"""Edges cost at least this much, because a sparse matrix takes a zero for no edge."""


class Tables(NamedTuple):
    """Each is indexed `[from, to]` and stored by columns, so that all ways to one node lie together in memory."""

    cost: Array
    length_m: Array
    next_node: Array


@functools.lru_cache(maxsize=4)
def route_tables(streets: Streets, weight: str) -> Tables:
    """Return the tables of the routes that minimise `weight`, which is `"time_s"` or `"length_m"`."""
    tables = cached("route tables", (streets.key, weight), Tables._fields, lambda: _solve(streets, weight))
    return Tables(*(table.T for table in tables))


def _solve(streets: Streets, weight: str) -> tuple[Array, Array, Array]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    size = len(streets)
    edges = _cheapest_of_parallel(streets.edges, weight)
    costs = np.maximum(edges[weight], LEAST_COST)
    backwards = csr_array((costs, (edges["head"].copy(), edges["tail"].copy())), shape=(size, size))
    first_edge = np.searchsorted(edges["tail"], np.arange(size + 1))
    cost, length_m = np.empty((size, size), np.float32), np.empty((size, size), np.float32)
    next_node = np.empty((size, size), np.uint16)
    for begin in range(0, size, 256):
        block = slice(begin, begin + 256)
        targets = np.arange(size)[block]
        cost[block], hops = dijkstra(backwards, indices=targets, return_predecessors=True)
        hops[np.arange(len(targets)), targets] = targets
        next_node[block] = hops
        _add_up_lengths(hops, edges, first_edge, np.empty(size), np.empty(size, np.int32), length_m[block])
    return cost, length_m, next_node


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
