"""A resumed evaluation or training never mixes what differs, and goes on with what only lies elsewhere."""

import collections
import functools
import json
import os
import shutil
import threading
from pathlib import Path

import numpy as np
import osmnx
import pandas as pd
import pytest
import torch
from sklearn.tree import DecisionTreeRegressor

from ridezoo import InputError, evaluate, train
from ridezoo.agents.learned.config import TrainingConfig
from ridezoo.agents.learned.policy_files import PolicyMetadata, load_networks, save_networks
from ridezoo.agents.ppo.policy import SHIPPED
from ridezoo.study.comparison import caveats
from ridezoo.study.identity import state_hash
from ridezoo.study.results import Results, read_record
from ridezoo.study.runs import OPTIONAL_COLUMNS
from tests.cities import SMALL, line_graph

PLUGIN = """
class Mine:
    def __init__(self, path: str, log: str = ""):
        self.log = log

    def act(self, fleet, rng):
        if self.log:
            with open(self.log, "a") as file:
                file.write("step")
        return fleet.default_actions()
"""


class Eager:
    def __init__(self, weights):
        self.weights = weights

    def act(self, fleet, rng):
        return fleet.default_actions()


def resumed(scenario="demo", **options):
    return evaluate(scenario, **{"seeds": 1, "out": "out", "resume": True, "report": False} | SMALL | options)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A folder with a scenario file, its data and a plug-in. It is the working folder."""
    (folder := tmp_path / "project").mkdir()
    monkeypatch.chdir(folder)
    osmnx.save_graphml(line_graph(), "town.graphml")
    rows = [f"2020-01-01 {hour}:{minute:02},{100 + minute},130" for hour in ("07", "18") for minute in range(20)]
    Path("trips.csv").write_text("\n".join(["time,origin,destination", *rows, ""]))
    Path("mine.toml").write_text('graph = "town.graphml"\ntrips = "trips.csv"\n')
    Path("mine.py").write_text(PLUGIN)
    Path("weights.txt").write_text("1")
    return folder


def test_a_run_that_a_sweep_joins_keeps_its_own_value_and_is_not_made_twice(project):
    first = resumed(patience_s=30)
    summary = resumed(vary={"patience_s": [None, 30, 200]})
    for table in (summary, Results("out").summary()):
        assert sorted(table["set_patience_s"].fillna(0)) == [0, 30, 200]
        assert table.query("set_patience_s == 30")["cpu_s"].tolist() == first["cpu_s"].tolist()
    assert sorted(resumed(patience_s=50)["set_patience_s"].fillna(0)) == [0, 30, 50, 200]


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ({"mine": "greedy"}, {"mine": "random"}, r"policy \(Greedy\)"),
        ({"mine": "insertion"}, {"mine": "insertion,ride_weight=2"}, "policy"),
        ("greedy,label=mine", "random,label=mine", r"policy \(greedy,label=mine\)"),
        (Eager(np.zeros(3)), Eager(np.ones(3)), "state of the instance Eager"),
    ],
)
def test_new_seeds_of_another_policy_do_not_join_its_row(project, first, second, cause):
    resumed(policies=first)
    assert len(resumed(policies=first, seeds=2)) == 2
    with pytest.raises(InputError, match=f"another {cause}"):
        resumed(policies=second, seeds=[7])


@pytest.mark.parametrize("spec", ["mine.py:Mine,path=weights.txt", "mine.py:Mine,path=models"])
def test_the_file_or_folder_that_a_setting_names_must_be_unchanged(project, spec):
    Path("models").mkdir()
    shutil.copy("weights.txt", "models")
    resumed(policies=spec)
    for path in ("weights.txt", "models/weights.txt"):
        Path(path).write_text("22")
    with pytest.raises(InputError, match=r"another content of (weights.txt|models), the path"):
        resumed(policies=spec, seeds=[1])


@pytest.mark.parametrize("options", [{"policies": "trained"}, {"rebalancers": "value,folder=trained"}])
def test_a_trained_folder_must_have_the_same_weights(project, options):
    shutil.copytree(SHIPPED / "rush", "trained")
    resumed("demo-rush", **options)
    tensors, metadata = load_networks(Path("trained"))
    save_networks(Path("trained"), {name: 0.5 * tensor for name, tensor in tensors.items()}, metadata)
    with pytest.raises(InputError, match="another content of trained"):
        resumed("demo-rush", seeds=[1], **options)


def test_a_file_that_a_method_writes_does_not_stop_it_from_resuming(project):
    Path("log.txt").touch()
    for seeds in (1, 2):
        with pytest.warns(UserWarning, match="log.txt changed during the evaluation"):
            assert len(resumed(policies="mine.py:Mine,path=weights.txt,log=log.txt", seeds=seeds)) == seeds


def test_trips_that_were_read_otherwise_are_not_joined(project):
    resumed("mine.toml")
    path = next(Path("out").rglob("run.json"))
    record = json.loads(path.read_text())
    path.write_text(json.dumps(record | {"read": record["read"] | {"trips": "by an earlier reader"}}))
    with pytest.raises(InputError, match="another reading of the trips"):
        resumed("mine.toml", seeds=2)


def test_a_moved_project_resumes_and_has_the_same_fingerprints(project, monkeypatch):
    def run(**options):
        spec = f"{Path.cwd() / 'mine.py'}:Mine,path={Path.cwd() / 'weights.txt'},label=mine"
        return resumed(Path.cwd() / "mine.toml", policies=spec, **options)

    def fingerprints(out):
        return [read_record(folder)["fingerprint"] for folder in Results(out).run_folders()]

    first = run()
    monkeypatch.chdir(project.rename(project.with_name("moved")))
    assert run(seeds=2)["cpu_s"][0] == first["cpu_s"][0]
    run(out="again")
    run(out="other", seats=2)
    assert fingerprints("again")[0] == fingerprints("out")[0] not in (fingerprints("out")[1], *fingerprints("other"))


def test_a_moved_training_resumes_but_not_with_other_trips_and_its_policy_has_no_path(project, monkeypatch, unrendered):
    config = TrainingConfig(rollout=20, batch_size=20, fleet_scales=[1], hidden=[4])
    command = f"ridezoo train --scenario '{project / 'mine.toml'}' --set=trips={project}/trips.csv --out runs/a"
    train("mine.toml", out="out", config=config, decisions=20, command=command, **SMALL)
    policy = load_networks(Path("out"))[1]
    assert str(project.parent) not in Path("out/policy.json").read_text()
    assert policy.command == "ridezoo train --scenario mine.toml --set=trips=trips.csv --out runs/a"

    monkeypatch.chdir(project.rename(project.with_name("moved")))
    train(out="out", resume=True, decisions=60)
    train("mine.toml", out="out", resume=True, decisions=100, **SMALL)
    assert load_networks(Path("out"))[1].training["fingerprint"] == policy.training["fingerprint"]
    pd.read_csv("trips.csv")[::2].to_csv("trips.csv", index=False)
    with pytest.raises(InputError, match=r"the trips file .*trips.csv has changed"):
        train(out="out", resume=True, decisions=200)


def test_absolute_paths_are_cut_wherever_they_stand(tmp_path):
    given = ["/home/a b/x.py:Mine,path=/data/w.npy", r"C:\Users\a\trips.csv", "[f.py:F,p=/a/b/]", "runs/a", "km/h"]
    given += ["/home/Smith, J/t.csv", "(EUR / km)"]
    save_networks(tmp_path, {"a": np.ones(1)}, PolicyMetadata(observation="rich", training={"given": given}))
    kept = ["x.py:Mine,path=w.npy", "trips.csv", "[f.py:F,p=b/]", "runs/a", "km/h", "t.csv", "(EUR / km)"]
    assert load_networks(tmp_path)[1].training["given"] == kept


def test_the_state_of_an_instance_follows_its_values_and_not_where_they_lie():
    def model(seed=0, scale=1, table=None):
        torch.manual_seed(seed)
        own = Eager({"net": torch.nn.Linear(2, 2), "rule": lambda x: scale * x, "rng": np.random.default_rng(1)})
        own.more = [own, {"a", "b"}, functools.partial(max, table), pd.Series([1.0, table or 0])]
        return own

    assert state_hash(model()) == state_hash(model())
    assert len({state_hash(each) for each in (model(), model(seed=1), model(scale=2), model(table=3))}) == 4


@pytest.mark.parametrize(
    "holding",
    [
        lambda x: pd.DataFrame({"a": [x]}),
        lambda x: collections.deque([x]),
        lambda x: np.array([x, "a"], object),
        lambda x: DecisionTreeRegressor(random_state=0).fit([[0], [1]], [0, x]),
        lambda x: [threading.Lock(), (min, max)[x - 1]],
        np.random.RandomState,
        range,
    ],
)
def test_the_state_has_the_contents_of_any_object_that_can_be_copied(holding):
    assert state_hash(Eager(holding(1))) == state_hash(Eager(holding(1))) != state_hash(Eager(holding(2)))


def test_changed_trips_are_refused_when_a_sweep_goes_on_to_other_values(project):
    shutil.copy("trips.csv", "gone.csv")
    resumed("mine.toml", vary={"trips": ["gone.csv"]}, out="files")
    Path("gone.csv").unlink()
    assert len(resumed("mine.toml", vary={"trips": ["trips.csv"]}, out="files")) == 2
    resumed("mine.toml", vary={"speed_kmh": [20]})
    assert len(resumed("mine.toml", vary={"speed_kmh": [25]})) == 2
    pd.read_csv("trips.csv")[::2].to_csv("trips.csv", index=False)
    with pytest.raises(InputError, match="another trips file"):
        resumed("mine.toml", vary={"speed_kmh": [30]})


def test_what_a_users_class_was_trained_on_is_unknown():
    summary = evaluate(policies=[Eager(0), "greedy", "ppo"], seeds=1, **SMALL)
    assert summary["trained_on_these_trips"].tolist() == ["unknown", False, False]
    assert [note for note in caveats(summary) if "trained" in note] == [
        "It is unknown which trips, if any, this policy was trained on: Eager."
    ]


def test_no_counter_takes_the_place_of_a_metric(tmp_path, unrendered):
    class Counting:
        def dispatch(self, planner, rng):
            planner.counters.update(["served", "profit", "set_seats", "seed", "calls"])

    summary = evaluate(policies=Counting, seeds=1, out=tmp_path, **SMALL)
    assert summary["served"][0] == summary["seed"][0] == 0 and not {"profit", "set_seats"} & set(summary)
    assert summary["counter_served"][0] == summary["counter_profit"][0] == summary["calls"][0] > 0

    event = {"start": "18:05", "lon": -73.99, "lat": 40.74, "requests": 5}
    everything = {"fares": True, "patience_s": 5, "traffic": "mfd", "warm_up_s": 60, "events": [event]}
    full = evaluate(rebalancers="flow,forecast=history", vary={"min_gain": [1]}, seeds=1, **SMALL | everything)
    assert set(full) - set(summary) <= set(OPTIONAL_COLUMNS)


def test_odd_names_neither_split_a_row_nor_stop_the_saving(project):
    shutil.copy("trips.csv", name := os.fsdecode(b"caf\xe9.csv"))
    resumed("mine.toml", trips=name, policies={"mine\r=1+1": "greedy"})
    assert len(Path("out/summary.csv").read_bytes().splitlines()) == 2
    assert len(resumed("mine.toml", trips=name, policies={"mine\r=1+1": "greedy"}, seeds=2)) == 2
