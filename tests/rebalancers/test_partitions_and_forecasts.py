"""Zones, forecasts, and what they may know."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from ridezoo import Episode, InputError, Simulation, evaluate, load_scenario, replay
from ridezoo.city.network import Network
from ridezoo.rebalancers.check import snapshot
from ridezoo.rebalancers.protocol import FORECASTS
from ridezoo.study.comparison import caveats, compare
from ridezoo.study.report.layout import short
from ridezoo.study.report.result_tables import row_names
from ridezoo.study.report.trade_off import curves
from tests.cities import PLANE, line, line_graph

SMALL = {"vehicles": 60, "requests": 400, "end": "19:00", "train_end": "08:00"}


def view_of_the_line(origins=(), now_s=1800.0):
    return snapshot(Network(line().streets), now_s, np.array([0]), np.array(origins, int))


def trips_of(*groups):
    """Each group is (time, origin, count). Every trip ends at node 20."""
    rows = [
        (pd.Timestamp(time), *PLANE.to_lonlat(np.array([100.0 * origin, 0])), *PLANE.to_lonlat(np.array([2000.0, 0])))
        for time, origin, count in groups
        for _ in range(count)
    ]
    return pd.DataFrame(rows, columns=["time", "origin_lon", "origin_lat", "destination_lon", "destination_lat"])


def on_the_line(*groups, **keys):
    return load_scenario(graph=line_graph(), trips=trips_of(*groups), **{"vehicles": 2, "end": "18:30"} | keys)


def first_view(scenario, seed=0):
    simulation = Simulation(scenario)
    simulation.reset(seed)
    return simulation.rebalancing.view(), simulation


def within_the_window(scenario):
    history = first_view(scenario)[0].history
    return history[(history["time_s"] >= 0) & (history["time_s"] < scenario.duration_s)]


def save_polygons(path, *spans):
    """Each span is a rectangle from one x to another, in metres along the line."""
    rings = [PLANE.to_lonlat(np.array([(a, -50), (b, -50), (b, 50), (a, 50), (a, -50)], float)) for a, b in spans]
    features = [
        {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]}}
        for ring in rings
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_a_grid_has_its_cells_their_travel_times_and_their_neighbours():
    zones = view_of_the_line().partition("1.29km")
    assert zones.zone_of.tolist() == [0] * 13 + [1] * 13 + [2] * 13 + [3]
    assert zones.node.tolist() == [6, 19, 32, 39]
    np.testing.assert_allclose(zones.travel_s[0], [0, 130, 260, 330])
    assert zones.neighbours.tolist() == (abs(np.subtract.outer(range(4), range(4))) == 1).tolist()
    assert zones.count([0, 1, 39], [1, 2, 5]).tolist() == [3, 0, 0, 5]


def test_travel_times_between_zones_follow_the_present_speeds():
    view = view_of_the_line()
    free = view.partition(3).travel_s
    slow = dataclasses.replace(view, network=view.network.slowed(2)).partition(3).travel_s
    assert free.any() and np.allclose(slow, 2 * free)


def test_clusters_follow_the_demand_of_the_training_hours_and_not_the_episodes():
    groups = ("2020-01-01 07:10", 2, 9), ("2020-01-01 07:10", 11, 9), ("2020-01-01 18:10", 35, 50)
    zones = first_view(on_the_line(*groups))[0].partition(5)
    assert zones.node.tolist() == [2, 11] and zones.zone_of.tolist() == [0] * 7 + [1] * 33


def test_polygons_are_zones_in_the_order_of_their_file_and_other_nodes_join_the_nearest(tmp_path):
    path = save_polygons(tmp_path / "z.geojson", (2950, 3450), (9000, 9500), (-50, 1050), (950, 1150))
    assert view_of_the_line().partition(path).zone_of.tolist() == [1] * 11 + [2] * 10 + [0] * 19
    assert view_of_the_line().partition(path).source_row.tolist() == [0, 2, 3]
    with pytest.raises(InputError, match="polygons of the same city"):
        view_of_the_line().partition(save_polygons(tmp_path / "far.geojson", (9000, 9500)))


@pytest.mark.parametrize("spec", [0, -3, 2.5, "0m", "fine", 5000, None, True, "missing.geojson"])
def test_a_bad_partition_is_refused_before_any_run(spec):
    with pytest.raises(InputError, match=r"partition|no file"):
        view_of_the_line().partition(spec)
    with pytest.raises(InputError, match=r"partition|no file"):
        evaluate("demo", rebalancers=f"equal,partition={spec}")


def test_recent_goes_on_at_the_past_rate():
    view = view_of_the_line([1] * 6 + [30] * 3)
    expected = view.forecast("recent,memory_s=1e4", view.partition("2km"), 900, 2)
    np.testing.assert_allclose(expected, [[3, 3], [1.5, 1.5]], rtol=0.1)  # nine requests in 1,800 s


def test_history_is_the_mean_of_the_other_days():
    days = [("2020-01-01 18:05", 3, 4), ("2020-01-02 18:05", 3, 2), ("2020-01-02 18:15", 7, 6)]
    scenario = on_the_line(*days, ("2020-01-03 18:05", 30, 9), dates="2020-01-03", requests="all")
    view, _ = first_view(scenario)
    expected = view.forecast("history,margin_s=0", None, 600, 2)
    assert expected[[3, 7]].tolist() == [[3, 0], [0, 3]] and expected.sum() == 6
    wider = view.forecast("history,margin_s=600", None, 600)
    assert wider[[3, 7], 0].tolist() == [2, 1]  # the mirror image before 18:00 has the first trips again
    assert within_the_window(scenario.replace(requests=3))["weight"].sum() == 3
    assert within_the_window(scenario.replace(train_dates="2020-01-01"))["origin"].tolist() == [3] * 4
    summary = evaluate(scenario, rebalancers="flow,forecast=history", seeds=1)
    assert summary["history"].tolist() == ["other days"] and not any("history" in note for note in caveats(summary))


def test_with_one_day_history_is_the_trips_that_were_not_drawn_and_the_results_say_so():
    scenario = on_the_line(
        *[("2020-01-01 18:05", node, 1) for node in range(12)], ("2020-01-01 18:40", 30, 3), requests=4
    )
    view, simulation = first_view(scenario)
    drawn, history = simulation.engine.episode.requests["origin"], view.history[view.history["time_s"] >= 0]
    assert sorted([*drawn, *history["origin"][:-3]]) == list(range(12))
    np.testing.assert_allclose(history["weight"], [4 / 8] * 8 + [4 / 12] * 3)  # it goes on after the window
    notes = caveats(evaluate(scenario, rebalancers="proportional,forecast=history", seeds=1))
    assert any("did not draw" in note for note in notes)
    with pytest.raises(InputError, match=r"^There is no history"):
        evaluate(scenario, requests="all", rebalancers="flow,forecast=history")


def test_stray_rows_of_another_day_are_no_history():
    scenario = on_the_line(("2020-01-01 18:05", 3, 40), ("2020-01-02 18:05", 7, 2), dates="2020-01-01", requests=10)
    assert (
        within_the_window(scenario)["weight"].sum() == pytest.approx(10)
        and 7 not in within_the_window(scenario)["origin"]
    )
    with pytest.raises(InputError, match="draws 38 of the 40 trips"):
        within_the_window(scenario.replace(requests=38))


@pytest.mark.parametrize("window", [{"end": "19:00"}, {"start": "00:00", "end": "24:00"}])
def test_history_neither_fades_where_the_data_ends_nor_holds_a_drawn_trip(window):
    minutes = range(18 * 60, 19 * 60) if window["end"] == "19:00" else range(0, 24 * 60, 2)
    groups = [(f"2020-01-01 {minute // 60}:{minute % 60:02}", minute % 19, 1) for minute in minutes]
    view, simulation = first_view(on_the_line(*groups, requests=6, **window))
    quarter_s = simulation.scenario.duration_s / 4
    np.testing.assert_allclose(view.forecast("history", None, quarter_s, 4).sum(axis=0), 1.5, rtol=0.15)
    drawn_s = simulation.engine.episode.requests["time_s"]
    assert not np.isin(view.history["time_s"], np.r_[drawn_s, drawn_s - 86_400]).any()


def test_zones_do_not_show_the_requests_of_an_episode_in_the_training_hours():
    def centres(origin, **keys):
        return first_view(on_the_line(("2020-01-01 07:05", origin, 30), **keys).for_training())[0].partition(1).node

    assert centres(2, requests="all") == centres(30, requests="all")
    assert centres(2, requests=5).tolist() == [2]
    morning = on_the_line(("2020-01-01 07:05", 2, 30), requests=5).for_training()
    notes = caveats(evaluate(morning, rebalancers=["none", "equal"], seeds=2))
    assert any(note.endswith("the trips that are drawn from: equal.") for note in notes)


def test_history_adds_the_events_that_are_announced():
    lon, lat = PLANE.to_lonlat(np.array([3000.0, 0]))
    event = {"start": "18:05", "lon": lon, "lat": lat, "requests": 90, "duration_s": 900, "radius_m": 150}
    scenario = on_the_line(("2020-01-01 18:05", 3, 4), requests=2)
    expected = first_view(scenario.replace(events=[event]))[0].forecast("history", None, 600, 3)
    np.testing.assert_allclose(expected[28:33], [[0, 0, 0], *[[10, 20, 0]] * 3, [0, 0, 0]])
    unannounced = scenario.replace(events=[event | {"announced": False}])
    assert not first_view(unannounced)[0].forecast("history", None, 600, 3)[20:].any()


def test_the_oracle_counts_the_requests_that_will_fit_a_vehicle():
    simulation = Simulation(on_the_line(("2020-01-01 18:05", 3, 4)), seats=4)
    requests = [(0, 1, 9, 1), (10, 2, 9, 1), (60, 2, 9, 1), (61, 3, 9, 1), (62, 3, 9, 5), (121, 4, 9, 1)]
    simulation.reset(0, episode=Episode(requests, [0, 0]))
    expected = simulation.rebalancing.view().forecast("oracle", None, 60, 2)
    assert expected[:5].tolist() == [[0, 0], [0, 0], [2, 0], [0, 1], [0, 0]]


def with_another_future(episode, after_s):
    requests = episode.requests.copy()
    later = requests["time_s"] > after_s
    requests["origin"][later], requests["destination"][later] = (
        requests["destination"][later],
        requests["origin"][later],
    )
    return episode._replace(requests=requests[:-50], events=episode.events[:-50])


@pytest.mark.parametrize("name", FORECASTS.catalogue())
def test_no_forecast_but_the_oracle_depends_on_the_future(name):
    simulation, seen = Simulation("demo-events", **SMALL), []
    episode = simulation.episodes.draw(3)
    for each in (episode, with_another_future(episode, 900)):
        simulation.reset(3, episode=each)
        seen.append([])
        while simulation.fleet.now_s <= 900:
            view = simulation.rebalancing.view()
            seen[-1].append(view.forecast(name, view.partition("900m"), 1200, 3))
            simulation.step(None)
    assert np.any(seen[0]) and np.array_equal(*seen) == (name != "oracle")
    assert ("oracle" in simulation.rebalancing.sources.used) == (name == "oracle")


@pytest.mark.parametrize("method", ["flow", "proportional", "mpc", "learned"])
def test_a_rebalancers_moves_depend_on_the_future_only_with_the_oracle(method):
    for forecast in ("recent", "history", "oracle"):
        simulation, stops = Simulation("demo-events", rebalancer=f"{method},forecast={forecast}", **SMALL), []
        episode = simulation.episodes.draw(3)
        for each in (episode, with_another_future(episode, 600)):
            simulation.reset(3, episode=each)
            while simulation.fleet.now_s < 600:
                simulation.step(simulation.ask("insertion"))
            stops.append(simulation.logs().stops)
        assert stops[0]["rebalancing"].any() and stops[0].equals(stops[1]) == (forecast != "oracle")


def test_the_oracle_does_not_reach_the_dispatcher():
    class Watcher:
        def dispatch(self, planner, rng):
            assert (planner.requests["time_s"] <= planner.now_s).all()
            assert not planner.world.requests["time_s"][len(planner.requests) :].any()

    simulation = Simulation("demo-rebalance", rebalancer="flow,forecast=oracle", **SMALL)
    simulation.play(Watcher)
    assert simulation.rebalancing.sources.used == {"oracle": True}


class NoisyOracle:
    def predict(self, view, period_s, periods):
        return 0.5 * view.forecast("oracle", None, period_s, periods).T


def test_every_table_marks_a_rebalancer_that_reads_the_future_under_any_name(tmp_path, unrendered):
    hidden = f"flow,forecast={__name__}:NoisyOracle,label=mine"
    summary = evaluate("demo-rebalance", rebalancers=["flow", hidden], seeds=1, out=tmp_path, **SMALL)
    assert compare(summary)["rebalancer"].tolist() == ["flow", "[oracle] mine"]
    assert any("true future" in note for note in caveats(summary))
    tables = [path.read_text() for path in (tmp_path / "report_files").glob("*.csv") if path.stem != "settings"]
    named = [text for text in tables if "mine" in text]
    assert len(named) >= 5 and all(text.count("mine") == text.count("[oracle] ") for text in named)
    assert "[oracle]" in replay(tmp_path / "runs" / summary["run"][1]).read_text()
    alone = evaluate("demo-rebalance", policies=["greedy", "random"], rebalancers=hidden, seeds=1, **SMALL)
    assert list(curves(alone)) == ["[oracle] greedy", "[oracle] random"]
    assert all(short(name + 50 * "x").startswith("[oracle]") for name in row_names(alone))


@pytest.mark.parametrize("answer", ["np.ones(3)", "np.full((periods, len(view.network)), np.nan)", "None"])
def test_a_forecast_that_returns_something_else_is_named(tmp_path, answer):
    code = (
        f"import numpy as np\nclass Mine:\n    def predict(self, view, period_s, periods):\n        return {answer}\n"
    )
    (tmp_path / "mine.py").write_text(code)
    with pytest.raises(InputError, match="The forecast Mine must return"):
        view_of_the_line().forecast(f"{tmp_path / 'mine.py'}:Mine", None, 60)


def test_runs_are_not_resumed_with_other_polygons_or_another_forecast(tmp_path):
    code = "class Mine:\n    def predict(self, view, period_s, periods):\n        return [[1] * 40] * periods\n"
    (forecast := tmp_path / "mine.py").write_text(code)
    polygons = save_polygons(tmp_path / "z.geojson", (0, 2000), (2000, 4000))
    spec, scenario = (
        f"proportional,partition={polygons},forecast={forecast}:Mine",
        on_the_line(("2020-01-01 18:05", 3, 4)),
    )

    def run(seeds):
        return evaluate(scenario, rebalancers=spec, seeds=seeds, out=tmp_path / "out", resume=True, report=False)

    assert len(run(1)) == 1 and len(run(2)) == 2
    for path in (forecast, polygons):
        before = path.read_text()
        path.write_text(before.replace("[1]", "[2]").replace("{}", '{"a": 1}'))
        with pytest.raises(InputError, match="Cannot resume"):
            run(3)
        path.write_text(before)
