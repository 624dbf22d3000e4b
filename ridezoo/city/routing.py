"""Every read of the route tables: the cost of a route, its length, and its next node.

Other modules pass `tables` on without looking inside, so another way to find routes is added here alone. A route's cost
becomes seconds when it is multiplied by `Network.seconds_per_cost`, which kernels know as the clock's `pace`.
"""

import numpy as np
from numpy.typing import ArrayLike

from ridezoo.base.arrays import Array
from ridezoo.base.intrinsics import prefetch
from ridezoo.base.jit import inline_kernel
from ridezoo.city.cells import Cells, index_cells
from ridezoo.city.travel_matrix import Tables


@inline_kernel
def route_cost(tables: Tables, a: int, b: int) -> float:
    """Return the cost of the best route from node `a` to node `b`."""
    return tables.cost[np.uint32(a), np.uint32(b)]


@inline_kernel
def route_length_m(tables: Tables, a: int, b: int) -> float:
    """Return the length of the best route from node `a` to node `b`."""
    return tables.length_m[np.uint32(a), np.uint32(b)]


@inline_kernel
def next_node(tables: Tables, a: int, b: int) -> int:
    """Return the node that follows `a` on the best route to `b`, or `b` if they are the same."""
    return tables.next_node[np.uint32(a), np.uint32(b)]


@inline_kernel
def prefetch_cost(tables: Tables, a: int, b: int) -> None:
    """Begin to load what `route_cost` will read. Like the other prefetches, this changes no result."""
    prefetch(tables.cost, a, b)


@inline_kernel
def prefetch_length(tables: Tables, a: int, b: int) -> None:
    """Begin to load what `route_length_m` will read."""
    prefetch(tables.length_m, a, b)


@inline_kernel
def prefetch_next_node(tables: Tables, a: int, b: int) -> None:
    """Begin to load what `next_node` will read."""
    prefetch(tables.next_node, a, b)


def route_costs(tables: Tables, a: ArrayLike, b: ArrayLike) -> Array:
    """Return `route_cost` for arrays of nodes, which broadcast against each other."""
    return tables.cost[np.asarray(a), np.asarray(b)]


def route_lengths_m(tables: Tables, a: ArrayLike, b: ArrayLike) -> Array:
    """Return `route_length_m` for arrays of nodes, which broadcast against each other."""
    return tables.length_m[np.asarray(a), np.asarray(b)]


def route_nodes(tables: Tables, a: int, b: int) -> Array:
    """Return the nodes of the best route from `a` to `b`, both included."""
    nodes = [int(a)]
    while nodes[-1] != b:
        nodes.append(int(tables.next_node[nodes[-1], b]))
    return np.array(nodes)


def cost_bounds(tables: Tables, xy: Array) -> Cells:
    """Return lower bounds on `route_cost`, for nodes at `xy`."""
    return index_cells(xy, tables.cost)
