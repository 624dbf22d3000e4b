"""Telling what kind of graph a file holds, by its content."""

import re
from pathlib import Path

import networkx as nx

from ridezoo.base.errors import InputError
from ridezoo.city.graph_files.folders import LAYOUT, network_files
from ridezoo.city.graph_files.geopackages import read_geopackage
from ridezoo.city.graph_files.node_and_edge_tables import read_network_tables
from ridezoo.city.graph_files.osm import read_osm
from ridezoo.city.graphs import read_graphml
from ridezoo.city.reading.other_formats import beginning, refuse_other_formats
from ridezoo.city.reading.streams import open_text


def read_graph(path: Path, *, cars_only: bool) -> nx.MultiDiGraph:
    """Return the graph of a file or folder."""
    if files := network_files(path):
        return read_network_tables(files)
    head = beginning(path)
    if head.startswith("SQLite format 3"):
        return read_geopackage(path)
    if re.search(r"<osm[\s>]", head):
        return read_osm(path, cars_only=cars_only)
    if "<graphml" not in head:
        refuse_other_formats(path)
    if head.lstrip().startswith("<") or ".graphml" in path.name.lower():
        return read_graphml(path)
    if path.suffix.lower() == ".zip":
        raise InputError(f"Cannot use the graph {path}: unpack it first. {LAYOUT}")
    with open_text(path):  # which says so if it is a damaged archive
        raise InputError(f"Cannot use the graph {path}: it is not GraphML, OSM XML or a GeoPackage. {LAYOUT}")
