"""The value of a plan, `adp`, and PPO guided by it. Hand calculations are on the line city."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given

from ridezoo import BidRewards, InputError, Rewards, Simulation, SingleVehicleEnv, evaluate, train
from ridezoo.agents import adp
from ridezoo.agents.adp.matching import ValueMatching
from ridezoo.agents.learned.config import TrainingConfig, ValueConfig
from ridezoo.agents.learned.plan_features import PlanFeatures
from ridezoo.agents.learned.policy_files import load_networks, load_value
from ridezoo.agents.learned.value import INPUTS, STATE, PlanValue, worth_of
from ridezoo.agents.learned.value_collector import Trajectories
from ridezoo.agents.learned.value_learner import ValueLearner, credit, lambda_returns
from ridezoo.agents.ppo import PPO
from ridezoo.agents.ppo.guided import GUIDED_INPUTS, appraise, best_gains
from ridezoo.agents.ppo.guided_ppo import shaped_rewards
from ridezoo.agents.ppo.learner import MaskablePPOLearner
from ridezoo.base.errors import MistakeWarning
from ridezoo.envs.observations.records import as_numbers, names_of
from ridezoo.envs.observations.rich_ahead import ROW, RichAheadObservation
from ridezoo.study.training.checkpoint import load_checkpoint
from tests.cities import (
    SMALL,
    city_seeds,
    dead_end,
    random_carpool,
    random_graph,
    rules,
    run_python,
    seeds,
    start,
)
from tests.oracles import audit

RNG = np.random.default_rng(0)
REQUESTS_ONLY = BidRewards(distance_weight=0, wait_penalty=0)
QUICK = TrainingConfig(fleet_scales=[1], validate_every=2, hidden=[8], value=ValueConfig(hidden=[8], samples=300))


def linear_value(**slopes):
    weight = np.array([[slopes.get(name, 0) for name in names_of(STATE)]], np.float32)
    return PlanValue((weight,), (np.zeros(1, np.float32),))


def shipped_value():
    return load_value(load_networks(adp.SHIPPED)[0], adp.SHIPPED)


@pytest.mark.parametrize("method", ["ppo", "adp"])
def test_both_methods_learn_to_refuse_the_ride_that_strands_a_vehicle(method, tmp_path):
    value = ValueConfig(samples=2000, batch_size=128, discount=0.95, hidden=[32])
    config = TrainingConfig(fleet_scales=[1], rebalancer="none", bid_rewards=REQUESTS_ONLY, value=value)
    train(dead_end(), out=tmp_path, method=method, config=config, decisions=25_000)
    summary = evaluate(dead_end(), policies={"learned": tmp_path, "myopic": "insertion", "agents": "greedy"}, seeds=2)
    served = summary.groupby("policy")["served_pct"].mean()
    assert served["learned"] > 80 and max(served["myopic"], served["agents"]) < 60
    validations = pd.read_csv(tmp_path / "progress.csv")["validation_served_pct"]
    assert validations.max() > validations[0] + 8, "it begins myopic"


def test_returns_are_discounted_by_elapsed_trips_and_end_with_a_vehicles_service():
    in_service = np.array([[True, True], [True, True], [True, False]])
    trajectories = Trajectories(
        np.zeros((3, 2), STATE), in_service, np.array([[9.0, 9], [2, 0], [4, 4]]), np.array([9.0, 2, 4])
    )
    config = ValueConfig(discount=0.5, td_lambda=0.25, credit=0.5, scarce_share=0)
    last = 0.25 * 2 + 32 / 16, 0.25 * 2
    first = 0.5 * 1 + 0.25 * (0.75 * 8 + 0.25 * last[0]), 0.25 * (0.75 * 8 + 0.25 * last[1])
    np.testing.assert_allclose(
        lambda_returns(trajectories, np.array([[1.0, 1], [8, 8], [32, 32]]), config), [first, last]
    )


def test_a_vehicle_gets_less_credit_where_the_fleet_loses_nobody():
    states = np.zeros(4, STATE)
    states["city"]["lost"] = 3 * np.array([0, 0.05, 0.1, 0.6])
    assert credit(states, ValueConfig(credit=0.5, scarce_share=0.1)) == pytest.approx([0.1, 0.3, 0.5, 0.5])


def test_the_value_converges_to_the_discounted_sum_of_what_each_kind_of_plan_earns():
    states = np.zeros((60, 2), STATE)
    states["plan"]["stops"][:, 1] = 1
    trajectories = Trajectories(states, np.ones((60, 2), bool), np.tile([0.0, 1], (60, 1)), np.ones(60))
    learner = ValueLearner(
        ValueConfig(discount=0.25, credit=1, scarce_share=0, batch_size=30, hidden=[8], learning_rate=0.01),
        0,
        torch.device("cpu"),
    )
    for update in range(40):
        learner.update([trajectories], update / 40, RNG)
    assert learner.value()(states[0]).tolist() == pytest.approx([0, 0.5 / (1 - 0.25)], abs=0.02)


def test_a_plan_is_described_by_its_times_load_and_slack():
    # One trip of 100 s is known, so that is the unit. It is picked up at 20, and may last 1.5 x 100 s.
    simulation = start(
        [(0, 2, 12, 2)], [0], planning="ahead", observation="rich", max_detour=1.5, detour_slack_s=0, max_wait_s=50
    )

    seen = dict(zip(RichAheadObservation.features, simulation.observe()[0], strict=True))
    expected = {"plan_stops": 0, "plan_finish_time": 0, "request0_present": 1, "request1_present": 0}
    expected |= {"request0_ride_wait": 0.2, "request0_ride_drive": 1.2, "request0_ride_distance": 1}
    after = {"finish_time": 1.2, "next_stop_time": 0.2, "stops": 0.5, "mean_load": 2 * 100 / (5 * 120)}
    after |= {"now_free_seats": 1, "now_slack": 2 * 0.3, "soon_free_seats": 0.75, "soon_slack": 2 * 0.5}
    expected |= {f"request0_plan_{name}": value for name, value in after.items()}
    assert {name: seen[name] for name in expected} == pytest.approx(expected, abs=1e-5)


def test_the_rivals_of_a_request_are_described_by_their_costs():

    # The costs are twice the approach plus the trip: 120, 140 and 160 s, where a trip is 100 s.
    simulation = start([(0, 5, 15, 1)], [4, 3, 2], planning="ahead", observation="rich")
    rivals = simulation.observe().view(ROW)[:, 0]["request"]["rivals"][:, 0]
    assert rivals["cheapest"].tolist() == [1, 0, 0] and rivals["lead"] == pytest.approx([0.4, -0.4, -0.8])
    assert rivals["count"] == pytest.approx([np.log(3) / 2] * 3)


def test_an_agent_finds_from_its_own_observation_the_gains_that_the_dispatcher_finds():
    simulation, value, rewards = Simulation("demo-rush", **SMALL | {"vehicles": 60}), shipped_value(), BidRewards()
    simulation.reset(0)
    fleet, compared = simulation.fleet, 0
    features = PlanFeatures(fleet)
    for _ in range(40):
        options = appraise(fleet, value, rewards)
        row, slot = options.masks[:, 2:].nonzero()
        vehicles = options.vehicles[row]
        features.survey()
        rides, after = features.with_rides(vehicles, fleet.perceived[vehicles, slot].astype(int), fleet.world)
        central = worth_of(rides, rewards) + value(after) - value(features.present(vehicles))
        assert as_numbers(after).shape == (len(row), INPUTS)
        np.testing.assert_allclose(options.gains[row, slot], central, atol=1e-4)
        compared += len(row)
        simulation.step(simulation.ask("random"))
    assert compared > 50


def test_the_untrained_actor_bids_for_its_best_gain():
    learner = MaskablePPOLearner(GUIDED_INPUTS, TrainingConfig(hidden=[16, 8]), seed=0)
    learner.favour_first_inputs(12)
    inputs = RNG.normal(size=(500, GUIDED_INPUTS)).astype(np.float32)
    busy, slots = RNG.integers(2, size=(500, 1)), np.arange(3) < RNG.integers(1, 4, (500, 1))
    masks = np.hstack([1 - busy, busy, slots])
    options = appraise(start([(0, 1, 2, 1)], [0], planning="ahead").fleet, linear_value(), BidRewards())
    expected = best_gains(options._replace(gains=inputs[:, :3], masks=masks))
    assert learner.actor().best(inputs, masks).tolist() == expected.tolist() and len(set(expected)) == 5


def test_a_winning_bid_is_paid_its_gain_less_a_share_of_the_next_best():
    wanted, gains = np.array([7, 7, 7, 8, 9, 9, np.nan]), np.array([0.2, 0.9, 0.5, 0.3, 0.4, -0.6, np.nan])
    won = np.array([0, 1, 0, 1, 1, 0, 0], bool)
    assert shaped_rewards(wanted, gains, won, 0.5) == pytest.approx([0, 0.65, 0, 0.3, 0.4, 0, 0])


@pytest.mark.parametrize(("slope", "taken"), [(0.1, [0, 1]), (-0.8, [0, -1]), (-9, [-1, -1])])
def test_adp_takes_the_rides_whose_worth_outweighs_the_loss_of_value(slope, taken):
    # The mean trip is 60 s. The plans end after half a trip, and after 11 sixths of one.
    simulation = start([(0, 1, 3, 1), (0, 38, 28, 1)], [0, 39], max_wait_s=60)
    ValueMatching(linear_value(plan_finish_time=slope), REQUESTS_ONLY).match(simulation.fleet, RNG)
    assert simulation.fleet.requests["vehicle"].tolist() == taken


@pytest.mark.parametrize(("reassign_s", "vehicles"), [(15, [1, 0]), (0, [0, -1])])
def test_adp_moves_a_waiting_rider_to_make_room_for_one_whom_no_other_vehicle_can_reach(reassign_s, vehicles):
    # Vehicle 0 is nearer to the first rider. The second then asks behind it, out of vehicle 1's reach.
    simulation = start([(0, 18, 25, 1), (15, 2, 0, 1)], [10, 27], max_wait_s=120, sharing=False)
    policy = ValueMatching(linear_value(), BidRewards(distance_weight=0), reassign_s=reassign_s)
    for _ in range(2):
        simulation.step(simulation.ask(policy))
    assert simulation.fleet.requests["vehicle"].tolist() == vehicles


@pytest.mark.parametrize("upsets", [{}, {"traffic": "mfd", "jam_vehicles": 40}, {"delays_per_hour": 5}])
@given(city_seeds, seeds, rules)
def test_adp_never_drops_a_promise_or_breaks_a_rule(upsets, city, seed, keys):
    simulation = random_carpool(city, seed, **keys | upsets)
    while not simulation.done:
        pending = set(simulation.fleet.pending)
        simulation.ask("adp,reassign_s=1,max_vehicles=2")
        assert set(simulation.fleet.pending) <= pending
        simulation.step(None)
    audit(simulation.logs(), simulation.scenario, random_graph(city), ride_limit=not upsets)


def test_the_shipped_policies_lead_on_both_measures_and_distance_weight_trades_them():
    policies = ["insertion", "ppo", "adp", "ppo,distance_weight=0", "ppo,distance_weight=1"]
    keys = {"end": "19:00", "requests": 3300, "vehicles": 380}
    runs = evaluate("demo-rush", policies=policies, rebalancers="flow", seeds=3, **keys)
    means = runs.groupby("policy", sort=False)[["served_pct", "served_distance_pct"]].mean()
    insertion, ppo, dispatcher, requests, distance = means.to_numpy()
    assert (np.array([ppo, dispatcher]) - insertion > (2, 0)).all()
    assert requests[0] > distance[0] + 1 and distance[1] > requests[1] + 1


def test_the_shipped_policies_run_without_torch():
    program = f"""
import sys, ridezoo
ridezoo.evaluate("demo-rush", policies=["ppo", "adp"], seeds=1, **{SMALL})
print("torch" in sys.modules)"""
    assert run_python("-c", program).stdout == "False\n"


@pytest.mark.parametrize(("spec", "scenario"), [("ppo,shipped=paper", "demo-rush"), ("ppo,shipped=rush", "demo")])
def test_a_policy_is_refused_under_the_other_kind_of_planning(spec, scenario, tmp_path):
    cause = "was trained with planning=.*and the scenario .* has planning="
    for call in (
        lambda: evaluate(scenario, policies=spec, out=tmp_path / "out", **SMALL),
        lambda: Simulation(scenario, **SMALL).ask(spec),
        lambda: SingleVehicleEnv(scenario, others=spec, **SMALL),
    ):
        with pytest.raises(InputError, match=cause):
            call()
    assert not (tmp_path / "out").exists()


def test_ppo_is_the_shipped_policy_that_fits_each_run_of_a_sweep(tmp_path):
    sweep = {"vary": {"planning": ["next-stop", "ahead"]}, "seeds": 1, "out": tmp_path, "report": False, **SMALL}
    summary = evaluate(policies="ppo", **sweep)
    hashes = [
        json.loads((tmp_path / "runs" / run / "run.json").read_text())["inputs"]["policy"] for run in summary["run"]
    ]
    assert hashes == [PPO().fingerprint, PPO(shipped="mixed").fingerprint]
    assert evaluate(policies="ppo", resume=True, **sweep)["cpu_s"].tolist() == summary["cpu_s"].tolist()


@pytest.mark.parametrize("method", ["ppo", "adp"])
def test_a_run_repeats_by_seed_resumes_and_is_a_spec(method, tmp_path):
    def run(name):
        return train("demo-rush", out=tmp_path / name, method=method, config=QUICK, decisions=300, **SMALL)

    assert (run("a") / "policy.safetensors").read_bytes() == (run("b") / "policy.safetensors").read_bytes()
    before, old = load_checkpoint(tmp_path / "a")
    after, new = load_checkpoint(train(out=tmp_path / "a", resume=True, decisions=before.decisions + 20))
    assert after.run_config.method == method and after.updates > before.updates > 1
    assert new["value_adam.0.step"] > old["value_adam.0.step"] > 0
    assert (tmp_path / "a" / "learning_curve.png").exists()
    summary = evaluate("demo-rush", policies=f"{tmp_path / 'a'},distance_weight=1", seeds=1, **SMALL)
    assert summary["control"][0] == {"ppo": "agents", "adp": "dispatcher"}[method] and summary["served"][0] > 0
    with pytest.raises(InputError, match="method was"):
        train(out=tmp_path / "a", resume=True, method={"ppo": "adp", "adp": "ppo"}[method])


@pytest.mark.parametrize(
    "own",
    [
        {"reward": lambda outcomes, fleet: outcomes["delivers"]},
        {"observation": "paper"},
        {"config": TrainingConfig(guided=False, rollout=50)},
    ],
)
def test_with_a_reward_or_observation_of_ones_own_ppo_plans_ahead_unguided(own, tmp_path):
    train(
        "demo-rush",
        out=tmp_path,
        decisions=100,
        action="discrete",
        **{"config": TrainingConfig(rollout=50)} | own | SMALL,
    )
    metadata = PPO(folder=tmp_path).metadata
    assert (metadata.planning, metadata.bid_rewards, metadata.env_version) == ("ahead", None, 1)
    assert evaluate("demo-rush", policies=tmp_path, seeds=1, **SMALL)["requests"][0] == 150
    with pytest.raises(InputError, match="no value of a plan"):
        evaluate("demo-rush", policies=f"{tmp_path},distance_weight=1", **SMALL)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "dqn"}, "Unknown training method 'dqn'"),
        ({"method": "adp", "reward": lambda outcomes, fleet: 0}, "adp takes no reward function"),
        ({"reward": Rewards()}, "takes BidRewards, not Rewards"),
        ({"config": TrainingConfig(mix=[{}, {"scenario": "demo"}])}, "both kinds of planning"),
    ],
)
def test_a_training_that_makes_no_sense_is_refused(arguments, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        train("demo-rush", out=tmp_path / "out", **arguments | SMALL)
    assert not (tmp_path / "out").exists()


def test_a_folder_of_the_wrong_kind_is_refused(tmp_path):
    with pytest.raises(InputError, match="of the method adp"):
        PPO(folder=shutil.copytree(adp.SHIPPED, tmp_path / "adp"))
    with pytest.raises(InputError, match="no value of a plan"):
        adp.ADP(folder=PPO()._path)


def test_unused_settings_are_named_and_a_run_resumes_with_its_own_terms(tmp_path):
    config = TrainingConfig(fleet_scales=[1], rollout=100, discount=0.5, value=ValueConfig(samples=200, hidden=[4]))
    with pytest.warns(MistakeWarning, match="does not use rollout, discount\\."):
        train(dead_end(), out=tmp_path, config=config, reward=REQUESTS_ONLY, decisions=100)
    train(out=tmp_path, resume=True, reward=REQUESTS_ONLY, decisions=300)
    with pytest.raises(InputError, match="wait_penalty was"):
        train(out=tmp_path, resume=True, reward=REQUESTS_ONLY.replace(wait_penalty=2), decisions=400)


def test_the_value_as_a_rebalancer_brings_vehicles_to_the_demand():
    keys = {"end": "19:00", "requests": 1000, "vehicles": 200}
    none, value = evaluate(
        "demo-rush", policies="insertion", rebalancers=["none", "value"], seeds=1, **keys
    ).itertuples()
    assert value.rebalancing_moves > 0 and value.served_pct > none.served_pct + 5
