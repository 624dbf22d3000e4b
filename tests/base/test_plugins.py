import textwrap

import numpy as np
import pytest

import ridezoo
import ridezoo.rebalancers
from ridezoo import InputError, PluginError, Simulation, check_rebalancer, evaluate
from ridezoo.agents import POLICIES
from ridezoo.rebalancers import REBALANCERS
from tests.cities import SMALL, SMALL_FLAGS

ROOMY = SMALL | {"vehicles": 40, "perception_radius_s": 60}
SOURCE = '''
import numpy as np

class Wanderer:
    """Goes round the nodes."""
    def __init__(self, stride: int = 1, label: str = "", extra=None):
        self.stride, self.label, self.extra, self.calls = stride, label, extra, 0
    def rebalance(self, view, vehicles, rng):
        self.calls += 1
        return np.full(len(vehicles), self.calls * self.stride % 900)

class Lazy:
    def act(self, fleet, rng):
        return fleet.default_actions()
'''


class Wanderer:
    def __init__(self):
        self.calls = []

    def rebalance(self, view, vehicles, rng):
        self.calls.append(view.now_s)
        return np.full(len(vehicles), len(self.calls) * 7 % 900)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_methods.py").write_text(SOURCE)
    return tmp_path


def rebalancer_that(folder, body):
    head = "import numpy as np\nclass Bad:\n    def rebalance(self, view, vehicles, rng):\n"
    (folder / "bad.py").write_text(head + textwrap.indent(body, " " * 8))
    return "bad.py:Bad"


def test_settings_take_the_types_of_their_annotations(folder):
    made = REBALANCERS.load("my_methods.py:Wanderer,stride=3,label=12,extra=[1,2.5]").fresh()
    assert (made.stride, made.label, made.extra) == (3, "12", [1, 2.5])
    made = REBALANCERS.load("d2r2, window_s=none, solver=sklearn").fresh()
    assert (made.window_s, made.solver) == (None, "sklearn")


def test_every_form_gives_the_same_runs_in_worker_processes_as_here(folder):
    package = folder / "theirs-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[ridezoo.rebalancers]\nwander = my_methods:Wanderer\n")
    forms = ["my_methods.py:Wanderer,stride=7", "my_methods:Wanderer,stride=7", "wander,stride=7", Wanderer(), Wanderer]
    serial, parallel = (
        evaluate(
            policies=["greedy", "my_methods.py:Lazy"], rebalancers=forms, seeds=2, workers=workers, **ROOMY
        ).filter(regex="^(?!.*cpu)")
        for workers in (1, 2)
    )
    assert serial.equals(parallel) and serial["rebalancer"].nunique() == 5
    assert (serial.groupby(["policy", "seed"])["rebalancing_km"].nunique() == 1).all() and serial[
        "rebalancing_km"
    ].all()
    assert "wander" in REBALANCERS.catalogue()


def test_a_module_dropped_into_the_package_is_found_and_a_broken_one_harms_no_other(folder, monkeypatch, cli):
    (folder / "drop").mkdir()
    (folder / "drop" / "my_way.py").write_text(SOURCE)
    (folder / "drop" / "broken.py").write_text("def (")
    monkeypatch.setattr(ridezoo.rebalancers, "__path__", [*ridezoo.rebalancers.__path__, str(folder / "drop")])
    assert REBALANCERS.load("my-way,stride=4").fresh().stride == 4
    code, listed = cli("list")
    assert code == 0
    for text in (
        "my-way",
        "Goes round the nodes.",
        "stride=1",
        "cannot be loaded",
        "The most zones to try.",
        "manhattan-day",
    ):
        assert text in listed


def test_an_instance_can_be_inspected_and_begins_each_episode_as_it_was_given():
    rebalancer = Wanderer()
    simulation, seen = Simulation(rebalancer=rebalancer, **ROOMY), []
    for _ in range(2):
        simulation.reset(0)
        simulation.play("greedy")
        seen.append(list(rebalancer.calls))
    assert seen[0] == seen[1] != []


def test_an_instance_with_a_reset_method_resets_itself():
    class Learns(Wanderer):
        episodes = 0

        def reset(self):
            self.episodes += 1

    simulation = Simulation(rebalancer=(rebalancer := Learns()), **ROOMY)
    before = rebalancer.episodes
    simulation.reset(0)
    simulation.reset(1)
    assert rebalancer.episodes == before + 2


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("d2r3", "Did you mean 'd2r2'.*Choices: d2r2, depots, drbd, equal, fixed-zones, flow, learned"),
        ("zones", "Unknown rebalancer"),
        ("d2r2,zone=3", "Choices: refresh_s"),
        ("d2r2,max_zones=0", "max_zones=0.*greater than or equal to 1"),
        ("d2r2,min_zones=9,max_zones=4", "above max_zones"),
        ("d2r2,3", "KEY=VALUE"),
        ("absent.py:X", "Cannot read"),
        ("absent:X", "No module named 'absent'"),
        ("my_methods.py", "file.py:Class"),
        ("my_methods.py:Wander", "Choices: Wanderer"),
        ("my_methods.py:Lazy", "no method rebalance"),
        (3, "no method rebalance"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(folder, spec, cause):
    with pytest.raises(InputError, match=cause):
        REBALANCERS.load(spec)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return 1 / 0", r"bad.py\", line 5, in rebalance(.|\n)*ZeroDivisionError"),
        ("raise SystemExit", "SystemExit"),
        ("return [0] * 99", "99 targets for"),
        ("return None", "returned None"),
        ("return view.network.node_id[vehicles] + 10**6", "unknown node"),
        ("return np.full(len(vehicles), -2)", "unknown node -2"),
        ("return np.full(len(vehicles), np.nan)", "unknown node nan"),
        ("return ['a'] * len(vehicles)", "node indices"),
        ("view.vehicle_node[0] = 1", "wrote to its read-only view"),
        ("view.network.xy[0] = 1", "wrote to its read-only view"),
        ("view.now_s = 0", "wrote to its read-only view"),
    ],
)
def test_a_faulty_rebalancer_stops_the_run_with_its_name_and_the_time(folder, body, cause):
    spec = rebalancer_that(folder, f"if view.now_s < 30: return np.full(len(vehicles), -1)\n{body}")
    with pytest.raises(PluginError, match=f"rebalancer bad.py:Bad failed at 30 s(.|\n)*{cause}") as caught:
        Simulation(rebalancer=spec, **ROOMY).play("nearest")
    assert "protocol.py" not in str(caught.value)


def test_a_faulty_policy_stops_the_run_with_its_name():
    class Short:
        def act(self, fleet, rng):
            return [0]

    with pytest.raises(PluginError, match=r"policy Short failed at 0 s.*each of 12 vehicles"):
        Simulation(**SMALL).play(Short())


@pytest.mark.parametrize(
    ("body", "workers", "cause"),
    [("raise KeyError('mine')", 1, "KeyError: 'mine'"), ("import os; os._exit(3)", 2, "died")],
)
def test_the_other_runs_are_kept_when_one_fails(folder, cli, body, workers, cause):
    arguments = ["--rebalancer", rebalancer_that(folder, body), "--rebalancer", "flow", "--workers", workers]
    code, printed = cli("evaluate", "--policy", "nearest", *arguments, "--seeds", 2, "--out", "out", *SMALL_FLAGS)
    assert code == 2 and "2 of 4 runs failed" in printed and cause in printed
    assert len((folder / "out" / "summary.csv").read_text().splitlines()) == 3
    assert len(list((folder / "out" / "failures").iterdir())) == 2


@pytest.mark.parametrize("spec", [*REBALANCERS.catalogue(), "d2r2,demand=recent,distance_s=60", "drbd,clusters=1"])
def test_the_built_in_rebalancers_pass_the_check(spec):
    assert check_rebalancer(spec) is None


@pytest.mark.parametrize(
    ("body", "case"),
    [
        ("return np.full(len(vehicles), view.pending_origin[0])", "fails 1 of 8 cases.\nno demand"),
        ("return np.full(len(vehicles), vehicles.max())", "fails 1 of 8 cases.\nno idle vehicle"),
        ("return np.random.randint(900, size=len(vehicles))", "not deterministic"),
    ],
)
def test_the_check_names_the_case_that_fails(folder, body, case):
    with pytest.raises(AssertionError, match=case):
        check_rebalancer(rebalancer_that(folder, body))


def test_the_check_shows_the_fleet_of_each_case_to_a_rebalancer_that_watches():
    class Watching:
        def watch(self, fleet):
            self.fleet = fleet

        def rebalance(self, view, vehicles, rng):
            assert len(self.fleet.network) == len(view.network)
            assert self.fleet.vehicles["node"].tolist() == view.vehicle_node.tolist()
            return self.fleet.requests["origin"][view.pending_request[0]].repeat(len(vehicles))

    with pytest.raises(AssertionError, match=r"fails 1 of 8 cases.\nno demand"):
        check_rebalancer(Watching)


def test_a_built_in_name_wins_over_a_folder_of_that_name(folder):
    (folder / "greedy").mkdir()
    assert type(POLICIES.load("greedy").fresh()).__name__ == "Greedy"
    with pytest.raises(InputError, match=r"no policy\.json"):
        POLICIES.load("./greedy")
