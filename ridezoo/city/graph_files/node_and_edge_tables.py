"""A network as a table of nodes and a table of edges, with headers or without."""

import csv
import dataclasses
import re
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import pyproj

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.base.files import read_text
from ridezoo.city.car_access import TAGS
from ridezoo.city.graph_files.folders import NetworkFiles
from ridezoo.city.graphs import FALLBACK_KMH, mean_kmh
from ridezoo.city.keys import GraphKeys
from ridezoo.city.reading.columns import candidates
from ridezoo.city.reading.ids import id_text
from ridezoo.city.reading.network_columns import CONFIG_COLUMNS, EDGE_COLUMNS, NODE_COLUMNS
from ridezoo.city.reading.other_formats import beginning
from ridezoo.city.reading.table_reader import NO, YES, Table, cells_match
from ridezoo.city.reading.units import ASSUMED, FASTEST_KMH, LENGTHS, SPEEDS, unit_named
from ridezoo.city.street_arrays import StreetReport

CITY_DEGREES = 5
"""Nodes that lie within this many units of each other are not in metres or feet."""
_FORWARDS, _BACKWARDS, _BOTH_WAYS = (
    f"{YES}|ft|forward",
    r"[-\u2212]1([.,]0+)?|tf|reversed?|backward",
    f"{NO}|b|both",
)
_CARS = r"(?i)\b(?:cars?|auto|taxi|drt|all|sov|hov\d*)\b"
_MEASURES = {"length": (LENGTHS, "m"), "speed": (SPEEDS, "km/h")}


def read_network_tables(files: NetworkFiles, keys: GraphKeys | None = None) -> nx.MultiDiGraph:
    """Return the graph. Each row of the edges leads one way, unless a column `oneway` says otherwise."""
    report, keys, config = StreetReport(), keys or GraphKeys(), _read_config(files.config)
    crs = keys.graph_crs or (read_text(files.crs).strip() if files.crs else config.get("crs"))
    graph = nx.MultiDiGraph(crs=crs, report=report)
    nodes = Table(files.nodes, NODE_COLUMNS, keys.node_columns, kind="nodes", key="node_columns")
    edges = Table(files.edges, EDGE_COLUMNS, keys.edge_columns, kind="edges", key="edge_columns")
    with nodes.naming_errors():
        node_of = _add_nodes(graph, nodes, report, crs_is_given=bool(keys.graph_crs))
    with edges.naming_errors():
        _add_edges(graph, edges, node_of, config, report)
        _check_speed(graph, edges)
    if passed := sum(len(set(nx.all_neighbors(graph, node))) > 1 for node, only in graph.nodes("stop_only") if only):
        report.notes.append(f"Unlike in FleetPy, routes may pass through {passed:,} nodes that are is_stop_only.")
    report.notes += [f"{table.path.name}: {note}" for table in (nodes, edges) for note in table.report.notes.values()]
    report.readings = {table.path.name: dataclasses.asdict(table.reading()) for table in (nodes, edges)}
    return graph


def _read_config(path: Path | None) -> dict[str, str]:
    """Return what GMNS's `config.csv` states, by meaning. Another program's file of that name gives nothing."""
    if path is None or not path.stat().st_size:
        return {}
    stated = _config_pairs(path) or Table(path, CONFIG_COLUMNS, kind="config").fullest_row()
    return {
        meaning: text for meaning, text in stated.items() if re.search("." if meaning == "crs" else r"[^\d.,]", text)
    }


def _config_pairs(path: Path) -> dict[str, str]:
    """Return the settings of a file that has a name and a value in each row, and nothing for another layout."""
    lines = [line for line in beginning(path).splitlines() if line.strip()]
    for separator in ",;\t":
        rows = [row for row in csv.reader(lines, delimiter=separator) if len(row) > 1]
        found = candidates([row[0] for row in rows], CONFIG_COLUMNS)
        pairs = {meaning: rows[at[0]][1].strip() for meaning, at in found.items()}
        has_values = any(unit_named(text, LENGTHS | SPEEDS) or re.search(r"\d", text) for text in pairs.values())
        if pairs and (has_values or rows[0][1].strip().lower() == "value"):
            return pairs
    return {}


def _add_nodes(graph: nx.MultiDiGraph, table: Table, report: StreetReport, *, crs_is_given: bool) -> dict[str, Any]:
    """Add the nodes, and return each by its `id_text`."""
    by_position = table.report.headerless and not table.named
    if by_position and len(table.header) == 3:
        table.columns = {"node": 0, "x": 1, "y": 2}
    elif table.header and not table.header[0].strip():
        table.columns.setdefault("node", 0)  # a DataFrame's index
    in_degrees = {"lon", "lat"} <= set(table.columns) and not table.named & {"x", "y"}
    axes, others = (("lon", "lat"), ("x", "y")) if in_degrees else (("x", "y"), ("lon", "lat"))
    table.columns = {meaning: i for meaning, i in table.columns.items() if meaning not in others}
    table.require("node", *axes, remedy="Name them node_id, lon and lat, or node_id, x and y.")
    rows = table.read_all()
    ids, xy = id_text(rows["node"]), np.column_stack([table.values(rows, axis) for axis in axes])
    table.refuse(rows, ids == "", "node", "")
    table.refuse(rows, pd.Series(ids).duplicated().to_numpy(), "node", "is listed twice")
    for axis, values in zip(axes, xy.T, strict=True):
        table.refuse(rows, np.isnan(values), axis, "is not a coordinate")
    degrees = bool((np.abs(xy) <= 180).all())
    if not degrees and not graph.graph["crs"]:
        raise InputError(
            f"its coordinates, such as ({xy[0, 0]:.0f}, {xy[0, 1]:.0f}), are not degrees. "
            "Name their system, such as EPSG:32632, in the key graph_crs or in a file crs.info beside it."
        )
    if degrees and (in_degrees or by_position) and not crs_is_given:
        graph.graph["crs"] = None
    if by_position:
        latitude_first = degrees and -60 < xy[:, 0].min() <= xy[:, 0].max() < 85
        if latitude_first:
            xy, table.columns = xy[:, ::-1], {"node": 0, "y": 1, "x": 2}
        order = "latitude, longitude" if latitude_first else "longitude, latitude" if degrees else "x, y"
        report.notes.append(f"{table.path.name} has no header, and is read as id, {order}.")
    if (
        _crs(graph.graph["crs"]).is_projected
        and degrees
        and not crs_is_given
        and np.ptp(xy, axis=0).max() < CITY_DEGREES
    ):
        report.notes.append(
            f"The nodes' coordinates are read as degrees: in {graph.graph['crs']:.40}, which its files name, "
            "they would all lie on one spot."
        )
        graph.graph["crs"] = None
    table.report.units |= dict.fromkeys(axes, _crs(graph.graph["crs"]).name if graph.graph["crs"] else "degrees")
    numbered = all(re.fullmatch(r"-?[0-9]+", text) for text in ids)
    node_of = {text: int(text) if numbered else text for text in ids}
    for node, (x, y), stop_only in zip(node_of.values(), xy.tolist(), _flag(rows, "stop_only", YES), strict=True):
        graph.add_node(node, x=x, y=y, stop_only=stop_only)
    return node_of


def _crs(crs: str | None) -> pyproj.CRS:
    try:
        return pyproj.CRS(crs or "epsg:4326")
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"crs.info or config.csv holds {crs!r:.80}, not a system such as EPSG:32632. Set graph_crs."
        ) from None


def _add_edges(
    graph: nx.MultiDiGraph, table: Table, node_of: dict[str, Any], config: dict[str, str], report: StreetReport
) -> None:
    if table.report.headerless and not table.named and len(table.header) <= 3:
        table.columns = {name: i for i, name in enumerate(("edge_id", "from_node", "to_node")[-len(table.header) :])}
        report.notes.append(f"{table.path.name} has no header, and is read as {', '.join(table.columns)}.")
    table.require("from_node", "to_node", remedy="Name them so.")
    table.require_stated()
    rows = table.read_all()
    ends = np.column_stack([id_text(rows[end]) for end in ("from_node", "to_node")])
    known = pd.DataFrame(ends).isin(list(node_of)).to_numpy()
    guessed_ids = table.report.headerless and not table.named and "edge_id" in rows
    if guessed_ids and (rows["edge_id"].duplicated().any() or known.mean() < 0.99):
        raise InputError("it has no header, and its columns are not edge id, from and to. Add a row that names them.")
    if known.all(axis=1).mean() < 0.5:
        for end, found in zip(("from_node", "to_node"), known.T, strict=True):
            table.refuse(rows, ~found, end, f"is not among the nodes, whose ids are such as {next(iter(node_of))}")
    usable = known.all(axis=1)
    report.dropped["edges with an unknown node"] = int((~usable).sum())
    attributes = _attributes(table, rows, config, report)[usable]
    backwards, two_way = _directions(table, rows)
    ends[backwards] = ends[backwards, ::-1]
    records = [{k: v for k, v in row.items() if pd.notna(v)} for row in attributes.to_dict("index").values()]
    edges = [(node_of[u], node_of[v], data) for (u, v), data in zip(ends[usable], records, strict=True)]
    graph.add_edges_from(edges)
    graph.add_edges_from(
        [
            (v, u, data)
            for (u, v, data), both in zip(edges, two_way[usable], strict=True)
            if both and not graph.has_edge(v, u)
        ]
    )


def _directions(table: Table, rows: pd.DataFrame) -> tuple[Array, Array]:
    """Tell which rows lead only against their direction, as OSM's `oneway=-1` does, and which lead both ways."""
    for meaning, known in {"oneway": f"{_FORWARDS}|{_BACKWARDS}|{_BOTH_WAYS}", "two_way": f"{YES}|{NO}"}.items():
        if meaning in rows and len(unclear := rows[meaning][~_flag(rows, meaning, known)]):
            table.report.filled[meaning] = len(unclear)
            table.note(f"{len(unclear):,} rows have neither yes nor no in {table.name(meaning)}, and lead one way.")
    return _flag(rows, "oneway", _BACKWARDS), _flag(rows, "oneway", _BOTH_WAYS) | _flag(rows, "two_way", YES)


def _attributes(table: Table, rows: pd.DataFrame, config: dict[str, str], report: StreetReport) -> pd.DataFrame:
    """Return the edges' columns under the names and in the units of OSMnx."""
    edges = rows[[tag for tag in (*TAGS, "maxspeed") if tag in rows]].astype("string")
    if "edge_id" in rows:
        edges["edge_id"] = id_text(rows["edge_id"])
    if "modes" in rows:
        for_cars = rows["modes"].astype("string").str.contains(_CARS).fillna(True)
        edges.loc[~for_cars, "motorcar"] = "no"
    for meaning, name in {"length": "distance", "time_s": "travel_time", "speed": "speed_kph"}.items():
        if meaning in rows:
            edges[name] = (
                table.values(rows, meaning) if meaning == "time_s" else _measures(table, rows, meaning, config)
            )
            table.refuse(rows, (edges[name] < 0).to_numpy(), meaning, "is negative")
            table.report.filled[meaning] = int(edges[name].isna().sum())
    if "maxspeed" in rows and table.stated_unit("maxspeed", SPEEDS):
        edges["maxspeed"] = pd.array(table.measures(rows, "maxspeed", SPEEDS, "km/h"), "Float64").astype("string")
    if not {"travel_time", "speed_kph", "maxspeed"} & set(edges):
        report.notes.append(f"Its edges have no times or speeds: without edge_times, they take {FALLBACK_KMH} km/h.")
    return edges


def _check_speed(graph: nx.MultiDiGraph, table: Table) -> None:
    """A few closed edges with huge times can make the mean slow, so only a fast one is refused."""
    if "time_s" in table.columns and (kmh := mean_kmh(graph)) > FASTEST_KMH:
        raise InputError(
            f"by {table.name('time_s')} and their lengths, its edges are driven at {kmh:,.0f} km/h. "
            "Put the units in the names, such as travel_time_min and length_km, or in the key edge_columns."
        )


def _measures(table: Table, rows: pd.DataFrame, meaning: str, config: dict[str, str]) -> Array:
    """Return metres or km/h. A unit in the key or the name goes before that of `config`."""
    (known, usual), name = _MEASURES[meaning], table.name(meaning)
    unit = ("m/s" if name.lower() == "freespeed" else usual) + ASSUMED  # MATSim's name
    if meaning in config and not table.stated_unit(meaning, known):
        unit = unit_named(config[meaning], known) or ""
    if not unit:
        raise InputError(
            f"the config.csv beside it gives each {meaning} in {config[meaning]!r}, which is not one of "
            f"{', '.join(known)}. State the unit: {table.unit_setting(meaning, usual)}"
        )
    return table.measures(rows, meaning, known, unit)


def _flag(rows: pd.DataFrame, meaning: str, pattern: str) -> Array:
    return cells_match(rows[meaning], pattern) if meaning in rows else np.zeros(len(rows), bool)
