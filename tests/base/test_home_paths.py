"""A path that begins with `~` is in the user's home, also where no shell has expanded it."""

from pathlib import Path

import pytest

import ridezoo
from ridezoo.agents.learned.config import TrainingConfig
from ridezoo.base.files import cache_dir, user_path
from ridezoo.study.replay import write_replay

TINY = {"vehicles": 5, "requests": 40, "end": "18:10", "train_end": "07:10"}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    yield tmp_path / "home"
    assert not (tmp_path / "~").exists()


def test_results_reports_and_replays_go_to_the_home(home, unrendered):
    run = ridezoo.evaluate("demo", seeds=1, report=False, out="~/results", **TINY)["run"][0]
    assert ridezoo.report("~/results") == home / "results/report.html"
    assert write_replay(f"~/results/runs/{run}", "~/replay.html") == home / "replay.html"


def test_a_training_goes_to_the_home(home):
    config = TrainingConfig(rollout=50, batch_size=50, fleet_scales=[1], hidden=[8])
    ridezoo.train("demo", out="~/ppo", config=config, decisions=50, **TINY)
    assert (home / "ppo/policy.json").exists()


def test_the_commands_look_for_their_out_in_the_home(home, cli):
    home.mkdir()
    (home / "taken.csv").touch()
    for command in (["calibrate"], ["download", "--zones"]):
        code, printed = cli(*command, "--out=~/taken.csv")
        assert code == 2 and str(home / "taken.csv") in printed


def test_so_does_the_cache(home, monkeypatch):
    monkeypatch.setenv("RIDEZOO_CACHE", "~/cache")
    assert cache_dir() == home / "cache" and user_path("~no-such-user") == Path("~no-such-user")
