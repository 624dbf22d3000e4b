import numpy as np
import pytest

from ridezoo import InputError, load_scenario
from ridezoo.city.city import open_city, open_streets
from ridezoo.city.edge_times import EdgeTimes, edge_time_notes, open_edge_times, write_edge_times
from tests.cities import random_city
from tests.towns import EDGES, LONLAT, save_fleetpy, save_table

FLEETPY = "from_node,to_node,edge_tt"


@pytest.fixture
def network(tmp_path):
    return save_fleetpy(tmp_path / "network")


def opened(graph, edge=(0, 1), **keys):
    """Return one edge's time by the start of each period, and the notes."""
    scenario, streets = load_scenario(graph=graph, **keys), open_streets(graph)
    times = open_edge_times(scenario, streets)
    assert times.time_s.shape == (len(times.start_s), len(streets.edges)) and (times.time_s > 0).all()
    ends = [tuple(streets.node_id[[tail, head]]) for tail, head in streets.edges[["tail", "head"]].tolist()]
    by_start = dict(zip(times.start_s.tolist(), times.time_s[:, ends.index(edge)].tolist(), strict=True))
    return by_start, " ".join(edge_time_notes(scenario, streets))


@pytest.mark.parametrize("name", ["", "base/edges.csv"])
def test_fleetpys_folders_hold_from_their_second_until_an_edge_is_listed_again(network, name):
    for second, rows in {900: [(0, 1, 7)], 3600: [(1, 0, 8)], 10_800: [(0, 1, 9)], 90_000: [(0, 1, 1)]}.items():
        save_table(network / str(second) / "edges_td_att.csv", FLEETPY, rows)
    times, notes = opened(network / name)
    assert list(times.items()) == [(0, 100), (900, 7), (3600, 7), (10_800, 9)]
    assert "78 edges are not listed" in notes and "1 periods begin at 24:00 or later" in notes


def test_a_city_has_its_times_once_unless_they_are_turned_off_or_changed(network):
    assert open_city(load_scenario(graph=network)).edge_times is None
    save_table(network / "60" / "edges_td_att.csv", FLEETPY, [(0, 1, 7)])
    times = open_city(load_scenario(graph=network)).edge_times
    assert open_city(load_scenario(graph=network, vehicles=3)).edge_times is times
    assert [open_city(load_scenario(graph=network, edge_times=off)).edge_times for off in ("base", "none")] == [
        None
    ] * 2
    save_table(network / "60" / "edges_td_att.csv", FLEETPY, [(0, 1, 70)])
    assert open_city(load_scenario(graph=network)).edge_times.key != times.key


def test_a_file_of_dynamics_names_folders_or_factors(network):
    save_table(network / "peak" / "edges_td_att.csv", FLEETPY, [(0, 1, 7)])
    by_folder = save_table(network / "a.csv", "simulation_time,travel_time_folder", [(600, "peak")])
    by_factor = save_table(network / "b.csv", "simulation_time,travel_time_factor", [(900, 2.5), (0, 0.5)])
    assert opened(network, edge_times=by_folder)[0] == {0: 100, 600: 7}
    assert opened(network, edge_times=by_factor)[0] == {0: 50, 900: 250}


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("from_node,to_node,00:00,07:00", [(0, 1, 5, 9)]),
        ("u,v,length,7,0", [(0, 1, 200, 9, 5)]),
        ("source,target,h0,h7", [(0, 1, 5, 9)]),
        ("from,to,tt_0000,tt_0700", [(0, 1, 5, 9)]),
        ("from,to,12 am,7 am", [(0, 1, 5, 9)]),
        ("from,to,00:00-07:00 (min),07:00-24:00 (min)", [(0, 1, 5 / 60, 9 / 60)]),
        ("from,to,travel_time,tt_0_7,tt_7_24", [(0, 1, 30, 5, 9)]),
        ("from,to,travel_time,tt_00_00,tt_07_00", [(0, 1, 30, 5, 9)]),
        ("from,to,travel_time,travel_time_0_min,travel_time_7_min", [(0, 1, 30, 5 / 60, 9 / 60)]),
        ("from,to,time_slot,travel_time", [(0, 1, 7, 9), (0, 1, 0, 5)]),
        ("from,to,time_period,travel_time", [(0, 1, "7 am", 9), (0, 1, "12 am", 5)]),
        ("from,to,time_window,travel_time", [(0, 1, "07:00-24:00", 9), (0, 1, "00:00-07:00", 5)]),
        ("edge_id,0,25200", [(0, 5, 9)]),
        ("from,to,hour,time", [(0, 1, 7, 9), (0, 1, 0, 5)]),
        ("from,to,time,travel_time", [(0, 1, "07:00", 8), (0, 1, "7:00", 10), (0, 1, "00:00", 5)]),
        ("link_id,start_time_s,travel_time_min", [(0, 25_200, 9 / 60), (0, 0, 5 / 60)]),
    ],
)
def test_wide_and_long_tables_give_the_same_times(network, tmp_path, header, rows):
    times, _ = opened(network, edge_times=save_table(tmp_path / "times.csv", header, rows))
    assert list(times) == [0, 25_200] and list(times.values()) == pytest.approx([5, 9])


def test_a_table_without_a_header_has_the_networks_edge_ids_and_begins_when_it_is_said_to(tmp_path):
    save_table(tmp_path / "points.csv", "", [(i, lat, lon) for i, (lon, lat) in enumerate(LONLAT)])
    save_table(tmp_path / "edges.csv", "", [(500 - i, *edge) for i, edge in enumerate(EDGES)])
    week = save_table(tmp_path / "week.csv", "", [(500 - i, *range(100 * i + 1, 100 * i + 25)) for i in range(80)])
    times, _ = opened(tmp_path, EDGES[3], edge_times=week, edge_times_start="04:00")
    assert list(times.items()) == [(3600 * hour, 301 + (hour - 4) % 24) for hour in range(24)]
    assert opened(tmp_path, EDGES[3], edge_times=week)[0][0] == 301


def test_unusable_cells_and_unlisted_edges_get_a_stand_in_and_are_counted(network, tmp_path):
    rows = [(0, 1, 4, 0, 10, -1, 5), (1, 0, "", "x", 0, 0, 0), (0, 24, 1, 1, 1, 1, 1)]
    path = save_table(tmp_path / "times.csv", "from,to,1,2,3,4,5", rows)
    times, notes = opened(network, edge_times=path)
    assert list(times.values()) == [100, 4, 5, 10, 5, 5] and set(
        opened(network, (1, 0), edge_times=path)[0].values()
    ) == {100}
    assert all(part in notes for part in ("7 times are zero", "78 edges are not listed", "1 rows are of no edge"))


def test_written_times_are_read_back_with_parallel_edges_and_beside_a_scenario_file(tmp_path):
    streets = random_city(1).streets
    assert len(set(streets.edges[["tail", "head"]].tolist())) < len(streets.edges)
    time_s = np.random.default_rng(0).uniform(1, 2000, (3, len(streets.edges)))
    write_edge_times(tmp_path / "fit.csv", streets, EdgeTimes("", np.array([0, 25_200, 25_230]), time_s))
    (tmp_path / "mine.toml").write_text('edge_times = "fit.csv"')
    times = open_edge_times(load_scenario(tmp_path / "mine.toml"), streets)
    assert (tmp_path / "fit.csv").read_text().startswith("from_node,to_node,00:00,07:00,07:00:30\n100,")
    assert times.start_s.tolist() == [0, 25_200, 25_230]
    np.testing.assert_allclose(times.time_s, time_s, rtol=1e-12)


def test_one_row_for_parallel_edges_is_the_fastest_ones(network, tmp_path):
    with (network / "base" / "edges.csv").open("a") as edges:
        edges.write("0,1,300,150,99\n")
    path = save_table(tmp_path / "times.csv", FLEETPY, [(0, 1, 10)])
    city = open_city(load_scenario(graph=network, edge_times=path))
    changed = city.edge_times.time_s[0] != city.streets.edges["time_s"]
    assert city.edge_times.time_s[0, changed].tolist() == [10, 15]


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("from,to,07:00", [(0, 1, 5), (70, 71, 5), (71, 70, 5)], "only 1 of its 3 rows.*'70 to 71'"),
        ("from,to,07:00", [(0, 1, 0)], "no time above 0"),
        ("from,to,hour,speed", [(0, 1, 7, 30)], "Name it travel_time"),
        ("from,to,hour,tt", [(0, 1, "noon", 30)], "row 2: hour 'noon' is not an hour"),
        ("from,to,period,tt", [(0, 1, 95, 30)], "could be minutes, seconds or numbers of periods"),
        ("from,to,start_time_s,tt", [(0, 1, 60 * i, 30) for i in range(300)], "300 periods.*the limit is 288"),
        ("from,to," + ",".join(map(str, range(1, 25))), [(0, 1, *[5] * 24)], "from 1 to 24"),
        ("from,to,07:00 (km/h)", [(0, 1, 25)], "holds speeds"),
        ("from,to,travel_time,tt_7_mph", [(0, 1, 30, 25)], "holds speeds"),
        ("from,to,hour,travel_time (km/h)", [(0, 1, 7, 25)], "no known unit of time"),
        ("from,to,period,tt", [(0, 1, i, 30) for i in range(4)], "from 0 to 3.*Name the column hour"),
        ("from,to,slot,tt", [(0, 1, i, 30) for i in range(12)], "from 0 to 11.*Name the column hour"),
        ("from,to,phase,tt", [(0, 1, "am", 30), (0, 1, "pm", 50)], "one of phase is, name it hour"),
        ("from,to,07:00", [(*edge, 0.5) for edge in EDGES], "1,440 km/h.*travel_time_min"),
        ("from,to,hour,tt", [(*edge, 7, 36_000) for edge in EDGES], "0.02 km/h.*travel_time_ms"),
        ("street,07:00", [("High", 5)], "no column for from_node"),
        ("", [(0, 1, 7, 30)], "no header, and its 4 columns"),
        ("simulation_time,travel_time_folder", [(0, "absent")], "absent holds no edge times"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_with_its_cause(network, tmp_path, header, rows, cause):
    with pytest.raises(InputError, match=cause):
        opened(network, edge_times=save_table(tmp_path / "times.csv", header, rows))


def test_edge_ids_need_a_graph_that_has_them(tmp_path):
    keys = load_scenario(edge_times=save_table(tmp_path / "times.csv", "edge_id,07:00", [(1, 5)]))
    with pytest.raises(InputError, match="the graph's have none"):
        open_edge_times(keys, random_city(1).streets)


@pytest.mark.parametrize(
    ("header", "rows", "expected", "note"),
    [
        ("from,to,slot,tt", [(0, 1, 7, 30)], {0: 100, 25_200: 30}, "slot 7 are read as hours"),
        ("from,to,0,1", [(0, 1, 30, 40)], {0: 30, 3600: 40}, "column 1 are read as hours"),
        ("from,to,tt,fahrzeit7,fahrzeit8", [(0, 1, 30, 40, 50)], {0: 30}, "such as fahrzeit7 are not read"),
        ("from,to,tt", [(0, 1, 99_999)], {0: 99_999}, "Put their unit in the names"),
        ("from,to,tt_s", [(*edge, 0.5) for edge in EDGES], {0: 0.5}, "for the whole day"),
    ],
)
def test_a_doubtful_table_is_read_with_a_note(network, tmp_path, header, rows, expected, note):
    times, notes = opened(network, edge_times=save_table(tmp_path / "times.csv", header, rows))
    assert times == expected and note in notes


def test_a_folders_second_may_have_decimals_and_other_folders_are_named(network):
    save_table(network / "peak" / "edges_td_att.csv", FLEETPY, [(0, 1, 7)])
    save_table(network / "dynamics.csv", "simulation_time,travel_time_folder", [(600, "peak")])
    scenario, streets = load_scenario(graph=network), open_streets(network)
    assert open_edge_times(scenario, streets) is None
    assert f"edge_times={network / 'dynamics.csv'}" in edge_time_notes(scenario, streets)[0]
    save_table(network / "1800.0" / "edges_td_att.csv", FLEETPY, [(0, 1, 9)])
    times, notes = opened(network)
    assert times == {0: 100, 1800: 9} and "in dynamics.csv, peak are not used" in notes
