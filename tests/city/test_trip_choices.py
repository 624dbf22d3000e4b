"""Where a trip file or its zones leave a choice, the reader says what it chose, and a key overrides it."""

import json

import numpy as np
import pyproj
import pytest

from ridezoo import InputError
from ridezoo.city.keys import CityKeys
from ridezoo.city.reading.cleaning import clean_file
from tests.cities import city_of
from tests.towns import LONLAT, PLACES, ends, grid, save_table

H, NODES = 3600, "origin_node,destination_node"


@pytest.fixture
def read(tmp_path):
    streets = city_of(grid()).streets
    return lambda header, rows, **keys: clean_file(
        save_table(tmp_path / "trips.csv", header, rows), CityKeys.checked(keys), streets
    )


@pytest.fixture
def zones(tmp_path):
    """Save a small square around each of the first nodes, with a value from each column."""

    def save(**columns):
        corners = 0.0002 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
        features = [
            {
                "type": "Feature",
                "properties": dict(zip(columns, row, strict=True)),
                "geometry": {"type": "Polygon", "coordinates": [(corners + LONLAT[i]).tolist()]},
            }
            for i, row in enumerate(zip(*columns.values(), strict=True))
        ]
        (tmp_path / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return tmp_path / "zones.geojson"

    return save


@pytest.mark.parametrize(
    ("columns", "keys", "chosen"),
    [
        ({"OBJECTID": [1, 2, 3], "WARD": [3, 1, 2]}, {}, "WARD"),
        ({"TAZ": [3, 1, 2], "ACRES": [2.5, 1, 2]}, {}, "TAZ"),
        ({"OBJECTID": [3, 1, 2], "population": [700, 800, 900]}, {}, "OBJECTID"),
        ({"OBJECTID": [7, 8, 9], "Bezirk": [3, 1, 2]}, {}, "Bezirk"),
        ({"zone_id": [1, 2, 3], "Old No": [3, 1, 2]}, {"zone_id": "old_no"}, "Old No"),
    ],
)
def test_zones_are_numbered_by_the_column_that_the_trips_use(read, zones, columns, keys, chosen):
    records, report = read("time,origin_zone,destination_zone", [("18:00", 1, 2)], zones=zones(**columns), **keys)
    assert records[["origin", "destination"]].tolist() == [(1, 2)]
    assert report.readings["zones"]["columns"] == {"id": chosen}


@pytest.mark.parametrize("other", [{"Bezirk": [3, 1, 2]}, {"WARD": [2, 1, 1]}])
def test_zones_with_two_possible_ids_ask_for_the_key(read, zones, other):
    with pytest.raises(InputError, match=r"OBJECTID and \w+ could each.*zone_id=NAME"):
        read("time,origin_zone,destination_zone", [("18:00", 1, 2)], zones=zones(OBJECTID=[1, 2, 3], **other))


def test_named_zones_go_before_coordinates_and_unused_zones_are_noted(read, zones):
    table, path = (f"time,a,b,{PLACES}", [("18:00", 1, 2, *ends(5, 9))]), zones(zone_id=[1, 2])
    assert read(*table, zones=path, columns="origin_zone=a,destination_zone=b")[0]["origin"] == 0
    records, report = read(*table, zones=path)
    assert records["origin"] == 5 and "zones are not used" in str(report)


def test_projected_trips_need_their_system(read):
    to_utm = pyproj.Transformer.from_crs("epsg:4326", "epsg:32631", always_xy=True).transform
    table = "time,fromX,fromY,toX,toY", [("18:00", *to_utm(*LONLAT[3]), *to_utm(*LONLAT[21]))]
    assert read(*table, trips_crs="EPSG:32631")[0][["origin", "destination"]].tolist() == [(3, 21)]
    with pytest.raises(InputError, match=r"not degrees.*trips_crs"):
        read(*table)
    with pytest.raises(InputError, match="expected a coordinate system"):
        read(*table, trips_crs="flatland")


@pytest.mark.parametrize(
    ("header", "cells", "keys", "hour"),
    [
        ("date,time,AM/PM", ("2021-03-02", "6:30", "PM"), {}, 18.5),
        ("time,half", ("12:30", "a.m."), {}, 0.5),
        ("time,half", ("12:30", "pm"), {}, 12.5),
        ("time,half", ("18:30", "PM"), {}, 18.5),
        ("time,half", ("6:30", "PM"), {"columns": "am_pm=none"}, 6.5),
        ("time (UTC)", ("2021-03-02 23:30",), {"timezone": "America/New_York"}, 18.5),
        ("pickup_time_utc", ("2021-07-02 22:30",), {"timezone": "America/New_York"}, 18.5),
        ("time (UTC)", ("2021-03-02T23:30Z",), {"timezone": "America/New_York"}, 18.5),
        ("time (UTC)", (1_614_727_800,), {"timezone": "America/New_York"}, 18.5),
        ("time (local not UTC)", ("2021-03-02 18:30",), {"timezone": "America/New_York"}, 18.5),
        ("time (UTC+1)", ("2021-03-03 00:30",), {"timezone": "America/New_York"}, 18.5),
        ("orders.departure_time", ("18:30",), {}, 18.5),
        ("when", (30,), {"columns": "time=when (min)"}, 0.5),
    ],
)
def test_a_time_is_read_with_all_that_is_stated_of_it(read, header, cells, keys, hour):
    assert read(f"{header},{NODES}", [(*cells, 100, 101)], **keys)[0]["clock_s"] == hour * H


def test_a_dropoff_has_its_own_am_or_pm(read):
    records, _ = read(f"pickup_time,ampm,dropoff_time,ampm2,{NODES}", [("11:55", "AM", "12:05", "PM", 100, 101)])
    assert records[["clock_s", "duration_s"]].tolist() == [(12 * H - 300, 600)]


def test_rounded_times_are_noted_and_can_be_spread(read):
    table = f"time,{NODES}", [(f"18:{15 * (i % 4):02}", 100, 101) for i in range(40)]
    assert "rounded to 15 minutes" in str(read(*table)[1])
    records, report = read(*table, time_spread_s=900)
    assert len(set(records["clock_s"])) == 40 and "rounded" not in str(report)
    assert np.bincount(((records["clock_s"] - 18 * H) // 900).astype(int)).tolist() == [10] * 4


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("o_zone_id,d_zone_id,volume", (1, 2, 12), "volumes between zones"),
        ("TIMESTAMP,POLYLINE", (1_614_708_000, '"[[4.4,52.0],[4.5,52.0]]"'), "points or lines, in POLYLINE"),
        (f"time (weeks),{NODES}", (3, 100, 101), "no known unit of time"),
        (f"the_moment_at_which_the_rider_first_asked,{NODES}", ("18:00", 100, 101), "rider_first_asked, "),
    ],
)
def test_a_refusal_names_the_cause(read, header, row, cause):
    with pytest.raises(InputError, match=cause):
        read(header, [row])


def test_the_report_says_whether_the_reader_had_to_choose(read):
    assert not read(f"time,{NODES}", [("18:00", 100, 101)])[1].readings["trips"]["chose"]
    reading = read(f"time,{NODES},fare,pax", [(5, 100, 101, 9.5, "")])[1].readings["trips"]
    assert reading["chose"] and reading["units"] == {"time": "seconds (assumed)"}
    assert (reading["unread"], reading["filled"]) == (["fare"], {"passengers": 1})
