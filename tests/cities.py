"""Tiny cities and episodes. On a `line`, neighbours are 100 m and 10 s apart, and node i has the id 100 + i."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from hypothesis import strategies as st

from ridezoo import Episode, Simulation, load_scenario
from ridezoo.base.files import text_hash
from ridezoo.city.city import City
from ridezoo.city.projection import Plane
from ridezoo.city.streets import cached_streets
from ridezoo.city.trips import TRIP, TripReport, Trips

ROOT = Path(__file__).parent.parent
PLANE = Plane(4.4, 52.0)
SMALL = {"vehicles": 12, "requests": 150, "end": "18:20", "train_end": "07:20"}
SMALL_FLAGS = [text for key, value in SMALL.items() for text in ("--set", f"{key}={value}")]


def graph_of(points, edges):
    """`edges` are (tail, head, metres) or (tail, head, metres, km/h), between places in `points`."""
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for i, (lon, lat) in enumerate(PLANE.to_lonlat(np.array(points, dtype=float))):
        graph.add_node(100 + i, x=float(lon), y=float(lat))
    for tail, head, length, *speed in edges:
        graph.add_edge(
            100 + tail, 100 + head, length=float(length), highway="residential", maxspeed=str(*speed or [36])
        )
    return graph


def city_of(graph):
    key = text_hash(list(graph.nodes(data=True)), list(graph.edges(data=True)))
    return City(
        cached_streets(key, lambda: graph, "test"),
        Trips("test", np.array([(18 * 3600, 0, 1, 1, 0, 10)], TRIP), TripReport()),
    )


def line_graph(nodes=40):
    steps = [(i, i + 1, 100) for i in range(nodes - 1)]
    return graph_of([(100 * i, 0) for i in range(nodes)], steps + [(b, a, length) for a, b, length in steps])


@functools.cache
def line():
    return city_of(line_graph())


@functools.cache
def random_graph(seed):
    """A one-way ring with random short cuts, some of them parallel, at mixed speeds."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(5, 25))
    points = rng.uniform(0, 1200, (size, 2))
    pairs = [(i, (i + 1) % size) for i in range(size)] + rng.integers(size, size=(3 * size, 2)).tolist()
    edges = [
        (a, b, round(np.linalg.norm(points[a] - points[b]) + rng.uniform(5, 90)), rng.choice([18, 36, 54]))
        for a, b in pairs
    ]
    return graph_of(points, edges)


@functools.cache
def random_city(seed):
    return city_of(random_graph(seed))


@functools.cache
def dead_end():
    """Nearly all rides stay at one end of the line. A tenth go to the other, from which no vehicle ever comes back."""
    rng, count = np.random.default_rng(0), 1200
    origin = rng.integers(6, size=count)
    destination = np.where(rng.random(count) < 0.1, 39, (origin + rng.integers(1, 6, count)) % 6)
    clock_s = rng.choice([7, 18], count) * 3600 + rng.integers(1800, size=count)
    trips = pd.DataFrame({"time": pd.Timestamp("2020-01-01") + pd.to_timedelta(clock_s, unit="s")})
    for end, node in {"origin": origin, "destination": destination}.items():
        trips[[f"{end}_lon", f"{end}_lat"]] = PLANE.to_lonlat(np.c_[100.0 * node, 0 * node])
    keys = {"vehicles": 16, "requests": 300, "max_wait_s": 60, "sharing": False, "end": "18:30", "train_end": "07:30"}
    return load_scenario(graph=line_graph(), trips=trips, planning="ahead", start_at="depots", depots=3, **keys)


def start(requests, vehicles, *, city=None, seed=0, **keys):
    """Begin an episode of (time, origin, destination, passengers) requests, with vehicles on the given nodes."""
    keys = {"max_lat": None, "requests": None, "vehicles": len(vehicles)} | keys
    simulation = Simulation(city=city or line(), **keys)
    simulation.reset(seed, episode=Episode(requests, vehicles))
    return simulation


def random_episode(city_seed, seed, *, requests=25, vehicles=3, span_s=400, **keys):
    city, rng = random_city(city_seed), np.random.default_rng(seed)
    nodes = len(city.streets)
    origin = rng.integers(nodes, size=requests)
    destination = (origin + rng.integers(1, nodes, requests)) % nodes
    parties = rng.choice([1, 1, 1, 2, 3, 5], requests)
    trips = list(zip(np.sort(rng.integers(span_s + 1, size=requests)), origin, destination, parties, strict=True))
    return start(trips, rng.integers(nodes, size=vehicles), city=city, seed=seed, **keys)


city_seeds = st.integers(0, 11)
seeds = st.integers(0, 10**6)
rules = st.fixed_dictionaries(
    {
        "seats": st.integers(1, 6),
        "max_wait_s": st.sampled_from([10, 90, 300]),
        "max_detour": st.sampled_from([1.0, 1.3, 2.5]),
        "detour_slack_s": st.sampled_from([0, 20, 90]),
        "max_delay_s": st.sampled_from([None, None, 50, 170]),
        "guarantee": st.booleans(),
        "sharing": st.sampled_from([True, True, False]),
        "boarding_s": st.sampled_from([0, 7, 15, 40]),
        "step_s": st.sampled_from([4, 15, 60]),
        "perception_radius_s": st.sampled_from([40, 600]),
        "lookahead_s": st.sampled_from([0, 0, 120]),
        "speed_kmh": st.sampled_from([None, 30]),
    }
)


def run_python(*arguments, cwd=None, env=None, check=True):
    """Run Python in another process."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True
    )
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


def driver(time_s, origin, destination, slack_s=0, seats=4, cost_per_km=0.25, co2_g_per_km=150):
    return (time_s, origin, destination, seats, slack_s, cost_per_km, co2_g_per_km)


def random_carpool(city_seed, seed, *, drivers=14, requests=14, span_s=200, **keys):
    """Riders and drivers, with the private cars and the disturbances that the keys ask for."""
    simulation = random_episode(city_seed, seed, requests=requests, vehicles=drivers, span_s=span_s, **keys)
    rng, scenario, nodes = np.random.default_rng([seed, 1]), simulation.scenario, len(simulation.fleet.network)
    times = np.sort(rng.integers(span_s + 1, size=drivers))
    offers = [
        driver(
            time_s,
            *rng.choice(nodes, 2, replace=False),
            rng.choice([30, 200, 600]),
            rng.integers(1, scenario.seats + 1),
        )
        for time_s in times
    ]
    upsets = {}
    if scenario.delays_per_hour:
        upsets["incidents"] = [
            (t, rng.integers(drivers), rng.random() < 0.4) for t in np.sort(rng.uniform(0, 2 * span_s, 25))
        ]
        upsets["misses"] = np.flatnonzero(rng.random(requests) < 0.4)
    if scenario.traffic == "mfd":
        upsets["private_trips"] = [(t, 60) for t in rng.uniform(0, 2 * span_s, 60)]
    episode = simulation.engine.episode
    simulation.reset(seed, episode=episode._replace(vehicles=offers if seed % 3 else episode.vehicles, **upsets))
    return simulation
