"""Nothing that a user has is lost: not to --overwrite, a second command, a kill or a full disk."""

import errno
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from ridezoo import InputError, evaluate, report, train
from ridezoo.agents.learned.config import TrainingConfig
from ridezoo.agents.ppo import PPO
from ridezoo.base.cache import cached
from ridezoo.study.evaluation import EvaluationError
from ridezoo.study.results import Results
from ridezoo.study.training.checkpoint import load_checkpoint
from tests.cities import line_graph, run_python

pytestmark = pytest.mark.usefixtures("unrendered")
TINY = {"vehicles": 5, "requests": 40, "end": "18:10", "train_end": "07:10"}
QUICK = TrainingConfig(rollout=50, batch_size=50, fleet_scales=[1], hidden=[8], checkpoint_s=0, validate_every=1)


class Broken:
    def act(self, fleet, rng):
        raise RuntimeError("broken on purpose")


class Killed(BaseException):
    pass


def sweep(out, **arguments):
    return evaluate(**{"seeds": 1, "out": out, "report": False} | TINY | arguments)


def training(out, **arguments):
    return train(**{"scenario": "demo", "out": out, "config": QUICK, "decisions": 100} | TINY | arguments)


def contents(folder):
    return {
        str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file() and p.suffix != ".lock"
    }


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("mine")
    return dict.fromkeys(names, b"mine")


def test_overwrite_removes_all_that_ridezoo_wrote_and_nothing_else(tmp_path):
    sweep(tmp_path / "out", policies=["greedy", "random"], rebalancers="d2r2", report=True)
    sweep(tmp_path / "fresh", rebalancers="d2r2")
    names = (
        "report_files/mine.png",
        "runs/greedy_d2r2_seed0/notes.txt",
        "runs/random_d2r2_seed0/a.json",
        "streets/a.npz",
    )
    mine = put(tmp_path / "out", *names)
    sweep(tmp_path / "out", rebalancers="d2r2", overwrite=True)
    now = contents(tmp_path / "out")
    assert set(now) == {*mine, *contents(tmp_path / "fresh")} and mine.items() <= now.items()


def test_overwrite_keeps_the_old_results_until_all_new_ones_exist(tmp_path):
    sweep(tmp_path, policies="nearest")
    old = contents(tmp_path)
    with pytest.raises(EvaluationError, match="keeps its old results"):
        sweep(tmp_path, policies={"a": "greedy", "b": Broken}, overwrite=True)
    assert old.items() <= contents(tmp_path).items() and Results(tmp_path).summary()["policy"].tolist() == ["nearest"]
    sweep(tmp_path, policies={"a": "greedy", "b": "random"}, resume=True)
    assert Results(tmp_path).summary()["policy"].tolist() == ["a", "b"] and not Results(tmp_path).outputs.unsettled


def test_an_overwrite_that_made_nothing_is_forgotten(tmp_path):
    sweep(tmp_path, policies="nearest")
    with pytest.raises(EvaluationError):
        sweep(tmp_path, policies=Broken, overwrite=True)
    assert set(sweep(tmp_path, policies="greedy", resume=True)["policy"]) == {"nearest", "greedy"}


@pytest.mark.parametrize(
    ("name", "command"),
    [("summary.csv", sweep), ("report.html", sweep), ("progress.csv", training), ("policy.json", training)],
)
def test_a_users_file_with_one_of_our_names_is_not_replaced(tmp_path, name, command):
    mine = put(tmp_path, name)
    with pytest.raises(InputError, match=f"{name} was not written by ridezoo"):
        command(tmp_path, overwrite=True)
    assert contents(tmp_path) == mine


def fail_at(patch, count, error, *functions):
    """Make the `count`-th call of some of `os`'s functions raise, and all after it."""
    calls = itertools.count()
    for name in functions:

        def failing(*arguments, real=getattr(os, name), **options):  # noqa: B008
            if next(calls) >= count:
                raise error
            return real(*arguments, **options)

        patch.setattr(os, name, failing)


def test_an_overwrite_killed_between_any_two_changes_of_files_leaves_old_or_new_results_whole(tmp_path, monkeypatch):
    sweep(tmp_path / "old", policies=["greedy", "nearest"], seats=2)
    mine = put(tmp_path / "old", "runs/greedy_none_seed0/notes.txt")
    old, new, endings = Results(tmp_path / "old").summary(), sweep(None), set()
    for count in itertools.count():
        out = shutil.copytree(tmp_path / "old", tmp_path / str(count))
        with monkeypatch.context() as patch:
            fail_at(patch, count, Killed, "replace", "rename", "unlink")
            try:
                sweep(out, overwrite=True)
                break
            except Killed:
                pass
        try:
            ending, summary = "new", sweep(out, resume=True)
        except InputError:
            ending, summary = "old", sweep(out, policies="nearest", seats=2, resume=True).sort_values("policy")
        endings.add(ending)
        assert summary["driven_km"].tolist() == {"old": old, "new": new}[ending]["driven_km"].tolist()
        assert mine.items() <= contents(out).items() and not Results(out).outputs.unsettled
    assert endings == {"old", "new"}


def test_training_replaces_the_old_run_only_when_it_is_finished_and_keeps_other_files(tmp_path, monkeypatch):
    old = PPO(folder=training(tmp_path)).fingerprint
    mine, events = put(tmp_path, "tensorboard/notes.txt"), set(tmp_path.glob("tensorboard/events*"))
    with monkeypatch.context() as patch, pytest.raises(Killed):
        fail_at(patch, 4, Killed, "replace")
        training(tmp_path, seed=1, overwrite=True)
    assert PPO(folder=tmp_path).fingerprint == old
    assert load_checkpoint(train(out=tmp_path, resume=True))[0].run_config.seed == 1
    assert PPO(folder=tmp_path).fingerprint != old and mine.items() <= contents(tmp_path).items()
    assert events and not events & set(tmp_path.glob("tensorboard/events*"))


def test_a_training_killed_before_its_first_checkpoint_begins_on_resume_if_it_is_told_what_it_was(tmp_path):
    assert load_checkpoint(training(tmp_path / "out", resume=True))[0].decisions >= 100
    with pytest.raises(InputError, match="nothing to resume"):
        train(out=tmp_path / "typo", resume=True)


HOLD = """
import pathlib, sys
from ridezoo.study.results import Results
with Results(sys.argv[1]).outputs.locked():
    print(flush=True)
    sys.stdin.read()
"""


def test_a_folder_is_locked_against_other_processes_until_the_writer_dies(tmp_path):
    sweep(tmp_path)
    with subprocess.Popen(
        [sys.executable, "-c", HOLD, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        for call in (lambda: sweep(tmp_path, resume=True), lambda: training(tmp_path), lambda: report(tmp_path)):
            with pytest.raises(InputError, match="is in use"):
                call()
        other.kill()
    assert len(sweep(tmp_path, seeds=2, resume=True)) == 2


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("requests.parquet", lambda path: path.write_bytes(path.read_bytes()[:500])),
        ("stops.parquet", lambda path: shutil.copy(path.parent.with_name("greedy_none_seed1") / path.name, path)),
        ("vehicles.parquet", Path.unlink),
        ("run.json", lambda path: path.write_text("{")),
    ],
)
def test_resume_makes_a_damaged_run_again_or_names_it(tmp_path, name, damage):
    sweep(tmp_path, seeds=2)
    before = contents(tmp_path)
    damage(tmp_path / "runs" / "greedy_none_seed0" / name)
    with pytest.raises(InputError, match=f"greedy_none_seed0.*{name}"):
        sweep(tmp_path, policies="random", resume=True)
    sweep(tmp_path, seeds=2, resume=True)
    changed = {path for path, content in contents(tmp_path).items() if before[path] != content}
    assert changed == {"summary.csv", "runs/greedy_none_seed0/run.json"}


def test_a_copied_or_renamed_run_counts_once_and_is_never_deleted(tmp_path):
    first = sweep(tmp_path, seeds=2)
    shutil.copytree(tmp_path / "runs" / "greedy_none_seed0", tmp_path / "runs" / "backup")
    (tmp_path / "runs" / "greedy_none_seed1").rename(tmp_path / "runs" / "best")
    assert sweep(tmp_path, seeds=2, resume=True)["cpu_s"].tolist() == first["cpu_s"].tolist()
    assert sorted(Results(tmp_path).summary()["seed"]) == [0, 1]
    with pytest.raises(InputError, match="backup is a copy"):
        sweep(tmp_path, overwrite=True)


FULL = OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("count", [0, 2, 6])
def test_a_full_disk_gives_a_message_and_leaves_the_results_as_they_were(tmp_path, monkeypatch, count):
    sweep(tmp_path)
    before = contents(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"Cannot write .*No space left"):
        fail_at(patch, count, FULL, "fsync")
        sweep(tmp_path, seeds=3, resume=True)
    assert all(contents(tmp_path)[name] == content for name, content in before.items() if name.startswith("runs"))
    assert not list(tmp_path.rglob("*.part*")) and len(sweep(tmp_path, seeds=3, resume=True)) == 3


def test_a_full_disk_leaves_the_last_checkpoint_and_no_cache_entry(tmp_path, monkeypatch):
    before = load_checkpoint(training(tmp_path / "out"))[0]
    monkeypatch.setenv("RIDEZOO_CACHE", str(tmp_path / "cache"))
    with monkeypatch.context() as patch:
        fail_at(patch, 0, FULL, "fsync")
        with pytest.raises(InputError, match=r"Cannot write .*checkpoint.*No space left"):
            train(out=tmp_path / "out", resume=True, decisions=300)
        with pytest.raises(InputError, match=r"cache .*No space left.*RIDEZOO_CACHE"):
            cached("test", 1, ["a"], lambda: [[1]])
    assert load_checkpoint(tmp_path / "out")[0] == before and not list((tmp_path / "cache").rglob("*.npy"))


def test_kernels_run_although_their_cache_cannot_be_written(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import resource\nfrom ridezoo.base.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))\nprint(twice(4))"
    )
    env = {"RIDEZOO_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    assert run_python(tmp_path / "mine.py", env=env).stdout == "8\n"


def test_no_name_is_a_live_formula_in_the_summary_and_ridezoo_still_reads_the_true_one(tmp_path):
    names = ["=1+1", "+a", "-a", "@a", "\t=a"]
    sweep(tmp_path, policies=dict.fromkeys(names, "greedy"))
    assert pd.read_csv(tmp_path / "summary.csv")["policy"].tolist() == [f"'{name}" for name in names]
    assert Results(tmp_path).summary()["policy"].tolist() == names


@pytest.mark.parametrize("name", ["report_files/data.csv", "runs", "streets"])
def test_a_first_evaluation_refuses_a_users_file_in_its_way(tmp_path, name):
    mine = put(tmp_path, name)
    with pytest.raises(InputError, match=name):
        sweep(tmp_path, report=True)
    assert contents(tmp_path) == mine


@pytest.mark.parametrize("name", ["runs/mine_seed0/requests.parquet", "summary.csv"])
def test_overwrite_refuses_what_only_looks_like_results(tmp_path, name):
    sweep(tmp_path)
    put(tmp_path, name)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"has no run\.json|not written by ridezoo"):
        sweep(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("linked", ["runs", "runs/greedy_none_seed0"])
def test_overwrite_deletes_nothing_through_a_link(tmp_path, linked):
    sweep(tmp_path / "out")
    (tmp_path / "out" / linked).rename(tmp_path / "elsewhere")
    (tmp_path / "out" / linked).symlink_to(tmp_path / "elsewhere")
    before = contents(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="is a link"):
        sweep(tmp_path / "out", overwrite=True)
    assert contents(tmp_path / "elsewhere") == before


def test_another_command_does_not_finish_an_overwrite(tmp_path):
    sweep(tmp_path, policies="nearest")
    with pytest.raises(EvaluationError):
        sweep(tmp_path, policies={"a": "greedy", "b": Broken}, overwrite=True)
    with pytest.raises(InputError, match="with other runs is unfinished"):
        sweep(tmp_path, policies="random", resume=True)
    assert Results(tmp_path).summary()["policy"].tolist() == ["nearest"]


def test_resume_adds_no_other_policy_on_changed_data(tmp_path):
    def save(count):
        (tmp_path / "trips.csv").write_text("time,origin,destination\n" + "2020-01-01 18:01,101,109\n" * count)

    keys = {"graph": line_graph(), "trips": str(tmp_path / "trips.csv")}
    save(3)
    sweep(tmp_path / "out", **keys)
    save(9)
    with pytest.raises(InputError, match="another trips file"):
        sweep(tmp_path / "out", policies="random", resume=True, **keys)
