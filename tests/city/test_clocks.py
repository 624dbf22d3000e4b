import datetime

import pytest

from ridezoo.city.clocks import checked_clock, format_clock, parse_clock, utc_offset_s
from ridezoo.city.edge_time_files.periods import starts_s


@pytest.mark.parametrize(
    ("text", "seconds", "date"),
    [
        ("18:30", 66_600, ""),
        ("18h30", 66_600, ""),
        ("18.30 Uhr", 66_600, ""),
        ("6:30:15,5 P.M.", 66_615.5, ""),
        ("6 pm", 64_800, ""),
        ("12:05 am", 300, ""),
        ("12:05 pm", 43_500, ""),
        ("24:00", 86_400, ""),
        ("13.07.2015  18.30.15", 66_615, "13.07.2015"),
        ("20150713T183015Z", 66_615, "20150713"),
        ("2015-07-13 1830", 66_600, "2015-07-13"),
        ("Mon Jul 13 18:30:00 EDT 2015", 66_600, "Mon Jul 13 2015"),
    ],
)
def test_a_spelling_gives_its_seconds_since_midnight_and_its_date(text, seconds, date):
    time = parse_clock(text)
    assert (time.seconds(), time.date, time.is_time_of_day()) == (seconds, date, True)


@pytest.mark.parametrize("text", ["", "noon", "1830", "2015-07-13", "18:3", "118:30"])
def test_text_without_a_time_gives_none(text):
    assert parse_clock(text) is None


@pytest.mark.parametrize("text", ["25:00", "13:00 pm", "18:60", "18:30:61"])
def test_a_part_out_of_its_range_is_no_time_of_day(text):
    assert not parse_clock(text).is_time_of_day()


@pytest.mark.parametrize(("zone", "offset_s"), [("Z", 0), ("+01:00", 3600), ("-0430", -16_200), (" GMT+02", 7200)])
def test_a_zone_gives_its_offset(zone, offset_s):
    assert utc_offset_s(parse_clock(f"18:30{zone}").zone) == offset_s


def test_a_periods_label_may_have_words_a_range_and_decimal_hours():
    assert starts_s(["tt_07:30:15", "7h45-8:00", "7 pm", "8,5 h", "26:00"]).tolist() == [
        27_015,
        27_900,
        68_400,
        30_600,
        93_600,
    ]


def test_a_key_is_written_as_hours_and_minutes():
    assert [checked_clock(value) for value in (" 7:05", "24:00:00", datetime.time(7, 5))] == ["07:05", "24:00", "07:05"]
    assert format_clock(25_230) == "07:00:30"


@pytest.mark.parametrize("value", ["24:01", "7:60", "7:05:30", "7 pm", "7.05", 7])
def test_a_key_takes_no_other_spelling(value):
    with pytest.raises(ValueError, match="HH:MM"):
        checked_clock(value)
