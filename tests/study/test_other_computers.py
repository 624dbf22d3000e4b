"""Workers with other folders and without the user's code; changed code; and what differs on Windows."""

import json
import shutil
from pathlib import Path

import numpy as np
import osmnx
import pandas as pd
import pytest

from ridezoo import InputError, evaluate
from ridezoo.agents.adp import SHIPPED
from ridezoo.base.cache import cached
from ridezoo.base.errors import WriteError
from ridezoo.base.plugin_code import Code
from ridezoo.rebalancers.protocol import REBALANCERS
from tests.cities import ROOT, SMALL, line_graph, run_python

PLUGIN = """
import numpy as np
from {helper} import TARGET
class Mine:
    def rebalance(self, view, vehicles, rng):
        return np.full(len(vehicles), TARGET)
"""


def write_plugin(folder, helper, target=3):
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(PLUGIN.format(helper=helper))
    (folder / f"{helper}.py").write_text(f"TARGET = {target}\n")


def test_a_cluster_finds_relative_paths_and_gets_the_plug_ins_that_it_lacks(tmp_path, monkeypatch):
    from distributed import LocalCluster

    import ridezoo.study.cluster

    home, options = tmp_path / "home", {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    shutil.copytree(SHIPPED, home / "trained")
    write_plugin(home / "code", "sent_helper")
    osmnx.save_graphml(line_graph(), home / "town.graphml")
    arguments = {"graph": "town.graphml", "policies": ["trained,label=a", "greedy"], "seeds": 1, **SMALL}
    arguments["rebalancers"] = "code/mine.py:Mine"
    monkeypatch.chdir(tmp_path)
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        monkeypatch.chdir(home)
        serial, found = evaluate(**arguments), ridezoo.study.cluster.code_of

        def elsewhere(cls):
            return (code := found(cls)) and code._replace(root=tmp_path / "absent")

        monkeypatch.setattr(ridezoo.study.cluster, "code_of", elsewhere)
        clustered = evaluate(scheduler=cluster.scheduler_address, out="out", report=False, **arguments)
    pd.testing.assert_frame_equal(clustered.filter(regex="^(?!.*cpu)"), serial.filter(regex="^(?!.*cpu)"))
    assert [str(tmp_path) in path.read_text() for path in Path("out").glob("runs/*/run.json")] == [False, False]
    assert evaluate(out="out", resume=True, report=False, **arguments)["cpu_s"].tolist() == clustered["cpu_s"].tolist()


def test_a_worker_that_is_sent_changed_code_runs_the_new(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for number in (1, 2):
        Code(tmp_path / "absent", {"changing_module.py": f"NUMBER = {number}".encode()}).place()
        assert number == __import__("changing_module").NUMBER


@pytest.mark.parametrize("changed", ["mine.py", "hashed_helper.py"])
def test_resume_refuses_a_plug_in_whose_code_changed(tmp_path, changed):
    write_plugin(tmp_path, "hashed_helper")
    arguments = {"rebalancers": f"{tmp_path / 'mine.py'}:Mine", "out": tmp_path / "out", "report": False, **SMALL}
    evaluate(seeds=1, **arguments)
    (tmp_path / "unrelated.py").write_text("x = 1")
    assert len(evaluate(seeds=2, resume=True, **arguments)) == 2
    assert list(json.loads(next(tmp_path.glob("out/runs/*/run.json")).read_text())["code"]) == ["rebalancer"]
    with (tmp_path / changed).open("a") as file:
        file.write("TARGET = 4\n")
    for seeds in (2, [5]):
        with pytest.raises(InputError, match=r"another version of the code of .*mine\.py:Mine"):
            evaluate(seeds=seeds, resume=True, **arguments)


def test_a_cache_entry_that_cannot_be_replaced_is_used_only_if_it_is_whole(tmp_path, monkeypatch):
    def as_on_windows(scratch, path):
        if path.suffix == ".npy" and path.exists():
            raise PermissionError(13, "in use")
        return replace(scratch, path)

    def entry():
        return cached("numbers", 0, ["a"], lambda: [np.arange(9)])[0].tolist()

    replace = Path.replace
    monkeypatch.setenv("RIDEZOO_CACHE", str(tmp_path))
    monkeypatch.setattr(Path, "replace", as_on_windows)
    entry()
    next(tmp_path.rglob("checksum")).unlink()  # as if another process had just made and mapped it
    assert entry() == list(range(9))
    np.save(next(tmp_path.rglob("a.npy")), np.zeros(9, int))
    with pytest.raises(WriteError, match="open in another program"):
        entry()


def test_the_scripts_run_in_a_clone_without_symbolic_links(tmp_path):
    for name in ("ridezoo", "agents", "envs", "rebalancers"):
        shutil.copytree(ROOT / name, tmp_path / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for link in (path for path in (tmp_path / "ridezoo").iterdir() if path.is_symlink()):
        link.unlink()
        link.write_text(f"../{link.name}")
    program = """
import sys
sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in repr(finder).lower()]
import ridezoo.agents, runpy
print(ridezoo.agents.__file__)
sys.argv = ["evaluate.py", "--policy", "greed"]  # listing the choices imports every policy, and compiles none
runpy.run_path("evaluate.py", run_name="__main__")
"""
    shutil.copy(ROOT / "evaluate.py", tmp_path)
    done = run_python("-c", program, cwd=tmp_path, check=False)
    assert str(tmp_path / "agents") in done.stdout and "Choices: adp, alonso-mora," in done.stderr


def test_each_plug_in_runs_with_its_own_helper_as_it_is_now(tmp_path):
    def target(folder):
        return REBALANCERS.load(f"{tmp_path / folder / 'mine.py'}:Mine").fresh().rebalance(None, [0], None)[0]

    write_plugin(tmp_path / "a", "common_helper", 1)
    write_plugin(tmp_path / "b", "common_helper", 2)
    assert [target("a"), target("b"), target("a")] == [1, 2, 1]
    write_plugin(tmp_path / "a", "common_helper", 33)
    assert target("a") == 33


@pytest.mark.parametrize(("policy", "traffic"), [("dtad", "none"), ("insertion", "mfd")])
def test_resume_refuses_a_releases_run_of_a_built_in_that_has_changed(tmp_path, policy, traffic):
    arguments = {"policies": policy, "out": tmp_path, "report": False, "resume": True, "traffic": traffic, **SMALL}
    evaluate(seeds=1, **arguments)
    evaluate(seeds=1, **arguments)
    record = json.loads((path := tmp_path / "runs" / f"{policy}_none_seed0" / "run.json").read_text())
    del record["code"]
    path.write_text(json.dumps(record))
    with pytest.raises(InputError, match=f"another version of the code of {policy}"):
        evaluate(seeds=2, **arguments)
