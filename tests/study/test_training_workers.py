import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing

import joblib
import numpy as np
import pandas as pd
import psutil
import pytest

from ridezoo import InputError, train
from ridezoo.agents.learned.config import TrainingConfig
from ridezoo.agents.ppo.learner import MaskablePPOLearner
from ridezoo.agents.ppo.rollout_buffer import OPEN, TERMINAL, Transitions, concatenate
from ridezoo.base.errors import MistakeWarning
from ridezoo.study.processes import Worker
from ridezoo.study.training import workers as pool
from ridezoo.study.training.checkpoint import TrainingState, load_checkpoint
from ridezoo.study.training.run_config import make_run_config
from ridezoo.study.training.workers import RolloutWorker, make_simulations
from tests.cities import SMALL

QUICK = TrainingConfig(rollout=200, batch_size=100, fleet_scales=[1], hidden=[16], value={"samples": 200})
pytestmark = pytest.mark.filterwarnings("ignore:workers=", "ignore:This training does not use")


@pytest.fixture(autouse=True)
def no_learning_curve(monkeypatch):
    monkeypatch.setattr("ridezoo.study.training.logger.TrainingLogger.draw", lambda *_: None)


def quick(folder, **arguments):
    return train(**{"scenario": "demo", "out": folder, "config": QUICK, "decisions": 600} | SMALL | arguments)


def weights(folder):
    return (folder / "policy.safetensors").read_bytes()


class Inline:
    """A worker without a process, which does each call at once."""

    def __init__(self, make):
        self.served, self.results = make(bool), []

    def call(self, method, *arguments):
        self.results.append(getattr(self.served, method)(*arguments))
        return len(self.results) - 1

    def result(self, ticket):
        return self.results[ticket]

    def is_done(self, ticket=None):
        return True

    wait_until_ready = halt = close = is_done


@pytest.mark.parametrize(("scenario", "workers"), [("demo", 3), ("demo-rush", 2)])
def test_weights_follow_from_the_seed_and_the_workers_whatever_their_timing(tmp_path, monkeypatch, scenario, workers):
    keys, before = {"scenario": scenario, "workers": workers}, psutil.Process().children()
    folder = quick(tmp_path / "processes", **keys)
    assert all("resource_tracker" in str(p.cmdline()) for p in psutil.Process().children() if p not in before)
    monkeypatch.setattr(pool, "Worker", Inline)
    assert weights(folder) == weights(quick(tmp_path / "inline", **keys))
    metadata = json.loads((folder / "policy.json").read_text())["training"]
    assert metadata["workers"] == workers and metadata["updates"] > 1 and 600 <= metadata["decisions"] < 650


@pytest.mark.parametrize("method", ["ppo", "adp"])
def test_a_run_resumes_with_other_workers_and_is_validated_alike(tmp_path, monkeypatch, method):
    monkeypatch.setattr(pool, "Worker", Inline)
    keys = {"method": method, "config": QUICK.replace(validation_seeds=2)}
    alone = load_checkpoint(quick(tmp_path / "alone", decisions=2, **keys))[0]
    shared = load_checkpoint(quick(tmp_path / "run", decisions=200, workers=5, **keys))[0]
    assert shared.history[0] | {"workers": 1} == pytest.approx(alone.history[0])
    resumed = load_checkpoint(train(out=tmp_path / "run", resume=True, decisions=shared.decisions + 100))[0]
    assert resumed.episodes > shared.episodes >= 4
    assert pd.read_csv(tmp_path / "run" / "progress.csv")["workers"].unique().tolist() == [5, 1]


def test_no_episode_is_played_twice_by_workers_or_after_resuming():
    run_config = make_run_config("demo", QUICK, SMALL, 0, [])
    simulations, seeds = make_simulations(run_config, "ppo", {})[0], []
    simulations[0].reset = lambda seed, reset=simulations[0].reset: (seeds.append(seed), reset(seed))
    weights = MaskablePPOLearner(simulations[0].observe().shape[1], QUICK, 0).actor().tensors()
    for count in (3, 1, 2):
        state = TrainingState(run_config=run_config, episodes=len(seeds))
        for index in range(count):
            worker, episodes = RolloutWorker(state, "ppo", simulations, [], index=index, workers=count), 0
            while episodes < 2:
                episodes += worker.collect(weights, 0, np.inf, np.random.default_rng(0)).episodes
    assert len(set(seeds)) == len(seeds) >= 12


def test_concatenated_rollouts_keep_each_vehicles_trajectory():
    first, second = Transitions.blank(2, 1), Transitions.blank(3, 1)
    first.successors[:], second.successors[:] = [1, OPEN], [2, TERMINAL, OPEN]
    assert concatenate([first, second]).successors.tolist() == [1, OPEN, 4, TERMINAL, OPEN]


def test_a_stale_rollout_is_clipped_around_the_present_actor():
    rng, rollout = np.random.default_rng(0), Transitions.blank(50, 3)
    rollout.observations[:], rollout.masks[:], rollout.successors[:] = rng.normal(size=(50, 3)), 1, TERMINAL
    rollout.rewards[:], rollout.log_probs[:] = rng.normal(size=50), np.log(0.9)
    for stale in (False, True):
        figures = MaskablePPOLearner(3, QUICK.replace(epochs=1), 0).update(rollout, 0, rng, stale=stale)
        assert figures["clip_fraction"] == (0 if stale else 1)


def test_a_stale_decision_is_weighed_by_how_much_likelier_the_present_actor_is_to_take_it():
    # On an observation of zeros the untrained actor takes each of two legal actions half the time. The actor that
    # played took these with 1, 1/2, 1/3 and 1/10, so the ratios are 0.5, 1, 1.5 and 5, which is cut to 2.
    rollout, learner = Transitions.blank(4, 3), MaskablePPOLearner(3, QUICK, 0)
    rollout.masks[:, :2], rollout.successors[:], rollout.rewards[:] = 1, TERMINAL, [4, 0, 1, 3]
    rollout.log_probs[:] = np.log([1, 1 / 2, 1 / 3, 1 / 10])
    learner.update(rollout, 0, np.random.default_rng(0), stale=True)
    assert learner.rollout_buffer.advantages == pytest.approx([0.5 * 2, 1 * -2, 1.5 * -1, 2 * 1], abs=1e-5)


def test_every_update_but_the_first_is_known_to_be_stale(tmp_path, monkeypatch):
    flags, update = [], MaskablePPOLearner.update
    monkeypatch.setattr(pool, "Worker", Inline)
    monkeypatch.setattr(MaskablePPOLearner, "update", lambda *a, stale: flags.append(stale) or update(*a, stale=stale))
    quick(tmp_path, workers=2)
    assert flags == [False, True, True]


@pytest.mark.parametrize("workers", [-1, 1.5, "2", None, True, 5000])
def test_a_bad_number_of_workers_is_refused(tmp_path, workers):
    with pytest.raises(InputError, match="workers must be a whole number from 0"):
        quick(tmp_path, workers=workers)


def test_no_workers_means_every_core_and_more_than_that_warns(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 4)
    assert pool.checked_workers(0) == 4
    with pytest.warns(MistakeWarning, match="more than the number of cores, 4"):
        assert pool.checked_workers(5) == 5


def test_a_function_that_cannot_be_sent_is_refused_before_anything_is_written(tmp_path):
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent to a worker process: .*lock"):
        quick(tmp_path / "run", workers=2, reward=lambda outcomes, fleet: np.full(len(fleet), lock.locked()))
    assert not (tmp_path / "run").exists()


def test_an_error_in_a_worker_arrives_with_its_traceback():
    def make(halted):
        return 1 / 0

    with closing(Worker(make)) as worker, pytest.raises(InputError, match=r"(?s)in make.*ZeroDivisionError"):
        worker.wait_until_ready()


def test_a_worker_that_dies_is_reported_and_leaves_a_checkpoint(tmp_path):
    def reward(outcomes, fleet):
        if (tmp_path / "policy.json").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        return np.ones(len(fleet))

    with pytest.raises(InputError, match="A worker process was killed by SIGKILL"):
        quick(tmp_path, workers=2, reward=reward, config=QUICK.replace(checkpoint_s=0), decisions=10**6)
    assert load_checkpoint(tmp_path)[0].updates > 0


def test_workers_ignore_signals_and_cut_their_collection_short_when_the_parent_gets_one(tmp_path):
    parent = os.getpid()

    def reward(outcomes, fleet, steps=iter(range(10**9))):  # noqa: B008
        if next(steps) == 100:
            os.kill(os.getpid(), signal.SIGINT)
            os.kill(os.getpid(), signal.SIGTERM)
            os.kill(parent, signal.SIGTERM)
        return np.ones(len(fleet))

    keys = {"workers": 2, "config": QUICK.replace(rollout=10**6, batch_size=10**4), "decisions": None}
    with pytest.raises(KeyboardInterrupt):
        quick(tmp_path, minutes=5, reward=reward, **keys)
    state = load_checkpoint(tmp_path)[0]
    assert state.updates == 1 and 0 < state.decisions < 10**6


SCRIPT = """
import os, sys, time
import numpy as np
import ridezoo
from ridezoo.agents.learned.config import TrainingConfig

class Stay:
    def rebalance(self, view, vehicles, rng):
        return np.full(len(vehicles), -1)

def reward(outcomes, fleet):
    print(os.getpid(), "torch" in sys.modules, flush=True)
    time.sleep(600)

config = TrainingConfig(fleet_scales=[1], rebalancer="__main__:Stay")
own = dict(reward=reward, observation=lambda fleet: fleet.observe()[:, :5])
ridezoo.train(out="run", workers=2, config=config, **own, **{})
"""


def test_workers_run_a_bare_scripts_own_code_without_torch_and_end_with_a_killed_parent(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.format(SMALL))
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, stdout=subprocess.PIPE, text=True) as parent:
        pid, has_torch = parent.stdout.readline().split()
        worker = psutil.Process(int(pid))
        parent.kill()
    assert worker.pid != parent.pid and has_torch == "False"
    with pytest.raises(psutil.NoSuchProcess):
        for _ in range(600):
            if worker.status() == psutil.STATUS_ZOMBIE:
                raise psutil.ZombieProcess(worker.pid)
            time.sleep(0.05)
