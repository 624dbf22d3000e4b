"""Each expected value is worked out on the line city: 10 s and 100 m between neighbours, and a step of 15 s."""

import numpy as np
import pytest

from ridezoo import Event, Rewards, measure
from tests.cities import start

PARK, DROP, FIRST, SECOND, THIRD = range(5)
PAID = Rewards(
    dropoff=10, shared_pickup=6, first_pickup=5, forced_park=-1, needless_park=-2, illegal=-7, detour_penalty=4
)


def play(simulation, policy="greedy"):
    """Return vehicle 0's rewards that are not zero, by the time of the decision."""
    paid = {}
    while not simulation.done:
        now_s = simulation.fleet.now_s
        simulation.step(simulation.ask(policy))
        paid[now_s] = simulation.rewards()[0]
    return {now_s: reward for now_s, reward in paid.items() if reward}


def stops_of(simulation, vehicle=0):
    stops = simulation.logs().stops.query(f"vehicle == {vehicle}")
    return list(stops[["kind", "node", "arrive_s", "depart_s", "odometer_m"]].itertuples(index=False, name=None))


def wait_until_free(simulation):
    while simulation.fleet.vehicles["stops"][0]:
        simulation.step([PARK] * len(simulation.fleet))


def test_one_ride_has_exact_times_and_decisions_on_steps():
    # Seen at 15, reached at 35, boarded at 40, decided at 45, delivered at 95.
    simulation = start([(4, 2, 7, 2)], [0], boarding_s=5, reward=PAID, max_detour=2)
    assert play(simulation) == {0: -1, 15: 5, 45: 10}
    assert stops_of(simulation) == [
        ("start", 100, 0, 0, 0),
        ("pickup", 102, 35, 40, 200),
        ("dropoff", 107, 95, 100, 700),
    ]
    metrics = measure(simulation.logs())
    assert (metrics["wait_mean_s"], metrics["detour_mean"], metrics["km_per_vehicle"]) == pytest.approx((31, 1.1, 0.7))
    assert (metrics["empty_km_pct"], metrics["occupancy"]) == pytest.approx((100 * 2 / 7, 10 / 7))
    assert simulation.fleet.now_s == 105


def test_a_shared_ride_drops_off_the_nearest_first_and_pays_less_for_a_long_detour():
    # Rider 0 boards at 0, rider 1 at 45. Rider 1 leaves at 65; the next decision is at 75, so rider 0 leaves at 115.
    # Rider 0's limit is 90 + 15 s, which is passed by 10 s: a ninth of the direct time.
    simulation = start([(0, 0, 9, 1), (0, 3, 5, 2)], [0, 39], max_detour=1, reward=PAID)
    assert play(simulation) == pytest.approx({0: 5, 15: 6, 45: 10, 75: 10 - 4 / 9})
    assert simulation.logs().requests["dropoff_s"].tolist() == [115, 65]
    metrics = measure(simulation.logs())
    expected = {"shared_pct": 100, "wait_mean_s": 22.5, "detour_mean": (115 / 90 + 1) / 2, "km_per_vehicle": 0.45}
    expected |= {"passengers_sd": 1.5, "passengers_gini": 0.5, "empty_km_pct": 0, "served_pct": 100}
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)


def test_the_guarantee_refuses_that_pick_up_because_of_the_waits_for_steps():
    simulation = start([(0, 0, 9, 1), (0, 3, 5, 2)], [0], max_detour=1, guarantee=True)
    play(simulation)
    assert simulation.logs().requests["dropoff_s"][0] == 105
    assert measure(simulation.logs())["shared_pct"] == 0


def test_the_papers_rule_hides_a_request_that_takes_a_rider_too_far_back():
    # Rider 0 has 1.3 x 100 + 15 = 145 s. From time 15, one node back takes 135 s in all, and two take 155 s.
    simulation = start([(0, 10, 20, 1), (0, 8, 30, 1), (0, 9, 30, 1)], [10])
    simulation.step([FIRST])
    assert simulation.fleet.perceived[0].tolist() == [2, -1, -1]
    assert simulation.fleet.action_mask[0].tolist() == [0, 1, 1, 0, 0]


def test_the_three_nearest_that_fit_are_perceived_and_the_older_wins_a_tie():
    requests = [(0, 16, 0, 1), (0, 13, 0, 1), (0, 11, 0, 5), (0, 7, 0, 1), (0, 12, 0, 1), (0, 15, 0, 1)]
    fleet = start(requests, [10, 39], seats=4).fleet
    assert fleet.perceived.tolist() == [[4, 1, 3], [-1, -1, -1]]
    assert fleet.reach_s[0].tolist() == [20, 30, 30]
    assert fleet.action_mask.tolist() == [[1, 0, 1, 1, 1], [1, 0, 0, 0, 0]]


@pytest.mark.parametrize("limit", ["max_wait_s", "perception_radius_s"])
def test_limits_of_perception_are_inclusive(limit):
    assert start([(0, 5, 0, 1), (0, 6, 0, 1)], [0], **{limit: 50}).fleet.perceived[0].tolist() == [0, -1, -1]


def test_unserved_requests_expire_or_are_too_large():
    simulation = start([(0, 39, 0, 1), (0, 1, 2, 6)], [0], max_wait_s=60)
    play(simulation)
    assert simulation.logs().requests["status"].tolist() == ["expired", "too_large"]
    assert simulation.fleet.now_s == 75
    assert measure(simulation.logs())["served_pct"] == 0 and np.isnan(measure(simulation.logs())["wait_mean_s"])


def test_the_nearest_bidder_wins_and_the_other_decides_again_unpenalised():
    simulation = start([(0, 5, 9, 1), (0, 12, 9, 1)], [0, 3], reward=PAID)
    simulation.step([FIRST, FIRST])
    assert simulation.rewards().tolist() == [0, 5]
    assert simulation.fleet.perceived.tolist() == [[1, -1, -1], [-1, -1, -1]]


def test_a_tie_between_bidders_is_settled_by_the_seed():
    def winner(seed):
        simulation = start([(0, 5, 9, 1)], [3, 7], seed=seed)
        simulation.step([FIRST, FIRST])
        return simulation.fleet.requests["vehicle"][0]

    winners = [winner(seed) for seed in range(20)]
    assert set(winners) == {0, 1} and winners == [winner(seed) for seed in range(20)]


@pytest.mark.parametrize(("slack_s", "event"), [(45, Event.OUTBID), (25, Event.DROPOFF)])
def test_an_outbid_vehicle_drops_off_if_waiting_would_break_the_guarantee(slack_s, event):
    # The second request lies on the way, three nodes on, so fetching it costs nothing; waiting a step costs 15 s more.
    simulation = start([(0, 0, 9, 1), (1, 3, 9, 1)], [0, 3], max_detour=1, detour_slack_s=slack_s, guarantee=True)
    simulation.step([FIRST, PARK])
    simulation.step([FIRST, FIRST])
    assert simulation.engine.outcomes["event"].tolist() == [event, Event.FIRST_PICKUP]


@pytest.mark.parametrize("action", [DROP, SECOND, THIRD, 5, -1, 10**12])
def test_an_empty_vehicle_stays_after_an_illegal_action(action):
    simulation = start([(0, 5, 9, 1)], [0], reward=PAID, rebalancer="fixed-zones")
    simulation.step([action])
    assert simulation.rewards().tolist() == [-7]
    assert simulation.fleet.vehicles[["node", "stops", "target"]].tolist() == [(0, 0, -1)]


def test_parking_with_a_rider_is_illegal_and_drops_off():
    simulation = start([(0, 0, 9, 1)], [0], reward=PAID)
    simulation.step([FIRST])
    simulation.step([PARK])
    assert simulation.rewards().tolist() == [-7]
    simulation.step([THIRD])
    assert simulation.rewards().tolist() == [0], "a busy vehicle's action is ignored"
    wait_until_free(simulation)
    assert simulation.done and simulation.logs().requests["dropoff_s"].tolist() == [105]


class SendTo:
    def __init__(self, node):
        self.node, self.calls = node, []

    def rebalance(self, view, vehicles, rng):
        self.calls.append((view.now_s, vehicles.tolist()))
        return np.full(len(vehicles), self.node)


def test_only_a_vehicle_that_parks_and_perceives_nothing_is_rebalanced():
    rebalancer = SendTo(33)
    simulation = start([(0, 1, 2, 1)], [0, 30], reward=PAID, rebalancer=rebalancer)
    for _ in range(3):
        simulation.step([PARK, PARK])
        assert simulation.rewards().tolist() == [-2, -1]
    assert rebalancer.calls == [(0, [1]), (30, [1])], "it is not handed over again until it arrives"
    assert stops_of(simulation, 1)[1:] == [("waypoint", 133, 30, 30, 300)]


def test_a_relocating_vehicle_is_diverted_at_its_next_node():
    # At 15 it is between nodes 1 and 2. It reaches 2 at 20, turns, and is back at 0 at 40.
    simulation = start([(10, 0, 1, 1)], [0], rebalancer=SendTo(30))
    play(simulation)
    assert stops_of(simulation)[1:3] == [("waypoint", 102, 20, 20, 200), ("pickup", 100, 40, 40, 400)]
    metrics = measure(simulation.logs())
    assert (metrics["rebalancing_km"], metrics["rebalancing_moves"]) == (0.2, 1)


def test_a_move_that_is_under_way_at_the_end_is_logged():
    simulation = start([(0, 0, 1, 1)], [0, 20], rebalancer=SendTo(39), perception_radius_s=10)
    play(simulation)
    assert stops_of(simulation, 1)[1:] == [("waypoint", 123, 30, 30, 300)]


def test_a_booking_is_known_ahead_and_the_vehicle_leaves_just_in_time():
    simulation = start([(100, 2, 3, 1)], [0], lookahead_s=70, boarding_s=4)
    play(simulation)
    assert stops_of(simulation)[1] == ("pickup", 102, 100, 104, 200)
    assert measure(simulation.logs())["wait_mean_s"] == 0


def test_the_paper_observation_is_scaled_positions_and_seats():
    simulation = start([(0, 0, 39, 2), (0, 13, 26, 1)], [0], seats=4, max_detour=2)
    simulation.step([FIRST])
    expected = [-1, 0, 1, 0, 0.5, -1 / 3, 0, 1 / 3, 0, 0.25] + [0] * 10
    np.testing.assert_allclose(simulation.observe()[0], expected, atol=1e-5)


def test_the_default_rewards_keep_the_papers_order():
    r = Rewards()
    assert r.dropoff > r.shared_pickup > r.first_pickup > 0 > r.forced_park > r.needless_park > r.illegal


def test_the_terms_for_waiting_and_rivals():
    simulation = start([(0, 3, 9, 1)], [0, 7, 8], reward=Rewards(first_pickup=5, wait_penalty=2, rival_penalty=3))
    simulation.step([FIRST] * 3)
    assert simulation.rewards().tolist() == pytest.approx([5 - 2 * 30 / 60 - 3 * 2 / 3, 0, 0])
