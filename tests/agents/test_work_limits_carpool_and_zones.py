"""With its work limit at the minimum, each search of DyCOS and the rebalancers does worse on its own objective."""

import dataclasses

import numpy as np
import pytest

from ridezoo.agents.dycos import DyCOS
from ridezoo.agents.dycos.tabu import score_of, tabu_search
from ridezoo.city.network import Network
from ridezoo.rebalancers import _mixture, flow
from ridezoo.rebalancers.check import snapshot
from ridezoo.rebalancers.d2r2 import D2R2
from ridezoo.rebalancers.drbd import DRBD
from ridezoo.rebalancers.protocol import STAY
from tests.cities import line, random_carpool

SEEDS = range(10)


def rng(seed):
    return np.random.default_rng(seed)


def hot_spots(seed):
    """Twelve overlapping ones of unequal size."""
    draw = rng(seed)
    centres = np.repeat(draw.uniform(0, 8000, (12, 2)), draw.integers(8, 40, 12), axis=0)
    return centres + draw.normal(0, 250, centres.shape)


def assert_worse(limited, default):
    """Both are costs, seed by seed. A random search may be lucky, but seldom."""
    loss = np.array(limited) - np.array(default)
    assert loss.mean() > 0 and (loss > 1e-9).mean() >= 0.7, loss


def carpool(seed):
    keys = {"lookahead_s": 200, "seats": 3, "max_detour": 2.5, "detour_slack_s": 60, "walk_m": 150}
    return random_carpool(seed, 3 * seed + 1, drivers=16, requests=48, **keys).fleet


def dispatched_score(seed, monkeypatch, **settings):
    """Return the score of the solution that one batch ends with."""
    scores = []

    def search_and_score(world, solution, scorer, stopping, generator):
        tabu_search(world, solution, scorer, stopping, generator)
        scores.append(score_of(solution, scorer, np.zeros(5)))

    monkeypatch.setattr("ridezoo.agents.dycos.tabu_search", search_and_score)
    DyCOS(**settings).dispatch(carpool(seed), rng(seed))
    return scores[0]


@pytest.mark.parametrize("direct_first", [True, False])
@pytest.mark.parametrize("limit", ["iterations", "patience", "candidates"])
def test_the_tabu_search_scores_worse(limit, direct_first, monkeypatch):
    limited, default = (
        [dispatched_score(seed, monkeypatch, direct_first=direct_first, **settings) for seed in SEEDS]
        for settings in ({limit: 1}, {})
    )
    assert_worse(limited, default)


@pytest.mark.parametrize("limit", ["iterations", "particles"])
def test_the_swarm_ends_less_fit(limit):
    limited, default = (
        [method.search(hot_spots(seed), rng(seed))[1][-1] for seed in SEEDS] for method in (DRBD(**{limit: 1}), DRBD())
    )
    assert_worse(limited, default)


def bics(method):
    return np.array([method.best_mixture(hot_spots(seed), rng(seed)).bic for seed in SEEDS])


def test_a_sweep_of_one_size_has_a_higher_bic():
    assert_worse(bics(D2R2(max_zones=3)), bics(D2R2()))


def test_an_impatient_sweep_has_a_higher_bic_or_the_same():
    # It is the beginning of the default's sweep, so it can only tie or lose.
    loss = bics(D2R2(patience=1)) - bics(D2R2())
    assert loss.min() >= 0 and (loss > 1).sum() >= 3, loss


def test_em_without_iterations_has_a_lower_likelihood(monkeypatch):
    def costs():
        return [_mixture.fit_mixture(hot_spots(seed), 5, 100, rng(seed)).bic for seed in SEEDS]

    default = costs()
    monkeypatch.setattr(_mixture, "_fit", _mixture._fit.py_func)  # compiled code has the limit built in
    assert costs() == pytest.approx(default)
    monkeypatch.setattr(_mixture, "ITERATIONS", 0)
    assert_worse(costs(), default)


def test_a_flow_problem_of_one_vehicle_gains_less(monkeypatch):
    gains, solve = [], flow.best_moves

    def solve_and_note(gain):
        rows, columns = solve(gain)
        gains.append(gain[rows, columns].sum())
        return rows, columns

    monkeypatch.setattr(flow, "best_moves", solve_and_note)
    vehicles, origins = np.arange(6), rng(0).integers(20, 40, 60)
    view = snapshot(Network(line().streets), 1000.0, np.zeros(6, int), origins)
    view = dataclasses.replace(view, recent_origin=origins, recent_time_s=np.linspace(0, 1000, 60))
    moved = [(flow.Flow().rebalance(view, vehicles, rng(0)) != STAY).sum()]
    monkeypatch.setattr(flow, "LARGEST_PROBLEM", 1)
    moved.append((flow.Flow().rebalance(view, vehicles, rng(0)) != STAY).sum())
    assert moved == [6, 1] and gains[0] > gains[1] > 0
