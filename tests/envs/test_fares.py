"""Fares, costs and the warm-up, worked out on the line. See `tests/markets.py` for the prices."""

from types import SimpleNamespace

import numpy as np
import pytest

from ridezoo import BidRewards, Episode, InputError, Rewards, Simulation, Stop, measure
from ridezoo.agents.learned.plan_features import PlanFeatures
from ridezoo.envs.views.earnings import expected_profit
from ridezoo.study.metrics import accounts, legs, quantile, weighted_earnings
from ridezoo.study.report import money
from tests.cities import driver, line, start
from tests.envs.test_edge_periods import slowed
from tests.markets import PLAYERS, market, paid, played

PROFIT_ALONE = Rewards(dropoff=0, shared_pickup=0, first_pickup=0, forced_park=0, profit_weight=1)


def figures(simulation, *names):
    metrics = measure(simulation.logs())
    return [metrics[name] for name in names]


@pytest.mark.parametrize(("policy", "planning"), PLAYERS)
def test_a_ride_pays_for_its_direct_trip_and_the_operator_for_all_km_and_hours(policy, planning):
    # The second request is too large. Seven blocks are driven, and two vehicles are paid for 300 s.
    simulation = market([(0, 2, 7, 1), (0, 2, 3, 9)], [0, 39], planning=planning)
    assert played(simulation, policy)[["fare", "full_fare"]].to_numpy().tolist() == [[12, 12], [0, 4]]
    assert figures(simulation, "revenue", "margin", "profit") == pytest.approx([12, 11.3, 5.3])
    assert figures(simulation, "earnings_mean", "earnings_gini") == pytest.approx([12 * 12 / 2, 0.5])


@pytest.mark.parametrize(("policy", "planning"), PLAYERS)
def test_both_riders_who_were_aboard_together_get_the_discount(policy, planning):
    simulation = market([(0, 0, 10, 1), (0, 3, 7, 1), (200, 10, 11, 1)], [0], planning=planning)
    assert played(simulation, policy)["fare"].tolist() == [0.75 * 22, 0.75 * 10, 4]
    assert figures(simulation, "discounts", "shared_pct") == pytest.approx([8, 200 / 3])


def test_a_rider_who_boards_where_another_has_got_off_pays_in_full():
    simulation = market([(0, 0, 3, 1), (0, 3, 5, 1)], [0])
    simulation.fleet.assign(0, [Stop("pickup", 0), Stop("dropoff", 0), Stop("pickup", 1), Stop("dropoff", 1)])
    assert played(simulation)["fare"].tolist() == [8, 6]


def test_the_fare_is_that_of_the_times_when_the_request_became_known():
    simulation = market([(45, 0, 2, 1), (60, 20, 22, 1)], [0, 20], city=slowed(line(), 3))
    assert played(simulation)["fare"].tolist() == [2 + 2 + 2, 2 + 2 + 6]


def test_vehicles_share_the_fare_of_a_transfer_by_their_km():
    simulation = market([(0, 0, 20, 1)], [0, 5])
    first, second = Stop("transfer_off", 0, 5, 60.0), Stop("transfer_on", 0, 5, 60.0)
    simulation.fleet.assign_all({0: [Stop("pickup", 0), first], 1: [second, Stop("dropoff", 0)]})
    assert played(simulation)["fare"].tolist() == [42]
    assert accounts(simulation.logs(), legs(simulation.logs()))["revenue"].tolist() == pytest.approx([10.5, 31.5])


def test_overtime_is_paid_up_to_the_last_drop_off():
    simulation = market([(285, 0, 10, 1)], [0, 39])
    played(simulation)
    assert figures(simulation, "overtime_h", "hourly_cost") == pytest.approx([85 / 3600, 6.85])


def test_with_shifts_earnings_count_by_their_paid_hours():
    # One vehicle earns 12 in 300 s, which is 144 an hour. The other has 60 s, a sixth of all hours, and earns nothing.
    simulation = market([(0, 2, 7, 1)], [0, 39], shifts=[(0, None), (0, 60)])
    played(simulation)
    # The typical weight is 13/18, so the percentile is the mean from 1/36 to 27/36, of which 21/36 lie above the sixth.
    expected = [120, 1 / 6, 144 * 21 / 26]
    assert figures(simulation, "earnings_mean", "earnings_gini", "earnings_p10") == pytest.approx(expected)
    earnings = weighted_earnings(accounts(simulation.logs(), legs(simulation.logs())))
    lorenz = money.earnings([SimpleNamespace(name="insertion", earnings=earnings)]).axes[1].lines[0]
    assert lorenz.get_xydata() == pytest.approx(np.array([[0, 0], [100 / 6, 0], [100, 100]]))


@pytest.mark.parametrize("shifts", [None, [(0, None), (0, None)]])
def test_without_shifts_overtime_gives_no_more_weight(shifts):
    simulation = market([(285, 0, 10, 1)], [0, 39], shifts=shifts)
    played(simulation)
    assert figures(simulation, "earnings_mean", "earnings_gini") == pytest.approx([22 * 3600 / 385 / 2, 0.5])


@pytest.mark.parametrize("count", [1, 2, 11, 37])
def test_a_quantile_of_equal_weights_is_the_usual_one(count):
    values = np.random.default_rng(0).random(count)
    assert quantile(values, np.full(count, 0.3), 0.1) == pytest.approx(np.quantile(values, 0.1))


def test_a_carpool_driver_costs_only_the_detour():
    simulation = market([], [0])
    simulation.reset(0, episode=Episode([(0, 3, 10, 1)], [driver(0, 5, 30, slack_s=100, cost_per_km=1)]))
    played(simulation)
    assert figures(simulation, "running_cost", "hourly_cost", "earnings_mean") == pytest.approx([0.4, 0, 16])


def test_a_quote_is_net_of_the_discount_that_it_causes():
    simulation = market([(0, 0, 10, 1), (15, 3, 12, 1)], [0], planning="ahead")
    assert simulation.fleet.quotes[0, 0][["fare", "running_cost"]].tolist() == pytest.approx((22, 1))
    simulation.step([2])
    assert simulation.fleet.quotes[0, 0][["fare", "running_cost"]].tolist() == pytest.approx((15 - 5.5, 0.2))


def test_learners_expect_a_lone_rider_to_be_pooled_as_often_as_recent_ones_were():
    # Two of the three earlier rides were pooled, and the mean fare is 12. The vehicle stands at the new rider's origin.
    simulation = market([(0, 0, 10, 1), (0, 3, 7, 1), (120, 10, 11, 1), (150, 11, 16, 1)], [0], planning="ahead")
    while simulation.fleet.now_s < 150:
        simulation.step(simulation.ask("insertion"))
    fleet, expected = simulation.fleet, (12 - 2 / 3 * 3 - 0.5) / 12
    assert expected_profit(fleet.quotes[0, :1], fleet.perceived[0, :1], fleet) == pytest.approx([expected])
    assert PlanFeatures(fleet).profits(np.array([0]), np.array([3]), fleet.world) == pytest.approx([expected])


def test_a_bid_earns_its_profit_in_mean_fares():
    # After the first step both requests are known, and their mean fare is 21.
    reward = BidRewards(profit_weight=1, wait_penalty=0)
    simulation = market([(0, 0, 10, 1), (15, 3, 12, 1)], [0], planning="ahead", reward=reward)
    assert paid(simulation) == pytest.approx({0: (22 - 1) / 21, 15: (9.5 - 0.2) / 21})


def test_a_next_stop_agent_pays_for_each_drive_and_earns_at_the_drop_off():
    assert paid(market([(0, 3, 8, 1)], [0], reward=PROFIT_ALONE)) == pytest.approx({0: -0.3 / 12, 30: 11.5 / 12})


@pytest.mark.parametrize("reward", [BidRewards(profit_weight=0.5), PROFIT_ALONE])
def test_a_reward_for_profit_needs_fares(reward):
    with pytest.raises(InputError, match="Set fares=true"):
        Simulation("demo", reward=reward)


def test_the_warm_up_is_logged_and_left_out_with_the_km_that_are_driven_for_it():
    # The first ride lasts until 100 s, well after the warm-up. The second adds 2 + 3 blocks.
    simulation = market([(0, 0, 10, 1), (120, 12, 15, 2)], [0, 39], warm_up_s=60)
    assert played(simulation)["warm_up"].tolist() == [True, False]
    assert figures(simulation, "requests", "wait_mean_s", "passengers_mean") == [1, 20, 1]
    assert figures(simulation, "km_per_vehicle", "driving_h", "empty_km") == pytest.approx([0.25, 50 / 3600, 0.2])
    assert figures(simulation, "revenue", "running_cost", "hourly_cost") == pytest.approx([8, 0.5, 2 * 2.4])


def test_a_shift_within_the_warm_up_is_no_part_of_the_fleet_that_is_measured():
    simulation = market([(0, 0, 2, 1), (120, 12, 15, 1)], [0, 12], shifts=[(0, 45), (0, None)], warm_up_s=60)
    played(simulation)
    assert figures(simulation, "km_per_vehicle", "hourly_cost", "earnings_gini") == pytest.approx([0.3, 2.4, 0])


def test_nor_is_one_whose_relocation_reaches_its_last_node_after_the_warm_up():
    simulation = market([(120, 30, 33, 1)], [0, 30], shifts=[(0, 45), (0, None)], warm_up_s=45)
    simulation.engine.relocate([0], [20])
    played(simulation)
    logs = simulation.logs()
    assert logs.stops[logs.stops["vehicle"] == 0]["arrive_s"].tolist() == [0, 50]
    assert logs.vehicles["warm_up"].tolist() == [True, False]
    assert figures(simulation, "km_per_vehicle", "rebalancing_km") == pytest.approx([0.3, 0])


def test_a_warm_up_must_end_within_the_window():
    with pytest.raises(InputError, match="warm_up_s=300 leaves nothing"):
        market([], [0], warm_up_s=300)


def test_with_everything_off_logs_and_metrics_have_no_trace_of_it():
    simulation = start([(0, 2, 7, 1)], [0])
    simulation.play("insertion")
    names = {name for table in (*simulation.logs(), measure(simulation.logs())) for name in table}
    assert not names & {"fare", "profit", "cancelled", "patience_s", "warm_up", "shift_end_s", "cost_per_hour"}
