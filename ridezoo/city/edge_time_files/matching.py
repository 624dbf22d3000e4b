"""Finding the edges that the rows of a table are about."""

from collections import Counter

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.reading.ids import id_text
from ridezoo.city.reading.table_reader import Table
from ridezoo.city.street_arrays import Streets

MIN_MATCHED = 0.5
"""A table is of another graph if less than this share of its rows, and also of the graph's edges, find each other."""


def match_edges(
    table: Table, rows: pd.DataFrame, period: Array, streets: Streets, counts: Counter[str]
) -> pd.DataFrame:
    """Return pairs of a `row`'s position and an `edge`, with the `factor` from the row's time to the edge's.

    Parallel edges take their rows in order, if a period has one for each. Else a row is the fastest one's, and the
    others keep their ratio to that.
    """
    in_table, in_graph = _names(table, rows, streets)
    names = list(in_graph)
    in_table = in_table.assign(row=np.arange(len(rows)), period=period)
    in_graph = in_graph.assign(edge=np.arange(len(in_graph)), base_s=streets.edges["time_s"])
    repeats, parallels = in_table.groupby([*names, "period"])["row"], in_graph.groupby(names)["base_s"]
    in_table = in_table.assign(row_rank=repeats.cumcount(), row_count=repeats.transform("size"))
    in_graph = in_graph.assign(
        edge_rank=parallels.cumcount(), edge_count=parallels.transform("size"), least_s=parallels.transform("min")
    )
    pairs = in_table.merge(in_graph[(in_graph[names] != "").all(axis=1)], on=names)
    matched, covered = pairs["row"].nunique(), pairs["edge"].nunique()
    if matched < MIN_MATCHED * len(rows) and covered < MIN_MATCHED * len(in_graph):
        example = in_table[~in_table["row"].isin(pairs["row"])].iloc[0]
        raise InputError(
            f"only {matched:,} of its {len(rows):,} rows are edges of the graph, so it seems to be of another. "
            f"It names edges such as {' to '.join(example[names])!r}, "
            f"and the graph such as {' to '.join(in_graph[names].iloc[0])!r}."
        )
    counts["unmatched"] += len(rows) - matched
    in_order = pairs["row_count"] == pairs["edge_count"]
    scaled = ~in_order & (pairs["least_s"] > 0) & (len(names) == 2)
    pairs["factor"] = np.where(scaled, pairs["base_s"] / pairs["least_s"].where(scaled, 1), 1)
    return pairs.loc[~in_order | (pairs["row_rank"] == pairs["edge_rank"]), ["row", "edge", "factor"]]


def _names(table: Table, rows: pd.DataFrame, streets: Streets) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return what the rows, and the graph, call each edge."""
    if "from_node" in rows and "to_node" in rows:
        ids, ends = id_text(streets.node_id), {"from_node": "tail", "to_node": "head"}
        in_graph = {name: ids[streets.edges[end]] for name, end in ends.items()}
    elif "edge_id" not in rows:
        table.require("from_node", "to_node", remedy="Name them so, or give a column edge_id.")
    elif len(streets.edge_id):
        in_graph = {"edge_id": id_text(streets.edge_id)}
    else:
        raise InputError(
            "it names edges by id, and the graph's have none. Give the graph as the tables of nodes and edges that "
            "these ids are from, or give the times the columns from_node and to_node."
        )
    return pd.DataFrame({name: id_text(rows[name]) for name in in_graph}, dtype=str), pd.DataFrame(in_graph, dtype=str)
