"""Reading OSMnx graphs and making them drivable."""

from pathlib import Path
from xml.etree.ElementTree import ParseError

import networkx as nx
import osmnx as ox

from ridezoo.errors import InputError


def read_graphml(path: Path) -> nx.MultiDiGraph:
    """Load a GraphML file."""
    try:
        return ox.load_graphml(path)
    except (ParseError, nx.NetworkXError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a GraphML file that OSMnx can read: {error}.") from None


def drivable(graph: nx.MultiDiGraph, fallback_kmh: float) -> nx.MultiDiGraph:
    """Return a copy of the largest strongly connected part, with a `travel_time` on every edge."""
    lacking = sum("x" not in data or "y" not in data for _, data in graph.nodes(data=True))
    if lacking:
        raise InputError(f"{lacking:,} of its {len(graph):,} nodes have no x and y coordinates.")
    if graph.number_of_edges():
        graph = ox.truncate.largest_component(graph, strongly=True).copy()
    if len(graph) < 2 or not graph.number_of_edges():
        raise InputError("it has no two nodes that can be reached from each other.")
    if any(length is None for *_, length in graph.edges(data="length")):
        raise InputError("some of its edges have no length.")
    return ox.add_edge_travel_times(ox.add_edge_speeds(graph, fallback=fallback_kmh))
