"""Cells as people write them, in trips and in offers: each gives the right value, or a message with its cause."""

import datetime
import io
import itertools
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ridezoo import InputError
from ridezoo.base.files import file_hash
from ridezoo.city import trips as trips_module
from ridezoo.city.keys import CityKeys
from ridezoo.city.offer_files import read_offer_file
from ridezoo.city.reading.cleaning import clean_file
from ridezoo.city.reading.coordinates import degrees
from ridezoo.city.reading.quotes import StrayQuoteFilter
from ridezoo.city.reading.streams import WholeLines
from tests.cities import line

PLACES = "origin_lon,origin_lat,destination_lon,destination_lat"
POINTS = line().streets.lonlat[[3, 9]].round(6).ravel().tolist()
ENDS = ",".join(map(str, POINTS))
SWAPPED = ",".join(str(POINTS[i]) for i in (0, 1, 3, 2))
EVENING_S, MARCH_2 = 18 * 3600, 18688
MINUTES = range(2, 14)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def save(tmp_path):
    def saver(content):
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else "\n".join([*content, ""]).encode())
        return path

    return saver


@pytest.fixture
def trips(save):
    return lambda content, **keys: clean_file(save(content), CityKeys.checked(keys), line().streets)


@pytest.fixture
def offers(save):
    return lambda content: read_offer_file(save(content), line().streets, CityKeys(), 5, EVENING_S)


def with_places(header, *rows):
    return [f"{PLACES},{header}", *(f"{ENDS},{row}" for row in rows)]


def german(lines):
    return [
        text.translate(str.maketrans(",._", ";,.")) if i else text.replace(",", ";") for i, text in enumerate(lines)
    ]


@pytest.mark.parametrize("date", ["2021-03-02", "44257", "20210302", "2 March 2021"])
@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("time", "18.{:02}".format),
        ("time", "18{:02}".format),
        ("time", "18{:02}00".format),
        ("time", "18.{:02}.00".format),
        ("time", "6.{:02} pm".format),
        ("time", "18.{:02} Uhr".format),
        ("time", lambda minute: f"{0.75 + minute / 1440:.6f}"),
        ("time", lambda minute: EVENING_S + 60 * minute),
        ("time (min)", lambda minute: 1080 + minute),
        ("time [h]", lambda minute: 18 + minute / 60),
    ],
)
def test_a_number_beside_a_date_is_a_time_of_that_day(trips, date, name, spell):
    records, _ = trips(with_places(f"date,{name}", *(f"{date},{spell(minute)}" for minute in MINUTES)))
    assert records["clock_s"].tolist() == [EVENING_S + 60 * minute for minute in MINUTES]
    assert set(records["day"]) == {MARCH_2}


@pytest.mark.parametrize("text", ["2021-03-02 18.00", "2021-03-02 1800", "2 March 2021 6 PM", "2021-03-02 18:00 h"])
def test_a_clock_time_without_a_colon_may_follow_its_date(trips, text):
    assert trips(with_places("time", text))[0][["day", "clock_s"]].tolist() == [(MARCH_2, EVENING_S)]


@pytest.mark.parametrize(
    ("header", "cells", "unit", "bracket", "clock_s"),
    [
        ("time", ["18.05", "18.30"], "clock", "hhmm", 66_600),
        ("time", ["0805", "1830"], "clock", "hhmm", 66_600),
        ("time", [str(1800 + minute) for minute in MINUTES], "clock", "hhmm", 65_580),
        ("time", ["0.501389", "0.75"], "excel", "days", 64_800),
        ("time", ["44257.5", "44257.75"], "excel", "days", 64_800),
        ("time", ["43000.5", "44257.7513888889"], "excel", "days", 64_920),
        ("date,time", ["2021-03-02,18.25", "2021-03-02,18.5"], "hours", "h", 66_600),
        ("date,time", ["2021-03-02,1090", "2021-03-02,1110"], "minutes", "min", 66_600),
    ],
)
def test_an_ambiguous_time_is_asked_about_and_both_answers_work(trips, header, cells, unit, bracket, clock_s):
    with pytest.raises(InputError, match=rf"{cells[-1].split(',')[-1]}.*time \({bracket}\).*time_format={unit}"):
        trips(with_places(header, *cells))
    assert trips(with_places(header, *cells), time_format=unit)[0]["clock_s"][-1] == clock_s
    assert trips(with_places(f"{header} ({bracket})", *cells))[0]["clock_s"][-1] == clock_s


@pytest.mark.parametrize(("name", "time_s"), [("time", 90), ("time (min)", 5400), ("time_min", 5400), ("t (ms)", 0.09)])
def test_times_from_the_start_are_in_the_unit_of_their_name(trips, offers, name, time_s):
    records, report = trips(with_places(name, 0, 90))
    assert records["clock_s"].tolist() == offers(with_places(name, 0, 90))["time_s"].tolist() == [0, time_s]
    assert report.relative


def test_minutes_and_seconds_are_not_taken_for_the_clock(offers):
    assert offers(with_places("time (mm:ss)", "18:02", "75:00"))["time_s"].tolist() == [1082, 4500]


@pytest.mark.parametrize("times", [range(60), range(0, 3600, 100), range(0, 7200, 60), range(3000, 7200, 7)])
def test_ordinary_seconds_from_the_start_raise_no_doubt(offers, times):
    assert offers(with_places("time", *times))["time_s"].tolist() == list(times)


def test_a_pattern_for_the_time_of_day_takes_the_date_beside_it(trips):
    records, _ = trips(with_places("date,time", "2021-03-02,0805", "2021-03-02,1830.0"), time_format="%H%M")
    assert records[["day", "clock_s"]].tolist() == [(MARCH_2, 29_100), (MARCH_2, 66_600)]


def test_seconds_that_could_be_clock_times_get_a_warning(offers):
    with pytest.warns(UserWarning, match=r"departure 1830 is read as seconds.*hhmm"):
        assert offers(with_places("departure", 1805, 1830))["time_s"].tolist() == [1805, 1830]
    assert offers(with_places("departure (hhmm)", 1805, 1830))["time_s"].tolist() == [300, 1800]


def test_a_drop_off_time_is_read_like_the_pick_up_time(trips):
    assert trips(with_places("pickup_time (hhmm),dropoff_time", "1855,1905"))[0]["duration_s"].tolist() == [600]


@pytest.mark.parametrize(
    ("unit", "cell"),
    [
        (" (s)", "750"),
        (" (min)", "12.5"),
        ("_min", "12.5"),
        ("Minutes", "12.5"),
        (" [ms]", "750000"),
        ("_s", "0:12:30"),
        ("_s", "12.5 min"),
        (" (min)", "12:30"),
    ],
)
def test_durations_and_slack_are_read_in_their_unit(trips, offers, unit, cell):
    lines = with_places(f"time,duration{unit},slack{unit}", f"18:05,{cell},{cell}")
    assert trips(lines)[0]["duration_s"].tolist() == offers(lines)["slack_s"].tolist() == [750]


def test_units_may_have_a_row_of_their_own(trips, offers):
    lines = [f"time,{PLACES},slack,seats", "[min],deg,deg,deg,deg,h,-", f"5,{ENDS},0.5,2"]
    assert offers(lines)[["time_s", "slack_s", "seats"]].to_numpy().tolist() == [[300, 1800, 2]]
    records, report = trips(lines)
    assert records["clock_s"].tolist() == [300] and not report.dropped


@pytest.mark.parametrize("date", ["15/03/2021", "03/15/2021", "01/02/2021"])
def test_an_offers_date_may_be_either_way_round(offers, date):
    assert offers(with_places("departure", f"{date} 18:05"))["time_s"].tolist() == [300]


def test_an_offers_rates_are_read_in_their_unit(offers):
    table = offers(with_places("time,cost (cents/mile),CO2 (kg/km)", "18:05,160.9344,0.13"))
    assert (table["cost_per_km"][0], table["co2_g_per_km"][0]) == pytest.approx((1, 130))


@pytest.mark.parametrize(
    ("lines", "slack_s"),
    [
        (with_places("time,slack", '18:05,"1,200.5"', '18:05,"1,200"'), [1200.5, 1200]),
        (with_places("time,slack", '18:05,"1,5"', '18:05,"1,200"'), [1.5, 1.2]),
        (with_places("time,slack", "18:05,1 200", "18:05,1'200", "18:05,1\u202f200"), [1200] * 3),
        (with_places("time,slack", "18:05,1.200", '18:05,"1,200,000"'), [1.2, 1_200_000]),
        (german(with_places("time,slack", "18:05,1_200.5", "18:05,1_200")), [1200.5, 1200]),
    ],
)
def test_a_columns_other_numbers_settle_a_thousands_separator(offers, lines, slack_s):
    assert offers(lines)["slack_s"].tolist() == slack_s


@pytest.mark.parametrize(
    "lines",
    [
        with_places("time,slack,trip_seconds", '18:05,"1,200","1,200"'),
        german(with_places("time,slack,trip_seconds", "18:05,1_200,1_200")),
    ],
)
def test_or_else_the_files_decimal_mark_does_and_that_is_said(trips, offers, lines):
    with pytest.warns(UserWarning, match="slack '1.200' is read as 1200"):
        assert offers(lines)["slack_s"].tolist() == [1200]
    records, report = trips(lines)
    assert records["duration_s"].tolist() == [1200] and "is read as 1200" in str(report)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (
            [text.replace(",", ";").replace("1_", "1,") for text in with_places("time,slack", "18:05,1_200")],
            "1.2 or 1200",
        ),
        (with_places("time,slack,co2", "18:05,1,200,130"), "row 2: '130' lies beyond.*quotes"),
        (with_places("time,slack", "18:05,10:00"), "row 2: slack '10:00'.*0:10:00"),
        (with_places("time,slack (%)", "18:05,10"), r"slack \(%\).*\(min\)"),
        (with_places("time,cost (per hour)", "18:05,10"), "not a known unit of cost_per_km"),
        ([f"time,{PLACES}", f"18:05,{SWAPPED}"], "row 2: destination_lon .* swapped with destination_lat"),
        ([f"time,{PLACES}", "18:05,52 N,4.4 E,52 N,4.4 E"], "row 2: origin_lon '52 N'.*swapped"),
        ([f"time,{PLACES}", "18:05,4.4 O,52 N,4.4 O,52 N"], "'4.4 O' could be east or west"),
    ],
)
def test_an_offer_that_leaves_doubt_is_refused_with_its_value(offers, lines, cause):
    with pytest.raises(InputError, match=cause):
        offers(lines)


@pytest.mark.parametrize(
    ("first", "second"), [('"Main St', '"Side St'), ('"Main St', 'Side St"'), ('"', '"'), ('"Main St', "none")]
)
def test_a_stray_quote_loses_no_row(trips, offers, first, second):
    notes = ["none", first, '5" wide', '"a, ""b"""', '"two\nlines, 1, 2"', second, "none"]
    lines = with_places("time,note", *(f"18:0{i},{note}" for i, note in enumerate(notes)))
    records, report = trips(lines)
    assert records["clock_s"].tolist() == [EVENING_S + 60 * i for i in range(7)] and not report.dropped
    with pytest.warns(UserWarning, match="Stray quotes.*line 3"):
        assert len(offers(lines)) == 7


@given(st.lists(st.sampled_from(["a", '"b', '"c,d"', '"e\nf"', '""', '"g ""h"""']), max_size=12), st.integers(1, 40))
def test_quotes_are_mended_alike_wherever_the_text_is_cut_into_blocks(notes, size):
    mended = StrayQuoteFilter(WholeLines(io.StringIO("".join(f"1,2,{note}\n" for note in notes)), ",", 3), ",", 2)
    text = "".join(itertools.takewhile(bool, (mended.read(size) for _ in itertools.count())))
    assert text == "".join("1,2,b\n" if note == '"b' else f"1,2,{note}\n" for note in notes)


@pytest.mark.parametrize("header", ['"time\n(min)",pax', 'time (min),"pax', '"time (min),pax'])
def test_the_header_may_have_a_line_break_or_a_stray_quote(trips, header):
    records, report = trips(with_places(header, "2,3", "4,1"))
    assert records[["clock_s", "passengers"]].tolist() == [(120, 3), (240, 1)] and not report.dropped


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (f"time,{PLACES}", f'"{{0}}",18:0{{0}},{ENDS}'),
        (f"time,{PLACES}", f"trip{{0}},18:0{{0}},{ENDS}"),
        (f'"",time,{PLACES}', f'"{{0}}",18:0{{0}},{ENDS}'),
        (f"time,{PLACES}".replace(",", " "), f'"{{0}}","2021-03-02T18:0{{0}}",{ENDS}'.replace(",", " ")),
        (f"id,time,{PLACES}", f"{{0}},18:0{{0}},{ENDS},"),
        (f"id,time,{PLACES}", f"{{0}},18:0{{0}},{ENDS},7"),
    ],
)
def test_row_names_are_told_from_a_cell_too_many_at_the_end(trips, header, row):
    records, _ = trips([header, row.format(1), row.format(2)])
    assert records[["clock_s", "origin", "destination"]].tolist() == [(64_860, 3, 9), (64_920, 3, 9)]


@pytest.mark.parametrize(
    ("name", "cell", "value"),
    [
        ("lon", "73.51 W", -73.51),
        ("lon", "w73,51°", -73.51),
        ("lon", "-73.51 W", -73.51),
        ("lon", "4.4E", 4.4),
        ("lon", "4.4E-1", 0.44),
        ("lon", "73°30'36\"W", -73.51),
        ("lon", "-73° 30.6'", -73.51),
        ("lon (°W)", "73.51", -73.51),
        ("lat", "33 30 36 South", -33.51),
    ],
)
def test_compass_letters_and_minutes_of_arc(name, cell, value):
    assert degrees(pd.Series([cell, "0"]), name, name[:3]).tolist() == pytest.approx([value, 0])


def test_unreadable_coordinates_are_quoted(trips):
    with pytest.raises(InputError, match=r"1 no coordinates.*row 2, origin_lon 'x4.4' cannot be read as degrees"):
        trips([f"time,{PLACES}", "18:05,x4.4,52,4.41,52"])


def test_one_swapped_end_is_named_in_a_file_and_counted_in_a_row(trips, save):
    lines = [f"time,{PLACES}", f"18:05,{SWAPPED}"]
    with pytest.raises(InputError, match=r"swapped: the destinations lie around longitude 52.00"):
        trips(lines)
    with pytest.raises(InputError, match="swapped at one end"):
        clean_file(save(lines), CityKeys(), None)
    assert trips([*lines, *[f"18:05,{ENDS}"] * 2])[1].dropped == {"latitude and longitude swapped": 1}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def sheet_of(header, *rows):
    return [["Trips in March"], [], [None, *PLACES.split(","), *header], *([None, *POINTS, *row] for row in rows)]


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new))
    return result.getvalue()


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["time"], [datetime.datetime(2021, 3, 2, 18, 5)]),
        (["time"], ["2 March 2021 18:05"]),
        (["date", "time"], [datetime.date(2021, 3, 2), datetime.time(18, 5)]),
        (["date", "time"], [datetime.date(2021, 3, 2), datetime.timedelta(hours=18, minutes=5)]),
        (["date", "time"], [44257, 1085 / 1440]),
    ],
)
def test_a_workbooks_table_is_found_below_its_title_among_other_sheets(trips, header, cells):
    records, report = trips(workbook(About=[["time", "of export"]], Empty=[], March=sheet_of(header, cells, cells)))
    assert records[["day", "clock_s", "origin", "destination"]].tolist() == [(MARCH_2, 65_100, 3, 9)] * 2
    assert "'March' is read" in str(report) and not report.dropped


def test_a_workbooks_column_may_mix_numbers_text_and_durations(offers):
    slacks = [1.234, "90", datetime.timedelta(minutes=10), datetime.time(0, 5), None]
    table = offers(workbook(Sheet=sheet_of(["time", "slack"], *([datetime.time(18, 5), slack] for slack in slacks))))
    assert table["slack_s"].fillna(-1).tolist() == [1.234, 90, 600, 300, -1]


def test_of_several_fitting_sheets_the_one_with_the_right_name_is_read(trips, offers):
    first, second = sheet_of(["time"], ["18:01"]), sheet_of(["time"], ["18:02"])
    with pytest.raises(InputError, match=r"'Monday' and 'Tuesday'.*Rename the right one to 'trips'"):
        trips(workbook(Monday=first, Tuesday=second))
    assert trips(workbook(Offers=first, Trips=second))[0]["clock_s"].tolist() == [64_920]
    with pytest.warns(UserWarning, match="'Offers' is read"):
        assert offers(workbook(Offers=first, Trips=second))["time_s"].tolist() == [60]


def test_a_formula_gives_its_stored_result_and_is_named_if_it_has_none(offers):
    content = workbook(Sheet=sheet_of(["time", "seats"], ["18:01", 1], ["18:02", "=1+2"]))
    with pytest.raises(InputError, match=r"row 5: seats '=1\+2'"):
        offers(content)
    assert offers(edited(content, b"1+2</f><v", b"1+2</f><v>3</v><x"))["seats"].tolist() == [1, 3]


def test_a_workbook_that_misstates_its_size_is_read_whole_and_a_damaged_one_is_refused(trips):
    content = workbook(Sheet=sheet_of(["time"], ["18:01"], ["18:02"]))
    assert trips(edited(content, b"A1:F5", b"A1:F4"))[1].usable == 2
    with pytest.raises(InputError, match="damaged workbook"):
        trips(edited(content, b"</sheetData>", b""))


def test_trips_that_an_older_reader_cached_are_passed_over(save):
    path, streets, keys = save(with_places("time (min)", 7)), line().streets, CityKeys()
    context = (streets.key, None, keys.model_dump(exclude={"graph", "trips", "zones"}))
    trips_module.cached_trips(
        file_hash(path), context, lambda: clean_file(path, CityKeys(time_format="seconds"), streets)
    )
    trips = trips_module.read_trips(path, streets, keys)
    assert trips.records["clock_s"].tolist() == [420] and trips.key == file_hash(path)
