import bz2
import gzip
import lzma

import networkx as nx
import numpy as np
import osmnx as ox
import pandas as pd
import pytest

from ridezoo import InputError, Simulation, load_scenario
from ridezoo.city.city import open_city, open_streets
from ridezoo.city.network import Network
from ridezoo.city.streets import read_streets
from tests.towns import BLOCKS, EDGES, LONLAT, grid, osm_text, save_fleetpy, save_graph, save_table

STREET = {"highway": "residential", "maxspeed": "36"}
TOWN = [
    *(([*range(first, first + 5)], STREET) for first in (5, 15)),
    *(([*range(first, 25, 5)], STREET) for first in (1, 2, 3)),
    ([10, 11], STREET),
    ([11, 12, 13], STREET | {"oneway": "yes"}),
    ([13, 14], STREET),
]
NO_STREETS = [([13, 17], {"highway": "footway"}), ([17, 11], {"highway": "steps"}), ([0, 4, 24, 0], {"building": "x"})]


def way(streets, a, b):
    """Return the metres and the seconds between two of the graph's own ids."""
    network, ids = Network(streets), streets.node_id.tolist()
    ends = ids.index(a), ids.index(b)
    return pytest.approx((float(network.distance(*ends)), float(network.travel_time(*ends))), rel=1e-3)


def with_paths():
    graph = grid()
    graph.add_node(200, x=LONLAT[0][0], y=LONLAT[0][1] - 0.001)
    kinds = ["footway", "steps", ["residential", "pedestrian"], "cycleway"]
    paths = [*((100 + 6 * i, 106 + 6 * i, kind) for i, kind in enumerate(kinds)), (100, 200, "path")]
    for a, b, kind in paths:
        graph.add_edges_from([(a, b), (b, a)], highway=kind, length=283.0, maxspeed="36")
    graph.add_edges_from([(100, 124), (124, 100)], highway="service", length=1200.0, maxspeed="36", motor_vehicle="no")
    return graph


def test_what_is_not_for_cars_is_left_out_and_counted_unless_it_is_asked_for(tmp_path):
    path = save_graph(with_paths(), tmp_path / "town.graphml")
    streets, everything = (open_city(load_scenario(graph=path, cars_only=only)).streets for only in (True, False))
    assert len(streets) == 25 and way(streets, 100, 124) == (1600, 160)
    assert streets.report.dropped == {"edges not for cars": 12, "nodes on those alone": 1}
    assert len(everything) == 26 and way(everything, 100, 124) == (1132, 113.2) and everything.key != streets.key


def test_a_networkx_object_loses_its_footways_by_the_same_key():
    sizes = [len(Simulation(graph=with_paths(), cars_only=only).episodes.network) for only in (True, False)]
    assert sizes == [25, 26]


def test_a_graph_of_paths_alone_still_runs_and_says_so(tmp_path):
    nx.set_edge_attributes(graph := grid(), "cycleway", "highway")
    streets = read_streets(save_graph(graph, tmp_path / "town.graphml"))
    assert len(streets) == 25 and "no connected streets for cars" in str(streets.report)


def test_nodes_outside_the_connected_part_are_counted(tmp_path):
    (graph := grid()).add_node(7, x=4.4, y=52.1)
    graph.add_edge(100, 7, length=5.0)
    report = read_streets(save_graph(graph, tmp_path / "town.graphml")).report
    assert report.dropped == {"nodes outside the largest connected part": 1, "edges at those nodes": 1}


@pytest.mark.parametrize(
    ("name", "value", "metres", "note"),
    [
        ("distance", 300, 2400, ""),
        ("length_km", 0.3, 2400, ""),
        ("distance", 0.3, 1600, "too short to be metres"),
        ("weight", 300, 1600, "80 edges have no length"),
    ],
)
def test_a_length_under_another_name_is_used_and_a_straight_line_is_noted(tmp_path, name, value, metres, note):
    graph = grid()
    for *_, data in graph.edges(data=True):
        data[name] = value
        del data["length"]
    streets = read_streets(save_graph(graph, tmp_path / "town.graphml"))
    assert way(streets, 100, 124) == (metres, metres / 10)
    assert note in str(streets.report) and bool(streets.report.notes) == bool(note)


@pytest.mark.parametrize("name", ["", "base", "base/edges.csv", "base/nodes.csv"])
def test_a_fleetpy_network_is_read_by_its_folder_or_either_table(tmp_path, name):
    streets = read_streets(save_fleetpy(tmp_path) / name)
    assert (len(streets), len(streets.edges)) == (25, 80) and way(streets, 0, 4) == (1200, 150)
    assert Network(streets).route(0, 4).tolist() == [0, 5, 6, 7, 8, 9, 4]
    np.testing.assert_allclose(streets.lonlat, LONLAT, atol=1e-7)


def test_a_change_to_any_table_is_seen_and_stop_only_nodes_are_noted(tmp_path):
    before, nodes = open_streets(save_fleetpy(tmp_path)), tmp_path / "base" / "nodes.csv"
    nodes.write_text(nodes.read_text().replace("False", "True", 2))
    after = open_streets(tmp_path)
    assert after.key != before.key and "2 nodes that are is_stop_only" in str(after.report)


@pytest.mark.parametrize("form", ["commas", "semicolons", "spaces", "xlsx"])
def test_tables_without_headers_are_id_latitude_longitude_and_id_from_to(tmp_path, form):
    points = pd.DataFrame([(i + 1, lat, lon) for i, (lon, lat) in enumerate(LONLAT)])
    edges = pd.DataFrame([(i + 1, a + 1, b + 1) for i, (a, b) in enumerate(EDGES)])
    for name, table in {"points": points, "edges": edges}.items():
        if form == "xlsx":
            table.to_excel(tmp_path / f"{name}.xlsx", header=False, index=False)
        else:
            marks = {"commas": {}, "semicolons": {"sep": ";", "decimal": ","}, "spaces": {"sep": " "}}[form]
            table.to_csv(tmp_path / f"{name}.csv", header=False, index=False, **marks)
    streets = read_streets(tmp_path)
    assert len(streets.edges) == 80 and way(streets, 1, 25) == (1600, 192) and "30 km/h" in str(streets.report)
    np.testing.assert_allclose(streets.lonlat, LONLAT, atol=1e-7)


@pytest.mark.parametrize(
    ("header", "cells", "pairs"),
    [
        ("u,v,length,maxspeed,highway", (200, 36, "residential"), EDGES),
        ("source,target,Length (km),Travel time (min)", (0.2, 1 / 3), EDGES),
        ("from_node,to_node,length,freespeed,modes", (200, 10, "car"), EDGES),
        ("from_node_id,to_node_id,length_m,speed_kmh,oneway", (200, 36, False), BLOCKS),
        ("node_from,node_to,distance,speed_mph,oneway", (200, 22.3694, False), EDGES),
    ],
)
def test_tables_of_other_programs_are_read_by_their_names_and_units(tmp_path, header, cells, pairs):
    save_table(tmp_path / "town_nodes.csv", "lat,lon,node_id", [(y, x, f"n{i}") for i, (x, y) in enumerate(LONLAT)])
    streets = read_streets(
        save_table(tmp_path / "town_links.csv", header, [(f"n{a}", f"n{b}", *cells) for a, b in pairs])
    )
    assert len(streets.edges) == 80 and way(streets, "n24", "n0") == (1600, 160)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("crs.info", None, "not degrees.*crs.info"),
        ("crs.info", lambda text: "flatland", "flatland"),
        ("nodes.csv", None, "no table of nodes"),
        ("nodes.csv", lambda text: text.replace("\n1,", "\n0,"), "row 3: node_index '0' is listed twice"),
        ("nodes.csv", lambda text: text.replace("\n", "\nx")[:-1], "from_node '0' is not among the nodes"),
        ("nodes.csv", lambda text: text.replace("pos_x", "wo"), "no column for x"),
        ("edges.csv", lambda text: text.replace("200.0", "-1", 1), "row 2: distance '-1' is negative"),
        ("edges.csv", lambda text: text.replace("100.0", "1.6").replace("25.0", "0.4"), "km/h. Put the units"),
        ("edges.csv", lambda text: text.partition("\n")[2], "has no header.*Add a first row"),
        ("edges.csv", lambda text: text[:-16], "cut off"),
    ],
)
def test_faulty_tables_are_refused_with_the_cause(tmp_path, name, change, cause):
    path = save_fleetpy(tmp_path) / "base" / name
    path.write_text(change(path.read_text())) if change else path.unlink()
    with pytest.raises(InputError, match=cause):
        read_streets(tmp_path)


def assert_is_the_town(streets):
    assert (len(streets), len(streets.edges)) == (21, 46)
    assert way(streets, 111, 113) == (400, 40) and way(streets, 113, 111) == (800, 80)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_osm_xml_gives_its_streets_alone_and_keeps_one_way_rules(tmp_path, pack):
    (tmp_path / "map").write_bytes(pack(osm_text(TOWN + NO_STREETS).encode()))
    assert_is_the_town(streets := read_streets(tmp_path / "map"))
    assert streets.report.dropped == {"edges not for cars": 4, "ways that are no streets": 1}
    assert len(read_streets(tmp_path / "map", cars_only=False).edges) == 50


@pytest.mark.parametrize(
    ("tags", "metres"),
    [({"access": "no"}, 800), ({"motorcar": "private"}, 800), ({"access": "no", "motor_vehicle": "yes"}, 483)]
    + [({"access": value}, 800) for value in ("psv", "bus", "military", "permit", "emergency")],
)
def test_the_most_specific_access_tag_decides(tmp_path, tags, metres):
    (tmp_path / "map.osm").write_text(osm_text([*TOWN, ([13, 17], STREET | tags), ([17, 11], STREET | tags)]))
    assert way(read_streets(tmp_path / "map.osm"), 113, 116) == (min(metres, 600), min(metres, 600) / 10)


def test_a_clipped_extract_is_cut_and_merged_edges_keep_their_times(tmp_path):
    ways = [([0, 1], STREET), ([1, 2, 3, 4], STREET | {"maxspeed": "18"})]
    (tmp_path / "map.osm").write_text(osm_text(ways, missing=[3]))
    streets = read_streets(tmp_path / "map.osm")
    assert len(streets) == 2 and way(streets, 100, 102) == (400, 60)
    assert streets.report.dropped == {"points of streets beyond the extract": 1}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("change", [nx.MultiDiGraph, ox.project_graph])
def test_a_geopackage_keeps_the_direction_of_one_way_streets(tmp_path, directed, change):
    (tmp_path / "map.osm").write_text(osm_text(TOWN))
    graph = ox.graph_from_xml(tmp_path / "map.osm")
    backwards = nx.MultiDiGraph(**graph.graph)  # so that u and v are not from and to
    backwards.add_nodes_from(sorted(graph.nodes(data=True), reverse=True))
    backwards.add_edges_from(graph.edges(data=True))
    ox.save_graph_geopackage(change(backwards), tmp_path / "town.gpkg", directed=directed)
    assert_is_the_town(read_streets(tmp_path / "town.gpkg"))


MATSIM = (
    b'<?xml version="1.0"?>\n<!DOCTYPE network SYSTEM "network_v2.dtd">\n<network><nodes><node id="1" x="1" y="2"/>'
)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("network.xml", MATSIM, "MATSim network.*matsim-tools"),
        ("network.xml.gz", gzip.compress(MATSIM), "MATSim network"),
        ("town.net.xml", b'<net version="1.9">', "SUMO network.*sumolib"),
        ("town_net.tntp", b"<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n", "TNTP network.*edges.csv"),
        ("town.osm.pbf", b"\0\0\0\x0d\x0a\x09OSMHeader\x18" + bytes(90), r"\.pbf.*osmium"),
        ("edges.shp", b"\0\0'\n" + bytes(96), "shapefile.*geopandas"),
        ("town.geojson", b'{"type": "FeatureCollection"}', "GeoJSON"),
        ("town.gpickle", b"\x80\x04\x95" + bytes(20), "pickle.*save_graphml"),
        ("town.gpkg", b"SQLite format 3\0" + bytes(200), "not a whole GeoPackage"),
        ("town.osm", osm_text(TOWN).encode()[:900], "not a whole OSM XML"),
        ("town.osm", osm_text(NO_STREETS).encode(), "no street for cars.*cars_only=false"),
        ("town.osm.gz", gzip.compress(osm_text(TOWN).encode())[:-30], "ends early"),
        ("trips.csv", b"time,x\n1,2\n", "not GraphML, OSM XML or a GeoPackage"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named_with_a_way_to_convert_it(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_streets(tmp_path / name)


def test_degrees_beside_a_projected_crs_are_read_as_degrees(tmp_path):
    nodes = [(i, *lonlat) for i, lonlat in enumerate(LONLAT)]
    save_table(save_fleetpy(tmp_path) / "base" / "nodes.csv", "node_index,pos_x,pos_y", nodes)
    streets = read_streets(tmp_path)
    np.testing.assert_allclose(streets.lonlat, LONLAT)
    assert "read as degrees: in EPSG:32631" in str(streets.report)


@pytest.mark.parametrize(("length", "cells"), [("", ()), ("distance,", (0.2,))])
def test_minutes_are_noticed_on_straight_lines_too(tmp_path, length, cells):
    path, rows = save_fleetpy(tmp_path) / "base" / "edges.csv", [(*edge, *cells, 0.5) for edge in EDGES]
    with pytest.raises(InputError, match=r"at 1,4\d\d km/h.*travel_time_min"):
        read_streets(save_table(path, f"from_node,to_node,{length}travel_time", rows))
    assert way(read_streets(save_table(path, f"from_node,to_node,{length}travel_time_min", rows)), 0, 1) == (200, 30)


def test_osm_xml_that_overpass_broke_off_is_refused(tmp_path):
    path, text = tmp_path / "map.osm", osm_text(TOWN).replace("</osm>", "<remark> runtime {} </remark></osm>")
    path.write_text(text.format("error: Query timed out"))
    with pytest.raises(InputError, match=r"only part of the streets.*Query timed out"):
        read_streets(path)
    path.write_text(text.format("remark: Timeout is 180"))
    assert_is_the_town(read_streets(path))


@pytest.mark.parametrize(
    ("tags", "edges"),
    [
        ({"junction": "circular"}, 1),
        ({"junction": "circular", "oneway": "no"}, 2),
        ({"highway": "service", "service": "emergency_access"}, 0),
        ({"highway": "service", "service": "alley"}, 2),
    ],
)
def test_a_circular_junction_is_one_way_and_an_emergency_access_is_closed(tmp_path, tags, edges):
    (tmp_path / "map.osm").write_text(osm_text([*TOWN, ([6, 12], STREET | tags)]))
    assert len(read_streets(tmp_path / "map.osm").edges) == 46 + edges
