"""Finding the edges that the rows of a table are about."""

from collections import Counter

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.reading.ids import id_text
from ridezoo.city.reading.table_reader import Table
from ridezoo.city.street_arrays import Streets

FEW = 0.5
"""A table is of another graph if less than this share of its rows, and also of the graph's edges, find each other."""


def match_edges(
    table: Table, rows: pd.DataFrame, period: Array, streets: Streets, counts: Counter[str]
) -> pd.DataFrame:
    """Return pairs of a `row`'s position and an `edge`, with the `factor` from the row's time to the edge's.

    Parallel edges take their rows in order, if a period has one for each. Else a row is the fastest one's, and the
    others keep their ratio to that.
    """
    theirs, ours = _names(table, rows, streets)
    names = list(ours)
    theirs = theirs.assign(row=np.arange(len(rows)), period=period)
    ours = ours.assign(edge=np.arange(len(ours)), base_s=streets.edges["time_s"])
    repeats, parallels = theirs.groupby([*names, "period"])["row"], ours.groupby(names)["base_s"]
    theirs = theirs.assign(turn=repeats.cumcount(), turns=repeats.transform("size"))
    ours = ours.assign(
        place=parallels.cumcount(), places=parallels.transform("size"), least_s=parallels.transform("min")
    )
    pairs = theirs.merge(ours[(ours[names] != "").all(axis=1)], on=names)
    matched, covered = pairs["row"].nunique(), pairs["edge"].nunique()
    if matched < FEW * len(rows) and covered < FEW * len(ours):
        stranger = theirs[~theirs["row"].isin(pairs["row"])].iloc[0]
        raise InputError(
            f"only {matched:,} of its {len(rows):,} rows are edges of the graph, so it seems to be of another. "
            f"It names edges such as {' to '.join(stranger[names])!r}, "
            f"and the graph such as {' to '.join(ours[names].iloc[0])!r}."
        )
    counts["strangers"] += len(rows) - matched
    in_order = pairs["turns"] == pairs["places"]
    scaled = ~in_order & (pairs["least_s"] > 0) & (len(names) == 2)
    pairs["factor"] = np.where(scaled, pairs["base_s"] / pairs["least_s"].where(scaled, 1), 1)
    return pairs.loc[~in_order | (pairs["turn"] == pairs["place"]), ["row", "edge", "factor"]]


def _names(table: Table, rows: pd.DataFrame, streets: Streets) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return what the rows, and the graph, call each edge."""
    if "from_node" in rows and "to_node" in rows:
        ids, ends = id_text(streets.node_id), {"from_node": "tail", "to_node": "head"}
        ours = {name: ids[streets.edges[end]] for name, end in ends.items()}
    elif "edge_id" not in rows:
        table.require("from_node", "to_node", remedy="Name them so, or give a column edge_id.")
    elif len(streets.edge_id):
        ours = {"edge_id": id_text(streets.edge_id)}
    else:
        raise InputError(
            "it names edges by id, and the graph's have none. Give the graph as the tables of nodes and edges that "
            "these ids are from, or give the times the columns from_node and to_node."
        )
    return pd.DataFrame({name: id_text(rows[name]) for name in ours}, dtype=str), pd.DataFrame(ours, dtype=str)
