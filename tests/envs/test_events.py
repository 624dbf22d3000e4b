import numpy as np
import pytest

from ridezoo import InputError, Simulation, evaluate, load_scenario
from ridezoo.envs.scenarios.episodes import Episodes
from ridezoo.study.results import Results, read_run

CONCERT = {"start": "18:10", "lon": -73.9835, "lat": 40.7725, "requests": 80, "duration_s": 600, "radius_m": 250}
SMALL = load_scenario("demo-rebalance", vehicles=30, requests=200, end="18:30")


def test_an_event_adds_its_requests_at_its_place_and_time_and_changes_no_other():
    episodes, plain = Episodes(SMALL.replace(events=[CONCERT])), Episodes(SMALL).draw(4)
    episode, streets = episodes.draw(4), episodes.city.streets
    added = episode.requests[episode.events == 0]
    assert np.array_equal(episode.requests[episode.events < 0], plain.requests)
    assert np.array_equal(episode.vehicles, plain.vehicles) and (np.diff(episode.requests["time_s"]) >= 0).all()
    assert len(added) == 80 and 600 <= added["time_s"].min() < 700 and 1100 < added["time_s"].max() < 1200
    away_m = np.linalg.norm(streets.xy[added["origin"]] - streets.plane.to_xy(np.array([-73.9835, 40.7725])), axis=1)
    assert 150 < away_m.max() <= 250 and (added["origin"] != added["destination"]).all()
    other = episodes.draw(5)
    assert np.array_equal(episodes.draw(4).requests, episode.requests)
    assert not np.array_equal(other.requests[other.events == 0], added)


@pytest.mark.parametrize(("start", "requests"), [("17:55", 40), ("18:27", 24), ("18:30", 0), ("07:00", 0)])
def test_only_the_part_of_an_event_within_the_window_is_drawn(start, requests):
    episodes = Episodes(SMALL.replace(events=[CONCERT | {"start": start}]))
    assert len(episodes.draw(0).requests) == 200 + requests
    assert ("generated events" in episodes.label) == (requests > 0)


def test_the_results_mark_the_events_as_generated(tmp_path):
    (row,) = evaluate(SMALL, events=[CONCERT], patience_s=200, seeds=1, out=tmp_path, report=False).itertuples()
    record, logs = (run := read_run(Results(tmp_path).run_folders()[0])).record, run.logs
    of_event = logs.requests[logs.requests["event"] == 0]
    assert row.data.endswith("with generated events") and len(of_event) == 80 and row.requests == 280
    assert (
        row.event_served_pct == pytest.approx(100 * of_event["dropoff_s"].notna().mean()) and row.event_served_pct > 0
    )
    assert load_scenario(**record["scenario"]) == SMALL.replace(events=[CONCERT], patience_s=200)
    assert "event" not in Simulation(SMALL).logs().requests


def test_events_can_be_swept_reported_and_resumed(tmp_path, unrendered):
    for seeds in (1, 2):
        summary = evaluate(SMALL, vary={"events": ["none", [CONCERT]]}, seeds=seeds, out=tmp_path, resume=True)
    assert summary["requests"].tolist() == [200, 200, 280, 280]
    assert "start=18:10 lon=-73.9835" in (tmp_path / "report.html").read_text()


def test_events_can_be_given_and_removed_as_text():
    text = '[{start="18:10", lon=-73.9835, lat=40.7725, requests=80, duration_s=600, radius_m=250}]'
    assert load_scenario(SMALL, events=text).events == SMALL.replace(events=CONCERT).events != ()
    assert load_scenario("demo-events", events="none").events == ()


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ("concert", "expected none, or a list"),
        ([CONCERT | {"size": 3}], "size"),
        ([{"start": "18:10"}], "lon"),
        ([CONCERT | {"requests": 0}], "requests"),
        ([CONCERT | {"lon": 40.7725, "lat": -73.9835}], "no street of the area within radius_m=250"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause(events, message):
    with pytest.raises(InputError, match=message):
        Simulation(SMALL, events=events)


def test_the_built_in_events_of_the_training_hours_are_at_other_places():
    scenario = load_scenario("demo-events")
    evening, morning = (Episodes(each).events.surges for each in (scenario, scenario.for_training()))
    assert len(evening) == len(morning) == 3
    assert not np.intersect1d(*(np.concatenate([surge.nodes for surge in each]) for each in (evening, morning))).size
