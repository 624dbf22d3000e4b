"""Policies, checkpoints and runs of format 2 open whole, and `ridesharing-v1` gives what it gave."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ridezoo
from ridezoo.study.results import Results, read_run
from ridezoo.study.training.checkpoint import load_checkpoint
from tests.release.freeze import AHEAD_TRACE, evaluate_ahead, trace

FROZEN = Path(__file__).with_name("format-2")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FROZEN, tmp_path / "stored")


def test_v1_gives_the_frozen_observations_masks_and_rewards():
    frozen = np.load(FROZEN / "trace.npz")
    today = trace(AHEAD_TRACE, frozen["actions"])
    assert (frozen["rewards"] > 0).sum() > 10 and (frozen["rewards"] == -1).any()
    for part in frozen:
        np.testing.assert_allclose(today[part].astype(float), frozen[part], rtol=0, atol=1e-5, err_msg=part)


@pytest.mark.parametrize("method", ["ppo", "adp"])
def test_a_checkpoint_resumes_with_its_value_and_optimiser(stored, method):
    assert json.loads((stored / method / "policy.json").read_text())["format"] == 2
    before, old = load_checkpoint(stored / method)
    after, new = load_checkpoint(ridezoo.train(out=stored / method, resume=True, decisions=before.decisions + 30))
    assert after.run_config == before.run_config and after.history[: len(before.history)] == before.history
    assert new["value_adam.0.step"] > old["value_adam.0.step"] > 0
    assert 0 < np.abs(new["value_network.0.weight"] - old["value_network.0.weight"]).max() < 0.01


def test_the_policies_make_the_frozen_runs_again(stored):
    evaluate_ahead(stored, seeds=1, out=stored / "again")
    folders = Results(FROZEN / "results").run_folders()
    for folder in folders:
        frozen, today = read_run(folder), read_run(stored / "again" / "runs" / folder.name)
        for then, now in zip(frozen.logs, today.logs, strict=True):
            pd.testing.assert_frame_equal(now[then.columns], then)
        assert set(frozen.record) <= set(today.record) and today.record["inputs"] == frozen.record["inputs"]
    assert [json.loads((folder / "run.json").read_text())["format"] for folder in folders] == [2, 2, 2]


def test_results_take_more_seeds_and_are_reported_and_replayed(stored):
    summary = evaluate_ahead(stored, seeds=2, out=stored / "results", resume=True)
    assert summary.query("seed == 0")["cpu_s"].tolist() == Results(FROZEN / "results").summary()["cpu_s"].tolist()
    assert "insertion,ride_weight=1,label=tuned" in ridezoo.report(stored / "results").read_text()
    assert "adp + flow" in ridezoo.replay(stored / "results" / "runs" / "adp_flow_seed0").read_text()
