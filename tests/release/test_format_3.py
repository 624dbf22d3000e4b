"""A policy that was trained for profit opens whole, and runs from before fares are not resumed with them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import ridezoo
from ridezoo.study.results import Results, read_run
from ridezoo.study.training.checkpoint import load_checkpoint
from tests.release.freeze import evaluate_ahead, evaluate_market

FROZEN = Path(__file__).with_name("format-3")


def test_the_policy_makes_the_frozen_run_again_and_its_training_resumes(tmp_path):
    stored = shutil.copytree(FROZEN, tmp_path / "stored")
    assert json.loads((stored / "adp" / "policy.json").read_text())["format"] == 3
    evaluate_market(stored, out=stored / "again")
    frozen, today = (read_run(Results(stored / name).run_folders()[0]) for name in ("results", "again"))
    for then, now in zip(frozen.logs, today.logs, strict=True):
        pd.testing.assert_frame_equal(now[then.columns], then)
    assert ridezoo.measure(frozen.logs)["profit"] == pytest.approx(frozen.record["summary"]["profit"])
    before = load_checkpoint(stored / "adp")[0]
    after = load_checkpoint(ridezoo.train(out=stored / "adp", resume=True, decisions=before.decisions + 30))[0]
    assert after.run_config == before.run_config and after.decisions > before.decisions


@pytest.mark.parametrize("key", ["fares", "patience_s", "warm_up_s"])
def test_a_run_that_lacks_a_key_was_made_with_it_off(tmp_path, key):
    stored = shutil.copytree(FROZEN.with_name("format-2"), tmp_path / "stored")
    with pytest.raises(ridezoo.InputError, match=f"made with another {key}"):
        evaluate_ahead(stored, seeds=2, out=stored / "results", resume=True, **{key: "1"})
