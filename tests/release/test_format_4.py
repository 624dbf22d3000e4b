"""Policies of format 4 and checkpoints of format 3 open whole, and `ridesharing-v2` gives what it gave."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ridezoo
from ridezoo.base.tensor_files import read_tensors
from ridezoo.study.results import Results, read_run
from ridezoo.study.training.checkpoint import CHECKPOINT, load_checkpoint
from tests.release.freeze import OWN_METHOD, evaluate_prices, price_trace

FROZEN = Path(__file__).with_name("format-4")


def test_v2_gives_the_frozen_observations_rewards_and_states():
    frozen = np.load(FROZEN / "trace.npz")
    today = price_trace(frozen["prices"])
    assert (frozen["rewards"] > 0).sum() > 10 and (frozen["rewards"] < 0).any()
    for part in frozen:
        np.testing.assert_allclose(today[part], frozen[part], rtol=0, atol=1e-5, err_msg=part)


def test_the_policies_make_the_frozen_runs_again(tmp_path):
    evaluate_prices(FROZEN, out=tmp_path)
    folders = Results(FROZEN / "results").run_folders()
    assert len(folders) == 2
    for folder in folders:
        for then, now in zip(read_run(folder).logs, read_run(tmp_path / "runs" / folder.name).logs, strict=True):
            pd.testing.assert_frame_equal(now[then.columns], then)


@pytest.mark.parametrize(("name", "method"), [("ppo", None), ("own", f"{OWN_METHOD},population=4")])
def test_a_checkpoint_resumes(tmp_path, name, method):
    stored = shutil.copytree(FROZEN / name, tmp_path / name)
    assert json.loads((stored / "policy.json").read_text())["format"] == 4
    assert read_tensors(stored / CHECKPOINT, 3)[1]["format"] == 3
    before, old = load_checkpoint(stored)
    after, new = load_checkpoint(ridezoo.train(out=stored, resume=True, method=method, decisions=before.decisions + 2))
    assert after.run_config == before.run_config and after.history[:-1] == before.history
    assert new.keys() == old.keys() and (name == "own" or new["adam.0.step"] > old["adam.0.step"])
