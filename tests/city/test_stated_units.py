"""What a key or a file states goes before any guess, in networks, edge times, fleets and offers."""

import networkx as nx
import pyproj
import pytest

from ridezoo import InputError, load_scenario
from ridezoo.city.city import open_streets
from ridezoo.city.edge_time_files.sources import read_edge_times
from ridezoo.city.fleet_files import read_fleet_file
from ridezoo.city.keys import CityKeys, GraphKeys
from ridezoo.city.offer_files import read_offer_file
from ridezoo.city.streets import read_streets
from tests.cities import PLANE, city_of
from tests.towns import LONLAT, PLACES, ends, grid, save_graph, save_table

H, FEET = 3600, 200 / 0.3048
TO_UTM = pyproj.Transformer.from_crs("epsg:4326", "epsg:32631", always_xy=True).transform


@pytest.fixture
def street(tmp_path):
    """Read two blocks of 200 m in a row, each both ways. `cells` are of the first block, and `second` of the other."""

    def read(header, cells, second=None, config=None, nodes=LONLAT[:3], **keys):
        save_table(tmp_path / "node.csv", "node_id,x_coord,y_coord", [(i, *xy) for i, xy in enumerate(nodes)])
        rows = [(0, 1, *cells), (1, 0, *cells), (1, 2, *(second or cells)), (2, 1, *(second or cells))]
        save_table(tmp_path / "link.csv", f"from_node_id,to_node_id,{header}", rows)
        if config:
            save_table(tmp_path / "config.csv", "dataset_name,long_length,speed,crs", [("town", *config)])
        return read_streets(tmp_path, keys=GraphKeys(**keys))

    return read


@pytest.mark.parametrize(
    ("header", "cells", "more"),
    [
        ("length,free_speed", (FEET, 22.36936), {"config": ("foot", "mph", "")}),
        ("length (m),speed_kph", (200, 36), {"config": ("foot", "mph", "")}),
        ("length,free_speed", (200, 36), {"config": ("", 50, "")}),
        ("length,free_speed", ("0.2 km", "22.36936 mph"), {}),
        ("LENGTH,FREESPEED", (200, 10), {}),
        ("length,TRAVELTIMEMIN", (200, 1 / 3), {}),
        ("length,maxspeed (mph)", (200, 22.36936), {}),
        ("length (m),speed", (FEET, 10), {"edge_columns": "length=(ft),speed=speed (m/s)"}),
        ("length,Shape_Leng,time,speed", (9, FEET, 99, 36), {"edge_columns": "length=Shape_Leng (ft),time_s=none"}),
    ],
)
def test_a_block_is_200_m_and_20_s_in_any_stated_unit(street, header, cells, more):
    streets = street(header, cells, **more)
    assert streets.edges["length_m"] == pytest.approx(200) and streets.edges["time_s"] == pytest.approx(20, rel=1e-3)
    assert not streets.report.notes


@pytest.mark.parametrize(
    ("header", "cells", "more"),
    [
        ("length,speed (knots)", (200, 20), {}),
        ("length,speed", (200, "20 knots"), {}),
        ("length (chains),speed", (10, 36), {}),
        ("length,speed", (10, 36), {"config": ("chains", "kph", "")}),
    ],
)
def test_an_unknown_unit_is_refused(street, header, cells, more):
    with pytest.raises(InputError, match=r"knots|chains"):
        street(header, cells, **more)


@pytest.mark.parametrize("more", [{"config": ("m", "kph", 32631)}, {"graph_crs": "EPSG:32631"}])
def test_the_config_or_a_key_names_the_coordinate_system(street, more):
    streets = street("length", (200,), nodes=[TO_UTM(*place) for place in LONLAT[:3]], **more)
    assert streets.lonlat[2] == pytest.approx(LONLAT[2])


@pytest.mark.parametrize(
    ("cells", "config", "note"),
    [
        ((FEET, 36), None, "3.28 times the straight line between their nodes, as if ft"),
        ((200, 36), ("foot", "kph", ""), "0.305 times the straight line"),
        ((200, 0.6), None, "driven at 0.6 km/h"),
    ],
)
def test_lengths_and_speeds_are_checked_against_the_geometry(street, cells, config, note):
    assert note in str(street("length,speed", cells, config=config).report)


def test_the_key_also_states_the_unit_of_a_graphml_file(tmp_path):
    nx.set_edge_attributes(graph := grid(), FEET, "length")
    path = save_graph(graph, tmp_path / "town.graphml")
    guessed, stated = open_streets(path), open_streets(path, keys=GraphKeys(edge_columns="length=(ft)"))
    assert "as if ft" in str(guessed.report) and stated.key != guessed.key
    assert stated.edges["time_s"] == pytest.approx(20)
    with pytest.raises(InputError, match="edge_columns is for a graph's files"):
        load_scenario(graph=graph, edge_columns="length=(ft)")


def test_a_missing_speed_is_that_of_its_kind_of_road_and_all_is_counted(street):
    header = "length,link_type_name,free_speed,lanes"
    streets = street(header, (200, "motorway", 90, 2), (200, "motorway", "", 2), nodes=LONLAT[:7])
    assert streets.edges["time_s"] == pytest.approx(8) and streets.report.dropped == {"nodes without edges": 4}
    assert "2 edges have no speed" in str(streets.report) and "one way" not in str(streets.report)
    reading = streets.report.readings["link.csv"]
    assert (reading["filled"], reading["unread"], reading["units"]["length"]) == (
        {"speed": 2},
        ["lanes"],
        "m (assumed)",
    )


@pytest.mark.parametrize(
    ("name", "car", "other"), [("allowed_us", "auto;bike", "walk"), ("FACILITY_T", "residential", "footway")]
)
def test_names_that_a_shapefile_has_cut_are_read(street, name, car, other):
    assert street(name, (car,), (other,)).report.dropped["edges not for cars"] == 2


def test_oneway_of_minus_one_leads_against_the_row(tmp_path):
    save_table(tmp_path / "nodes.csv", "node_id,lon,lat", [(i, *LONLAT[i]) for i in range(3)])
    save_table(tmp_path / "edges.csv", "u,v,oneway", [(0, 1, -1), (1, 2, "no"), (0, 2, "yes")])
    assert set(read_streets(tmp_path).edges[["tail", "head"]].tolist()) == {(1, 0), (1, 2), (2, 1), (0, 2)}


@pytest.fixture(scope="module")
def streets():
    return city_of(grid()).streets


@pytest.mark.parametrize(
    ("header", "cells", "mapping", "expected"),
    [
        ("07.00,18.30", (30, 60), None, {7: 30, 18.5: 60}),
        ("7,18.3", (30, 60), None, {7: 30, 18.5: 60}),
        ("7,18.3", (30, 60), "period=(h)", {7: 30, 18.3: 60}),
        ("7,18.5", (30, 60), None, {7: 30, 18.5: 60}),
        ("7 am,6.30 pm", (30, 60), None, {7: 30, 18.5: 60}),
        ("0.3125,0.8125", (30, 60), None, {7.5: 30, 19.5: 60}),
        ("07:00-10:00,4-7pm", (30, 60), None, {7: 30, 10: 20, 16: 60, 19: 20}),
        ("07:00-07:59,08:00-23:59", (30, 60), None, {7: 30, 8: 60}),
        ("22:00-06:00", (30,), None, {0: 30, 6: 20, 22: 30}),
        ("start_time,end_time,tt", ("07:00", "10:00", 30), None, {7: 30, 10: 20}),
        ("07:00", (0.5,), "time_s=(min)", {7: 30}),
        ("07:00", ("0:00:30",), None, {7: 30}),
        ("when,took", (7, 0.5), "period=when (h),time_s=took (min)", {7: 30}),
    ],
)
def test_periods_begin_and_end_as_they_are_written(tmp_path, streets, header, cells, mapping, expected):
    path = save_table(tmp_path / "times.csv", f"from,to,{header}", [(100, 101, *cells)])
    start_s, time_s, *_ = read_edge_times(path, streets, 0, mapping)
    edge = streets.edges[["tail", "head"]].tolist().index((0, 1))
    assert dict(zip((start_s / H).round(3), time_s[:, edge], strict=True)) == pytest.approx({0: 20} | expected)


def test_periods_that_could_be_hours_or_days_are_refused(tmp_path, streets):
    with pytest.raises(InputError, match="hours or fractions of the day"):
        read_edge_times(save_table(tmp_path / "times.csv", "from,to,0.25,0.75", [(100, 101, 5, 9)]), streets, 0)


@pytest.fixture
def fleet(tmp_path, streets):
    def read(text, **keys):
        (tmp_path / "fleet.csv").write_text(text)
        return read_fleet_file(tmp_path / "fleet.csv", streets, CityKeys(**keys), 5, 18 * H, 3 * H).iloc[0]

    return read


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("count,capacity (kWh)\n2,60\n", "capacity .kWh.*fleet_columns=seats=none"),
        ("count,wage (annual)\n2,35000\n", "not a known unit of cost_per_hour"),
        ("count,cost (daily)\n2,160\n", "not a known unit of cost_per_km"),
        ("vehicles (%),seats\n50,4\n", "not a known unit of count"),
        ('<vehicles>\n<vehicle id="a" capacity="7"/>\n</vehicles>\n', "MATSim file of vehicles"),
        ("vtype_name_full,van\nmaximum_passengers,6\nper_km_cost [cent],25\n", "seats=6 and cost_per_km=0.25"),
    ],
)
def test_a_fleet_file_that_means_something_else_is_refused(fleet, text, cause):
    with pytest.raises(InputError, match=cause):
        fleet(text)


def test_a_column_in_a_foreign_unit_yields_to_another_or_to_the_key(fleet):
    with pytest.warns(UserWarning, match="not read: 'capacity .kWh.'"):
        assert fleet("capacity (kWh),seats (without driver)\n60,4\n")["seats"] == 4
    with pytest.warns(UserWarning, match="not read: 'capacity .kWh.'"):
        assert fleet("count,capacity (kWh)\n2,60\n", fleet_columns="seats=none")["count"] == 2
    row = fleet("number,cost\n6,25\n", fleet_columns="seats=number,cost_per_km=(cents per km)")
    assert (row["count"], row["seats"], row["cost_per_km"]) == (1, 6, 0.25)


def test_a_vehicle_near_the_streets_is_moved_onto_them(fleet):
    lon, lat = PLANE.to_lonlat((0, -250))
    with pytest.warns(UserWarning, match="1 of 1, by up to 250 m"):
        assert fleet(f"lon,lat\n{lon},{lat}\n")["origin"] == 0
    assert fleet("x,y\n{},{}\n".format(*TO_UTM(*LONLAT[7])), trips_crs=32631)["origin"] == 7


def test_offers_have_their_key_and_a_column_of_am_and_pm(tmp_path, streets):
    path = save_table(tmp_path / "offers.csv", f"leaves,half,{PLACES},spare", [("6:30", "PM", *ends(0, 9), 5)])
    keys = CityKeys(offer_columns="time=leaves,slack_s=spare (min)")
    assert read_offer_file(path, streets, keys, 5, 18 * H).iloc[0][["time_s", "slack_s"]].tolist() == [1800, 300]
