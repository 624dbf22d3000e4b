"""The forms in which the records of a hand-made episode may come."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

from ridezoo import Episode, InputError
from ridezoo.base.errors import MistakeWarning
from ridezoo.envs.scenarios.episodes import DEMAND
from tests.cities import start

ROWS = [(5.0, 7, 3, 2), (6.0, 1, 4, 1)]
TABLE = pd.DataFrame({"passengers": [2, 1], "destination": [3, 4], "origin": [7, 1], "time_s": [5.0, 6.0]})


@pytest.mark.parametrize(
    "requests",
    [
        ROWS,
        tuple(ROWS),
        [list(row) for row in ROWS],
        np.array(ROWS),
        np.array(ROWS, DEMAND),
        TABLE,
        TABLE.to_records(index=False),
        list(TABLE.to_records(index=False)),
        TABLE.to_dict("records"),
        TABLE.to_dict("list"),
        list(TABLE.itertuples(index=False)),
        [row for _, row in TABLE.iterrows()],
    ],
)
def test_requests_are_read_by_name_or_else_by_position(requests):
    read = start(requests, [0]).engine.episode.requests
    assert read.dtype == DEMAND and read.tolist() == ROWS


def test_the_other_records_are_read_in_the_same_way():
    offer = {"seats": 3, "destination": -1, "origin": 4, "time_s": 0, "co2_g_per_km": 9, "cost_per_km": 2, "slack_s": 1}
    simulation = start([], [0])
    parts = {"incidents": [[30, 0, True]], "shifts": pd.DataFrame({"cost_per_hour": [20], "end_s": [900]})}
    simulation.reset(episode=Episode(ROWS, [offer], private_trips=[{"free_s": 60, "time_s": 2}], **parts))
    episode = simulation.engine.episode
    assert episode.vehicles.tolist() == [(0, 4, -1, 3, 1, 2, 9)] and episode.shifts.tolist() == [(900, 20)]
    assert episode.incidents.tolist() == [(30, 0, True)] and episode.private_trips.tolist() == [(2, 60)]


@pytest.mark.parametrize(
    ("requests", "warning"),
    [
        ([namedtuple("Trip", "t destination origin n")(5, 3, 7, 2)], "t, n are read as time_s, passengers"),
        (TABLE[:1].assign(allow_pooling=False), "not read: allow_pooling"),
        ([(5, 7.5, 3, 2)], "7.5 as the origin of its requests. It is taken as 7"),
    ],
)
def test_a_guess_is_named(requests, warning):
    with pytest.warns(MistakeWarning, match=warning):
        assert start(requests, [0]).engine.episode.requests.tolist() == ROWS[:1]


@pytest.mark.parametrize(
    ("requests", "vehicles", "cause"),
    [
        ([5, 7, 3, 2], [0], "one record is 5"),
        ([[5, 7, 3]], [0], r"one record is \[5, 7, 3\]"),
        (TABLE.drop(columns="origin"), [0], "but have passengers, destination, time_s"),
        (TABLE.assign(time_s=pd.Timestamp("2020-01-01")), [0], "plain number for each time_s"),
        (TABLE.assign(allows_pooling="False"), [0], "plain number for each allows_pooling"),
        (TABLE.assign(origin=2**32 + 7), [0], "4294967303 as the origin"),
        (TABLE.to_dict("list") | {"origin": [7]}, [0], "equally long"),
        (ROWS, [np.nan], "nan as the start node"),
    ],
)
def test_what_cannot_be_read_is_refused(requests, vehicles, cause):
    with pytest.raises(InputError, match=cause):
        start(requests, vehicles)
