"""The generated city: a Manhattan look-alike, from the statistics in `demo.json`.

`scripts/fit_demo.py` fits those statistics. Positions in them are metres across and along the street grid.
"""

import itertools
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.files import file_hash, text_hash
from ridezoo.city.keys import GENERATED
from ridezoo.city.projection import Plane
from ridezoo.city.streets import Streets, cached_streets

if TYPE_CHECKING:
    import networkx as nx

MODEL = Path(__file__).with_name("demo.json")
GENERATOR_ID = "406038918c8e533bac64331f327a8ca8a05bfe539bec4043e8f061590441c9c0"
"""Stored runs identify the streets by this and the model. Change it only when this module makes other streets."""
PLANE = Plane(lon=-73.9855, lat=40.7580)
GRID_ANGLE = np.radians(29)
AVENUE_GAP_M, STREET_GAP_M = 200, 80
PARK_ACROSS_M, PARK_ALONG_M = (-300, 500), (1200, 5250)
_ROTATION = np.array([[np.cos(GRID_ANGLE), np.sin(GRID_ANGLE)], [-np.sin(GRID_ANGLE), np.cos(GRID_ANGLE)]])


def to_grid(lonlat: Array) -> Array:
    """Return metres across and along the street grid, from Times Square."""
    return PLANE.to_xy(lonlat) @ _ROTATION


def from_grid(grid: Array) -> Array:
    """Invert `to_grid`."""
    return PLANE.to_lonlat(grid @ _ROTATION.T)


def demo_streets() -> Streets:
    """Return the generated streets."""
    return cached_streets(demo_key(), demo_graph, "demo")


def demo_graph() -> "nx.MultiDiGraph":
    """Lay out alternating one-way avenues and streets inside the island's outline and around the park."""
    import networkx as nx

    along, west, east = np.array(demo_model()["outline"]).T
    crossings = [
        (avenue, street)
        for street in range(round(along[0] / STREET_GAP_M), round(along[-1] / STREET_GAP_M) + 1)
        for avenue in range(
            round(np.interp(street * STREET_GAP_M, along, west) / AVENUE_GAP_M),
            round(np.interp(street * STREET_GAP_M, along, east) / AVENUE_GAP_M) + 1,
        )
    ]
    ids = {crossing: i + 1 for i, crossing in enumerate(crossings) if not _in_park(*crossing)}
    graph = nx.MultiDiGraph(crs="epsg:4326", generated=True)
    for (avenue, street), node in ids.items():
        lon, lat = from_grid(np.array([avenue * AVENUE_GAP_M, street * STREET_GAP_M]))
        graph.add_node(node, x=float(lon), y=float(lat))

    def on_shore(avenue: int, street: int) -> bool:
        return any((avenue + i, street + j) not in ids for i, j in itertools.product((-1, 0, 1), repeat=2))

    for (avenue, street), (east_step, north_step) in itertools.product(ids, [(1, 0), (0, 1)]):
        here, there = (avenue, street), (avenue + east_step, street + north_step)
        if there in ids:
            two_way = (on_shore(*here) and on_shore(*there)) or (east_step and street % 10 == 0)
            forward = (street if east_step else avenue) % 2 == 0
            edge = {"length": float(AVENUE_GAP_M if east_step else STREET_GAP_M), "oneway": not two_way}
            edge |= {"highway": "secondary", "maxspeed": "25 mph"}  # type: ignore[dict-item]
            if two_way or forward:
                graph.add_edge(ids[here], ids[there], **edge)
            if two_way or not forward:
                graph.add_edge(ids[there], ids[here], **edge)
    return graph


def _in_park(avenue: int, street: int) -> bool:
    across, along = avenue * AVENUE_GAP_M, street * STREET_GAP_M
    inside = PARK_ACROSS_M[0] < across < PARK_ACROSS_M[1] and PARK_ALONG_M[0] < along < PARK_ALONG_M[1]
    return inside and street % 10 != 0


def demo_model() -> dict[str, Any]:
    """Return the fitted statistics."""
    return json.loads(MODEL.read_text(encoding="utf-8"))


def demo_key() -> str:
    """Return a name for the generated streets, which changes with their statistics and their code."""
    return f"{GENERATED}-{text_hash(file_hash(MODEL), GENERATOR_ID)}"
