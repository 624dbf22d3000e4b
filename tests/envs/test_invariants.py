import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ridezoo import Episode, Simulation
from ridezoo.agents import POLICIES
from ridezoo.rebalancers import REBALANCERS
from tests.cities import SMALL, city_seeds, random_episode, random_graph, rules, seeds
from tests.oracles import audit


@settings(max_examples=250)
@given(city_seeds, seeds, rules, st.sampled_from(["none", "fixed-zones", "reactive"]), st.sampled_from([0, 0.2, 1]))
def test_no_actions_lose_a_rider_or_break_a_promise(city, seed, keys, rebalancer, folly):
    simulation, rng = (
        random_episode(city, seed, rebalancer=rebalancer, observation="rich", **keys),
        np.random.default_rng(seed),
    )
    while not simulation.done:
        assert simulation.fleet.action_mask.any(axis=1).all() and np.isfinite(simulation.observe()).all()
        simulation.step(np.where(rng.random(3) < folly, rng.integers(-1, 7, 3), simulation.ask("random")))
        simulation.rewards()
    assert len(simulation.logs().requests) == 25
    audit(simulation.logs(), simulation.scenario, random_graph(city), ride_limit=keys["guarantee"])


@pytest.mark.parametrize(
    "policy",
    [
        "nearest",
        "insertion",
        "assignment",
        "alonso-mora",
        "dtad,cluster_size=3",
        "shareability,cluster_size=3,clustering=hierarchical",
        "dycos",
        "adp,reassign_s=10,max_vehicles=2",
        "alonso-mora,max_route_nodes=4,max_trips=2,max_vehicles=1,max_solver_nodes=0",
    ],
)
@given(city_seeds, seeds, rules, st.sampled_from(["none", "fixed-zones", "reactive"]))
def test_dispatchers_keep_every_rule_with_or_without_the_guarantee(policy, city, seed, keys, rebalancer):
    simulation = random_episode(city, seed, rebalancer=rebalancer, **keys)
    simulation.play(policy)
    audit(simulation.logs(), simulation.scenario, random_graph(city), ride_limit=True)


@given(city_seeds, seeds, rules)
def test_agents_and_dispatchers_can_take_turns(city, seed, keys):
    simulation, rng = random_episode(city, seed, **keys), np.random.default_rng(seed)
    while not simulation.done:
        simulation.step(simulation.ask(str(rng.choice(["greedy", "insertion", "alonso-mora", "nearest"]))))
    audit(simulation.logs(), simulation.scenario, random_graph(city), ride_limit=False)


@given(city_seeds, seeds, rules)
def test_empty_vehicles_perceive_what_a_plain_search_finds(city, seed, keys):
    simulation = random_episode(
        city, seed, rebalancer="fixed-zones", **keys | {"guarantee": False, "max_delay_s": None}
    )
    fleet, scenario = simulation.fleet, simulation.scenario
    while not simulation.done:
        for vehicle, state in enumerate(fleet.vehicles):
            if state["stops"] or state["riders"] or (state["target"] < 0 and state["ready_s"] > fleet.now_s + 1e-6):
                continue
            requests = fleet.requests[fleet.pending]
            reach_s = max(state["ready_s"] - fleet.now_s, 0) + fleet.network.travel_time(
                state["node"], requests["origin"]
            )
            limit_s = np.minimum(scenario.perception_radius_s, requests["time_s"] + scenario.max_wait_s - fleet.now_s)
            nearest = [
                r
                for _, r in sorted(
                    zip(reach_s[reach_s <= limit_s + 1e-6], fleet.pending[reach_s <= limit_s + 1e-6], strict=True)
                )
            ]
            assert fleet.perceived[vehicle].tolist() == [*nearest, -1, -1, -1][:3]
        simulation.step(simulation.ask("random"))


CONTESTANTS = [(policy, "none") for policy in POLICIES.catalogue()] + [("greedy", r) for r in REBALANCERS.catalogue()]


@pytest.mark.parametrize("planning", ["next-stop", "ahead"])
@pytest.mark.parametrize(("policy", "rebalancer"), CONTESTANTS)
def test_nothing_depends_on_the_future(policy, rebalancer, planning):
    simulation = Simulation(rebalancer=rebalancer, planning=planning, **SMALL)
    episode = simulation.episodes.draw(0)
    past = episode.requests[episode.requests["time_s"] <= 600]
    other_future = np.array([(601, 5, 9, 1)], past.dtype)

    def first_ten_minutes(requests):
        simulation.reset(0, episode=episode._replace(requests=requests))
        while simulation.fleet.now_s < 600:
            simulation.step(simulation.ask(policy))
        assert not simulation.fleet.world.requests[len(past) :]["time_s"].any()
        return simulation.logs().stops

    stops = first_ten_minutes(episode.requests)
    assert (stops["kind"] == "pickup").any()
    pd.testing.assert_frame_equal(stops, first_ten_minutes(np.concatenate([past, other_future])))


def test_every_contestant_faces_the_same_episode_and_seeds_differ():
    def faced(policy, rebalancer, seed):
        simulation = Simulation(rebalancer=rebalancer, **SMALL)
        simulation.reset(seed)
        simulation.play(policy)
        requests, stops, *_ = simulation.logs()
        return requests[["time_s", "origin", "destination"]].to_numpy().tolist(), stops.query(
            "kind == 'start'"
        ).node.tolist()

    assert faced("random", "drbd", 3) == faced("nearest", "none", 3) != faced("nearest", "none", 4)


def test_the_log_grows_with_a_fleet_that_never_rests():
    simulation = random_episode(0, 0, requests=6, vehicles=2, span_s=40_000, rebalancer="fixed-zones,cell_m=100")
    room = len(simulation.engine.world.log)
    simulation.play("greedy")
    assert len(simulation.logs().stops) > room
    audit(simulation.logs(), simulation.scenario, random_graph(0), ride_limit=False)


@pytest.mark.parametrize(
    ("episode", "need"),
    [
        (Episode([(0, 1, 10**6, 1)], [0]), "nodes from 0"),
        (Episode([(9, 1, 2, 1), (3, 1, 2, 1)], [0]), "order of time"),
        (Episode([(0, 1, 2, 1)], [0, 1]), "one start node"),
        (Episode([(0, 1, 1, 0)], [0]), "a passenger in each request and requests between different nodes"),
    ],
)
def test_a_faulty_hand_made_episode_is_refused(episode, need):
    with pytest.raises(ValueError, match=need):
        Simulation(vehicles=1).reset(episode=episode)
