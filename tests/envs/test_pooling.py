"""Riders who do not allow pooling."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ridezoo import Simulation, Stop, measure
from ridezoo.agents import POLICIES
from tests.cities import city_seeds, line_graph, random_carpool, random_episode, random_graph, rules, seeds, start
from tests.markets import PLAYERS, market
from tests.oracles import audit


def with_lone_riders(simulation, seed):
    episode = simulation.engine.episode
    allows = np.random.default_rng(seed).random(len(episode.requests)) < 0.6
    simulation.reset(
        seed, episode=episode._replace(requests=pd.DataFrame(episode.requests).assign(allows_pooling=allows))
    )
    return simulation


@pytest.mark.parametrize("planning", ["next-stop", "ahead"])
@pytest.mark.parametrize("policy", list(POLICIES.catalogue()))
@settings(max_examples=6)
@given(city_seeds, seeds, rules)
def test_no_policy_lets_them_share(policy, planning, city, seed, keys):
    keys |= {"planning": planning, "sharing": True, "seats": 5, "max_wait_s": 300, "max_detour": 2.5}
    simulation = with_lone_riders(random_episode(city, seed, **keys), seed)
    simulation.play(policy)
    assert not simulation.logs().requests["allows_pooling"].all()
    audit(simulation.logs(), simulation.scenario, random_graph(city), ride_limit=False)


@settings(max_examples=15)
@given(city_seeds, seeds, st.sampled_from(["dycos", "insertion", "random"]))
def test_transfers_and_breakdowns_do_not_let_them_share(city, seed, policy):
    simulation = with_lone_riders(random_carpool(city, seed, delays_per_hour=1, max_detour=3, walk_m=150), seed)
    simulation.play(policy)
    audit(simulation.logs(), simulation.scenario, random_graph(city), ride_limit=False)


@pytest.mark.parametrize(("policy", "planning"), PLAYERS)
@pytest.mark.parametrize("allows", [(True, True), (True, False), (False, True), (False, False)])
def test_two_riders_share_only_if_both_allow_it(policy, planning, allows):
    simulation = market([(0, 1, 9, 1, allows[0]), (0, 2, 9, 1, allows[1])], [0], planning=planning)
    assert simulation.fleet.requests["pooled_fare"].tolist() == [13.5 if allows[0] else 18, 12 if allows[1] else 16]
    simulation.play(policy)
    metrics = measure(simulation.logs())
    assert (metrics["served"], metrics["shared_pct"]) == (2, 100 * all(allows))
    assert metrics["revenue"] == (25.5 if all(allows) else 34)


@pytest.mark.parametrize("lone", [0, 1])
def test_the_plan_check_names_the_rule_before_and_after_the_first_rider_boards(lone):
    simulation = start([(0, 1, 9, 2, lone != 0), (0, 8, 9, 1, lone != 1)], [0], max_detour=9)
    first, second = ([Stop("pickup", request), Stop("dropoff", request)] for request in (0, 1))
    assert simulation.fleet.check(0, [first[0], *second, first[1]]).broken == "sharing"
    assert simulation.fleet.check(0, [*first, *second]).broken is None
    simulation.fleet.assign(0, first)
    while not simulation.fleet.vehicles["riders"][0]:
        simulation.step(None)
    assert simulation.fleet.check(0, [*second, first[1]]).broken == "sharing"
    assert simulation.fleet.check(0, [first[1], *second]).broken is None


def test_a_request_says_nothing_before_it_is_known_and_the_log_has_the_column_only_if_it_is_given():
    assert start([(600, 1, 9, 1, False)], [0]).fleet.world.requests["allows_pooling"].all()
    assert "allows_pooling" not in start([(0, 1, 9, 1)], [0]).logs().requests


@pytest.mark.parametrize(
    ("name", "cells", "columns"),
    [
        ("allows_pooling", ["False", "True", "", "false"], None),
        ("Willing to share", ["N", " yes", "maybe", "no"], None),
        ("POOLING_ALLOWED", ["0", "1", "1.0", "0.0"], None),
        ("shared_request_flag", ["N", "Y", "Y", "N"], "allows_pooling=shared_request_flag"),
    ],
)
def test_the_column_of_a_trip_file_reaches_the_log(tmp_path, name, cells, columns):
    rows = [f"18:00:0{3 - i},{101 + i},109,{cell}" for i, cell in enumerate(cells)]
    lines = [f"time,origin_node,destination_node,{name}", "18:00:00,109,109,True", *rows, ""]
    (path := tmp_path / "trips.csv").write_text("\n".join(lines))
    simulation = Simulation(graph=line_graph(), trips=str(path), columns=columns, vehicles=1, start_at="random")
    simulation.play("insertion")
    allows = simulation.logs().requests.set_index("origin")["allows_pooling"].to_dict()
    assert allows == {101: False, 102: True, 103: True, 104: False}
    notes = " ".join(simulation.episodes.city.trips.report.notes)
    assert "never share" in notes and ("'maybe'" in notes, "empty" in notes) == ("maybe" in cells, "" in cells)
