import math

import numpy as np
import pytest

from ridezoo.envs.observations import RichObservation
from tests.cities import city_of, line_graph, start


def features(simulation, vehicle):
    return dict(zip(RichObservation.features, simulation.fleet.observe("rich")[vehicle].tolist(), strict=True))


def test_features_match_a_hand_calculation():
    # The mean trip is 90 s. At 15, vehicle 0 has rider 0 aboard at node 0, and would finish at 135.
    # With request 1 it reaches node 3 at 45, node 9 at 105 and node 12 at 135: nothing is added.
    simulation = start([(0, 0, 12, 1), (6, 3, 9, 2)], [0, 5], seats=4, max_detour=1.5, max_wait_s=120)
    simulation.step([2, 0])
    expected = {
        "riders": 1 / 3,
        "free_seats": 3 / 4,
        "finish_time": 120 / 90,
        "least_slack": (195 - 135) / 90,
        "fleet_empty": 1 / 2,
        "fleet_queue": math.log(6) / 2,
        "request0_present": 1,
        "request0_reach_time": 3 * 30 / 90,
        "request0_waited": 2 * 9 / 120,
        "request0_time_left": (126 - 45) / 150,
        "request0_direct_time": 60 / 90,
        "request0_passengers": 2 / 4,
        "request0_destination_gap": 30 / 90,
        "request0_added_time": 0,
        "request0_added_detour": 0,
        "request0_rivals": math.log(2) / 2,
        "request0_nearest": 0,
        "request0_lead": 5 * (20 - 30) / 90,
        "request1_present": 0,
    }
    assert {name: features(simulation, 0)[name] for name in expected} == pytest.approx(expected, abs=1e-6)
    rival = features(simulation, 1)
    assert (rival["request0_nearest"], rival["request0_added_time"]) == pytest.approx((1, (105 - 15) / 90))


def test_places_count_what_is_near_and_not_what_is_far():
    simulation = start([(0, 1, 38, 1), (0, 2, 38, 1)], [0, 39, 39, 39], perception_radius_s=60)
    seen = features(simulation, 0)
    counts = [math.expm1(2 * (seen[name] + 1)) for name in ("queue_here", "supply_here")]
    counts += [math.expm1(2 * (seen[f"request0_{name}_at_destination"] + 1)) for name in ("queue", "supply")]
    assert counts == pytest.approx([2, 1, 0, 3], abs=1e-4)


def test_nothing_changes_when_the_city_moves_and_all_times_are_scaled():
    moved = line_graph()
    for _, node in moved.nodes(data=True):
        node["x"] += 3

    def observe(city, scale):
        times = {"step_s": 15, "max_wait_s": 300, "perception_radius_s": 180, "detour_slack_s": 15}
        times = {key: value * scale for key, value in times.items()}
        simulation = start([(0, 0, 12, 1), (0, 3, 9, 2)], [0, 5], city=city, slowdown=scale, **times)
        simulation.step([2, 0])
        rates = ["demand" in name or name == "fleet_load" for name in RichObservation.features]
        return simulation.fleet.observe("rich")[:, ~np.array(rates)]

    np.testing.assert_allclose(observe(None, 1), observe(city_of(moved), 3), atol=1e-5)
