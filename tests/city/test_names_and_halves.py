"""Units anywhere in a name, remarks in brackets, and AM and PM in columns of their own."""

import re
import shlex

import pytest

from ridezoo import InputError
from ridezoo.city.edge_time_files.sources import read_edge_times
from ridezoo.city.keys import GraphKeys
from ridezoo.city.streets import read_streets
from tests.city.test_stated_units import FEET, H, fleet, street, streets
from tests.city.test_trip_choices import NODES, read, zones
from tests.towns import save_table

__all__ = ["fleet", "read", "street", "streets", "zones"]
MPH = 22.36936


@pytest.mark.parametrize(
    ("name", "rows", "columns", "hours", "note"),
    [
        ("driver_shift", [("11:30", "PM")], None, [11.5], "columns=am_pm=driver_shift"),
        ("return_ampm", [("11:30", "PM")], None, [11.5], "columns=am_pm=return_ampm"),
        ("shift", [("11:30", "PM")], "am_pm=shift", [23.5], ""),
        ("ampm", [("11:30 AM", "PM")], None, [11.5], "disagrees"),
        ("ampm", [("2021-03-02T08:30:00", "PM")], None, [8.5], "disagrees"),
        ("ampm", [("6:30", "PM"), ("19:00", "PM")], None, [18.5, 19], ""),
        ("ampm", [("7:00", "?"), ("6:30", "PM")], None, [7, 18.5], "neither AM nor PM"),
        ("ampm", [("12:30", "A"), ("6:30", "P")], None, [0.5, 18.5], ""),
    ],
)
def test_am_and_pm_are_applied_row_by_row_where_they_belong(read, name, rows, columns, hours, note):
    records, report = read(f"time,{name},{NODES}", [(*row, 100, 101) for row in rows], columns=columns)
    assert (records["clock_s"] / H).tolist() == hours and note in " ".join(report.notes)


@pytest.mark.parametrize(
    ("header", "cells", "mapping"),
    [
        ("km_length,mph_speed", (0.2, MPH), None),
        ("length,mps_speed", (200, 10), None),
        ("Miles,PostedMPH", (0.1242742, MPH), "length=Miles,speed=PostedMPH"),
        ("length,speed_mph_avg", (200, MPH), "speed=speed_mph_avg"),
        ("length,speed (km/h) (avg)", (200, 36), None),
        ("length,speed (m s-1)", (200, 10), None),
        ("length,speed (free flow),maxspeed (OSM)", (200, 36, 50), None),
    ],
)
def test_a_unit_is_found_anywhere_in_a_name(street, header, cells, mapping):
    edges = street(header, cells, edge_columns=mapping).edges
    assert edges["length_m"] == pytest.approx(200, rel=1e-3) and edges["time_s"] == pytest.approx(20, rel=1e-3)


def test_a_refused_unit_comes_with_a_setting_that_works(street):
    table = "far,speed_knots", (200, 36)
    with pytest.raises(InputError, match="knots") as error:
        street(*table, edge_columns="length=far,speed=speed_knots")
    mapping = shlex.split(re.search("--set (.*)", str(error.value))[1])[0].removeprefix("edge_columns=")
    assert street(*table, edge_columns=mapping).edges["time_s"] == pytest.approx(20)


@pytest.mark.filterwarnings("ignore:.*brackets change no unit")
@pytest.mark.parametrize(
    ("name", "meaning", "named", "value"),
    [
        ("capacity (excl. driver)", "seats", False, 4),
        ("count (2024)", "count", False, 4),
        ("cost_per_km (TRY)", "cost_per_km", False, 4),
        ("cost per km (2023 EUR)", "cost_per_km", False, 4),
        ("wage (R$/h)", "cost_per_hour", False, 4),
        ("co2 (tailpipe g/km)", "co2_g_per_km", False, 4),
        ("co2 (g km-1)", "co2_g_per_km", False, 4),
        ("cost (¢/km)", "cost_per_km", False, 0.04),
        ("cost_per_mile", "cost_per_km", True, 4 / 1.609344),
        ("cost_cents", "cost_per_km", True, 0.04),
        ("co2_kg_per_km", "co2_g_per_km", True, 4000),
    ],
)
def test_a_fleet_column_is_read_by_its_whole_name(fleet, name, meaning, named, value):
    row = fleet(f"id,{name}\na,4\n", fleet_columns=f"{meaning}={name}" if named else None)
    assert row[meaning] == pytest.approx(value)


def test_a_config_may_have_a_row_for_each_setting(street, tmp_path):
    (tmp_path / "config.csv").write_text("key,value\nlong_length,foot\nspeed,mph\n")
    assert street("length,free_speed", (FEET, MPH)).edges["time_s"] == pytest.approx(20, rel=1e-3)


def test_shifts_and_periods_have_am_and_pm(fleet, streets, tmp_path):
    row = fleet("shift_start,start_ampm,shift_end,end_ampm\n7:00,AM,11:00,PM\n")
    assert (row["start_s"], row["end_s"]) == (-11 * H, 5 * H)
    rows = [(100, 101, 7, "AM", 30), (100, 101, 6, "PM", 40)]
    path = save_table(tmp_path / "times.csv", "from,to,hour,ampm,travel_time", rows)
    assert (read_edge_times(path, streets, 0)[0] / H).tolist() == [0, 7, 18]


def test_periods_in_utc_are_not_taken_for_the_clock_in_silence(streets, tmp_path):
    path = save_table(tmp_path / "times.csv", "from,to,start_time (UTC),travel_time", [(100, 101, "23:00", 30)])
    assert "taken as the city's clock" in str(read_edge_times(path, streets, 0)[2])
    with pytest.raises(InputError, match="not converted to America/New_York"):
        read_edge_times(path, streets, 0, timezone="America/New_York")


def test_a_row_counter_beside_wards_as_text_asks_for_the_key(read, zones):
    table = "time,origin_zone,destination_zone", [("18:00", 1, 2)]
    path = zones(OBJECTID=[1, 2], WARD=["Ward 2", "Ward 1"])
    with pytest.raises(InputError, match=r"WARD.*zone_id=OBJECTID"):
        read(*table, zones=path)
    assert read(*table, zones=path, zone_id="OBJECTID")[1].usable == 1


def test_a_unit_without_its_column_is_refused(street):
    with pytest.raises(InputError, match="no column for speed"):
        street("length,maxspeed", (200, 30), edge_columns="speed=(mph)")


def test_pooling_is_read_in_other_languages(read):
    records, _ = read(f"time,allows_pooling,{NODES}", [("18:00", "FALSCH", 100, 101), ("18:01", "WAHR", 100, 101)])
    assert records["allows_pooling"].tolist() == [False, True]


def test_speeds_of_zero_get_a_note_and_a_row_of_units_is_read(street, tmp_path):
    assert "No edge has a speed" in str(street("length,speed", (200, 0)).report)
    rows = [("", "", "ft", "mph"), (0, 1, FEET, MPH), (1, 0, FEET, MPH)]
    save_table(tmp_path / "link.csv", "from_node_id,to_node_id,length,speed", rows)
    assert read_streets(tmp_path, keys=GraphKeys()).edges["time_s"] == pytest.approx(20, rel=1e-3)
