"""The rebalancer `learned`, and its training."""

import json

import numpy as np
import pandas as pd
import pytest
import torch

from ridezoo import InputError, RebalancingEnv, evaluate, load_scenario, train
from ridezoo.agents.learned.algorithm import Update, load_algorithm
from ridezoo.agents.learned.config import TrainingConfig
from ridezoo.agents.learned.policy_files import load_networks
from ridezoo.agents.rebalancer.algorithm import Trajectory, lambda_returns
from ridezoo.agents.rebalancer.learned import Learned
from ridezoo.agents.rebalancer.learner import ZoneValueLearner
from ridezoo.agents.rebalancer.zone_value import FORECAST, IDLE, Neighbourhoods, choose_moves
from ridezoo.base.tensor_files import write_tensors
from ridezoo.study.comparison import caveats
from ridezoo.study.training.checkpoint import load_checkpoint
from tests.cities import PLANE, line_graph

SMALL = load_scenario("demo-rebalance", vehicles=40, requests=200, end="18:20", train_end="07:20")
QUICK = TrainingConfig(fleet_scales=[1], hidden=[8], validation_seeds=1)


def quickly(folder, **options):
    return train(SMALL, out=folder, **{"method": "rebalancer,partition=12", "config": QUICK, "decisions": 50} | options)


def score(runs):
    return (100 * (runs["served"] - runs["empty_km"] / 12) / runs["requests"]).groupby(runs["rebalancer"]).mean()


@pytest.fixture(scope="module")
def moment():
    env = RebalancingEnv("demo-rebalance", forecast="history", partition=40, vehicles=150, requests=2500)
    observation = env.reset(seed=0)[0]
    for _ in range(20):
        observation = env.step(np.zeros(40))[0]
    return observation, Neighbourhoods(env.partition, 180)


def city_losses(value, observation, around):
    return value.losses(around.inputs(observation), observation[:, FORECAST:].sum(axis=1)).sum()


def test_the_network_without_torch_gives_torchs_values_and_gradients(moment):
    observation, around = moment
    learner = ZoneValueLearner(QUICK, 0, "cpu")
    counts = torch.tensor(observation, requires_grad=True)
    inputs = (torch.tensor(around.weights) @ counts).reshape(len(counts), -1)
    total = learner.network(inputs, counts[:, FORECAST:].sum(axis=1)).sum()
    total.backward()
    assert city_losses(learner.value(), observation, around) == pytest.approx(total.item(), rel=1e-5)
    np.testing.assert_allclose(
        learner.value().vehicle_values(observation, around), -counts.grad[:, :FORECAST], atol=1e-6
    )


def test_the_moves_keep_all_vehicles_and_save_more_than_they_cost(moment):
    (observation, around), value = moment, Learned().value
    shares, after = choose_moves(value, observation, around, np.full(around.km.shape, 0.05 / value.cost_factor))
    moves = (observation - after)[:, IDLE].sum()
    assert moves > 0 and shares.sum() == observation[:, IDLE].sum() and shares.min() >= 0
    assert after.sum() == pytest.approx(observation.sum()) and after.min() >= 0
    assert city_losses(value, observation, around) - city_losses(value, after, around) > 0.05 * moves
    assert np.array_equal(choose_moves(value, observation, around, np.full(around.km.shape, 9))[1], observation)


def test_a_target_mixes_the_losses_with_the_later_values():
    class Fixed:
        def losses(self, inputs, forecast):
            return np.array([[9.0], [4.0], [8.0]])

    trajectory = Trajectory(None, None, np.array([[1.0], [2.0], [7.0]]), np.array([0.5, 0.25, 0.1]))
    # The second is 2 + 8 / 4, and the first 1 + (0.75 x 4 + 0.25 x 4) / 2.
    assert lambda_returns(trajectory, Fixed(), 0.25).tolist() == [[3], [4]]


def test_the_factor_on_costs_climbs_towards_the_higher_return():
    algorithm = load_algorithm("rebalancer", QUICK, "ahead", [])
    algorithm.seed = 0
    algorithm.setup(None, "cpu")
    assert not algorithm.get_weights()["compares"]
    algorithm.update([0.6, -9.0, None], Update(0, None, progress=0.9))  # steps of 0.6 / 2 and, clipped, of -1 / 3
    weights = algorithm.get_weights()
    assert weights["compares"] and weights["cost_factor"] == pytest.approx(np.exp(0.3 - 1 / 3))


def test_it_learns_to_bring_vehicles_back_to_where_the_requests_start(tmp_path):
    rng, count = np.random.default_rng(0), 4000
    clock_s = rng.choice([7, 18], count) * 3600 + rng.integers(3600, size=count)
    trips = pd.DataFrame({"time": pd.Timestamp("2020-01-01") + pd.to_timedelta(clock_s, unit="s")})
    for end, first in {"origin": 0, "destination": 20}.items():
        trips[[f"{end}_lon", f"{end}_lat"]] = PLANE.to_lonlat(
            np.c_[100.0 * rng.integers(first, first + 8, count), 0 * clock_s]
        )
    keys = {"vehicles": 30, "requests": 150, "max_wait_s": 100, "end": "19:00", "train_end": "08:00"}
    tidal = load_scenario(graph=line_graph(), trips=trips, **keys)
    config = TrainingConfig(fleet_scales=[1, 0.6], batch_size=64, validation_seeds=1)
    train(tidal, out=tmp_path, method="rebalancer,partition=400m", config=config, decisions=2500)
    runs = evaluate(tidal, policies="insertion", rebalancers={"none": "none", "own": f"{tmp_path},partition=400m"})
    untrained = pd.read_csv(tmp_path / "progress.csv")["validation_score"][0]
    assert score(runs)["own"] > max(score(runs)["none"], untrained) + 20


def test_the_shipped_network_leads_flow_on_the_generated_city():
    keys = {"end": "19:30", "requests": 5000}
    scores = score(evaluate("demo-rebalance", policies="insertion", rebalancers=["flow", "learned"], seeds=2, **keys))
    assert scores["learned"] > scores["flow"]


def test_a_run_repeats_resumes_and_its_folder_is_a_rebalancer(tmp_path):
    first, again = (load_networks(quickly(tmp_path / name))[0] for name in "ab")
    assert all(np.array_equal(first[name], again[name]) for name in first)
    train(out=tmp_path / "a", resume=True, decisions=90)
    state = load_checkpoint(tmp_path / "a")[0]
    assert state.decisions >= 90 and state.run_config.method == "rebalancer,partition=12"

    spec = f"{tmp_path / 'a'},partition=12,forecast=history"
    morning = evaluate(SMALL.for_training(), policies="insertion", rebalancers=spec, seeds=[1_000_000])
    assert score(morning).item() == pytest.approx(state.best["validation_score"])
    assert any("trained on" in note and "partition=12" in note for note in caveats(morning))
    assert not any("trained on" in note for note in caveats(evaluate(SMALL, rebalancers=tmp_path / "a", seeds=1)))


def test_results_are_not_resumed_with_other_weights(tmp_path):
    options = {"rebalancers": quickly(tmp_path / "a"), "out": tmp_path / "out", "resume": True, "report": False}
    evaluate(SMALL, seeds=1, **options)
    quickly(tmp_path / "a", seed=1, overwrite=True)
    with pytest.raises(InputError, match="Cannot resume"):
        evaluate(SMALL, seeds=2, **options)


def test_the_command_trains_under_agents_and_says_how_to_evaluate(cli, unrendered):
    flags = "--set vehicles=30 --set requests=100 --set train_end=07:10 --decisions 20 --out learned"
    method = "rebalancer,partition=12,under=[marginal,base=1]"
    code, printed = cli("train", "--scenario", "demo-rebalance", "--method", method, *flags.split())
    assert code == 0 and "--rebalancer ./learned" in printed


def test_a_checkpoint_does_not_load_the_code_that_its_settings_name(tmp_path):
    (tmp_path / "f.py").write_text("from ridezoo.rebalancers.forecasts.recent import Recent\nclass F(Recent): ...\n")
    quickly(tmp_path / "a", method=f"rebalancer,partition=12,forecast={tmp_path / 'f.py'}:F")
    with pytest.raises(InputError, match="Code is never loaded"):
        train(out=tmp_path / "a", resume=True, decisions=90)
    (tmp_path / "f.py").unlink()
    assert len(evaluate(SMALL, rebalancers=tmp_path / "a", seeds=1)) == 1


def test_mistakes_are_named(tmp_path):
    folder = quickly(tmp_path / "a")
    with pytest.raises(InputError, match="Give it as --rebalancer"):
        evaluate(SMALL, policies=folder)
    with pytest.raises(InputError, match="takes no reward function"):
        quickly(tmp_path / "b", reward=lambda outcomes, fleet: outcomes["drive_s"])
    with pytest.raises(InputError, match="There is no history"):
        quickly(tmp_path / "b", requests="all")
    assert not (tmp_path / "b" / "checkpoint.safetensors").exists()

    tensors = load_networks(folder)[0]
    for damage in ({"hidden_bias": np.zeros(3, np.float32)}, {"output_bias": np.full(2, np.nan, np.float32)}):
        write_tensors(folder / "policy.safetensors", tensors | damage, {"format": 2})
        with pytest.raises(InputError, match="does not hold the layers"):
            Learned(folder=folder)
    metadata = json.loads((folder / "policy.json").read_text())
    (folder / "policy.json").write_text(json.dumps(metadata | {"method": "ppo"}))
    with pytest.raises(InputError, match="Give it as --policy"):
        evaluate(SMALL, rebalancers=folder)
