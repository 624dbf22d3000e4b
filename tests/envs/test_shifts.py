"""Shifts on the line, and all the market's rules together on random cities."""

import itertools
import math
import re
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ridezoo import InputError, PlanError, Stop, measure
from ridezoo.agents.shareability import Shareability, branch_and_price
from ridezoo.envs.engine.constraints import can_replace, has_no_limits, vehicle_classes
from ridezoo.envs.engine.costs import plan_cost
from ridezoo.envs.observations import observation_class
from ridezoo.study.metrics import accounts, legs, rides
from tests.cities import ROOT, city_seeds, driver, line, random_episode, random_graph, rules, seeds
from tests.envs.test_edge_periods import slowed
from tests.markets import PLAYERS, PRICES, market, played
from tests.oracles import audit

DISPATCHERS = ["nearest", "insertion", "assignment", "alonso-mora", "dtad,cluster_size=3", "dycos", "adp,reassign_s=10"]
DISPATCHERS += ["shareability,cluster_size=3,clustering=hierarchical", "shareability"]


@pytest.mark.parametrize(("policy", "planning"), PLAYERS)
def test_nobody_is_picked_up_before_a_shift(policy, planning):
    simulation = market([(0, 2, 4, 1)], [0], shifts=[(60, None)], planning=planning)
    assert simulation.fleet.action_mask.tolist() == [[1, 0, 0, 0, 0]]
    assert played(simulation, policy)["pickup_s"].tolist() == [80]
    assert measure(simulation.logs())["hourly_cost"] == pytest.approx(2.4)


@pytest.mark.parametrize(("policy", "planning"), PLAYERS)
def test_the_last_rider_of_a_shift_is_delivered_in_overtime_and_then_the_agent_is_masked(policy, planning):
    simulation = market([(0, 3, 13, 1), (45, 6, 8, 1)], [0], shifts=[(0, 30)], planning=planning, max_wait_s=200)
    requests = played(simulation, policy)
    assert requests["status"].tolist() == ["served", "expired"] and requests["dropoff_s"][0] == 130
    assert simulation.fleet.action_mask.tolist() == [[1, 0, 0, 0, 0]]
    metrics = measure(simulation.logs())
    assert (metrics["overtime_h"], metrics["hourly_cost"]) == pytest.approx((100 / 3600, 1.3))


@pytest.mark.parametrize(("policy", "planning"), [*((name, "ahead") for name in DISPATCHERS), *PLAYERS[2:]])
def test_a_farther_vehicle_comes_at_once_if_the_nearest_would_be_off_duty(policy, planning):
    def pickup_s(vehicles, shifts):
        return played(market([(0, 10, 20, 1)], vehicles, shifts=shifts, planning=planning), policy)["pickup_s"][0]

    assert pickup_s([0, 19], [(0, None), (0, 89)]) == pickup_s([0], [(0, None)]) < 900


@pytest.mark.parametrize("ends_s", [(None, 15), (15, None)])
def test_branch_and_price_tells_apart_vehicles_that_share_a_start_but_not_a_shift(ends_s):
    """Two parties of three wait 10 s away, and six single riders 30 s away, whom the short shift cannot reach."""
    requests = [(0, 9, 0, 3)] * 2 + [(0, 13, 20, 1)] * 6
    simulation = market(requests, [10, 10], shifts=[(0, end_s) for end_s in ends_s], max_wait_s=40)
    with mock.patch.object(branch_and_price, "best_partition", wraps=branch_and_price.best_partition) as searched:
        simulation.step(simulation.ask("shareability"))
    vehicle, short, long = simulation.fleet.requests["vehicle"], ends_s.index(15), ends_s.index(None)
    assert searched.call_count == 1
    assert sorted(vehicle[:2]) == [-1, short] and sorted(vehicle[2:]) == [-1, -1, *[long] * 4]


def test_shifts_that_end_after_every_deadline_do_not_split_a_class_of_vehicles():
    world = market([(0, 1, 2, 1)], [7, 3, 3, 3], shifts=[(0, None), (0, 100), (0, 200), (0, None)]).fleet.world
    classes = [vehicle_classes(world, np.arange(4), until_s).tolist() for until_s in (100, 200, 201)]
    assert classes == [[1, 0, 0, 0], [2, 0, 1, 1], [3, 0, 1, 2]]


def test_comparisons_of_vehicles_know_every_field_that_the_plan_check_reads():
    """Each field in turn is changed. Those that say where a vehicle is, and what it carries, stay the same."""
    planner = market([(0, 3, 9, 2)], [0, 0]).fleet
    vehicles, plan, decisive = planner.world.vehicles, [Stop("pickup", 0), Stop("dropoff", 0)], set()
    fields = set(vehicles.dtype.names) - {"node", "ready_s", "load", "riders", "stops"}
    assert planner.check(0, plan).broken is None and has_no_limits(vehicles[0], math.inf)
    for field, value in itertools.product(fields, (0, 1, 39)):
        vehicles[1] = vehicles[0]
        vehicles[field][1] = value
        if planner.check(1, plan).broken:
            decisive.add(field)
            assert not can_replace(vehicles[1], vehicles[0], math.inf), field
            assert field == "seats" or not has_no_limits(vehicles[1], math.inf), field
    assert decisive >= {"seats", "home", "shift_end_s"}


def test_no_policy_has_code_for_shifts():
    sources = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "agents").rglob("*.py")}
    assert sources and [name for name, text in sources.items() if re.search("shift_|SHIFT", text)] == []


def test_a_plan_with_a_pick_up_after_the_shift_is_refused():
    simulation = market([(0, 3, 5, 1)], [0], shifts=[(0, 29)])
    with pytest.raises(PlanError, match="after the vehicle's shift"):
        simulation.fleet.assign(0, [Stop("pickup", 0), Stop("dropoff", 0)])


def test_a_shift_that_is_known_ahead_takes_a_booking_but_does_not_leave_early():
    simulation = market([(60, 2, 4, 1)], [0], shifts=[(70, None)], lookahead_s=100)
    assert played(simulation)["pickup_s"].tolist() == [90]


def test_a_pick_up_that_new_edge_times_push_past_the_shift_goes_to_another_vehicle():
    simulation = market([(0, 10, 12, 1)], [0, 12], shifts=[(0, 120), (60, None)], city=slowed(line(), 3))
    assert played(simulation)["pickup_s"].tolist() == [120]
    assert simulation.logs().stops.query("kind == 'pickup'")["vehicle"].tolist() == [1]


def test_a_relocation_ends_with_the_shift():
    simulation = market([(200, 30, 31, 1)], [0], shifts=[(0, 40)], max_wait_s=10)
    simulation.engine.relocate([0], [20])
    played(simulation)
    assert measure(simulation.logs())["driven_km"] == pytest.approx(0.4)


def test_a_shift_is_paid_even_if_the_episode_is_over_before_it():
    simulation = market([(0, 0, 1, 1)], [0, 5], shifts=[(0, 100), (200, 900)])
    played(simulation)
    assert simulation.logs().vehicles[["shift_start_s", "shift_end_s"]].to_numpy().tolist() == [[0, 100], [200, 900]]
    assert measure(simulation.logs())["hourly_cost"] == pytest.approx(1 + 1)


def test_a_hand_made_episode_is_checked():
    with pytest.raises(InputError, match=r"a patience .* for each request.* a shift that ends after it begins"):
        market([(0, 0, 1, 1)], [0], shifts=[(50, 40)], patience_s=[1, 2])


def random_market(city, seed, **keys):
    simulation = random_episode(city, seed, vehicles=5, patience_s=120, **PRICES | keys)
    rng, episode = np.random.default_rng([seed, 2]), simulation.engine.episode
    begins_s = np.sort(rng.integers(-200, 300, 5).clip(min=0))
    taxis = [
        driver(begin_s, node, -1, seats=rng.integers(1, simulation.scenario.seats + 1))
        for begin_s, node in zip(begins_s, episode.vehicles["origin"], strict=True)
    ]
    parts = {"vehicles": taxis, "shifts": [(end_s, 20) for end_s in begins_s + rng.choice([31, 140, 260, np.inf], 5)]}
    if keys.get("traffic"):
        parts["private_trips"] = [(time_s, 60) for time_s in rng.uniform(0, 600, 60)]
        parts["incidents"] = [(t, rng.integers(5), rng.random() < 0.3) for t in np.sort(rng.uniform(0, 600, 12))]
    simulation.reset(seed, episode=episode._replace(**parts))
    return simulation


@pytest.mark.parametrize("policy", ["random", "ppo", *DISPATCHERS])
@settings(max_examples=12)
@given(
    city_seeds,
    seeds,
    rules,
    st.sampled_from(["none", "fixed-zones", "reactive", "flow"]),
    st.sampled_from(["next-stop", "ahead"]),
    st.sampled_from([{}, {}, {"traffic": "mfd", "jam_vehicles": 30}]),
)
def test_every_policy_keeps_every_rule_of_the_market(policy, city, seed, keys, rebalancer, planning, upsets):
    simulation = random_market(city, seed, rebalancer=rebalancer, planning=planning, **keys | upsets)
    simulation.play(policy)
    logs, scenario = simulation.logs(), simulation.scenario
    ride_limit = not upsets and (scenario.agents_keep_limits or policy in DISPATCHERS)
    audit(logs, scenario, random_graph(city), ride_limit=ride_limit)

    pickups = logs.stops.query("kind == 'pickup'").merge(logs.vehicles, on="vehicle")
    begin_s = pickups["depart_s"] - scenario.boarding_s
    assert begin_s.between(pickups["shift_start_s"] - 1e-5, pickups["shift_end_s"] + 1e-5).all()
    requests, served = logs.requests, rides(logs, legs(logs))
    assert not (requests["pickup_s"] - requests["time_s"] > requests["patience_s"] + 1e-5).any()
    full = 2 + served["direct_m"] / 100 + served["direct_s"] / 10
    assert served["fare"].tolist() == pytest.approx((full * (1 - 0.25 * served["shared"])).tolist(), rel=1e-5)
    assert accounts(logs, legs(logs))["revenue"].sum() == pytest.approx(measure(logs)["revenue"])


@given(city_seeds, seeds)
def test_branch_and_price_is_as_good_as_the_whole_tree_for_vehicles_that_share_starts(city, seed):
    def cost(most_riders_in_one_tree):
        simulation = random_episode(city, seed, requests=7, vehicles=4, span_s=0, max_wait_s=200, max_detour=2)
        rng, episode = np.random.default_rng(seed), simulation.engine.episode
        taxis = [driver(0, node, -1) for node in episode.vehicles["origin"][[0, 0, 0, 1]]]
        shifts = [(end_s, 0) for end_s in rng.choice([30, 70, 140, np.inf], 4)]
        simulation.reset(seed, episode=episode._replace(vehicles=taxis, shifts=shifts))
        planner, policy = simulation.fleet, Shareability(max_nodes=10**7, vehicle_choices=4)
        weights = policy.weights(planner)
        with mock.patch.object(branch_and_price, "MOST_IN_ONE_TREE", most_riders_in_one_tree):
            policy.dispatch(planner, rng)
        world = planner.world
        costs = [plan_cost(world, v, world.plans[v], stops, weights) for v, stops in enumerate(world.vehicles["stops"])]
        return len(planner.pending), sum(costs)

    assert cost(0) == pytest.approx(cost(7), abs=1e-3)


@settings(max_examples=15)
@given(city_seeds, seeds, rules, st.sampled_from(["next-stop", "ahead"]))
def test_the_fares_of_the_outcomes_add_up_to_the_revenue(city, seed, keys, planning):
    simulation, fares = random_episode(city, seed, planning=planning, **PRICES | keys), 0
    while not simulation.done:
        simulation.step(simulation.ask("random"))
        fares += simulation.engine.outcomes["fare"].sum()
    assert fares == pytest.approx(measure(simulation.logs())["revenue"])


@pytest.mark.parametrize("planning", ["ahead", "next-stop"])
def test_an_agent_observes_nothing_of_vehicles_that_will_not_be_on_duty(planning):
    """Vehicle 0 delivers its last rider near vehicle 1, and vehicle 2 has not begun."""

    def observed(first_ends_s, *later):
        shifts = [(0, first_ends_s), (0, None), *later]
        simulation = market([(0, 1, 25, 1)], [0, 25, 25][: len(shifts)], shifts=shifts, planning=planning)
        simulation.step([2, 0, 0][: len(shifts)])
        for _ in range(4):
            simulation.step(simulation.fleet.default_actions())
        assert simulation.fleet.in_service.tolist() == [True, True, False][: len(shifts)]
        names = observation_class("rich", planning).features
        return dict(zip(names, simulation.fleet.observe("rich")[1].tolist(), strict=True))

    supply = "plan_here_supply" if planning == "ahead" else "supply_here"
    assert observed(20)[supply] < observed(None)[supply]
    assert observed(20, (250, None)) == observed(20)
