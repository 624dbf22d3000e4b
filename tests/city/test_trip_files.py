import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from ridezoo import InputError, Simulation, evaluate, load_scenario
from ridezoo.city.keys import CityKeys
from ridezoo.city.reading.cleaning import clean_file
from ridezoo.study.calibration import recorded_slowdown
from tests.cities import line, line_graph
from tests.city.real_files import real_file

LONLAT = line().streets.lonlat.round(6)
HEADER = "tpep_pickup_datetime,pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude,passenger_count,note"
TRIPS = [("2015-07-13 07:00:01", 1, 5, 1), ("2015-07-13 18:30:00", 9, 2, 3), ("2015-07-14 00:05:00", 30, 31, 2)]
EXPECTED = [(300, 30, 31, 2, 16630), (25201, 1, 5, 1, 16629), (66600, 9, 2, 3, 16629)]


def row(time, origin, destination, passengers):
    return ",".join(map(str, [time, *LONLAT[origin], *LONLAT[destination], passengers, "é"]))


def table(trips=TRIPS, header=HEADER, spell=str):
    return "\n".join([header, *(row(spell(pd.Timestamp(time)), *rest) for time, *rest in trips), ""])


@pytest.fixture
def read(tmp_path):
    def reader(content, streets=True, **keys):
        (tmp_path / "trips.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        records, report = clean_file(
            tmp_path / "trips.csv", CityKeys.checked(keys), line().streets if streets else None
        )
        assert report.rows == report.usable + sum(report.dropped.values())
        return records[["clock_s", "origin", "destination", "passengers", "day"]].tolist(), report

    return reader


def zipped(text):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("folder/trips.csv", text)
        archive.writestr("__MACOSX/._trips.csv", "junk")
    return content.getvalue()


FORMS = {
    "plain": str,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "semicolons and decimal commas": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces and capitals": lambda text: text.replace(",", " , ").replace("_", " ").upper(),
    "title and blank rows": lambda text: "Pickup time, by day\n\n" + text.replace("\n", "\n\n,,,,,,\n"),
    "more fields than the header": lambda text: text.replace("é", "é,,"),
    "no last line break": str.rstrip,
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": zipped,
    "parquet": lambda text: pd.read_csv(io.StringIO(text), parse_dates=[0]).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_gives_the_same_trips(read, form):
    records, report = read(FORMS[form](table()))
    assert records == EXPECTED and report.dropped == {}


@pytest.mark.parametrize(
    "header",
    [
        "Trip_Pickup_DateTime,Start_Lon,Start_Lat,End_Lon,End_Lat,Passenger_Count,x",
        "ptime,olng,olat,dlng,dlat,npass,x",
        "Trip Start Timestamp,Pickup Centroid Longitude,Pickup Centroid Latitude,Dropoff Centroid Longitude,"
        "Dropoff Centroid Latitude,Party size,x",
        "requested_at,from_lon (deg),from_lat (deg),to_lon (deg),to_lat (deg),pax,x",
        "time,lon1,lat1,lon2,lat2,riders,x",
    ],
)
def test_columns_are_recognised_by_their_meaning(read, header):
    assert read(table(header=header))[0] == EXPECTED


def test_other_names_need_a_mapping_and_no_passenger_column_means_one_rider(read):
    text = table(header="Wann,A,B,C,D,Leute,x")
    with pytest.raises(InputError, match=r"no column for time.*Wann, A.*--set columns=time=NAME"):
        read(text)
    records, report = read(
        text,
        columns={"time": "wann", "origin_lon": "A", "origin_lat": "B", "destination_lon": "C", "destination_lat": "D"},
    )
    assert records == [(*record[:3], 1, record[4]) for record in EXPECTED] and "one rider" in str(report)


def test_the_time_of_the_request_goes_before_that_of_the_pick_up(read):
    text = (
        table(header=HEADER.replace("note", "request_datetime")).replace("é", "2015-07-13 06:00:00", 1).replace("é", "")
    )
    assert [record[0] for record in read(text)[0]] == [300, 21600, 66600]


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y/%m/%d - %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y-%m-%dT%H:%M:%S-04:00",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%y %H:%M:%S",
        "%d %B %Y %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        '"%b %d, %Y, %I:%M:%S %p"',
        "%Y%m%d%H%M%S",
    ],
)
def test_dates_in_any_spelling_keep_their_wall_clock_time(read, pattern):
    assert read(table(spell=lambda time: time.strftime(pattern)))[0] == EXPECTED


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_epoch_numbers_become_the_citys_clock(read, per_second):
    text = table(spell=lambda time: int(time.tz_localize("Europe/Amsterdam").timestamp()) * per_second)
    assert read(text, timezone="Europe/Amsterdam")[0] == EXPECTED
    assert "UTC" in str(read(text)[1])


def test_a_date_and_a_time_in_two_columns(read):
    assert (
        read(
            table(
                header=HEADER.replace("tpep_pickup_datetime", "date,time"),
                spell=lambda t: t.strftime("%d.%m.%Y,%H:%M:%S"),
            )
        )[0]
        == EXPECTED
    )


def test_day_and_month_are_asked_for_only_if_the_whole_file_leaves_them_open(read, monkeypatch):
    monkeypatch.setattr("ridezoo.city.reading.table_reader.CHUNK_ROWS", 1)
    open_question = "\n".join([HEADER, row("01/02/2015 08:00", 1, 2, 1), ""])
    with pytest.raises(InputError, match=r"01/02/2015 is ambiguous.*day_first"):
        read(open_question)
    assert read(open_question, day_first=False)[1].first == "2015-01-02 08:00:00"
    assert read(open_question + row("13/02/2015 08:00", 1, 2, 1))[1].first == "2015-02-01 08:00:00"


def test_every_dropped_row_is_counted_under_its_reason(read):
    time = TRIPS[0][0]
    lines = [
        f"{time},0,0,0,0,1,",
        f"{time},,52,4.4,52,1,",
        f"{time},4.4,52.01,4.4,52,1,",
        f"{time},400,52,4.4,52,1,",
        row(time, 3, 3, 1),
        row(time, 3, 4, 0),
        row(time, 3, 4, "many"),
        row("never", 3, 4, 1),
        row("2008-12-31 23:00:00", 3, 4, 1),
        f"{time},4.4,5",
    ]
    _, report = read(table(TRIPS * 100) + "\n".join(lines))
    reasons = ["far from any street", "coordinates out of range", "same node", "no passengers", "bad passenger count"]
    assert report.dropped == dict.fromkeys([*reasons, "unreadable time", "stray date", "cut last line"], 1) | {
        "no coordinates": 2
    }


def test_days_are_selected_by_date_and_weekday(read):
    assert read(table(), weekdays="tue")[0] == read(table(), dates="14 July 2015..2015-07-20")[0] == EXPECTED[:1]
    assert read(table(), weekdays=["fri..mon"])[1].dropped == {"other days": 1}
    with pytest.raises(InputError, match="dates run from 2015-07-13 to 2015-07-14"):
        read(table(), dates="2016-01-01")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table(header=HEADER.replace("longitude", "x").replace("latitude", "lon").replace("_x", "_lat")), "swapped"),
        (table().replace(",4.4", ",-73.9").replace(",52.0", ",40.7"), "another city"),
        (table().replace(",4.4", ",58440").replace(",52.0", ",4500000.0"), "not degrees"),
        (table(spell=lambda time: time.date()), "cannot read a date and a time of day in '2015-07-13'"),
        (table(header=HEADER.replace("note", "start_lon")), "Both 'pickup_longitude' and 'start_lon'"),
        ("base,Pickup_date,locationID\nB1,2015-01-01 00:30:00,\n", "no destinations"),
        (gzip.compress(table().encode())[:-20], "ends early"),
        (FORMS["parquet"](table())[:-20], "cut-off Parquet"),
        (zipped(table())[:-30], "cut-off archive"),
        (bytes(range(256)) * 9, "no column for time"),
        (HEADER + "\n", "no rows"),
        ("", "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 24 else "",
)
def test_a_file_that_cannot_be_used_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.fixture
def zones(tmp_path):
    def square(zone, west, east):
        corners = [(west, 51.9), (east, 51.9), (east, 52.1), (west, 52.1), (west, 51.9)]
        return {
            "type": "Feature",
            "properties": {"LocationID": zone},
            "geometry": {"type": "Polygon", "coordinates": [corners]},
        }

    edge = LONLAT[9:11, 0].mean()
    features = [square(1, 4, edge), square(2, edge, 5), square(3, 6, 7)]
    (tmp_path / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return tmp_path / "zones.geojson"


def test_zone_ids_are_placed_on_the_zones_own_streets_by_seed(read, zones):
    text = "pickup_datetime,PULocationID,DOLocationID\n" + "".join(
        f"{TRIPS[0][0]},1,{to}\n" for to in [2] * 200 + [3, 77, 264]
    )
    with pytest.raises(InputError, match="--zones"):
        read(text)
    records, report = read(text, zones=zones)
    assert {record[1] for record in records} == set(range(10)) and min(record[2] for record in records) >= 10
    assert report.dropped == {"unknown zone": 2, "zone without streets": 1} and "random street node" in str(report)
    assert records == read(text, zones=zones)[0] != read(text, zones=zones, zone_seed=1)[0]


def test_the_trips_command_needs_no_graph(cli, tmp_path):
    (tmp_path / "t.csv").write_text(table() + f"{TRIPS[0][0]},0,0,0,0,1,\n")
    report = json.loads(cli("trips", "t.csv", "--json")[1])
    assert (report["rows"], report["usable"], report["dropped"]) == (4, 3, {"no coordinates": 1})
    assert (report["first"], report["last"]) == ("2015-07-13 07:00:01", "2015-07-14 00:05:00")
    assert "1 no coordinates" in cli("trips", "t.csv")[1]


def frame(times, **columns):
    ends = np.hstack([LONLAT[[0] * len(times)], LONLAT[[10] * len(times)]])
    return pd.DataFrame(ends, columns=["olng", "olat", "dlng", "dlat"]).assign(time=times, **columns)


def test_days_fold_onto_one_clock_and_training_can_have_days_of_its_own():
    trips = frame(["2015-07-07 18:30", "2015-07-14 18:10", "2015-07-21 07:10", "2015-07-14 07:20"])
    scenario = load_scenario(graph=line_graph(), trips=trips, dates="2015-07-07,2015-07-14", train_dates="2015-07-21")
    assert Simulation(scenario).episodes.pool["time_s"].tolist() == [600, 1800]
    assert Simulation(scenario.for_training()).episodes.pool["time_s"].tolist() == [600]


def test_seconds_count_from_the_scenarios_start():
    assert evaluate(graph=line_graph(), trips=frame([0, 12.5, 20_000]), seeds=1)["requests"][0] == 2


def test_slowdown_is_calibrated_from_recorded_durations():
    trips = frame(["2015-07-07 18:30"] * 3, trip_seconds=[250, 350, 90_000])
    assert recorded_slowdown("demo", graph=line_graph(), trips=trips, slowdown=9) == pytest.approx(3)


TLC_FIRST_ROWS = {
    "yellow": ["2009-01", "2010-01", "2014-01", "2015-01", "2015-07", "2016-06", "2016-07", "2017-01", "2019-01"],
    "green": ["2014-01", "2015-01", "2016-01", "2016-07", "2019-01"],
    "fhv": ["2018-01"],
    "fhvhv": ["2019-02"],
}
REAL_SAMPLES = [
    *(f"first_rows/{kind}_tripdata_{month}.csv" for kind, months in TLC_FIRST_ROWS.items() for month in months),
    "green_tripdata_2023-02.parquet",
    "yellow_2013-01_1k.csv",
    "yellow_2015-01_1k.csv",
    "yellow_zoneid_sample.parquet",
]


@pytest.mark.parametrize("name", REAL_SAMPLES)
def test_a_real_sample_is_read(real_data, name):
    report = clean_file(real_file(real_data, "layouts", name), CityKeys(), None)[1]
    assert report.rows > 3 and "unreadable time" not in report.dropped
    assert ("cut last line" in report.dropped) == name.startswith("first_rows")


@pytest.mark.parametrize(
    ("name", "cause"),
    [("first_rows/fhv_tripdata_2015-01.csv", "no destinations"), ("yellow_2014-01_truncated.csv.gz", "ends early")],
)
def test_a_real_sample_that_cannot_be_used_is_refused_with_its_cause(real_data, name, cause):
    with pytest.raises(InputError, match=cause):
        clean_file(real_file(real_data, "layouts", name), CityKeys(), None)
