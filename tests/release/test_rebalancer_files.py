"""A trained rebalancer, its checkpoint, and runs with events and an oracle open whole."""

import shutil
from pathlib import Path

import numpy as np

import ridezoo
from ridezoo.agents.learned.policy_files import load_networks
from ridezoo.agents.rebalancer.learned import Learned
from ridezoo.study.results import Results, read_run
from ridezoo.study.training.checkpoint import load_checkpoint
from tests.release.freeze import evaluate_rebalancer

FROZEN = Path(__file__).with_name("rebalancer")


def test_the_network_loads_and_its_training_resumes(tmp_path, unrendered):
    stored = shutil.copytree(FROZEN / "rebalancer", tmp_path / "run")
    assert np.array_equal(Learned(folder=stored).value.count_weight, load_networks(stored)[0]["count_weight"])
    before, old = load_checkpoint(stored)
    after, new = load_checkpoint(ridezoo.train(out=stored, resume=True, decisions=before.decisions + 60))
    assert after.history[: len(before.history)] == before.history and new["adam.0.step"] > old["adam.0.step"]


def test_the_runs_have_todays_events_and_are_reported_with_their_marks(tmp_path, unrendered):
    evaluate_rebalancer(FROZEN, out=tmp_path / "today")
    for folder in Results(FROZEN / "results").run_folders():
        then, now = (read_run(place).logs.requests for place in (folder, tmp_path / "today" / "runs" / folder.name))
        columns = ["time_s", "origin", "destination", "passengers", "event"]
        assert then[columns].equals(now[columns]) and (then["event"] == 0).any()
    page = ridezoo.report(shutil.copytree(FROZEN / "results", tmp_path / "stored")).read_text()
    assert "[oracle] oracle" in page and "did not draw" in page
