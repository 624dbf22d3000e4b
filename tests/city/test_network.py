import itertools
import re

import numpy as np
import pytest

from ridezoo.base.cache import cached
from ridezoo.city.demo import demo_graph, demo_streets, to_grid
from ridezoo.city.generated_trips import generated_trips
from ridezoo.city.network import Network
from tests.cities import ROOT, city_of, graph_of, line, random_city, random_graph
from tests.oracles import shortest


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("speed_kmh", [None, 30])
def test_travel_times_equal_those_of_networkx(seed, speed_kmh):
    network = Network(random_city(seed).streets, speed_kmh=speed_kmh, slowdown=2)
    seconds, _ = shortest(random_graph(seed), speed_kmh)
    expected = [[2 * seconds[a][b] for b in network.node_id] for a in network.node_id]
    nodes = np.arange(len(network))
    np.testing.assert_allclose(network.travel_time(nodes[:, None], nodes), expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_distance_is_the_length_of_the_route_driven(seed):
    network, graph = Network(random_city(seed).streets), random_graph(seed)
    for a, b in itertools.permutations(range(len(network)), 2):
        hops = itertools.pairwise(network.node_id[network.route(a, b)])
        edges = [min(graph[u][v].values(), key=lambda e: e["length"] / float(e["maxspeed"])) for u, v in hops]
        assert network.distance(a, b) == pytest.approx(sum(edge["length"] for edge in edges))


def test_the_faster_of_two_parallel_edges_is_taken_with_its_own_length():
    streets = city_of(graph_of([(0, 0), (100, 0)], [(0, 1, 100, 18), (0, 1, 150, 54), (1, 0, 100)])).streets
    assert (Network(streets).travel_time(0, 1), Network(streets).distance(0, 1)) == (10, 150)
    assert Network(streets, speed_kmh=36).distance(0, 1) == 100


def test_dead_ends_are_left_out():
    graph = graph_of([(0, 0), (100, 0), (200, 0)], [(0, 1, 100), (1, 0, 100), (1, 2, 100)])
    assert sorted(city_of(graph).streets.node_id) == [100, 101]


def test_positions_are_metres_and_find_their_nodes():
    network = Network(line().streets)
    assert np.linalg.norm(network.xy[7] - network.xy[2]) == pytest.approx(500, abs=0.1)
    assert network.nearest_node(network.xy[3] + 30) == 3
    assert network.nearest_node(network.xy[[9, 4]]).tolist() == [9, 4]


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda _: b"junk", lambda old: old[:500], lambda old: old[:-1] + b"x"]
)
def test_a_damaged_cache_entry_is_rebuilt_and_a_whole_one_is_not(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("RIDEZOO_CACHE", str(tmp_path))
    builds = []

    def load():
        return cached("test", "key", ["a"], lambda: builds.append(1) or [np.arange(999)])[0].tolist()

    assert load() == load() == list(range(999)) and len(builds) == 1
    (path,) = tmp_path.rglob("a.npy")
    path.write_bytes(damage(path.read_bytes()))
    assert load() == list(range(999)) and len(builds) == 2


def test_the_generated_city_has_one_way_streets_a_park_and_a_day_of_trips():
    graph, streets = demo_graph(), demo_streets()
    assert np.mean([not graph.has_edge(v, u) for u, v in graph.edges()]) > 0.5
    across, along = to_grid(streets.lonlat).T
    assert not ((abs(across - 100) < 300) & (abs(along - 2000) < 300)).any()
    hours = np.bincount((generated_trips(streets).records["clock_s"] // 3600).astype(int))
    assert len(hours) == 24 and hours[19] > 5 * hours[4]


def test_only_the_routing_module_looks_inside_the_route_tables():
    field_or_item = re.compile(r"\btables\.(cost|length_m)\b|\.next_node\b|\.tables\[|, \w+ = [\w.]+\.tables\n")
    folders = ("ridezoo", "envs", "agents", "rebalancers")
    sources = {path.resolve() for folder in folders for path in (ROOT / folder).rglob("*.py")}
    readers = [path.name for path in sources if field_or_item.search(path.read_text(encoding="utf-8"))]
    assert readers == ["routing.py"]
