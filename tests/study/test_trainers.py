"""Outside trainers: their envs, the shaped reward, and a quick run of each example."""

import copy
import itertools
import pickle
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pettingzoo
import pytest

import ridezoo
from ridezoo import Bids, DecisionVecEnv, GainRewards, InputError
from ridezoo.agents.ppo.guided import appraise
from ridezoo.rebalancers.depots import NearestDepot
from tests.cities import ROOT, start

TINY = {"vehicles": 30, "requests": 200, "end": "18:10", "train_end": "07:10"}


def v1(**options):
    return pettingzoo.make("parallel", "ridezoo/ridesharing-v1", **TINY | options)


@pytest.mark.parametrize("name", ["single_file_ppo", "supersuit_sb3", "torchrl_mappo"])
def test_an_example_trains_and_its_model_is_handed_to_the_command_line(name, cli, monkeypatch, capsys, unrendered):
    script, keys = ROOT / "examples" / "trainers" / f"{name}.py", [f"{key} = {value!r}" for key, value in TINY.items()]
    Path("tiny.toml").write_text("\n".join(["extends = 'demo-rush'", *keys]))
    clock = itertools.count()  # each look at the clock takes a second, so that every machine trains alike
    flags = ["--scenario", "tiny.toml", "--seconds", "10", "--test-seeds", "1", "--out", "model"]
    monkeypatch.setattr(sys, "argv", [name, *flags])
    source = script.read_text().replace("import time\n", "")
    exec(source, {"__name__": "__main__", "time": SimpleNamespace(monotonic=lambda: next(clock))})
    trained = next(line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("trained"))
    curve = pd.read_csv("model/curve.csv")
    assert curve["seconds"].iloc[-1] == 10 and len(curve.drop(columns="seconds").drop_duplicates()) > 1, "it learns"

    policy = ["--policy", f"{script}:Trained,folder=model"]
    assert (
        cli("evaluate", "--scenario", "tiny.toml", "--rebalancer", "flow", "--seeds", 1, "--out", "out", *policy)[0]
        == 0
    )
    assert pd.read_csv("out/summary.csv")["wait_mean_s"][0] == pytest.approx(float(trained[3]), abs=0.051)


@pytest.mark.parametrize(
    ("priorities", "winner", "next_best"), [(None, 0, 1), ([1, 2, 3, 0], 2, 1), ([1, 2, np.nan, 0], 0, 1)]
)
def test_a_winning_bid_earns_its_gain_less_that_of_the_bid_behind_it(priorities, winner, next_best):
    reward = GainRewards(rival_share=0.5)
    simulation = start([(0, 10, 30, 1)], [9, 7, 4, 39], planning="ahead", reward=reward)
    gains, actions = appraise(simulation.fleet, reward.value, reward.rewards).gains[:, 0], np.array([2, 2, 2, 4])
    simulation.step(actions if priorities is None else Bids(actions, np.array(priorities, float)))
    expected = np.array([0, 0, 0, -1.0])
    expected[winner] = gains[winner] - 0.5 * gains[next_best]
    assert (gains > 0).all() and simulation.rewards() == pytest.approx(expected)
    simulation.step(None)
    assert not simulation.rewards().any()


def test_gain_rewards_and_decisions_need_planning_ahead():
    simulation = start([(0, 10, 30, 1)], [9], reward=GainRewards())
    for call in (lambda: simulation.step([0]), lambda: DecisionVecEnv("demo")):
        with pytest.raises(InputError, match="planning=ahead"):
            call()


def test_every_place_holds_a_real_choice_and_gets_its_own_reward():
    def bid_for(outcomes, fleet):
        return outcomes["event"]

    def play():
        env, rewards = DecisionVecEnv(num_envs=40, reward=bid_for, **TINY), []
        env.seed(0)
        env.reset()
        for _ in range(60):
            assert env.action_masks()[:, 2].all()
            actions = np.where(np.arange(40) % 2, 2, env.action_masks()[:, 1])
            seen, events, done, _ = env.step(actions)
            bids = ridezoo.Event.OUTBID, ridezoo.Event.FIRST_PICKUP, ridezoo.Event.SHARED_PICKUP
            assert (np.isin(events, bids) == (actions == 2)).all() and done.all() and seen.shape == (40, 199)
            rewards.append(events)
        assert len({simulation.seed for simulation in env.simulations}) == len(env.simulations) > 1
        return np.array(rewards)

    np.testing.assert_array_equal(play(), play())


def test_each_decision_ends_with_its_return_and_what_the_vehicle_sees_after_it():
    def clock_and_number(fleet):
        return np.c_[np.full(len(fleet), fleet.now_s), np.arange(len(fleet))]

    env = DecisionVecEnv(num_envs=20, observation=clock_and_number, reward=lambda o, _: o["event"], **TINY)
    env.seed(0)
    before = env.reset()
    _, rewards, _, infos = env.step(np.full(20, 2))
    after = before + np.array([env.simulations[0].scenario.step_s, 0])
    np.testing.assert_array_equal([info["terminal_observation"] for info in infos], after)
    assert [info["episode"] for info in infos] == [{"r": reward, "l": 1} for reward in rewards] and rewards.all()
    assert not any(info["TimeLimit.truncated"] for info in infos)


@pytest.mark.parametrize("seed", [None, 3])
def test_supersuits_copies_play_different_episodes(seed):
    import supersuit

    def first_observations():
        env = v1()
        env.reset(seed=seed)
        copies = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 3, 0, "stable_baselines3")
        return [rows.tobytes() for rows in copies.reset().reshape(3, -1)]

    seen = first_observations()
    assert len(set(seen)) == 3 and (seen == first_observations()) == (seed is not None)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_v1_goes_on_with_the_same_episode_and_leaves_the_original_alone(clone):
    env, untouched = v1(reward=GainRewards()), v1()
    env.reset(seed=0), untouched.reset(seed=0)
    env.step(env.ask("greedy"))
    twin = clone(env)
    assert env.step(env.ask("greedy"))[1] == twin.step(twin.ask("greedy"))[1]
    env.reset(), untouched.reset()
    assert env.simulation.seed == untouched.simulation.seed


def test_rllibs_keys_hold_the_observation_and_a_mask_of_floats():
    env, plain = v1(mask="rllib"), v1()
    (seen, _), (vectors, infos) = env.reset(seed=0), plain.reset(seed=0)
    assert all(env.observation_space(agent).contains(seen[agent]) for agent in env.agents)
    first = {"observations": vectors["vehicle_0"], "action_mask": infos["vehicle_0"]["action_mask"]}
    np.testing.assert_equal(seen["vehicle_0"], first)
    assert seen["vehicle_0"]["action_mask"].dtype == np.float32


def test_the_torchrl_env_keeps_its_specs_and_resets_each_copy_alone():
    import torch
    from torchrl.envs.utils import check_env_specs

    env = ridezoo.TorchRLEnv(copies=2, **TINY)
    check_env_specs(env)
    env.set_seed(1)
    state = env.reset()
    seeds, plain = [simulation.seed for simulation in env.simulations], ridezoo.Simulation("demo-rush", **TINY)
    plain.reset(seeds[1])
    for _ in range(5):
        actions = torch.tensor(np.array([simulation.ask("greedy") for simulation in env.simulations]))
        state = env.step(state.set(("agents", "action"), actions))["next"]
        plain.step(plain.ask("greedy"))
        np.testing.assert_allclose(state["agents", "reward"][1, :, 0], plain.rewards(), atol=1e-6)
    np.testing.assert_array_equal(state["agents", "observation"][1], plain.fleet.observe("rich"))
    env.reset(state.set("_reset", torch.tensor([[True], [False]])))
    assert seeds[0] != seeds[1] and [simulation.fleet.now_s for simulation in env.simulations] == [0, 75]


def test_the_simulations_of_a_batch_share_no_rebalancer():
    env = DecisionVecEnv(num_envs=40, rebalancer=NearestDepot(), **TINY)
    env.reset()
    assert len({id(simulation.rebalancing.rebalancer) for simulation in env.simulations}) == len(env.simulations) > 1
