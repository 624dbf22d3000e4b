"""Episodes on edge times that change by period. On the line, a block takes 10 s until 18:01."""

import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from ridezoo import InputError, evaluate, load_scenario, measure
from ridezoo.city.demo import demo_streets
from ridezoo.city.edge_times import EdgeTimes, write_edge_times
from tests.cities import (
    SMALL,
    city_of,
    city_seeds,
    driver,
    graph_of,
    line,
    random_city,
    random_graph,
    rules,
    seeds,
    start,
)
from tests.oracles import audit
from tests.towns import EDGES, evaluated, save_fleetpy, save_table

CHANGE_S = 18 * 3600 + 60


def slowed(city, *factors, at_s=(CHANGE_S,)):
    base = city.streets.edges["time_s"]
    return dataclasses.replace(city, edge_times=EdgeTimes.of([0, *at_s], [base, *(base * f for f in factors)]))


def played(simulation, policy="insertion"):
    simulation.play(policy)
    return simulation.logs().requests


@pytest.mark.parametrize("seed", range(4))
def test_drivers_who_carry_nobody_cost_nothing_when_the_fastest_routes_change(seed):
    city, rng = random_city(seed), np.random.default_rng(seed)
    factors = rng.uniform(0.2, 8, (2, len(city.streets.edges)))
    city = slowed(city, *factors, at_s=(CHANGE_S, CHANGE_S + 60))
    offers = [driver(time_s, *rng.choice(len(city.streets), 2, replace=False)) for time_s in range(0, 160, 10)]
    simulation = start([(400, 0, 1, 1)], offers, city=city, fares=True)
    while not simulation.done:
        simulation.step(None)
    metrics = measure(simulation.logs())
    assert metrics["driven_km"] > 1 and metrics["running_cost"] == pytest.approx(0, abs=1e-4)


def test_a_vehicle_finishes_its_edge_at_the_old_time_and_drives_on_at_the_new():
    # After 5 s of boarding, it is between nodes 5 and 6 at 60 s. Four blocks of 30 s remain.
    simulation = start([(0, 0, 10, 1)], [0], city=slowed(line(), 3), boarding_s=5)
    assert played(simulation)[["direct_s", "dropoff_s"]].to_numpy().tolist() == [[100, 65 + 4 * 30]]
    assert measure(simulation.logs())["late_pct"] == 100


def test_a_request_has_the_times_of_the_step_at_which_it_becomes_known():
    simulation = start([(45, 0, 2, 1), (50, 10, 12, 1), (60, 20, 22, 1)], [0, 10, 20], city=slowed(line(), 3))
    assert played(simulation)["direct_s"].tolist() == [20, 60, 60]


@pytest.mark.parametrize("policy", ["insertion", "greedy"])
def test_a_pick_up_that_the_new_times_make_too_late_is_released_to_another_vehicle(policy):
    # Vehicle 0 would arrive at 100 s, and then needs until 180 s. Vehicle 1 begins at 60 s, two blocks away.
    taxis = [driver(0, 0, -1), driver(60, 12, -1)]
    simulation = start([(0, 10, 12, 1)], taxis, city=slowed(line(), 3), max_wait_s=120, step_s=5, max_detour=3)
    for _ in range(11):
        simulation.step(simulation.ask(policy))
    assert simulation.fleet.requests["vehicle"][0] == 0
    simulation.step(simulation.ask(policy))
    assert simulation.fleet.pending.tolist() == [0]
    assert played(simulation, policy)["pickup_s"].tolist() == [120]


def test_routes_change_with_the_period_and_the_log_keeps_each_requests_own():
    square = [(0, 0), (100, 0), (50, 80)]
    city = city_of(graph_of(square, [(0, 1, 100), (0, 2, 100), (2, 1, 100), (1, 0, 100)]))
    edges = city.streets.edges
    jam = np.where((edges["tail"] == 0) & (edges["head"] == 1), 9, 1)
    asked = played(start([(0, 0, 1, 1), (90, 0, 1, 1)], [0, 0], city=slowed(city, jam)))
    assert asked[["direct_s", "direct_m"]].to_numpy().tolist() == [[10, 100], [20, 200]]


def test_the_periods_repeat_after_midnight_and_slowdown_multiplies_them():
    keys = {"city": slowed(line(), 3), "end": "00:05", "step_s": 60, "slowdown": 2}
    assert played(start([(21_540, 0, 1, 1), (21_600, 5, 6, 1)], [0, 5], **keys))["direct_s"].tolist() == [60, 20]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_a_copy_goes_on_in_its_period_and_a_reset_begins_in_the_first(duplicate):
    city = slowed(line(), 3, 2, at_s=(CHANGE_S, CHANGE_S + 60))
    simulation = start([(0, 0, 20, 1)], [0], city=city)
    for _ in range(5):
        simulation.step(simulation.ask("insertion"))
    assert played(duplicate(simulation))["dropoff_s"].tolist() == [120 + 12 * 20]
    simulation.reset(0)
    assert simulation.fleet.network.travel_time(0, 1) == 10


@pytest.mark.parametrize(("policy", "planning"), [("random", "ahead"), ("random", "next-stop"), ("adp", "ahead")])
@given(city_seeds, seeds, rules)
def test_no_rider_is_lost_or_picked_up_late_whatever_the_times_do(policy, planning, city, seed, keys):
    rng, streets = np.random.default_rng(seed), random_city(city).streets
    factors = np.random.default_rng(city).uniform(1, 3, (3, len(streets.edges)))
    varying = slowed(random_city(city), *factors, at_s=CHANGE_S + np.array([0, 100, 230]))
    origin = rng.integers(len(streets), size=20)
    destination = (origin + rng.integers(1, len(streets), 20)) % len(streets)
    trips = list(zip(np.sort(rng.integers(400, size=20)), origin, destination, np.ones(20), strict=True))
    keys |= {"speed_kmh": None, "planning": planning}
    simulation = start(trips, rng.integers(len(streets), size=3), city=varying, seed=seed, **keys)
    simulation.play(policy)
    audit(simulation.logs(), simulation.scenario, random_graph(city), ride_limit=False, direct_times=False)


def test_constant_edge_times_give_the_run_of_that_slowdown_for_learned_policies_too(tmp_path):
    base = demo_streets().edges["time_s"]
    write_edge_times(tmp_path / "times.csv", demo_streets(), EdgeTimes.of([0, CHANGE_S], [2 * base, 2 * base]))
    keys = {"policies": ["ppo", "adp", "insertion"], "rebalancers": "flow", "seeds": 1, **SMALL}
    figures = ["served", "wait_mean_s", "driven_km"]
    by_file = evaluate("demo-rush", edge_times=tmp_path / "times.csv", **keys)[figures]
    pd.testing.assert_frame_equal(by_file, evaluate("demo-rush", slowdown=2, **keys)[figures])


def test_edge_times_replace_a_scenarios_own_speeds_unless_those_are_set_too():
    assert load_scenario("manhattan-rush", edge_times="a.csv").slowdown == 1
    assert load_scenario("manhattan-rush", edge_times="base").slowdown == 3
    assert load_scenario("drbd", edge_times="a.csv").speed_kmh is None
    both = load_scenario("manhattan-rush", edge_times="a.csv", slowdown=2)
    assert both.slowdown == load_scenario(both, edge_times="a.csv").slowdown == 2
    with pytest.raises(InputError, match="speed_kmh=30 and the edge times both"):
        start([(0, 0, 1, 1)], [0], city=slowed(line(), 3), speed_kmh=30)


def test_a_fleetpy_folder_holds_from_the_second_that_it_is_named_for(cli, tmp_path):
    network = save_fleetpy(tmp_path / "network")
    doubled = [(a, b, 200 if max(a, b) < 5 else 50) for a, b in EDGES]
    save_table(network / "3600" / "edges_td_att.csv", "from_node,to_node,edge_tt", doubled)
    for time_s, direct_s in {60: 150, 3660: 300}.items():
        save_table("trips.csv", "rq_time,start,end,request_id", [(time_s, 0, 4, 0)])
        row, _ = evaluated(
            cli, "--graph", network, "--trips", "trips.csv", "--set", "start=00:00", "--set", "end=02:00"
        )
        assert row["direct_mean_s"] == direct_s <= row["ride_mean_s"] <= direct_s + 15


def test_party_size_takes_the_place_of_the_recorded_ones():
    summary = evaluate(seeds=1, seats=1, vary={"party_size": [1, 2]}, **SMALL)
    assert summary["too_large"].tolist() == [0, 150]
