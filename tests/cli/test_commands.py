import json
from pathlib import Path

import pandas as pd
import pytest

from ridezoo.envs.views.policy import POLICIES
from tests.cities import ROOT, SMALL_FLAGS, run_python

GENERATED = ["--set", "graph=generated", "--set", "trips=generated"]


def test_the_two_scripts_train_and_evaluate(tmp_path):
    run_python(ROOT / "train.py", "--decisions", 300, "--out", "a", *SMALL_FLAGS, cwd=tmp_path)
    done = run_python(
        ROOT / "evaluate.py",
        "--policy",
        "a",
        "--policy",
        "greedy",
        "--seeds",
        2,
        "--out",
        "b",
        *SMALL_FLAGS,
        cwd=tmp_path,
    )
    assert "generated streets and demand" in done.stdout and "±" in done.stdout and "4 of 4 runs" in done.stderr
    assert (tmp_path / "b" / "report.html").exists()
    assert json.loads((tmp_path / "a" / "policy.json").read_text())["command"].startswith(
        "ridezoo train --decisions 300"
    )


def test_help_loads_no_heavy_library():
    code = "import sys, ridezoo.cli; print([m for m in ('numba', 'pandas', 'scipy', 'torch') if m in sys.modules])"
    assert run_python("-c", code).stdout.strip() == "[]"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("evaluate --scenario d2r", "Choices: carpool, d2r2, demo"),
        ("evaluate --scenario mine.toml", "no scenario file"),
        ("evaluate --policy gredy", "Did you mean 'greedy'"),
        ("evaluate --policy runs/none", "no such folder"),
        ("evaluate --policy ppo,shipped=best", "Choices: general, paper"),
        ("evaluate --rebalancer x", "Choices: d2r2"),
        ("evaluate --set seeds=3", "Unknown scenario key 'seeds'"),
        ("evaluate --set vehicles", "KEY=VALUE"),
        ("evaluate --set vehicles=0", "greater than or equal to 1"),
        ("evaluate --set vehicles=9000000", "63.0 GB of memory; the limit is 100,000"),
        ("evaluate --set requests=90000000", "GB of memory"),
        ("evaluate --set traffic=heavy", "'none' or 'mfd'"),
        ("evaluate --set max_lat=12", "No street lies in the area"),
        ("evaluate --set bbox=-73.93,40.86,-73.9,40.88 --set max_lat=none --set end=18:01", "no trips in 18:00-18:01"),
        ("evaluate --vary seats=2,x", "seats='x'"),
        ("evaluate --graph absent.graphml", "no file absent.graphml"),
        ("evaluate --seeds 0", "seeds must be"),
        ("evaluate --workers -3", "workers must be"),
        ("train --minutes 1 --decisions 5", "Choose one"),
        ("train --minutes nan", "above 0"),
        ("train --seed -1", "seed"),
        ("train --preset fast", "Choices: default, ahead, general, paper, profit, rush"),
        ("train --device abacus", "device 'abacus'"),
        ("train --resume", "nothing to resume"),
    ],
)
def test_a_mistake_exits_2_with_its_cause_and_writes_nothing(cli, arguments, cause):
    code, printed = cli(*arguments.split(), "--out", "out")
    assert code == 2 and cause in printed and "Traceback" not in printed
    assert not Path("out").exists()


@pytest.mark.parametrize("arguments", ["report .", "replay .", "reproduce nothing", "trips absent.csv", "calibrate"])
def test_the_other_commands_refuse_what_they_cannot_use(cli, arguments):
    code, printed = cli(*arguments.split())
    assert code == 2 and printed.startswith("Error: ") and "Traceback" not in printed


@pytest.mark.parametrize(
    ("paper", "their_figure"),
    [("d2r2", "96.63"), ("drbd", "90.25"), ("dtad", "3.83"), ("shareability", "3.22%"), ("dycos", "78-91")],
)
def test_each_paper_is_reproduced_in_miniature(cli, paper, their_figure):
    small = [
        "--set",
        "requests=14",
        "--set",
        "start=18:00",
        "--set",
        "end=18:04",
        "--set",
        "private_per_trip=0.02",
        "--set",
        "depots=9",
    ]
    fleet = ["--set", "max_wait_s=600", "--set", "max_lat=none"] if paper == "dycos" else ["--set", "vehicles=14"]
    code, printed = cli("reproduce", paper, "--seeds", 1, "--out", "out", *GENERATED, *small, *fleet)
    assert code == 0 and their_figure in printed and "needs more seeds" in printed and "generated" in printed
    assert "| verdict |" in Path("out", f"{paper}.md").read_text()


def test_alonso_mora_runs_with_the_papers_limits_and_is_drawn(cli):
    small = ["--set", "requests=30", "--set", "start=18:00", "--set", "end=18:05", "--set", "vehicles=20"]
    code, printed = cli("reproduce", "alonso-mora", "--out", "out", *GENERATED, *small)
    scenario = json.loads(next(Path("out/day-3000x10").glob("runs/*/run.json")).read_text())["scenario"]
    assert code == 0 and "92.6" in printed and "(alonso-mora.png)" in Path("out/alonso-mora.md").read_text()
    assert [scenario[key] for key in ("seats", "party_size", "max_wait_s", "max_delay_s")] == [10, 1, 420, 840]
    assert Path("out/alonso-mora.png").stat().st_size > 10_000


def test_the_leaderboard_ranks_and_says_which_rows_are_on_equal_terms(cli):
    code, _ = cli(
        "leaderboard",
        "--policy",
        "nearest",
        "--policy",
        "greedy",
        "--seeds",
        1,
        "--out",
        "out",
        *GENERATED,
        *SMALL_FLAGS,
    )
    page, full = Path("out/leaderboard.md").read_text(), pd.read_csv("out/leaderboard.csv")
    rows = [line.split("|") for line in page.splitlines() if "agents |" in line or "dispatcher |" in line]
    scores = [float(row[3]) + float(row[4]) for row in rows]
    assert code == 0 and "All rows are on equal terms" in page and Path("out/leaderboard.png").exists()
    assert len(scores) == 2 and scores == sorted(scores, reverse=True)
    assert len(full) == 2 * 4 * 3 and set(full.query("not ride_limit_kept")["scenario"]) == {"d2r2"}
    runs = pd.read_csv("out/manhattan-peak/summary.csv").merge(full, on=["scenario", "policy", "rebalancer"])
    assert len(runs) == 8 and runs["served_pct_x"].tolist() == pytest.approx(runs["served_pct_y"].tolist(), abs=1e-3)


def test_the_hint_after_training_names_the_folder_and_not_the_built_in_of_its_name(cli):
    code, printed = cli("train", "--decisions", 200, "--out", "ppo", *SMALL_FLAGS)
    assert code == 0 and "--policy ./ppo" in printed
    assert POLICIES.load("./ppo").fresh().folder == Path("ppo")
