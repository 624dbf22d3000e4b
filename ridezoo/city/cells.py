"""Compact cells of nodes, and for each the least cost from any of its nodes to every node."""

import numpy as np

from ridezoo.base.arrays import Array

CELL_NODES = 40
MOST_CELLS = 512


def cells_of(xy: Array) -> Array:
    """Return each node's cell. The city is halved across its longer side, and so on, until the parts are small."""
    parts = [np.arange(len(xy))]
    while len(parts[0]) > CELL_NODES and len(parts) < MOST_CELLS:
        ordered = (part[np.argsort(xy[part, np.ptp(xy[part], axis=0).argmax()], kind="stable")] for part in parts)
        parts = [half for part in ordered for half in np.array_split(part, 2)]
    cell = np.empty(len(xy), np.uint16)
    cell[np.concatenate(parts)] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return cell


def least_costs(cost: Array, cell: Array) -> Array:
    """Return the least of `cost[from, to]` over the nodes of each cell, indexed `[to, cell]`."""
    order = np.argsort(cell, kind="stable")
    firsts = np.flatnonzero(np.diff(cell[order].astype(int), prepend=-1))
    blocks = (cost.T[begin : begin + 64].take(order, axis=1) for begin in range(0, len(cell), 64))
    return np.concatenate([np.minimum.reduceat(block, firsts, axis=1) for block in blocks])
