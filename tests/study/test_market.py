"""Fares, patience, a fleet file and a warm-up, from the command line to the report, and in training."""

import json
from pathlib import Path

import pandas as pd
import pytest

from ridezoo import InputError, evaluate, train
from ridezoo.agents.learned.config import TrainingConfig, load_config
from ridezoo.base.tensor_files import read_tensors, write_tensors
from ridezoo.study.comparison import compare
from ridezoo.study.replay.timeline import Timeline
from ridezoo.study.results import Results, read_run
from ridezoo.study.training.checkpoint import CHECKPOINT, FORMAT
from ridezoo.study.training.run_config import make_run_config
from tests.cities import SMALL

KEYS = {key: value for key, value in SMALL.items() if key != "vehicles"}
MARKET = KEYS | {"fares": True, "patience_s": 200, "warm_up_s": 120}
TINY = {"fleet_scales": [1], "hidden": [8], "validate_every": 1}


@pytest.fixture
def fleet(tmp_path):
    path = tmp_path / "fleet.csv"
    path.write_text("count,seats,shift\n8,4,06:00-18:10\n6,6,18:05-02:00\n")
    return path


def test_the_terminal_the_report_and_the_replay_show_it_all(cli, fleet):
    flags = [text for key, value in (MARKET | {"fleet": fleet.name}).items() for text in ("--set", f"{key}={value}")]
    code, printed = cli(
        *["evaluate", "--policy", "greedy", "--policy", "insertion", "--seeds", "2", "--out", "out"], *flags
    )
    assert code == 0 and all(word in printed for word in ("cancelled", "revenue", "profit", "warm_up_s=120"))
    page = Path("out/report.html").read_text()
    assert all(words in page for words in ("Revenue and profit", "How evenly drivers earn", "warm_up_s=120"))

    summary = pd.read_csv("out/summary.csv").set_index(["policy", "seed"])
    gain = (summary["profit"]["insertion"] - summary["profit"]["greedy"]).mean()
    assert pd.read_csv("out/report_files/differences.csv")["profit"].tolist() == pytest.approx([gain])
    assert summary[["served", "expired", "cancelled", "too_large"]].sum(axis=1).equals(summary["requests"])
    assert (summary["paid_h"] - summary["overtime_h"]).tolist() == pytest.approx([(8 * 8 + 6 * 15) / 60] * 4)
    assert set(Path("out/report_files").iterdir()) <= set(Results("out").own_files())

    run = read_run(Path("out/runs/insertion_none_seed0"))
    timeline, requests = Timeline(run, Results("out").streets(run.record), 0, 3600), run.logs.requests
    assert [len(timeline.scene(time_s).activity) for time_s in (10, 400, 3600)] == [8, 14, 6]
    waiting = (requests["time_s"] <= 600) & (requests["pickup_s"].fillna(requests["cancelled_s"]) > 600)
    assert len(timeline.scene(600).waiting_xy) == waiting.sum() > 0


def test_a_changed_fleet_file_is_not_resumed_but_a_sweep_of_its_scale_is(tmp_path, fleet):
    options = KEYS | {"fleet": fleet, "seeds": 1, "out": tmp_path / "out", "report": False, "resume": True}
    evaluate(vary={"fleet_scale": [0.5]}, **options)
    assert len(evaluate(vary={"fleet_scale": [2]}, **options)) == 2
    fleet.write_text(fleet.read_text().replace("18:10", "18:11"))
    with pytest.raises(InputError, match="another fleet file"):
        evaluate(vary={"fleet_scale": [2]}, **options)


def test_nor_is_a_training_resumed_with_one_unless_its_checkpoint_lacks_the_hash(tmp_path, fleet, unrendered):
    config = TrainingConfig(**TINY, rollout=50, batch_size=50)
    folder = train("demo", out=tmp_path / "run", config=config, decisions=50, fleet=fleet, **KEYS)
    train(out=folder, resume=True)
    fleet.write_text(fleet.read_text().replace("8,4", "9,4"))
    with pytest.raises(InputError, match=r"fleet\.csv has changed"):
        train(out=folder, resume=True)
    tensors, header = read_tensors(folder / CHECKPOINT, FORMAT)
    del header["input_hashes"]
    write_tensors(folder / CHECKPOINT, tensors, header | {"fleet_hashes": {str(fleet): "as a release recorded it"}})
    with pytest.raises(InputError, match=r"fleet\.csv has changed"):
        train(out=folder, resume=True)
    write_tensors(folder / CHECKPOINT, tensors, header)
    train(out=folder, resume=True)


def test_few_served_are_explained_by_impatience_or_by_shifts(fleet):
    assert "Raise patience_s=5" in evaluate(seeds=1, patience_s=5, **SMALL)["unserved_cause"][0]
    fleet.write_text("count,shift\n8,06:00-18:01\n")
    assert "No vehicle was on duty" in evaluate(seeds=1, fleet=fleet, **KEYS)["unserved_cause"][0]


@pytest.mark.usefixtures("unrendered")
@pytest.mark.parametrize(("method", "planning"), [("adp", "ahead"), ("ppo", "ahead"), ("ppo", "next-stop")])
def test_training_for_profit_keeps_the_most_profitable_policy_and_that_needs_fares(tmp_path, fleet, method, planning):
    own = {"value": {"hidden": [8], "samples": 100}} if planning == "ahead" else {"rollout": 50, "batch_size": 50}
    config = TrainingConfig(objective="profit", **TINY | own | ({"hidden": [64]} if method == "adp" else {}))
    keys = KEYS | {"planning": planning, "patience_s": 300, "fleet": fleet}
    folder = train("demo", out=tmp_path / "run", config=config, method=method, decisions=150, **keys)
    card, progress = json.loads((folder / "policy.json").read_text()), pd.read_csv(folder / "progress.csv")
    assert card["format"] == 3
    assert card["training"]["best"]["validation_score"] == pytest.approx(progress["validation_profit"][1:].max())
    assert evaluate(policies=folder, seeds=1, fares=True, **keys)["revenue"][0] > 0
    with pytest.raises(InputError, match=r"was trained for profit.*Set fares=true"):
        evaluate(policies=folder, seeds=1, **keys)


def test_the_objective_brings_its_rewards_and_fares_and_scales_a_fleet_file(tmp_path, fleet):
    (tmp_path / "own.toml").write_text('extends = "rush"\nobjective = "profit"\n[bid_rewards]\nwait_penalty = 0.3\n')
    own = load_config(tmp_path / "own.toml")
    assert (own.bid_rewards.profit_weight, own.bid_rewards.wait_penalty, own.value.replay) == (1, 0.3, 9)
    run = make_run_config("demo-rush", "profit", {"fleet": fleet, "fleet_scale": 2}, 0, [])
    assert [(env.scenario.fares, env.scenario.fleet_scale) for env in run.envs] == [(1, 2), (1, 1.7), (1, 1.4)]
    assert run.unused_settings(run.algorithm("ppo")) == []
    with pytest.raises(InputError, match="counts profit"):
        make_run_config("demo-rush", "profit", {"fares": False}, 0, [])


def test_a_sweep_cannot_vary_the_seats_that_a_fleet_file_gives(tmp_path):
    (tmp_path / "vans.csv").write_text("count,seats\n3,6\n")
    with pytest.raises(InputError, match="seats cannot be varied"), pytest.warns(UserWarning, match="to no vehicle"):
        evaluate(fleet=tmp_path / "vans.csv", vary={"seats": [2, 8]}, seeds=1)


def test_a_sweep_calls_a_key_that_is_off_none():
    summary = evaluate(policies="greedy", vary={"patience_s": [None, 200]}, seeds=1, **SMALL)
    assert compare(summary)["patience_s"].tolist() == ["none", "200.0"]
