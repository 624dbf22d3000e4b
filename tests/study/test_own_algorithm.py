"""A user's algorithm gets checkpoints, validation, logs and workers, and its code is only loaded when they name it."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from ridezoo import Algorithm, InputError, agents, evaluate, train
from ridezoo.agents.insertion import Insertion
from ridezoo.agents.learned.custom_policy import CustomPolicy
from ridezoo.agents.learned.policy_files import load_networks
from ridezoo.study.training.checkpoint import load_checkpoint
from tests.cities import ROOT, SMALL, SMALL_FLAGS

pytestmark = pytest.mark.filterwarnings("ignore:workers=")


class Counting(Algorithm):
    """Its one weight, which it changes in place, counts the updates. Its policy is a dispatcher."""

    def __init__(self, step=1):
        self.step = step

    def setup(self, envs, device):
        self.count = np.zeros(1)

    def collect(self, envs, weights, update):
        return weights["count"].item(), 10

    def update(self, batches, update):
        self.count += self.step
        return {"played_with": batches[0], "decisions": -1}

    def policy(self, weights):
        return Insertion()

    def get_weights(self):
        return {"count": self.count}

    def set_state(self, state):
        self.count = state["count"]


def test_the_example_trains_with_two_workers_resumes_and_is_evaluated(cli, tmp_path):
    shutil.copy(ROOT / "examples" / "custom_algorithm.py", tmp_path)
    method = f"{tmp_path}/custom_algorithm.py:CrossEntropy"
    command = ["train", "--out", "run", "--method", f"{method},population=4", "--workers", 2]
    code, printed = cli(*command, "--scenario", "demo-rush", "--decisions", 3000, *SMALL_FLAGS)
    assert code == 0 and f"--policy run,method={method}" in printed
    before, old = load_checkpoint(tmp_path / "run")
    assert before.updates > 1 and old["mean"].all() and before.run_config.config.validate_every == 1

    assert "Code is never loaded" in cli("train", "--out", "run", "--resume")[1]
    assert "method was" in cli("train", "--out", "run", "--resume", "--method", method)[1]
    assert cli(*command, "--resume", "--decisions", before.decisions + 1)[0] == 0
    after, new = load_checkpoint(tmp_path / "run")
    assert after.history[:-1] == before.history and after.episodes == before.episodes + 1
    assert new["deviation"] == pytest.approx(0.7 * old["deviation"]), "the one best rule has no spread"
    log = pd.read_csv(tmp_path / "run" / "progress.csv")
    assert log[["elite_return", "validation_served_pct"]][1:].notna().all().all() and set(log["workers"]) == {2}

    metadata = json.loads((tmp_path / "run" / "policy.json").read_text())
    assert (metadata["format"], metadata["method_spec"]) == (4, "custom_algorithm.py:CrossEntropy,population=4")
    morning = SMALL | {"start": "07:00", "end": "07:20"}
    again = evaluate("demo-rush", policies=f"run,method={method}", rebalancers="flow", seeds=[1_000_000], **morning)
    assert again["wait_mean_s"][0] == pytest.approx(after.best["validation_wait_mean_s"])
    assert again["trained_on_these_trips"][0]
    with pytest.raises(InputError, match=r"name it yourself: run,method=custom_algorithm\.py:CrossEntropy"):
        evaluate("demo-rush", policies="run", **SMALL)
    with pytest.raises(InputError, match="was trained with planning=ahead"):
        evaluate("demo", policies=f"run,method={method}", **SMALL)


def test_the_best_weights_are_kept_as_they_were_and_a_dispatcher_runs_as_one(tmp_path):
    (tmp_path / "each.toml").write_text("validate_every = 1\nfleet_scales = [1]")
    folder = train(method=Counting, config=tmp_path / "each.toml", decisions=30, out=tmp_path / "run", **SMALL)
    log = pd.read_csv(folder / "progress.csv")
    assert log["played_with"][1:].tolist() == [0, 1, 2] and log["decisions"].tolist() == [0, 10, 20, 30]
    assert load_networks(folder)[0]["count"] == 1, "all updates score alike, so the first is the best"
    runs = evaluate(policies={"own": CustomPolicy(folder=folder, method=Counting), "it": "insertion"}, seeds=1, **SMALL)
    assert set(runs["control"]) == {"dispatcher"} and runs["wait_mean_s"].nunique() == 1


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"policy": Algorithm.policy, "set_state": Algorithm.set_state}, "does not define policy, set_state"),
        ({"collect": lambda *_: []}, "collect must return a batch, and the whole number"),
        ({"collect": lambda *_: ([], 0)}, "nothing to learn"),
        ({"get_weights": lambda _: [1]}, "get_weights must return a dict of NumPy arrays"),
        ({"__init__": lambda self: setattr(self, "step", np.nan)}, "diverged in update 1"),
        ({"update": lambda *_: {"losses": np.zeros(2)}}, "one number for each name, not {'losses'"),
    ],
)
def test_an_algorithm_that_breaks_the_contract_is_told_how(tmp_path, members, cause):
    with pytest.raises(InputError, match=cause):
        train(method=type("Broken", (Counting,), members), decisions=30, out=tmp_path, **SMALL)


def test_large_weights_and_an_infinite_state_are_no_divergence(tmp_path):
    class Searching(Counting):
        def get_state(self):
            return self.get_weights() | {"best_return": np.array(-np.inf)}

    Searching.__init__ = lambda self: Counting.__init__(self, step=2e6)
    assert load_networks(train(method=Searching, decisions=20, out=tmp_path, **SMALL))[0]["count"] == 4e6


def test_an_algorithm_in_the_agents_folder_has_a_short_name_and_its_policy_runs(cli, tmp_path, monkeypatch):
    (tmp_path / "more").mkdir()
    shutil.copy(ROOT / "examples" / "custom_algorithm.py", tmp_path / "more" / "cem.py")
    monkeypatch.setattr(agents, "__path__", [*agents.__path__, str(tmp_path / "more")])
    printed = cli(
        "train", "--scenario", "demo-rush", "--method", "cem", "--decisions", 9, "--out", "run", *SMALL_FLAGS
    )[1]
    assert "--policy run,method=cem" in printed
    assert evaluate("demo-rush", policies="run,method=cem", seeds=1, **SMALL)["served"][0] > 0


@pytest.mark.parametrize(("method", "cause"), [(dict, "subclass of ridezoo.Algorithm"), (Counting(), "or a class")])
def test_what_is_no_algorithm_is_refused(tmp_path, method, cause):
    with pytest.raises(InputError, match=cause):
        train(method=method, out=tmp_path, **SMALL)
