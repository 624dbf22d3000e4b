import itertools
import json
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from ridezoo import InputError, Simulation, evaluate, load_scenario, train
from ridezoo.agents.learned.config import TrainingConfig, load_config
from ridezoo.agents.ppo import PPO
from ridezoo.base.tensor_files import read_tensors, write_tensors
from ridezoo.study.training import trainer
from ridezoo.study.training.checkpoint import FORMAT, load_checkpoint
from ridezoo.study.training.run_config import make_run_config
from tests.cities import SMALL, SMALL_FLAGS

QUICK = TrainingConfig(rollout=200, batch_size=100, fleet_scales=[1], validate_every=2, hidden=[16])


def quick(folder, **arguments):
    return train(**{"scenario": "demo", "out": folder, "config": QUICK, "decisions": 1000} | SMALL | arguments)


def test_a_short_training_beats_greedy_on_other_hours(tmp_path):
    keys = {"vehicles": 50, "requests": 1200, "end": "19:00", "train_end": "08:00"}
    folder = train(out=tmp_path, decisions=50_000, config=TrainingConfig(rollout=4096, batch_size=256), **keys)
    means = (
        evaluate(policies={"ppo": folder, "greedy": "greedy"}, seeds=3, **keys)
        .groupby("policy")
        .mean(numeric_only=True)
    )
    assert means["served_pct"]["ppo"] > means["served_pct"]["greedy"] + 4
    assert not means["trained_on_these_trips"].any()


def test_a_run_keeps_its_best_validated_policy_and_writes_its_logs(tmp_path):
    quick(tmp_path)
    log, metadata = pd.read_csv(tmp_path / "progress.csv"), json.loads((tmp_path / "policy.json").read_text())
    best = log.loc[log["validation_score"][1:].idxmax()]
    assert metadata["observation"] == "rich" and metadata["training"]["best"]["update"] == best["update"]
    again = evaluate(policies=tmp_path, seeds=[1_000_000], **SMALL | {"start": "07:00", "end": "07:20"})
    assert (
        again["wait_mean_s"][0] == pytest.approx(best["validation_wait_mean_s"]) and again["trained_on_these_trips"][0]
    )
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert [event.step for event in events.Scalars("train/value_loss")] == log["decisions"][1:].tolist()
    assert (tmp_path / "learning_curve.png").read_bytes().startswith(b"\x89PNG")


def test_a_seed_repeats_and_another_differs(tmp_path):
    weights = [
        (quick(tmp_path / str(i), seed=seed) / "policy.safetensors").read_bytes() for i, seed in enumerate([1, 1, 2])
    ]
    assert weights[0] == weights[1] != weights[2]


def test_resuming_goes_on_with_the_optimiser_and_the_counters(tmp_path):
    before, old = load_checkpoint(quick(tmp_path))
    after, new = load_checkpoint(train(out=tmp_path, resume=True, decisions=before.decisions + 150))
    assert (
        after.history[:-1] == before.history
        and after.updates == before.updates + 1
        and after.episodes > before.episodes
    )
    assert new["adam.0.step"] == old["adam.0.step"] + QUICK.epochs
    assert 0 < np.abs(new["network.action_net.weight"] - old["network.action_net.weight"]).max() < 0.01


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_ctrl_c_or_a_kill_leaves_a_checkpoint_to_resume(tmp_path, ending):
    (tmp_path / "quick.toml").write_text("rollout = 200\nbatch_size = 100\ncheckpoint_s = 0\nfleet_scales = [1]")
    command = [sys.executable, "-m", "ridezoo", "train", "--config", "quick.toml", "--minutes", "5", "--out", "run"]
    with subprocess.Popen([*command, *SMALL_FLAGS], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while not (tmp_path / "run" / "policy.json").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(ending)
        assert ("Pass --resume" in process.communicate()[1]) == (ending == signal.SIGINT) and process.returncode
    stopped, _ = load_checkpoint(tmp_path / "run")
    resumed, _ = load_checkpoint(train(out=tmp_path / "run", resume=True, decisions=stopped.decisions + 100))
    assert resumed.updates > stopped.updates > 0 and PPO(folder=tmp_path / "run").metadata.observation == "rich"


def test_a_run_is_neither_overwritten_nor_resumed_as_something_else(tmp_path):
    quick(tmp_path, decisions=200)
    with pytest.raises(InputError, match="already holds a training run"):
        quick(tmp_path)
    with pytest.raises(InputError, match="observation was rich, not paper"):
        quick(tmp_path, resume=True, observation="paper")
    (tmp_path / "notes.txt").write_text("mine")
    quick(tmp_path, overwrite=True, observation="paper", decisions=200)
    assert PPO(folder=tmp_path).metadata.observation == "paper" and (tmp_path / "notes.txt").exists()


def test_a_checkpoint_that_is_damaged_newer_or_names_code_is_refused(tmp_path):
    path = quick(tmp_path, decisions=200) / "checkpoint.safetensors"
    tensors, header = read_tensors(path, FORMAT)
    (tmp_path / "theirs.py").write_text("raise SystemExit('executed')")
    naming_code = json.loads(
        json.dumps(header).replace('"rebalancer": "none"', f'"rebalancer": "{tmp_path / "theirs.py"}:X"')
    )
    for change, cause in [
        (lambda: path.write_bytes(path.read_bytes()[:999]), "damaged"),
        (lambda: write_tensors(path, tensors, header | {"format": 99}), "unknown format version 99"),
        (lambda: write_tensors(path, tensors | {"network.action_net.bias": np.ones(9)}, header), "do not fit"),
        (lambda: write_tensors(path, tensors, naming_code), "Code is never loaded"),
    ]:
        change()
        with pytest.raises(InputError, match=cause):
            train(out=tmp_path, resume=True, decisions=900)


def test_training_takes_the_rich_observation_unless_another_is_asked_for():
    scenario = load_scenario().replace(seats=3)
    assert make_run_config(scenario, "default", {}, 0, []).envs[0].scenario.observation == "rich"
    assert make_run_config(scenario.replace(observation="paper"), "default", {}, 0, []).config.observation == "paper"


def test_the_paper_preset_trains_one_vehicle_without_rebalancing():
    run_config = make_run_config("d2r2", "paper", {}, 0, [])
    assert list(map(str, run_config.envs)) == ["d2r2, 07:00-10:00, 1 vehicles, rebalancer none"]
    config = run_config.config
    assert (config.hidden, config.clip, config.discount, config.rollout, config.epochs) == (
        [32] * 3,
        0.2,
        0.99,
        100,
        10,
    )


def test_a_config_file_extends_a_preset_and_is_checked(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "general"\nepochs = 2\n[rewards]\ndropoff = 3')
    config = load_config(tmp_path / "mine.toml")
    assert (config.epochs, len(config.mix), config.rewards.dropoff, config.rewards.rival_penalty) == (2, 4, 3, 0.7)
    (tmp_path / "mine.toml").write_text("[rewards]\ndropof = 3")
    with pytest.raises(InputError, match="Did you mean 'dropoff'"):
        load_config(tmp_path / "mine.toml")


def test_training_with_nothing_to_choose_says_so(tmp_path):
    with pytest.raises(InputError, match="nothing to learn"):
        quick(tmp_path, max_wait_s=0.001, requests=1)


@pytest.mark.parametrize(
    ("keys", "hours"),
    [
        ({"start": "12:00", "end": "13:00"}, "12:00-13:00"),
        ({"end": "08:00"}, "07:00-08:00"),
        ({"end": "18:30"}, "07:00-10:00"),
        ({"end": "08:00", "train_end": "09:00"}, "07:00-09:00"),
    ],
)
def test_training_keeps_to_its_hours_unless_told_otherwise(keys, hours):
    assert hours in str(make_run_config("demo", "default", keys, 0, []).envs[0])


@pytest.mark.parametrize("scenario", ["demo", "demo-rush"])
def test_training_looks_at_its_deadline_in_every_step_even_with_nothing_to_choose(tmp_path, monkeypatch, scenario):
    steps, step = itertools.count(), Simulation.step
    now = [0]

    def one_second_each(simulation, actions):
        now[0] = next(steps)
        step(simulation, actions)

    monkeypatch.setattr(Simulation, "step", one_second_each)
    monkeypatch.setattr(trainer, "time", SimpleNamespace(monotonic=lambda: now[0]))
    with pytest.raises(InputError, match="in 30 s of training, so there is nothing to learn"):
        quick(tmp_path, scenario=scenario, decisions=None, minutes=0.5, perception_radius_s=0, vehicles=1)


@pytest.mark.parametrize("after_steps", [5, 250])
def test_sigterm_stops_training_at_the_next_step_of_a_validation_or_a_collection(tmp_path, monkeypatch, after_steps):
    steps, step = itertools.count(1), Simulation.step

    def signalling(simulation, actions):
        if next(steps) == after_steps:
            signal.raise_signal(signal.SIGTERM)
        step(simulation, actions)

    monkeypatch.setattr(Simulation, "step", signalling)
    with pytest.raises(KeyboardInterrupt):
        quick(tmp_path, perception_radius_s=0)
    assert next(steps) == after_steps + 1 and load_checkpoint(tmp_path)[0].updates == 0


@pytest.mark.parametrize("method", ["ppo", "adp"])
def test_divergence_ends_with_a_message_and_keeps_the_best_policy(tmp_path, method):
    best = (quick(tmp_path, method=method, decisions=400) / "policy.safetensors").read_bytes()
    tensors, header = read_tensors(tmp_path / "checkpoint.safetensors", FORMAT)
    config = header["run_config"]["config"]
    config["learning_rate"] = config["value"]["learning_rate"] = 1e30
    write_tensors(tmp_path / "checkpoint.safetensors", tensors, header)
    with pytest.raises(InputError, match=r"diverged .* The best policy so far is in"):
        train(out=tmp_path, resume=True, decisions=2000)
    assert (tmp_path / "policy.safetensors").read_bytes() == best
    np.testing.assert_equal(load_checkpoint(tmp_path)[1], tensors)
