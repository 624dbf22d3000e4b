"""Fleet files, on the grid. The window is 18:00-21:00 unless it is set."""

import math
import warnings

import pandas as pd
import pytest

from ridezoo import InputError, load_scenario
from ridezoo.envs.scenarios.episodes import Episodes
from tests.cities import city_of
from tests.towns import LONLAT, grid

H, NEVER = 3600, math.inf


@pytest.fixture
def read(tmp_path):
    def episodes(text, **keys):
        (tmp_path / "fleet.csv").write_text(text, encoding="utf-8")
        return Episodes(load_scenario(fleet=tmp_path / "fleet.csv", max_lat=None, **keys), city_of(grid()))

    return episodes


def shifts(episodes):
    episode = episodes.draw(0)
    return list(zip(episode.vehicles["time_s"].tolist(), episode.shifts["end_s"].tolist(), strict=True))


def test_kinds_become_vehicles_and_empty_cells_take_the_scenarios_values(read):
    lon, lat = LONLAT[7]
    episodes = read(
        "kind,count,seats,lon,lat,node,shift_start,cost_per_km,cost_per_hour,co2_g_per_km\n"
        f"van,2,4,{lon},{lat},,19:00,0.4,25,0\nparked,0,2,,,,,,,\ncar,,,,,103,,,,\nfree,20,3,,,,,,,\n"
    )
    episode = episodes.draw(0)
    columns = ["time_s", "origin", "destination", "seats", "cost_per_km", "co2_g_per_km"]
    assert episode.vehicles[columns][[0, -1]].tolist() == [(0, 3, -1, 5, 0.25, 150), (H, 7, -1, 4, 0.4, 0)]
    assert episode.shifts[[0, -1]].tolist() == [(NEVER, 20), (NEVER, 25)]
    assert episode.fleet_rows.tolist() == [4, *[5] * 20, 2, 2] and episodes.scenario.vehicles == 23
    assert (episodes.draw(1).vehicles["origin"] != episode.vehicles["origin"]).sum() > 10


@pytest.mark.parametrize(
    ("cells", "keys", "expected"),
    [
        ("19:00,20:30", {}, [(H, 2.5 * H)]),
        ("06:00,19:00", {}, [(0, H)]),
        ("20:00,04:00", {}, [(2 * H, 10 * H)]),
        ("22:00,18:30", {}, [(0, 0.5 * H)]),
        ("20:00,19:00", {}, [(0, H), (2 * H, 25 * H)]),
        ("00:00,24:00", {}, [(0, NEVER)]),
        ("17:00,", {}, [(0, NEVER)]),
        (",19:00", {}, [(0, H)]),
        (",00:00", {}, [(0, 6 * H)]),
        ("01:00,", {"end": "02:00"}, [(7 * H, NEVER)]),
        (",01:00", {"end": "02:00"}, [(0, 7 * H)]),
        ("7 pm,8:30 PM", {}, [(H, 2.5 * H)]),
        (",02:00", {}, [(0, 8 * H)]),
        ("19:00,26:00", {}, [(H, 8 * H)]),
        ("9,7pm", {}, [(0, H)]),
        ("19,6", {}, [(H, 12 * H)]),
        ("09:00,05:00", {}, [(0, 11 * H)]),
        ("19,22", {}, [(H, 4 * H)]),
        ("0630,1930", {}, [(0, 1.5 * H)]),
        ("01/12/2015 19:00,02/12/2015 03:00", {}, [(H, 9 * H)]),
        ("2015-12-01 19:00,03:00", {}, [(H, 9 * H)]),
        ("0.8125,0.875", {}, [(1.5 * H, 3 * H)]),
        ("2015-12-01 19:00:00,2015-12-02 03:00:00", {}, [(H, 9 * H)]),
    ],
)
def test_shifts_are_on_the_clock(read, cells, keys, expected):
    assert shifts(read(f"shift_start,shift_end\n{cells}\n", **keys)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "shift\n19:00-20:30\n",
        "hours\n19:00-20:30\n",
        "shift,shift_start,shift_end,hours\n2,19:00,20:30,1.5\n",
        "Shift start (h);Shift end (h)\n19;20,5\n",
        "shift_start_s,shift_end_s\n3600,9000\n",
        "start (hhmm),end (hhmm)\n1900,2030\n",
        "start_s_since_midnight,end_s_since_midnight\n68400,73800\n",
    ],
)
def test_other_ways_to_write_a_shift(read, text):
    assert shifts(read(text)) == [(H, 2.5 * H)]


def test_seconds_count_from_midnight_if_all_the_starts_that_are_given_are_too_late(read):
    text = "count,shift_start_s,shift_end_s\n1,21600,68400\n1,,\n"
    with pytest.warns(UserWarning, match="count from midnight"):
        assert shifts(read(text)) == [(0, H), (0, NEVER)]
    assert shifts(read("shift_end_s\n3600\n")) == [(0, H)]


def test_a_roster_of_several_days_gets_a_warning(read):
    with pytest.warns(UserWarning, match="have 2 dates, which play no part"):
        episodes = read("start,end\n2015-12-01 19:00,2015-12-01 20:00\n2015-12-02 19:00,2015-12-02 20:00\n")
    assert shifts(episodes) == [(H, 2 * H)] * 2


def test_training_has_the_vehicles_of_its_own_hours_and_scales_each_kind(read):
    episodes = read("count,seats,shift\n4,8,06:00-19:00\n6,4,17:00-23:00\n2,4,22:00-08:00\n", fleet_scale=1.5)
    assert episodes.draw(0).fleet_rows.tolist() == [2] * 6 + [3] * 9 and episodes.scenario.seats == 8
    morning = episodes.scenario.replace(train_end="18:01").for_training()
    assert shifts(Episodes(morning, episodes.city)) == [(0, 12 * H)] * 6 + [(0, H)] * 3 + [(10 * H, 16 * H)] * 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("count,seats\n1,4\n2.5,4\n", "row 3: count '2.5' is not a whole number"),
        ("count,seats\n-1,4\n", "row 2: count '-1' is not a number of 0 or more"),
        ("count,seats\n1e30,4\n", "row 2: count '1e30' is more than the limit"),
        ("count,Seats\n1,0\n", "row 2: Seats '0' is not a whole number from 1"),
        ("count,seats\n1,\n1,8\n", "row 3: seats '8' is more than the scenario's seats=5, which the empty"),
        ("count,cost_per_hour\n1,much\n", "row 2: cost_per_hour 'much' is not a number"),
        ("lon,lat\n4.4,\n", "row 2: lat is empty"),
        ("lon,lat\n5.4,52\n", "row 2: lon '5.4' with its latitude is more than 1,000 m.*Such rows: 1 of 1"),
        ("count,lon\n1,4.4\n", "needs both lon and lat"),
        ("count,node\n1,99\n", "row 2: node '99' is not a node"),
        ("shift_start,shift_end\n18:00,19:00\n18:00,late\n", "row 3: shift_end 'late' is not a time"),
        ("shift_start,shift_end\n18:00,18:00\n", "row 2: shift_end '18:00' leaves the shift no time"),
        ("shift_start,shift_end\n18.30,20\n", "row 2: shift_start '18.30' could be several times"),
        ("shift_start_s,shift_end_s\n600,60\n", "row 2: shift_end_s '60' is before"),
        ("count,shift\n1,early\n", "row 2: shift 'early' is not a span"),
        ("count,shift\n1,06:00-18:00\n", "No vehicle in .* is on duty in 18:00-21:00"),
        ("count,shift\n1,6:30-8:30 pm\n", "row 2: shift '6:30-8:30 pm' could be am or pm"),
        ("count,shift\n1,9-5\n", "row 2: shift '9-5' could be am or pm"),
        ("shift_start,shift_end\n9 am,5:00\n", "row 2: shift_end '5:00' could be am or pm"),
        ("shift,shift_start\nlate,19:00\n18:00-19:00,\n", "row 3: shift '18:00-19:00' would be ignored"),
        ("count,shift_start,shift_hours\n2,06:00,8\n", "row 2: shift_hours '8' seems to be the shift's length"),
        ("count,shift_start,hours\n2,06:00,7.5\n", "row 2: hours '7.5' seems to be the shift's length"),
        ("count,shift_start,shift\n2,06:00,8h\n", "row 2: shift '8h' seems to be the shift's length"),
        ("shift,shift_end,hours\nlate,20:00,1\n", "row 2: hours '1' seems to be the shift's length"),
        ("shift_start,Duration (min)\n06:00,480\n", r"row 2: Duration \(min\) '480' seems to be the shift's"),
        ("kind,count\nvan,2\nTotal,2\n", "row 3: kind 'Total' seems to sum up other rows"),
        ("kind,count\nvan,2\nSource: depot roster\n", "row 3: kind 'Source: depot roster' has nothing beside it"),
        ("kind,count\nday\nvan,2\n", "row 2: kind 'day' has nothing beside it"),
        ("kind,count\n#van,60\ncar,2\n", "row 2: '#van' could be a comment or a name"),
        ("kind,count,seats\na,#N/A,4\n", "row 2: count '#N/A' is a spreadsheet's error"),
        ("count,shift_start,shift_end\n1,#N/A,#N/A\n", "row 2: shift_start '#N/A' is a spreadsheet's error"),
        ("count,lon,lat\n1,#N/A,#N/A\n", "row 2: lon '#N/A' is a spreadsheet's error"),
        ("count,seats\n#DIV/0!,4\n", "row 2: count '#DIV/0!' is a spreadsheet's error"),
        ("start,end\n2015-12-01 06:00,2015-12-03 08:00\n", "row 2: end '2015-12-03 08:00' is not within 24 hours"),
        ("start,end\n2015-12-02 06:00,2015-12-01 20:00\n", "row 2: end '2015-12-01 20:00' is not within 24 hours"),
        ("start,end\n06:00,44:00\n", "row 2: end '44:00' is not within 24 hours"),
        ("start (h),end (h)\n6,44\n", "row 2: end .h. '44' is not within 24 hours"),
        ("count\n0\n", "every count is 0"),
        ("colour,weight\nred,1\n", "needs at least one of count, seats"),
    ],
)
def test_a_mistake_is_named_with_its_row_and_column(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.filterwarnings("ignore:.*not read")
@pytest.mark.parametrize("first", ["kind", "category"])
def test_comments_are_skipped_and_a_numbered_name_is_not(read, first):
    episodes = read(f"{first},count,seats\n# old: van,60,8\n#12,2,4\n# comment\n#\ncar,NA,3\n")
    assert episodes.draw(0).fleet_rows.tolist() == [3, 3, 6]


def test_a_list_of_names_is_a_fleet_even_if_the_first_holds_a_unit(read):
    assert read("name\nday car\nnight car\n").scenario.vehicles == 2


def test_a_workbooks_error_is_no_empty_cell(tmp_path):
    pd.DataFrame({"count": [2, "#N/A"], "seats": 4}).to_excel(tmp_path / "fleet.xlsx", index=False)
    with pytest.raises(InputError, match="row 3: count '#N/A' is a spreadsheet's error"):
        Episodes(load_scenario(fleet=tmp_path / "fleet.xlsx", max_lat=None), city_of(grid()))


def test_a_column_that_is_not_read_is_named(read):
    with pytest.warns(UserWarning, match="not read: 'shfit_end'"):
        read("name,count,shfit_end\na,1,19:00\n")


def test_a_vague_column_and_a_key_without_effect_are_named(read):
    with pytest.warns(UserWarning, match="'number' is read as count"):
        read("number\n101\n")
    with pytest.warns(UserWarning, match="pool_discount=0.5 has no effect without fares=true"):
        read("count\n1\n", pool_discount=0.5)


@pytest.mark.parametrize("key", ["seats", "cost_per_km", "cost_per_hour", "co2_g_per_km"])
def test_a_changed_key_that_no_vehicle_on_duty_takes_is_named(read, key):
    with pytest.warns(UserWarning, match=f"{key}=3 applies to no vehicle"):
        read(f"shift,{key}\n18:00-20:00,2\n06:00-08:00,{1 if key == 'seats' else ''}\n", fares=True, **{key: 3})
    with warnings.catch_warnings(action="error"):
        read(f"count,{key}\n1,2\n1,\n", fares=True, **{key: 3})
        episodes = read(f"count,{key}\n1,2\n", fares=True)
        Episodes(episodes.scenario, episodes.city)


@pytest.mark.parametrize("name", ["mine.toml", "demo.toml"])
def test_a_key_that_a_file_inherits_from_a_built_in_scenario_counts_as_unchanged(tmp_path, name):
    (tmp_path / "fleet.csv").write_text("count,seats\n1,2\n")
    (tmp_path / name).write_text('extends = "manhattan-peak"\nfleet = "fleet.csv"\n')
    with warnings.catch_warnings(action="error"):
        Episodes(load_scenario(tmp_path / name, requests=None), city_of(grid()))
    with pytest.warns(UserWarning, match="seats=4 applies to no vehicle"):
        Episodes(load_scenario(tmp_path / name, requests=None, seats=4), city_of(grid()))


def test_a_cost_per_hour_is_not_taken_for_one_per_km(read):
    episode = read("count,Cost (per hour)\n1,30\n").draw(0)
    assert (episode.vehicles["cost_per_km"][0], episode.shifts["cost_per_hour"][0]) == (0.25, 30)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vehicles": 3}, "both say how many"),
        ({"offers": "trips"}, "fleet and offers"),
        ({"central_vehicles": 1, "central_depots": 1}, "fleet and central_vehicles"),
    ],
)
def test_other_keys_for_the_vehicles_clash(read, keys, message):
    with pytest.raises(InputError, match=message):
        read("count\n1\n", **keys)


def test_the_scenario_of_a_run_can_be_loaded_again(read):
    text = "count,seats,node,shift\n4,8,103,06:00-19:00\n6,4,,17:00-23:00\n2,4,,22:00-08:00\n"
    scenario = read(text, fleet_scale=1.5).scenario
    assert scenario.vehicles == 15 and load_scenario(**scenario.model_dump(mode="json")) == scenario
    with pytest.raises(InputError, match="and the file gives 10"):
        read(text, vehicles=15)


def test_a_scenario_file_finds_the_fleet_beside_it_and_python_may_give_a_table(tmp_path):
    (tmp_path / "fleet.csv").write_text("count\n3\n")
    (tmp_path / "town.toml").write_text('extends = "demo-rush"\nfleet = "fleet.csv"\n')
    for keys, vehicles in ({}, 3), ({"fleet": pd.DataFrame({"count": [2, 5]})}, 7):
        assert Episodes(load_scenario(tmp_path / "town.toml", **keys), city_of(grid())).scenario.vehicles == vehicles


def test_messages_call_a_table_from_python_what_it_is():
    def read(**columns):
        Episodes(load_scenario(fleet=pd.DataFrame(columns), max_lat=None), city_of(grid()))

    with pytest.raises(InputError, match=r"^the fleet's DataFrame, row 2: count '2.5' is not a whole"):
        read(count=[1, 2.5])
    with pytest.raises(InputError, match=r"^No vehicle in the fleet's DataFrame is on duty"):
        read(shift=["06:00-08:00"])
    with pytest.warns(UserWarning, match=r"^the fleet's DataFrame: These columns are not read"):
        read(count=[1], colour=["red"])
