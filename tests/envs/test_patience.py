"""Riders who give up, on the line."""

import numpy as np
import pytest

from ridezoo import BidRewards, Event, GainRewards, Rewards, Simulation, Stop, measure
from ridezoo.agents.adp import ADP
from ridezoo.agents.ppo import PPO
from ridezoo.agents.ppo.guided_ppo import guided_step
from tests.cities import SMALL, line
from tests.envs.test_edge_periods import slowed
from tests.markets import PLAYERS, market, paid, played

COUNTING = BidRewards(distance_weight=0, wait_penalty=0)


def fates(simulation, policy="insertion"):
    requests = played(simulation, policy)
    return list(zip(requests["status"], requests["pickup_s"].fillna(requests["cancelled_s"]).fillna(-1), strict=True))


@pytest.mark.parametrize(("policy", "planning"), PLAYERS)
@pytest.mark.parametrize(("patience_s", "fate"), [(50, ("served", 50)), (49, ("cancelled", 0))])
def test_a_rider_declines_at_once_a_pick_up_that_is_later_than_their_patience(policy, planning, patience_s, fate):
    simulation = market([(0, 5, 7, 1)], [0], patience_s=[patience_s], planning=planning)
    assert fates(simulation, policy) == [fate]
    metrics, served = measure(simulation.logs()), fate[0] == "served"
    assert [metrics[name] for name in ("cancelled", "served_pct", "revenue")] == [not served, 100 * served, 6 * served]
    assert metrics["driven_km"] == pytest.approx(0.7 * served)


def test_a_rider_without_a_vehicle_cancels_unless_the_request_expires_first():
    simulation = market([(4, 30, 32, 1)] * 3, [0], patience_s=[20, 48, 51], max_wait_s=50)
    assert fates(simulation) == [("cancelled", 24), ("cancelled", 52), ("expired", -1)]


def test_patience_counts_from_the_time_of_a_booking():
    simulation = market([(100, 9, 12, 1), (100, 28, 20, 1)], [0, 39], patience_s=[0, 9], lookahead_s=100)
    assert fates(simulation) == [("served", 100), ("cancelled", 0)]


def test_only_the_first_of_two_leaves_if_that_brings_the_second_in_time():
    simulation = market([(0, 0, 1, 1), (0, 8, 9, 1)], [5], patience_s=[40, 40])
    simulation.fleet.assign(0, [Stop("pickup", 0), Stop("dropoff", 0), Stop("pickup", 1), Stop("dropoff", 1)])
    assert fates(simulation) == [("cancelled", 0), ("served", 30)]


def test_patience_does_not_apply_at_a_transfer():
    simulation = market([(0, 0, 20, 1)], [0, 5], patience_s=[1])
    first, second = Stop("transfer_off", 0, 5, 90.0), Stop("transfer_on", 0, 5, 90.0)
    simulation.fleet.assign_all({0: [Stop("pickup", 0), first], 1: [second, Stop("dropoff", 0)]})
    assert fates(simulation) == [("served", 0)]


def test_a_declined_transfer_frees_both_vehicles():
    simulation = market([(0, 2, 20, 1)], [0, 5], patience_s=[19])
    first, second = Stop("transfer_off", 0, 5, 90.0), Stop("transfer_on", 0, 5, 90.0)
    simulation.fleet.assign_all({0: [Stop("pickup", 0), first], 1: [second, Stop("dropoff", 0)]})
    assert fates(simulation) == [("cancelled", 0)] and not simulation.fleet.vehicles["stops"].any()


@pytest.mark.parametrize(("policy", "planning"), PLAYERS)
def test_a_rider_leaves_when_new_edge_times_make_the_pick_up_too_late(policy, planning):
    # The pick-up moves from 100 s to 60 + 4 x 30 s.
    simulation = market([(0, 10, 12, 1)], [0], patience_s=[150], city=slowed(line(), 3), planning=planning)
    assert fates(simulation, policy) == [("cancelled", 60)]


def test_a_rider_leaves_when_traffic_makes_the_pick_up_too_late():
    jam = {"traffic": "mfd", "jam_vehicles": 100, "episode": {"private_trips": [(20, 1000)] * 80}}
    assert fates(market([(0, 10, 12, 1)], [0], patience_s=[150], **jam)) == [("cancelled", 30)]
    assert played(market([(0, 10, 12, 1)], [0], patience_s=[800], **jam))["status"].tolist() == ["served"]


@pytest.mark.parametrize(
    ("planning", "reward"), [("ahead", COUNTING), ("next-stop", Rewards()), ("ahead", GainRewards)]
)
def test_a_declined_bid_earns_nothing(planning, reward):
    reward = reward() if reward is GainRewards else reward
    simulation = market([(0, 5, 7, 1)], [0], patience_s=[49], planning=planning, reward=reward)
    simulation.step([2])
    assert simulation.engine.outcomes["event"][0] == Event.DECLINED and simulation.rewards()[0] == 0


@pytest.mark.parametrize(
    ("reward", "expected"),
    [
        (COUNTING, {0: 1}),
        (Rewards(), {0: 1.5, 15: 1.6 - 1.5}),
        # The mean fare is 14. The new rider pays 22 for 10 blocks, and the lost one would have paid 6 for 2.
        (COUNTING.replace(profit_weight=1), {0: (6 - 1.2) / 14, 15: (22 - 1.1 - 5.8) / 14}),
    ],
)
def test_a_bid_that_drives_an_earlier_rider_away_gives_back_their_worth(reward, expected):
    # Boarding the second rider on the way moves the first pick-up from 100 s to 105 s.
    keys = {"planning": "ahead", "boarding_s": 5, "reward": reward}
    simulation = market([(0, 10, 12, 1), (15, 3, 13, 1)], [0], patience_s=[102, 500], **keys)
    assert paid(simulation) == pytest.approx(expected)
    assert simulation.logs().requests["status"].tolist() == ["cancelled", "served"]


@pytest.mark.parametrize(("reward", "worth"), [(COUNTING, 1), (Rewards(forced_park=0), 1.5)])
@pytest.mark.parametrize("breakdown", [False, True])
def test_a_rider_whom_an_incident_releases_is_given_back_only_with_patience(reward, worth, breakdown):
    # The incident at 30 s puts the pick-up beyond the 200 s of the waiting limit.
    keys = {"planning": "ahead", "reward": reward, "max_wait_s": 200, "episode": {"incidents": [(30, 0, breakdown)]}}
    assert paid(market([(0, 10, 12, 1)], [0], patience_s=[150], **keys)) == {0: worth, 15: -worth}
    assert paid(market([(0, 10, 12, 1)], [0], **keys)) == {0: worth}


@pytest.mark.parametrize("upset", [{"delays_per_hour": 10}, {"breakdowns_per_hour": 3, "repair_s": 60}])
def test_the_fleet_keeps_the_pay_for_just_the_riders_whom_it_serves(upset):
    simulation = Simulation("demo", **SMALL | upset, planning="ahead", patience_s=400, max_wait_s=300, reward=COUNTING)
    simulation.reset(0)
    rewards = []
    while not simulation.done:
        simulation.step(simulation.ask("cheapest"))
        rewards.append(simulation.rewards())
    assert np.sum(rewards) == measure(simulation.logs())["served"] and np.min(rewards) < 0


def test_the_value_is_taught_of_riders_who_are_lost_while_nobody_has_a_choice():
    keys = SMALL | {"requests": 40, "delays_per_hour": 30, "patience_s": 400, "max_wait_s": 300}
    simulation, rng = Simulation("demo", **keys, planning="ahead"), np.random.default_rng(0)
    simulation.reset(0)
    agents, steps = PPO(shipped="rush")._agents._replace(rewards=COUNTING), []
    while not simulation.done:
        earned, choices = guided_step(simulation, agents, 1, rng, [])
        steps.append((earned.sum(), choices))
    assert sum(earned for earned, _ in steps) == measure(simulation.logs())["served"]
    assert any(earned < 0 and choices == 0 for earned, choices in steps)


def test_guided_ppo_learns_from_the_rewards_that_gain_rewards_gives():
    keys, reward = (
        SMALL | {"requests": 600, "vehicles": 30, "breakdowns_per_hour": 10, "delays_per_hour": 60},
        GainRewards(),
    )
    simulation, rng = Simulation(reward=reward, planning="ahead", patience_s=400, **keys), np.random.default_rng(0)
    simulation.reset(0)
    agents, charged_without_winning = PPO(shipped="rush")._agents, 0
    while not simulation.done:
        vehicles, decisions = simulation.fleet.choosing, []
        if guided_step(simulation, agents, 1, rng, decisions)[1]:
            assert decisions[0].rewards == pytest.approx(simulation.rewards()[vehicles], abs=1e-5)
            charged_without_winning += (
                decisions[0].rewards[~simulation.engine.outcomes["delivers"][vehicles]] < 0
            ).sum()
    assert charged_without_winning


@pytest.mark.parametrize(("patience_s", "earns"), [(10, True), (9, False)])
def test_the_value_is_not_taught_that_a_declined_ride_was_earned(patience_s, earns):
    simulation, rng = market([(0, 1, 7, 1)], [0], patience_s=[patience_s], planning="ahead"), np.random.default_rng(0)
    agents = PPO(shipped="rush")._agents
    assert (guided_step(simulation, agents, 1, rng, [])[0][0] != 0) == earns and simulation.fleet.pending.size == 0

    simulation, matching = market([(0, 1, 7, 1)], [0], patience_s=[patience_s]), ADP()._matching
    matched = matching.match(simulation.fleet, rng)
    simulation.step(None)
    assert matched.earned[0] > 0 and matching.kept(matched, simulation.fleet).earned == matched.earned * earns


def test_nothing_that_a_policy_is_handed_differs_before_a_rider_leaves():
    def handed(patience_s):
        simulation = market([(0, 5, 7, 1), (0, 30, 20, 1)], [0], patience_s=patience_s, planning="ahead")
        simulation.step([2])
        fleet = simulation.fleet
        arrays = [fleet.world.requests, fleet.vehicles, fleet.quotes, fleet.observe("rich"), fleet.world.clock]
        return repr([array.tolist() for array in arrays]), repr(simulation.rebalancing.view().pending_time_s)

    assert handed([60, 20]) == handed([900, 700])


@pytest.mark.parametrize("spread", [0, 0.5, 1])
def test_patience_has_its_mean_and_spread_and_changes_no_other_draw(spread):
    keys = SMALL | {"requests": 3000, "end": "19:00", "delays_per_hour": 1}
    plain = Simulation("demo", **keys).episodes.draw(3)
    episodes = Simulation("demo", patience_s=200, patience_spread=spread, **keys).episodes
    drawn = episodes.draw(3)
    assert (drawn.patience_s.mean(), drawn.patience_s.std()) == pytest.approx((200, 200 * spread), rel=0.08)
    assert all(np.array_equal(a, b) for a, b in zip(plain[:5], drawn[:5], strict=True))
    assert np.array_equal(drawn.patience_s, episodes.draw(3).patience_s)
    assert np.array_equal(drawn.patience_s, episodes.draw(4).patience_s) == (spread == 0)
