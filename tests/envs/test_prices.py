"""Prices as actions. Hand calculations are on the line city, where every ride is worth exactly 1."""

import numpy as np
import pandas as pd
import pettingzoo
import pytest
from hypothesis import given
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test

import ridezoo
from ridezoo import BidRewards, Bids, Episode, Event, GainRewards, InputError, PluginError, Simulation
from ridezoo.envs.views.fleet_state import STATE_FEATURES, split_into_zones
from tests.cities import SMALL, city_seeds, line, random_episode, random_graph, rules, seeds, start
from tests.oracles import audit

V2 = "ridezoo/ridesharing-v2"
ONE = BidRewards(distance_weight=0, wait_penalty=0)
RIDE = (0, 10, 20, 1)


def auction(requests, vehicles, **keys):
    return start(requests, vehicles, **{"planning": "ahead", "action": "prices", "reward": ONE} | keys)


def first_prices(*prices):
    return [[price, 0, 0] for price in prices]


def events(simulation):
    return [Event(event) for event in simulation.engine.outcomes["event"]]


def test_the_highest_price_wins_however_far_and_pays_the_second_highest():
    simulation = auction([RIDE], [10, 9, 2])
    simulation.step(first_prices(0.25, 0.375, 0.875))
    assert events(simulation) == [Event.OUTBID, Event.OUTBID, Event.FIRST_PICKUP]
    assert simulation.rewards().tolist() == [0, 0, 1 - 0.375]
    simulation.step(first_prices(1, 1, 1))
    assert simulation.rewards().tolist() == [0, 0, 0], "a ride is paid for once"


@pytest.mark.parametrize("other", [0, -2])
def test_a_lone_bidder_pays_nothing(other):
    simulation = auction([RIDE], [10, 9])
    simulation.step(first_prices(other, 3))
    assert events(simulation) == [Event.NEEDLESS_PARK, Event.FIRST_PICKUP] and simulation.rewards().tolist() == [0, 1]


def test_the_seed_breaks_a_tie_and_the_winner_pays_its_own_price():
    winners = set()
    for seed in range(8):
        simulation = auction([RIDE], [10, 2, 9], seed=seed)
        simulation.step(first_prices(0.75, 0.75, 0.5))
        assert sorted(simulation.rewards()) == [0, 0, 0.25]
        winners.add(simulation.rewards().argmax())
    assert winners == {0, 1}


def test_a_price_above_the_rides_worth_can_lose_money():
    simulation = auction([RIDE], [10, 9])
    simulation.step(first_prices(40, 1.5))
    assert simulation.rewards().tolist() == [-0.5, 0]


def test_a_vehicle_bids_only_its_highest_price_and_each_request_has_its_own_auction():
    simulation = auction([RIDE, (0, 14, 20, 1)], [10, 10, 14])
    assert simulation.fleet.perceived[:, :2].tolist() == [[0, 1], [0, 1], [1, 0]]
    simulation.step([[0.5, 0.75, 4], [0.25, 0, 4], [0.125, 0, 4]])  # the 4s are for an empty slot
    assert simulation.engine.outcomes["request"].tolist() == [1, 0, -1]
    assert simulation.rewards().tolist() == [1 - 0.125, 1, 0], "the 0.5 for request 0 was no bid"


def test_without_a_positive_price_a_vehicle_drives_on_or_goes_to_the_rebalancer():
    class ToTheEnd:
        def rebalance(self, view, vehicles, rng):
            return np.full(len(vehicles), 39)

    simulation = auction([RIDE, (5, 11, 20, 1)], [10, 9], rebalancer=ToTheEnd)
    simulation.step(first_prices(1, 1e-9))
    assert simulation.fleet.vehicles["target"].tolist() == [-1, -1], "the loser did not park"
    simulation.step(first_prices(-1, 0))
    assert events(simulation) == [Event.CARRY_ON, Event.NEEDLESS_PARK]
    assert simulation.fleet.vehicles["target"].tolist() == [-1, 39]


def test_the_payment_comes_off_a_reward_of_the_users_own():
    simulation = auction([RIDE], [10, 9], reward=lambda outcomes, fleet: outcomes["direct_m"] / 100)
    simulation.step(first_prices(3, 2))
    assert simulation.rewards().tolist() == [10 - 2, 0] and simulation.engine.outcomes["payment"].tolist() == [2, 0]


def test_a_winner_pays_even_if_the_rider_finds_it_too_far():
    simulation = auction([RIDE], [10, 2], patience_s=50, patience_spread=0)
    simulation.step(first_prices(0.25, 0.5))
    assert events(simulation) == [Event.OUTBID, Event.DECLINED] and simulation.rewards().tolist() == [0, -0.25]


def test_a_vehicle_off_duty_neither_wins_nor_sets_the_price():
    fleet = pd.DataFrame({"shift_start": ["18:00", "18:10"], "shift_end": ["21:00", "21:00"]})
    simulation = Simulation(requests=150, end="18:20", fleet=fleet, planning="ahead", action="prices", reward=ONE)
    simulation.reset(0)
    earned = np.zeros(2)
    while simulation.fleet.now_s < 600:
        simulation.step([[0.5] * 3, [0.75] * 3])
        earned += simulation.rewards()
    assert earned.tolist() == [(simulation.fleet.requests["vehicle"] >= 0).sum(), 0] and earned[0] > 0


def test_gain_rewards_are_the_same_for_prices_as_for_bids():
    priced = auction([RIDE], [10, 9], reward=GainRewards())
    discrete = auction([RIDE], [10, 9], reward=GainRewards(), action="discrete")
    priced.step(first_prices(3, 2))
    discrete.step(Bids(np.array([2, 2]), np.array([3, 2])))
    assert priced.rewards() == pytest.approx(discrete.rewards()) and priced.rewards()[0] != 0


@given(city_seeds, seeds, rules)
def test_random_prices_keep_the_rules_and_pay_what_a_plain_auction_would(city_seed, seed, keys):
    market = {"fares": True, "patience_s": 150} if seed % 2 else {}
    simulation = random_episode(city_seed, seed, vehicles=5, planning="ahead", action="prices", **keys, **market)
    rng = np.random.default_rng(seed)
    while not simulation.done:
        prices, bids = rng.integers(-1, 4, (5, 3)) / 4, {}
        for vehicle, requests in enumerate(simulation.fleet.perceived.tolist()):
            offers = [(prices[vehicle, slot], -slot) for slot in range(3) if requests[slot] >= 0]
            if offers and max(offers)[0] > 0:
                bids.setdefault(requests[-max(offers)[1]], {})[vehicle] = max(offers)[0]
        simulation.step(prices)
        outcomes, expected = simulation.engine.outcomes, np.zeros(5)
        for offers in bids.values():
            (winner,) = (vehicle for vehicle in offers if outcomes["event"][vehicle] != Event.OUTBID)
            assert offers[winner] == max(offers.values())
            expected[winner] = sorted([0, *offers.values()])[-2]
        assert outcomes["payment"].tolist() == expected.tolist()
        assert simulation.rewards() == pytest.approx(BidRewards()(outcomes, simulation.fleet) - expected)
    audit(simulation.logs(), simulation.scenario, random_graph(city_seed), ride_limit=True)


@pytest.mark.parametrize("policy", ["greedy", "cheapest", "marginal", "ppo", "ppo,shipped=rush", "insertion"])
def test_any_policy_plays_the_same_episode_under_either_action(policy):
    logs = []
    for action in ("discrete", "prices"):
        env = ridezoo.parallel_env("demo-rush", action=action, rebalancer="flow", **SMALL)
        env.reset(seed=1)
        while env.agents:
            actions = env.ask(policy)
            assert all(env.action_space(agent).contains(each) for agent, each in actions.items())
            env.step(actions)
        logs.append(env.simulation.logs().stops)
    pd.testing.assert_frame_equal(*logs)


@pytest.mark.parametrize(
    ("prices", "cause"),
    [
        ([[0, 0, 0], [0, np.nan, 0]], r"vehicle 1 are \[0.0, nan, 0.0\], but a price cannot be NaN"),
        ([[-np.inf, 0, 0], [0, 0, 0]], "vehicle 0 .* or infinite. A price of 0 or less turns a request down"),
        ([2, 2], r"3 prices for each of 2 vehicles, got shape \(2,\)"),
        ([[1, 1, 1], [1]], r"but vehicle 1 has \[1\]"),
        ([["1"] * 3] * 2, "and type <U1"),
    ],
)
def test_bad_prices_are_refused_before_anything_changes(prices, cause):
    simulation = auction([RIDE], [10, 9])
    with pytest.raises(InputError, match=cause):
        simulation.step(prices)
    assert simulation.fleet.now_s == 0 and simulation.fleet.pending.tolist() == [0]


def test_prices_in_the_wrong_place_are_refused_with_the_remedy():
    class Pricing:
        def __init__(self, price):
            self.price = price

        def act(self, fleet, rng):
            return np.full((len(fleet), 3), self.price)

    with pytest.raises(InputError, match='needs planning="ahead"'):
        Simulation("demo", action="prices")
    with pytest.raises(InputError, match="Did you mean 'prices'"):
        Simulation("demo-rush", action="price")
    with pytest.raises(InputError, match='pass action="prices"'):
        auction([RIDE], [10], action="discrete").step(np.ones((1, 3)))
    with pytest.raises(PluginError, match='prices need planning="ahead"'):
        start([RIDE], [10]).ask(Pricing(1.0))
    with pytest.raises(PluginError, match="cannot be NaN"):
        auction([RIDE], [10], action="discrete").ask(Pricing(np.nan))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_v2_passes_pettingzoos_own_tests():
    env = pettingzoo.make("parallel", V2, **SMALL)
    assert env.metadata["name"] == "ridesharing_v2" and env.observation_space("vehicle_0").shape == (199,)
    parallel_api_test(env, num_cycles=300)
    parallel_seed_test(lambda: pettingzoo.make("parallel", V2, **SMALL), num_cycles=30)
    api_test(pettingzoo.make("aec", V2, **SMALL), num_cycles=30)


def test_an_agent_that_is_left_out_names_no_price():
    env = pettingzoo.make("parallel", V2, city=line(), requests=None, vehicles=3, reward=ONE)
    env.reset(0, {"episode": Episode([RIDE], [10, 9, 8])})
    rewards = env.step({"vehicle_2": [0.5, 0, 0], "vehicle_1": np.float32([0.25, 0, 0])})[1]
    assert rewards == {"vehicle_0": 0, "vehicle_1": 0, "vehicle_2": 0.75}
    with pytest.raises(InputError, match=r"vehicle 1 .* NaN"):
        env.step({"vehicle_1": [np.nan] * 3})


def test_in_turns_each_agents_prices_are_checked_at_once_and_copied():
    env = pettingzoo.make("aec", V2, city=line(), requests=None, vehicles=2, reward=ONE)
    env.reset(0, {"episode": Episode([RIDE], [10, 9])})
    for wrong in ([np.nan, 0, 0], 2, None):
        with pytest.raises(InputError, match="vehicle_0 needs 3 finite prices"):
            env.step(wrong)
    reused = np.zeros(3)
    for price in (0.75, 0.25):
        reused[0] = price
        env.step(reused)
    assert env.rewards == {"vehicle_0": 0.75, "vehicle_1": 0}


def test_a_single_vehicle_bids_prices_against_the_others():
    class Half:
        def act(self, fleet, rng):
            return np.full((len(fleet), 3), 0.5)

    keys = {"city": line(), "requests": None, "vehicles": 2, "reward": ONE, "action": "prices"}
    env = ridezoo.SingleVehicleEnv("demo-rush", others=Half, **keys)
    for price, reward in [(0.75, 0.5), (0.25, 0)]:
        assert env.reset(seed=0, options={"episode": Episode([(30, 10, 20, 1)], [10, 9])})[1] == {}
        assert env.step(np.float32([price, 0, 0]))[1:3] == (reward, True)


@pytest.mark.parametrize("make", [ridezoo.FleetVecEnv, ridezoo.DecisionVecEnv])
def test_the_vector_envs_take_prices(make):
    env = make("demo-rush", action="prices", reward=ONE, **SMALL)
    env.seed(0)
    env.reset()
    rewards = np.concatenate([env.step(np.full((env.num_envs, 3), 0.25))[1] for _ in range(3 + 1000 // env.num_envs)])
    assert env.action_space.shape == (3,) and set(rewards) == {0, 0.75, 1}
    with pytest.raises(InputError, match=r"got shape \(3, "):
        env.step(np.ones((3, env.num_envs)))


def test_torchrl_has_prices_and_the_state():
    from torchrl.envs import check_env_specs

    env = ridezoo.TorchRLEnv(copies=2, action="prices", **SMALL)
    check_env_specs(env)
    last = env.rollout(20)[:, -1]
    assert last["agents", "action"].shape == last["agents", "perceived"].shape == (2, 12, 3)
    assert last["next", "state"][1].tolist() == env.state()[1].tolist() == env.simulations[1].state().tolist()


def test_the_state_counts_the_fleet_and_its_demand_by_zone():
    simulation = auction([(0, 0, 39, 1), (0, 38, 30, 1), (900, 5, 6, 1)], [0, 20, 20, 21], seats=4, boarding_s=0)
    simulation.step(first_prices(1, 0, 0, 0))
    state, zone = dict(zip(STATE_FEATURES, simulation.state(), strict=True)), split_into_zones(*line_and_area())
    trip_s = (390 + 80) / 2
    expected = {"window_gone": 15 / 10_800, "fleet_size": np.log10(4) / 3, "in_service": 1, "idle": 3 / 4}
    expected |= {"seats_taken": 1 / 16, "finish_time": 375 / trip_s / 4, "queue": 1 / 4, "demand": trip_s / 600 / 2}
    expected |= {f"zone{zone[20]}_idle": np.log(1 + 16 * 3 / 4), f"zone{zone[39]}_finishing": np.log(5)}
    expected |= {f"zone{zone[38]}_queue": np.log(5)}
    expected |= {f"zone{zone[node]}_demand": np.log(1 + 4 * trip_s / 600) for node in (0, 38)}
    assert {name: value for name, value in state.items() if value} == pytest.approx(expected, rel=1e-4)


def test_a_booking_is_in_the_states_queue_but_not_yet_in_its_demand():
    state = dict(zip(STATE_FEATURES, auction([(100, 10, 20, 1)], [0], lookahead_s=600).state(), strict=True))
    assert (state["queue"], state["demand"]) == (1, 0)


def line_and_area():
    return start([RIDE], [0]).fleet.network.xy, np.arange(40)


def test_zones_share_the_area_equally():
    zone = split_into_zones(*line_and_area())
    assert set(np.bincount(zone, minlength=16)) == {2, 3} and (np.diff(zone) >= 0).all()
    assert not split_into_zones(np.zeros((3, 2)), np.arange(1)).any()


@pytest.mark.parametrize("vehicles", [1, 40])
def test_the_state_of_v2_has_one_size_for_all_fleets(vehicles):
    env = pettingzoo.make("parallel", V2, **SMALL | {"vehicles": vehicles})
    env.reset(seed=0)
    while env.agents:
        env.step(env.ask("marginal"))
        assert env.state_space.contains(env.state()) and env.state().shape == (72,)
