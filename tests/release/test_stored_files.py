"""What a release wrote opens whole today, and its env gives what it gave."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ridezoo
from ridezoo.study.results import Results, read_run
from ridezoo.study.training.checkpoint import load_checkpoint
from tests.release.freeze import TRACES, trace

FIRST = Path(__file__).with_name("0.1.0")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FIRST, tmp_path / "stored")


@pytest.mark.parametrize("name", TRACES)
def test_v0_gives_the_released_observations_masks_and_rewards(name):
    released = np.load(FIRST / f"{name}.npz")
    today = trace(TRACES[name], released["actions"])
    assert len(np.unique(released["rewards"])) >= 7, "the trace meets every kind of reward"
    for part in released:
        np.testing.assert_allclose(today[part].astype(float), released[part], rtol=0, atol=1e-6, err_msg=part)


def test_a_scenario_file_means_what_it_meant():
    released = json.loads((FIRST / "scenario.json").read_text())
    today = ridezoo.load_scenario(FIRST / "scenario.toml").model_dump(mode="json")
    assert {key: today[key] for key in released} == released


def test_a_checkpoint_resumes_with_its_networks_optimiser_and_history(stored):
    before, old = load_checkpoint(stored / "training")
    after, new = load_checkpoint(ridezoo.train(out=stored / "training", resume=True, decisions=before.decisions + 60))
    released = pd.read_csv(FIRST / "training" / "progress.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv(stored / "training" / "progress.csv")[released.columns][:-1], released, check_dtype=False
    )
    assert after.run_config == before.run_config and after.updates == before.updates + 1
    assert new["adam.0.step"] > old["adam.0.step"] > 0
    assert 0 < np.abs(new["network.action_net.weight"] - old["network.action_net.weight"]).max() < 0.01


def test_a_checkpoint_resumes_under_the_command_that_began_it(stored):
    (stored / "quick.toml").write_text(
        "rollout = 100\nbatch_size = 50\nfleet_scales = [1]\nvalidate_every = 2\nhidden = [8]"
    )
    keys = {"vehicles": 6, "requests": 60, "end": "18:10", "train_end": "07:10"}
    ridezoo.train("demo", out=stored / "training", config=stored / "quick.toml", resume=True, decisions=600, **keys)
    assert load_checkpoint(stored / "training")[0].decisions >= 600


def test_results_are_reported_and_replayed(stored):
    released = pd.read_csv(FIRST / "results" / "summary.csv")
    pd.testing.assert_frame_equal(Results(stored / "results").summary()[released.columns], released)
    page = ridezoo.report(stored / "results").read_text()
    for row in released.itertuples():
        assert f">{row.policy}<" in page and f">{row.served_pct:.1f}<" in page
        assert f"{row.policy} + d2r2" in ridezoo.replay(stored / "results" / "runs" / row.run).read_text()


def test_old_results_gain_the_distance_served_and_refuse_other_rules(stored):
    for row in Results(stored / "results").summary().itertuples():
        asked = pd.read_parquet(stored / "results" / "runs" / row.run / "requests.parquet")
        served_m = asked.query("status == 'served'")["direct_m"].sum()
        assert row.served_distance_pct == pytest.approx(100 * served_m / asked["direct_m"].sum())
    with pytest.raises(ridezoo.InputError, match="another max_delay_s"):
        evaluate_as_released(stored, seeds=1, out=stored / "results", resume=True, max_delay_s=200)


def evaluate_as_released(stored, **options):
    policies = {"trained": stored / "training", "insertion": "insertion"}
    return ridezoo.evaluate(stored / "scenario.toml", policies=policies, rebalancers="d2r2", report=False, **options)


def test_results_take_more_seeds(stored):
    summary = evaluate_as_released(stored, seeds=2, out=stored / "results", resume=True)
    kept = summary[summary["seed"] == 0]
    assert len(summary) == 4 and kept["cpu_s"].tolist() == Results(FIRST / "results").summary()["cpu_s"].tolist()


def test_the_same_runs_made_today_have_every_field_and_figure_of_the_released_ones(stored):
    evaluate_as_released(stored, seeds=1, out=stored / "again")
    for folder in Results(FIRST / "results").run_folders():
        released, today = read_run(folder), read_run(stored / "again" / "runs" / folder.name)
        for then, now in zip(released.logs, today.logs, strict=True):
            pd.testing.assert_frame_equal(now[then.columns], then)
        figures = {key: value for key, value in released.record["summary"].items() if "cpu" not in key}
        assert {key: today.record["summary"][key] for key in figures} == pytest.approx(figures)
        assert set(released.record) <= set(today.record) and today.record["inputs"] == released.record["inputs"]
