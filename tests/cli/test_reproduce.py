"""The papers' experiments and the leaderboard in miniature. Our figures on each page are worked out from the logs."""

import json
from pathlib import Path

import pandas as pd
import pytest

from ridezoo.study.rebalancing_table import rebalancing_tables
from ridezoo.study.reproduce.runner import ExperimentRunner
from tests.cities import SMALL_FLAGS

GENERATED = ["--set", "graph=generated", "--set", "trips=generated"]
MINIATURE = {"requests": 14, "start": "18:00", "end": "18:04", "private_per_trip": 0.02, "depots": 9}


def tables_of(page):
    """Return the tables of a Markdown page by their titles, as text, indexed by their first columns."""
    tables = {}
    for part in Path(page).read_text().split("\n## ")[1:]:
        head, _, *rows = (line[2:-2].split(" | ") for line in part.splitlines() if line.startswith("|"))
        tables[part.partition("\n")[0]] = pd.DataFrame(rows, columns=head).set_index(head[0])
    return tables


@pytest.fixture
def reproduce(cli):
    """Run a paper with one seed, and return its tables."""

    def run(paper, **keys):
        flags = [f"--set={key}={value}" for key, value in (MINIATURE | keys).items()]
        code, printed = cli("reproduce", paper, "--seeds", 1, "--out", "out", *GENERATED, *flags)
        tables = tables_of(f"out/{paper}.md")
        assert code == 0 and "generated" in printed
        for table in tables.values():
            assert " ".join([table.index[-1], *table.iloc[-1]]) in " ".join(printed.split())
        return tables

    return run


def logged(experiment, **wanted):
    """Return the figures of the one run that has this policy, rebalancer and these scenario keys."""
    records = {path.parent: json.loads(path.read_text()) for path in Path("out", experiment).glob("runs/*/run.json")}
    (folder,) = (folder for folder, run in records.items() if wanted.items() <= (run["scenario"] | run).items())
    asked, stops = (pd.read_parquet(folder / f"{name}.parquet") for name in ("requests", "stops"))
    served, ends = asked[asked["dropoff_s"].notna()], stops.groupby("vehicle").last()
    return pd.Series(
        {
            "served %": 100 * len(served) / len(asked),
            "distance %": 100 * served["direct_m"].sum() / asked["direct_m"].sum(),
            "wait s": (served["pickup_s"] - served["time_s"]).mean(),
            "km/vehicle": ends["odometer_m"].mean() / 1000,
            "served per vehicle": len(served) / len(ends),
            "driving s/rider": ends["driven_s"].sum() / len(served) if len(served) else None,
            "transfers %": 100 * ((stops["kind"] == "pickup").sum() / len(served) - 1) if len(served) else None,
        }
    )


def assert_shows(text, value):
    figure = text.split()[0]
    assert float(figure) == pytest.approx(value, abs=0.501 * 10 ** -len(figure.partition(".")[2]))


def assert_rows(table, runs):
    """The table has a row for each of the runs, in their order, and shows the figures of its logs."""
    assert len({tuple(figures) for figures in runs}) > 1, "a mix-up of equal rows would not show"
    for (_, row), figures in zip(table.iterrows(), runs, strict=True):
        shown = row.index.intersection(figures.index)
        assert len(shown)
        for column in shown:
            assert_shows(row[column], figures[column])


def assert_claim(table, text, runs, others):
    metric, difference, verdict = table.loc[text, ["metric", "our difference", "verdict"]]
    assert runs[metric] != others[metric] and verdict == "needs more seeds"
    assert_shows(difference, runs[metric] - others[metric])


def test_d2r2(reproduce, unrendered):
    def scenarios(radius_s):
        folders = "alone", "sharing", "sharing", "alone", "sharing"
        rebalancers = "none", "none", "fixed-zones", "d2r2", "d2r2"
        return [
            logged(folder, sharing=folder == "sharing", rebalancer=rebalancer, perception_radius_s=radius_s)
            for folder, rebalancer in zip(folders, rebalancers, strict=True)
        ]

    tables = reproduce("d2r2", vehicles=8)
    radii = {radius_s: scenarios(radius_s) for radius_s in (60, 90, 120, 180)}
    main = min(radii, key=lambda radius_s: abs(radii[radius_s][0]["served %"] - 74))
    assert_rows(tables[f"Service, at a radius of {main} s"], radii[main])
    assert_rows(tables[f"Detours and work, at a radius of {main} s"], radii[main])
    assert tables[f"Service, at a radius of {main} s"].loc["Sharing only", "served %, paper"] == "96.63"
    base, sharing, fixed, _, both = radii[main]
    claims = tables[f"The paper's claims, at a radius of {main} s"]
    assert_claim(claims, "Sharing serves more than the base", sharing, base)
    assert_claim(claims, "Riders wait less with D2R2 than with fixed zones", both, fixed)
    for radius_s, (base, _, _, alone, _) in radii.items():
        assert_shows(tables["Service over the radius"].loc[f"{radius_s} s", "Base: served %"], base["served %"])
        claims = tables["The claims over the radius"].query(f"radius == '{radius_s} s'")
        assert_claim(claims, "D2R2 alone serves more than the base", alone, base)


def test_drbd(reproduce, unrendered):
    tables = reproduce("drbd", vehicles=8)
    for speed in 35, 45:
        base = logged("base", policy="nearest", speed_kmh=speed)
        sharing, both = (logged("sharing", policy="greedy", rebalancer=r, speed_kmh=speed) for r in ("none", "drbd"))
        table, claims = tables[f"Table 2, at {speed} km/h"], tables[f"The paper's claims, at {speed} km/h"]
        assert_rows(table, [base, sharing, both])
        assert table.loc["DRBD and sharing", "served %, paper"] == "90.25"
        assert_claim(claims, "Sharing shortens the wait", sharing, base)
        assert_claim(claims, "Rebalancing adds distance", both, sharing)


def test_dtad(reproduce, unrendered):
    tables = reproduce("dtad", vehicles=8)
    usual = logged("clustering", policy="sequence function, 100")
    short, long = (logged("waiting", policy=policy) for policy in ("2 min", "10 min"))
    limits = tables["The fixed part of the waiting limit"]
    assert_rows(limits, [short, usual, long])
    assert_shows(limits.loc["10 min", "wait, % above the first row"], 100 * (long["wait s"] / short["wait s"] - 1))
    assert limits.loc["10 min", "wait, % above the first row, paper"] == "15.7"
    fleets, table = [usual, *(logged(f"fleet-{size}") for size in (314, 344, 374))], tables["Taxis at the local depots"]
    assert_rows(table, fleets)
    excess = 100 * (fleets[-1]["driving s/rider"] / usual["driving s/rider"] - 1)
    assert_shows(table.loc["374", "objective, % above the first row"], excess)
    assert_claim(tables["The paper's claims"], "A longer waiting limit lengthens the wait", long, short)


def test_shareability(reproduce, unrendered):
    def objective(experiment, policy):
        """Equation 5, for each served rider."""
        run = pd.read_csv(f"out/{experiment}/summary.csv").set_index("policy").loc[policy]
        times_s = run["wait_mean_s"] + run["ride_mean_s"] + 3600 * run["driving_h"] / run["served"]
        metres = 1000 * run["driven_km"] / run["served"]
        return run["wait_mean_s"] / 900 + times_s / run["direct_mean_s"] + metres / run["direct_mean_m"]

    tables = reproduce("shareability", vehicles=8)
    searches, sizes = tables["What the search adds"], tables["Cluster size"]
    assert_rows(searches, [logged("search", policy=policy) for policy in searches.index])
    assert_rows(sizes, [logged("search", policy="as it is"), *(logged("sizes", policy=p) for p in sizes.index[1:])])
    excess = 100 * (objective("sizes", "kmeans, 10") / objective("search", "as it is") - 1)
    assert abs(excess) > 0.1
    assert_shows(sizes.loc["kmeans, 10", "objective, % above the first row"], excess)
    assert_shows(tables["The paper's claims"].loc["Larger clusters lower the objective", "our difference"], -excess)
    assert_shows(tables["Local depots"].loc["2,540", "wait, % above the first row, paper"], 100 * (1560.1 / 1592.5 - 1))


def test_dycos(reproduce, unrendered):
    def in_lille(experiment, routes, drivers, policy="both"):
        return logged(experiment, policy=policy, offers=str(Path("out/instance", f"{routes}-{drivers}-0.csv")))

    tables = reproduce("dycos", max_wait_s=600, max_lat="none")
    for title, experiment, routes in [
        ("Table 6: drivers between any two stations", "lille", "any-two-stations"),
        ("Drivers from terminus to terminus", "lille-termini", "terminus-to-terminus"),
        ("Drivers along one whole line", "lille-lines", "one-whole-line"),
    ]:
        assert_rows(tables[title], [in_lille(experiment, routes, drivers) for drivers in (5, 10, 15, 20)])
        assert tables[title].loc["20", "served %, paper"] == "78-91"
    large = tables["14 requests on all of Manhattan"]
    assert_rows(large, [logged("manhattan", policy=policy) for policy in large.index])
    both, detours = (in_lille("lille", "any-two-stations", 20, policy) for policy in ("both", "detours only"))
    assert_claim(tables["The paper's claims"], "Transfers add to what detours give (20 drivers)", both, detours)


def test_alonso_mora_runs_with_the_papers_limits_and_is_drawn(reproduce):
    five, seven, window = reproduce("alonso-mora", vehicles=8).values()
    limits = {"party_size": 1, "max_wait_s": 420, "max_delay_s": 840}
    assert_rows(seven, [logged(f"day-3000x{seats}", seats=seats, **limits) for seats in (2, 4, 10)])
    assert_rows(window, [logged("window-1000x4", policy=policy) for policy in ("alonso-mora", "insertion")])
    assert_shows(five.loc["2,000 x 4", "served %"], logged("day-2000x4", max_wait_s=300)["served %"])
    assert five.loc["2,000 x 4", "served %, paper"] == "92.6"
    assert "(alonso-mora.png)" in Path("out/alonso-mora.md").read_text()
    assert Path("out/alonso-mora.png").stat().st_size > 10_000


def test_the_rebalancers_are_ranked_with_their_gap_to_the_best_oracle(tmp_path):
    keys = {"graph": "generated", "trips": "generated", "vehicles": 60, "requests": 400, "end": "18:50"}
    specs = {"none": "none", "flow": "flow", "good": "flow,forecast=oracle", "poor": "flow,forecast=oracle,min_gain=9"}
    _, events = rebalancing_tables(ExperimentRunner(tmp_path, seeds=2, keys=keys), specs)
    runs = pd.read_csv(tmp_path / "manhattan-events" / "summary.csv")
    scores = (runs["served_pct"] - runs["empty_km"] / 1200).groupby(runs["rebalancer"]).mean()
    table = events.table.set_index("rebalancer")
    assert scores["good"] > scores["poor"] and list(table.index[-2:]) == ["none", "[oracle] poor"]
    for name, shown in {"flow": "flow", "none": "none", "good": "[oracle] good"}.items():
        assert float(table["score"][shown].split()[0]) == pytest.approx(scores[name], abs=0.051)
        gap = float(table["gap to the best oracle"][shown].split()[0])
        assert gap == pytest.approx(scores[name] - scores["good"], abs=0.051)
    elsewhere = ExperimentRunner(tmp_path / "south", seeds=1, keys=keys | {"max_lat": 40.75})
    made, refused = rebalancing_tables(elsewhere, {"flow": "flow"})
    assert "score" in made.table and "no street of the area" in refused.table.iloc[0, 0]


def test_the_leaderboard_ranks_and_says_which_rows_are_on_equal_terms(cli):
    flags = "--policy nearest --policy greedy --seeds 1 --out out"
    assert cli("leaderboard", *flags.split(), *GENERATED, *SMALL_FLAGS)[0] == 0
    (ranking,), full = tables_of("out/leaderboard.md").values(), pd.read_csv("out/leaderboard.csv")
    runs = {policy: logged("benchmark", policy=policy) for policy in ("nearest", "greedy")}
    ranked = sorted(runs, key=lambda policy: -runs[policy]["served %"] - runs[policy]["distance %"])
    assert list(ranking.index) == ranked != list(runs)
    assert_rows(ranking, [runs[policy] for policy in ranked])
    assert "All rows are on equal terms" in Path("out/leaderboard.md").read_text()
    assert Path("out/leaderboard.png").exists()
    assert len(full) == 2 * 4 * 3 and set(full.query("not ride_limit_kept")["scenario"]) == {"d2r2"}
    both = pd.read_csv("out/manhattan-peak/summary.csv").merge(full, on=["scenario", "policy", "rebalancer"])
    assert len(both) == 8 and both["served_pct_x"].tolist() == pytest.approx(both["served_pct_y"].tolist(), abs=1e-3)
