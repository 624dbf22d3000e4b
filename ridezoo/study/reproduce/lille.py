"""The instance of Ben Cheikh-Graiet et al. (2020): the requests of their Table 5, on a sketch of two lines in Lille.

The paper gives the requests, and neither distances nor drivers. Here each line is a two-way road through its stations.
"""

import itertools
from pathlib import Path
from typing import Literal, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from ridezoo.base.files import atomic, write_text
from ridezoo.city.keys import seconds_of
from ridezoo.city.projection import Plane

JUNCTION = "Hotel de Ville"
METRO = (
    *("4 Cantons", "Cite Scientifique", "Triolo", JUNCTION, "Pont de Bois", "Lezennes", "Hellemmes", "Marbrerie"),
    *("Fives", "Caulier", "Lille Flandres", "Rihour", "Republique", "Gambetta", "Wazemmes", "Porte des Postes"),
    *("Oscar Lambret", "Eurasante"),
)
"""Metro line 1, in its real order."""
BUS = (
    *(JUNCTION, "Residence", "Baudouin IX", "Poste d'Annappes", "Florence", "Lardiere", "Baratte", "Ascq Village"),
    "Moulin d'Ascq",
)
"""The other places of Table 5, taken as bus line 44. Their order and the junction are guesses."""
STATIONS = (*METRO, *BUS[1:])
METRO_GAP_M, BUS_GAP_M, SPEED_KMH = 722.0, 500.0, 30
"""The first is the real line's mean. The others are ours."""
FIRST, LAST = "06:55", "09:45"
"""The earliest departure and the latest arrival of Table 5. Drivers set off between them."""
Routes = Literal["any two stations", "terminus to terminus", "one whole line"]


class Request(NamedTuple):
    """A row of Table 5."""

    origin: str
    destination: str
    earliest: str
    latest: str
    passengers: int


REQUESTS = (
    Request("4 Cantons", "Republique", "06:55", "07:15", 1),
    Request("4 Cantons", "Marbrerie", "08:10", "08:25", 2),
    Request("Marbrerie", "Republique", "08:20", "08:30", 2),
    Request(JUNCTION, "Lezennes", "08:40", "08:50", 1),
    Request("Gambetta", "Pont de Bois", "07:30", "08:00", 1),
    Request("Gambetta", "Pont de Bois", "07:25", "07:55", 2),
    Request("Gambetta", "4 Cantons", "07:30", "07:55", 2),
    Request("Pont de Bois", "4 Cantons", "07:40", "08:00", 1),
    Request("Wazemmes", JUNCTION, "08:00", "08:20", 3),
    Request("Moulin d'Ascq", "Poste d'Annappes", "07:35", "08:00", 4),
    Request("Pont de Bois", "Florence", "08:00", "08:15", 2),
    Request("Poste d'Annappes", "Lardiere", "07:15", "07:30", 2),
    Request("Poste d'Annappes", "Lille Flandres", "07:15", "08:00", 2),
    Request("Baratte", "4 Cantons", "08:00", "09:00", 2),
    Request("Baratte", "Lezennes", "08:10", "08:45", 2),
    Request("Cite Scientifique", "Residence", "09:05", "09:30", 2),
    Request("Triolo", "Baudouin IX", "09:10", "09:40", 2),
    Request("Ascq Village", "4 Cantons", "08:50", "09:35", 1),
    Request("Baudouin IX", "Cite Scientifique", "09:40", "09:45", 2),
    Request("Lardiere", "Porte des Postes", "09:25", "09:45", 2),
)


def places() -> dict[str, tuple[float, float]]:
    """Return each station's longitude and latitude. The metro runs due west, and the bus due north of the junction."""
    xy = {name: (METRO_GAP_M * (METRO.index(JUNCTION) - i), 0.0) for i, name in enumerate(METRO)}
    xy |= {name: (0.0, BUS_GAP_M * i) for i, name in enumerate(BUS)}
    lonlat = Plane(3.13, 50.62).to_lonlat(np.array(list(xy.values()))).round(7).tolist()
    return {name: (lon, lat) for name, (lon, lat) in zip(xy, lonlat, strict=True)}


def write_streets(path: Path) -> Path:
    """Write the two lines as GraphML. A node's id is its place in `STATIONS`."""
    import osmnx as ox

    graph = nx.MultiDiGraph(crs="epsg:4326")
    for name, (lon, lat) in places().items():
        graph.add_node(STATIONS.index(name), x=lon, y=lat, name=name)
    for line, gap_m in (METRO, METRO_GAP_M), (BUS, BUS_GAP_M):
        for a, b in itertools.pairwise(map(STATIONS.index, line)):
            graph.add_edges_from([(a, b), (b, a)], length=gap_m, travel_time=gap_m * 3.6 / SPEED_KMH)
    with atomic(path) as scratch:
        ox.save_graphml(graph, scratch)
    return path


def write_requests(path: Path) -> Path:
    """Write Table 5 as a trip file."""
    trips = pd.DataFrame(REQUESTS)
    return _write(path, trips.assign(time_s=trips["earliest"].map(seconds_of)), "passengers")


def write_drivers(path: Path, count: int, routes: Routes, seed: int) -> Path:
    """Draw a file of offers. A seed's larger fleet includes its smaller ones, and sets off alike on any `routes`."""
    ends: dict[Routes, list[tuple[str, ...]]] = {
        "any two stations": [STATIONS],
        "terminus to terminus": [(METRO[0], METRO[-1], BUS[-1])],
        "one whole line": [(METRO[0], METRO[-1]), (BUS[0], BUS[-1])],
    }
    pairs = [pair for group in ends[routes] for pair in itertools.permutations(group, 2)]
    when, where = np.random.default_rng(seed).random((count, 2)).T
    offers = pd.DataFrame([pairs[int(draw * len(pairs))] for draw in where], columns=["origin", "destination"])
    return _write(path, offers.assign(time_s=seconds_of(FIRST) + when * (seconds_of(LAST) - seconds_of(FIRST))))


def on_time_pct(requests: pd.DataFrame) -> float:
    """Return the share of Table 5 that a run's log of requests delivers by the latest arrival."""
    start_s = seconds_of(FIRST)
    due_s = {}
    for r in REQUESTS:
        key = STATIONS.index(r.origin), seconds_of(r.earliest) - start_s, STATIONS.index(r.destination)
        due_s[key] = seconds_of(r.latest) - start_s
    arrivals = requests[["origin", "time_s", "destination", "dropoff_s"]].itertuples(index=False)
    return 100 * sum(at_s <= due_s[int(a), round(time_s), int(b)] for a, time_s, b, at_s in arrivals) / len(REQUESTS)


def _write(path: Path, trips: pd.DataFrame, *more: str) -> Path:
    table = pd.DataFrame({"time": pd.to_datetime(trips["time_s"], unit="s").dt.strftime("%H:%M:%S")})
    for end in "origin", "destination":
        table[[f"{end}_lon", f"{end}_lat"]] = trips[end].map(places()).tolist()
    write_text(path, table.join(trips[list(more)]).to_csv(index=False))
    return path
