"""The examples, the notebooks and the Python in the docs run, and show the right figures."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from safetensors.numpy import load_file

import ridezoo
from ridezoo import BidRewards, Rewards, Scenario, Simulation
from ridezoo.agents.learned.config import TrainingConfig, ValueConfig
from tests.cities import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def played(policy, scenario="demo", **keys):
    """Return the log of requests of seed 0, without using `evaluate` or `measure`."""
    simulation = Simulation(scenario, **keys)
    simulation.reset(0)
    simulation.play(policy)
    return simulation.logs().requests


def served_pct(requests):
    assert requests["dropoff_s"].notna().any()
    return pytest.approx(100 * requests["dropoff_s"].notna().mean(), abs=1e-4)


def printed_shares(printed):
    """Return the figure after the policy's name, in each row of a printed DataFrame."""
    return [float(share) for share in re.findall(r"^\d +\S+ +([\d.]+)", printed, re.MULTILINE)]


@pytest.fixture
def example(tmp_path, monkeypatch, capsys, unrendered):
    """Run an example in an empty folder. Return its variables, and what it printed."""
    monkeypatch.chdir(tmp_path)
    return lambda name: (runpy.run_path(str(ROOT / "examples" / name), run_name="__main__"), capsys.readouterr().out)


def test_some_test_names_each_example():
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    scripts = [path.stem for path in (ROOT / "examples").glob("*.py")]
    assert scripts and [name for name in scripts if name not in tests] == []


def test_the_example_dispatcher_serves_riders_one_after_another(example):
    names, printed = example("custom_dispatcher.py")
    keys = {"vehicles": 60, "requests": 400, "end": "18:30"}
    assert printed_shares(printed) == [served_pct(played(p, **keys)) for p in (names["AppendToSoonest"], "nearest")]
    assert names["summary"]["shared_pct"][0] == 0


def test_the_example_observation_is_what_the_network_takes(example):
    names, printed = example("custom_observation.py")
    assert printed_shares(printed) == [served_pct(played(p, names["scenario"])) for p in (names["policy"], "greedy")]
    # The paper's observation has 20 numbers, and the example adds one for each of three requests.
    assert 23 in {tensor.shape[-1] for tensor in load_file(names["folder"] / "policy.safetensors").values()}


def test_the_example_reward_is_paid_in_training(example, monkeypatch):
    paid, train = [], ridezoo.train

    def train_and_record(*arguments, reward, **options):
        def recorded(outcomes, fleet):
            paid.append(reward(outcomes, fleet))
            return paid[-1]

        return train(*arguments, reward=recorded, **options)

    monkeypatch.setattr(ridezoo, "train", train_and_record)
    names, printed = example("custom_reward.py")
    assert printed_shares(printed) == [served_pct(played(p, names["scenario"])) for p in (names["folder"], "greedy")]
    assert paid and min(map(min, paid)) < 0 and max(map(max, paid)) > 0.5, "driving costs, and a delivery earns"


def test_the_example_of_stock_ppo_evaluates_the_model_that_it_trained(example):
    names, printed = example("stock_sb3.py")
    assert printed_shares(printed) == [served_pct(played(p, names["scenario"])) for p in (names["Trained"], "greedy")]


def test_the_example_of_one_vehicle_prints_the_sum_of_its_rewards(example, monkeypatch):
    rewards, step = [], Simulation.step

    def step_and_record(simulation, actions):
        if simulation.fleet.now_s == 0:
            rewards.clear()
        step(simulation, actions)
        rewards.append(simulation.rewards()[0])

    monkeypatch.setattr(Simulation, "step", step_and_record)
    names, printed = example("single_vehicle.py")
    assert names["env"].simulation.done and max(rewards) > 0
    assert float(printed.split()[-1]) == pytest.approx(sum(rewards), abs=0.051)


SERVED = 'served = summary.groupby("{}")["served_pct"].mean()\n'
NOTEBOOK_CLAIMS = {
    "1_tour_of_the_env": """
delivered = logs.stops.query("kind == 'dropoff'")["request"].nunique()
shown = Out[max(Out)]
assert shown["served"] == delivered > 0 and abs(shown["served_pct"] - 100 * delivered / 3000) < 1e-6, shown
""",
    "2_train_and_evaluate": SERVED.format("policy")
    + 'assert min(served["trained"], served["shipped"]) > served["greedy"] + 3, served',
    "3_write_a_rebalancer": SERVED.format("rebalancer")
    + 'assert min(served["BestOfThree"], served["flow"]) > served["none"] + 3, served',
    "4_a_fleet_that_plans_ahead": SERVED.format("policy")
    + 'assert min(served["trained"], served["shipped"]) > served["insertion"] + 1, served',
}
"""What the reader should see in each notebook, as a last cell. `Out` holds the results that were shown."""


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_shows_what_it_is_meant_to(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(NOTEBOOK_CLAIMS[path.stem]))
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code" and re.search(r"^Image[.(]|plt\.subplots", cell.source, re.MULTILINE):
            assert any("image/png" in output.get("data", {}) for output in cell.outputs), cell.source


def check_readme(names, printed):
    assert float(printed) == served_pct(names["env"].simulation.logs().requests)


def check_environment(names, printed):
    assert float(printed.split()[0]) == served_pct(played("greedy", names["simulation"].scenario))


def check_extending(names, printed):
    assert printed_shares(printed)[:2] == [served_pct(played(p, "demo-rush")) for p in (names["Thrifty"], "greedy")]


PAGE_CHECKS = {"README.md": check_readme, "environment.md": check_environment, "extending.md": check_extending}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda path: path.name)
def test_the_python_on_a_page_runs_and_prints_the_right_figures(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    if printed := capsys.readouterr().out:
        assert page.name in PAGE_CHECKS, "a page that prints needs a check of what it prints"
    if page.name in PAGE_CHECKS:
        PAGE_CHECKS[page.name](names, printed)


def test_the_tutorial_leads_to_a_compared_result(cli, unrendered):
    page = ROOT / "docs" / "tutorial.md"
    Path("toward.py").write_text(blocks(page, "python")[0])
    served = run_from_the_tutorial(cli, 0)
    assert served["toward.py:TowardDemand"] > served["none"] + 3


def run_from_the_tutorial(cli, number):
    """Run one of its commands, and return the served share of each rebalancer."""
    code, printed = cli(*shlex.split(blocks(ROOT / "docs" / "tutorial.md", "sh")[number].replace("\\\n", ""))[1:])
    rows = [words for line in printed.splitlines() if (words := line.split())[:1] in (["greedy"], ["insertion"])]
    assert code == 0, printed
    return {words[1]: float(words[2]) for words in rows}


def test_the_tutorials_rebalancer_gains_from_a_forecast(cli, unrendered):
    Path("ahead.py").write_text(blocks(ROOT / "docs" / "tutorial.md", "python")[2])
    served = run_from_the_tutorial(cli, 1)
    assert len(served) == 9
    assert served["ahead.py:Ahead,every_s=180"] > served["ahead.py:Ahead,forecast=recent,every_s=180"] + 1


def test_the_tutorials_model_learns_and_runs_as_a_rebalancer(cli):
    Path("linear.py").write_text(blocks(ROOT / "docs" / "tutorial.md", "python")[3])
    runpy.run_path("linear.py", run_name="__main__")
    served = run_from_the_tutorial(cli, 2)
    assert served["linear.py:Trained,refresh_s=120"] > served["none"] + 3


@pytest.mark.parametrize(
    ("settings", "page"),
    [
        *[(Scenario, "scenarios"), (TrainingConfig, "training"), (ValueConfig, "training")],
        *[(Rewards, "environment"), (BidRewards, "environment")],
    ],
)
def test_every_setting_is_documented(settings, page):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [key for key in settings.model_fields if f"`{key}`" not in text] == []


def test_each_line_of_the_slow_list_names_a_test():
    entries = [line.partition("::") for line in (ROOT / "tests/slow.txt").read_text().splitlines()]
    files = {path.relative_to(ROOT).as_posix(): path.read_text() for path in ROOT.glob("tests/**/test_*.py")}
    for file, _, test in (entry for entry in entries if entry[0].startswith("tests/")):
        assert any(name.startswith(file) and f"def {test.partition('[')[0]}" in files[name] for name in files), test


def test_every_link_leads_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []
