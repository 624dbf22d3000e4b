import copy
import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from ridezoo import InputError, evaluate, measure
from ridezoo.agents.dycos import DyCOS
from ridezoo.agents.dycos.choquet import PAPER, choquet, interaction_matrix, margins
from ridezoo.agents.dycos.journeys import ride_direct, ride_with_detour, ride_with_transfer
from ridezoo.agents.dycos.scores import score
from ridezoo.agents.dycos.tabu import StoppingRule, score_of, tabu_search
from tests.cities import city_seeds, driver, random_carpool, random_graph, rules, seeds, start
from tests.oracles import audit

CASES = {
    "transfers": ((0, 0, 20, 1), [driver(0, 0, 12), driver(130, 10, 25)]),
    "detours": ((0, 0, 14, 1), [driver(0, 0, 10, slack_s=100)]),
    "walking": ((0, 10, 22, 1), [driver(100, 11, 21)]),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("off", CASES)
def test_each_case_is_served_by_its_own_means_only(case, off):
    request, drivers = CASES[case]
    simulation = start([request], drivers, walk_m=150, lookahead_s=300, max_detour=1.5)
    simulation.play(f"dycos,{off}=false")
    metrics = measure(simulation.logs())
    assert metrics["served"] == (off != case)
    if off != case:
        assert (metrics["transfers"], metrics["walk_mean_m"] > 0) == (case == "transfers", case == "walking")


def test_a_detour_must_be_within_the_tolerated_distance():
    for detour_m, served in (790, 0), (810, 1):
        simulation = start([CASES["detours"][0]], CASES["detours"][1])
        simulation.play(f"dycos,detour_m={detour_m}")
        assert measure(simulation.logs())["served"] == served


def test_a_direct_ride_is_preferred_to_a_quicker_transfer():
    simulation = start(
        [CASES["transfers"][0]], [*CASES["transfers"][1], driver(250, 0, 30)], lookahead_s=300, max_detour=1.5
    )
    simulation.play("dycos")
    assert simulation.logs().stops.query("kind == 'pickup'")["vehicle"].tolist() == [2]


@pytest.mark.parametrize(("second_s", "direct_s", "vehicles"), [(130, 600, [0, 1]), (220, 10, [2])])
def test_without_that_preference_the_score_chooses_between_them(second_s, direct_s, vehicles):
    # The transfer means a wait of second_s - 100 at node 10, and the direct ride one of direct_s at the origin.
    drivers = sorted([driver(0, 0, 12), driver(second_s, 10, 25), driver(direct_s, 0, 30)])
    order = [drivers.index(offer) for offer in (driver(0, 0, 12), driver(second_s, 10, 25), driver(direct_s, 0, 30))]
    simulation = start([CASES["transfers"][0]], drivers, lookahead_s=900, max_detour=2)
    simulation.play("dycos,direct_first=false")
    taken = simulation.logs().stops.query("kind == 'pickup'")["vehicle"]
    assert sorted(taken) == sorted(order[i] for i in vehicles)


@pytest.mark.parametrize("matrix", [PAPER, interaction_matrix("monotone")])
def test_the_integral_equals_its_definition_by_the_fuzzy_measure(matrix):
    pairs = matrix - np.diag(np.diag(matrix))
    singles = np.diag(matrix) - pairs.sum(axis=1) / 2

    def measure_of(members):
        return singles[members].sum() + pairs[np.ix_(members, members)].sum() / 2

    for scores in np.random.default_rng(0).random((50, 5)):
        order = np.argsort(scores)
        rises = np.diff(scores[order], prepend=0)
        assert choquet(scores, matrix) == pytest.approx(
            sum(rise * measure_of(order[i:]) for i, rise in enumerate(rises))
        )


def test_the_papers_matrix_rewards_a_longer_route_and_the_default_does_not():
    short, long = np.array([0.9, 0.1, 0.2, 0.9, 0.1]), np.array([0.9, 0.1, 0.8, 0.9, 0.1])
    with pytest.warns(UserWarning, match="not monotone"):
        paper = interaction_matrix("paper")
    assert (choquet(short, paper), choquet(long, paper)) == pytest.approx((0.44, 0.32), abs=0.006)
    default = interaction_matrix("monotone")
    assert choquet(long, default) >= choquet(short, default) - 1e-6
    assert margins(default).min() > -1e-6 and np.trace(default) == pytest.approx(1)
    route_interactions_shrunk = np.where(np.eye(5) + (np.outer(*[np.arange(5) != 2] * 2)), PAPER, PAPER / 3)
    assert np.linalg.norm(default - PAPER) < np.linalg.norm(route_interactions_shrunk - PAPER)


def test_the_weighted_mean_ignores_interactions():
    scores = np.array([1.0, 0.5, 0, 0, 1])
    _, scorer = DyCOS(aggregate="mean").prepare(start([(0, 0, 5, 1)], [0]).fleet)
    assert choquet(scores, scorer.interactions) == pytest.approx(np.diag(interaction_matrix("monotone")) @ scores)


def test_leaving_a_rider_unserved_never_improves_the_score():
    _, scorer = DyCOS().prepare(start([(0, 0, 5, 1)] * 3, [0]).fleet)
    best, worst = np.full(5, -1e9), np.full(5, 1e9)
    assert 0 == score(scorer, best, 0) < score(scorer, worst, 0) < score(scorer, best, 1) < score(scorer, worst, 3) <= 1


def test_the_criteria_of_a_transfer_by_hand():
    # Off at node 10 at 100 s and on again at 130 s. Each vehicle carries the rider for 1 km, beside its driver.
    planner = start(
        [CASES["transfers"][0]], CASES["transfers"][1], lookahead_s=300, max_detour=1.1, detour_slack_s=10
    ).fleet
    solution, _ = DyCOS().prepare(planner)
    assert ride_with_transfer(planner.world, solution, 0, 0, 0)
    assert solution.totals.tolist() == pytest.approx([30, 0, 200, 150, 0.5])


def enumerated_best(world, solution, scorer, riders):
    """Try every order of riders and every journey, with a transfer or a detour only where there is no direct ride."""
    best = score_of(solution, scorer, np.zeros(5))
    for rider in riders:
        xs, ys = map(range, solution.matrices.sizes[rider])
        direct = [(ride_direct, x) for x in xs]
        transfers = [(ride_with_transfer, x, y) for x, y in itertools.product(xs, ys)]
        detours = [(ride_with_detour, side, column) for side, columns in enumerate((xs, ys)) for column in columns]
        for options in (direct, transfers, detours):
            trials = [(copy.deepcopy(solution), way, where) for way, *where in options]
            done = [trial for trial, way, where in trials if way(world, trial, rider, *where)]
            best = min([best, *(enumerated_best(world, trial, scorer, riders - {rider}) for trial in done)])
            if done:
                break
    return best


def test_the_search_reaches_the_enumerated_best_in_95_percent_of_seeds():
    hits, served = [], 0
    for instance in (i for i in range(45) if i % 3):
        keys = {"lookahead_s": 200, "seats": 3, "max_detour": 2.5, "detour_slack_s": 60, "walk_m": 150}
        planner = random_carpool(instance % 12, instance, drivers=7, requests=4, **keys).fleet
        solution, scorer = DyCOS().prepare(planner)
        best = enumerated_best(planner.world, solution, scorer, set(range(len(solution.riders))))
        for seed in range(10 if len(solution.riders) > 1 else 0):
            solution, scorer = DyCOS().prepare(planner)
            tabu_search(planner.world, solution, scorer, StoppingRule(600, 150), np.random.default_rng(seed))
            hits.append(score_of(solution, scorer, np.zeros(5)) <= best + 1e-9)
            served += (solution.riders["first"] >= 0).sum()
    assert len(hits) >= 200 and served > len(hits) and np.mean(hits) >= 0.95


def test_both_stopping_rules():
    planner = start([CASES["detours"][0]], CASES["detours"][1]).fleet
    made = [
        tabu_search(planner.world, *DyCOS().prepare(planner), stopping, np.random.default_rng(0))
        for stopping in (StoppingRule(9, 99), StoppingRule(99, 7))
    ]
    assert made == [9, 7]


@settings(max_examples=120)
@given(city_seeds, seeds, rules)
def test_journeys_keep_every_rule_and_bring_each_driver_home_in_time(city, seed, keys):
    simulation = random_carpool(city, seed, walk_m=150, **keys)
    offers = simulation.engine.episode.vehicles
    simulation.play(f"dycos,detour_m=200,direct_first={seed % 2 == 0}")
    audit(simulation.logs(), simulation.scenario, random_graph(city), ride_limit=True)
    for vehicle, last in simulation.logs().stops.groupby("vehicle").last().iterrows():
        offer, network = offers[vehicle], simulation.fleet.network
        if offer["destination"] >= 0:
            left_s = network.travel_time(last["node"] - 100, offer["destination"]) - network.travel_time(
                offer["origin"], offer["destination"]
            )
            assert last["depart_s"] + left_s <= offer["time_s"] + offer["slack_s"] + 1e-3


@settings(max_examples=120)
@given(city_seeds, seeds)
def test_transfers_survive_disturbances(city, seed):
    keys = {"lookahead_s": 200, "max_detour": 3, "detour_slack_s": 200, "walk_m": 150, "boarding_s": seed % 2 * 10}
    simulation = random_carpool(city, seed, drivers=25, delays_per_hour=1, delay_s=40, **keys)
    simulation.play("dycos,detours=false")
    audit(simulation.logs(), simulation.scenario, random_graph(city), ride_limit=False)


def test_transfers_and_detours_serve_more_on_a_carpool():
    keys = {"graph": "generated", "trips": "generated", "vehicles": 200, "requests": 120, "end": "18:15"}
    variants = ["dycos", "dycos,detours=false", "dycos,detours=false,transfers=false"]
    summary = evaluate("carpool", policies=variants, seeds=1, **keys)
    assert summary["served"].is_monotonic_decreasing and summary["served"].is_unique
    assert summary["transfers"][1] > 0 == summary["transfers"][2]


GOOD = ["0.2,0.1,0,0,0", "0.1,0.2,0,0,0", "0,0,0.2,0,0", "0,0,0,0.2,0", "0,0,0,0,0.2"]


def test_a_matrix_file_may_have_labels_and_decimal_commas(tmp_path):
    rows = [
        f"{name};{row.replace(',', ';').replace('.', ',')}"
        for name, row in zip(["a", "b", "c", "CO2", "e"], GOOD, strict=True)
    ]
    (tmp_path / "m.csv").write_text("\n".join([";a;b;c;CO2;e", *rows]), encoding="utf-16")
    assert interaction_matrix(str(tmp_path / "m.csv"))[0].tolist() == [0.2, 0.1, 0, 0, 0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({2: "0,0,x,0,0"}, "row 3, column 3 is 'x'"),
        ({2: "0,0,0.2"}, "row 3 has 3 entries"),
        ({4: ""}, "it has 4 rows"),
        ({1: "0.3,0.2,0,0,0"}, "row 1, column 2 is 0.1, but row 2, column 1 is 0.3"),
        ({4: "0,0,0,0,0.5"}, "adds up to 1.3"),
        ({0: "0.2,0.9,0,0,0", 1: "0.9,0.2,0,0,0"}, r"not monotone in row 1 \(wait\)"),
    ],
)
def test_a_matrix_that_cannot_be_used_names_the_entry(tmp_path, changes, cause):
    (tmp_path / "m.csv").write_text("\n".join((dict(enumerate(GOOD)) | changes).values()))
    with pytest.raises(InputError, match=cause):
        DyCOS(matrix=str(tmp_path / "m.csv"))
