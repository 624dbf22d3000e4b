import dataclasses
import functools

import numpy as np
import pytest
from sklearn.mixture import GaussianMixture

from ridezoo import Simulation
from ridezoo.city.demo import demo_streets
from ridezoo.city.network import Network
from ridezoo.rebalancers._mixture import fit_mixture
from ridezoo.rebalancers._swarm import Coefficients, run_swarm
from ridezoo.rebalancers.check import snapshot
from ridezoo.rebalancers.d2r2 import D2R2
from ridezoo.rebalancers.drbd import DRBD
from ridezoo.rebalancers.fixed_zones import FixedZones
from tests.cities import SMALL, line

CENTRES = np.array([(0, 0), (3000, 0), (0, 4000), (5000, 5000), (-4000, 1000)])


def rng(seed=0):
    return np.random.default_rng(seed)


def blobs(seed, sizes=(60, 40, 30, 20, 20)):
    return np.repeat(CENTRES, sizes, axis=0) + rng(seed).normal(size=(sum(sizes), 2)) @ [[250, 100], [0, 150]]


@functools.cache
def network():
    return Network(line().streets)


def shares(rebalancer, view):
    targets = rebalancer.rebalance(view, np.zeros(6000, int), rng())
    return {node: (targets == node).mean() for node in np.unique(targets).tolist()}


def view_of(origins, now_s=1000.0, **changes):
    return dataclasses.replace(snapshot(network(), now_s, np.array([0]), np.array(origins, dtype=int)), **changes)


@pytest.mark.parametrize("seed", range(3))
def test_em_finds_scikit_learns_mixture(seed):
    points = blobs(seed)
    ours, theirs = (
        fit_mixture(points, 5, 100.0, rng(seed)),
        GaussianMixture(5, reg_covar=1e4, random_state=0).fit(points),
    )
    mine, other = np.argsort(ours.means.sum(axis=1)), np.argsort(theirs.means_.sum(axis=1))
    np.testing.assert_allclose(ours.means[mine], theirs.means_[other], atol=0.1)
    np.testing.assert_allclose(ours.covariances[mine], theirs.covariances_[other], rtol=1e-3)
    assert ours.bic == pytest.approx(theirs.bic(points), abs=0.01)


def test_on_overlapping_demand_em_ends_where_scikit_learn_would_stay():
    points = rng().normal(size=(300, 2)) * [900, 2000]
    ours = fit_mixture(points, 6, 100.0, rng())
    start = {"weights_init": ours.weights, "means_init": ours.means, "precisions_init": np.linalg.inv(ours.covariances)}
    assert ours.bic == pytest.approx(GaussianMixture(6, reg_covar=1e4, **start).fit(points).bic(points), abs=1.5)


def test_the_short_sweep_is_as_good_as_scikit_learns_full_one():
    simulation, ratios = Simulation(), []
    for seed in range(3):
        points = simulation.fleet.network.xy[simulation.episodes.draw(seed).requests["origin"][: 40 + 60 * seed]]
        ours, reference = (D2R2(solver=solver).best_mixture(points, rng()) for solver in ("compiled", "sklearn"))
        ratios.append(ours.bic / reference.bic)
    assert max(ratios) < 1.01


def test_bic_chooses_the_number_of_zones():
    centres, counts = D2R2().cluster(blobs(0), rng())
    assert sorted(counts) == [20, 20, 30, 40, 60]
    assert np.linalg.norm(centres[counts.argmax()]) < 100


@pytest.mark.parametrize("method", [D2R2, DRBD, functools.partial(D2R2, solver="sklearn")])
def test_a_zone_is_drawn_with_its_share_of_the_requests(method):
    assert shares(method(), view_of([5] * 6 + [20] * 3 + [35])) == pytest.approx({5: 0.6, 20: 0.3, 35: 0.1}, abs=0.02)
    assert shares(method(), view_of([7])) == {7: 1}
    assert shares(method(), view_of([])) == {-1: 1}


def test_d2r2_leaves_out_requests_older_than_ten_minutes_and_drbd_does_not():
    view = view_of([5, 30], pending_time_s=np.array([399.0, 401.0]))
    assert (set(shares(D2R2(), view)), set(shares(DRBD(), view))) == ({30}, {5, 30})


def test_the_option_of_recent_demand():
    assert shares(D2R2(demand="recent"), view_of([5], recent_origin=np.array([30]))) == {30: 1}


def test_the_option_of_distance_favours_the_nearer_zone():
    odds = np.exp((300 - 100) / 200)
    assert shares(DRBD(distance_s=200), view_of([10, 30]))[10] == pytest.approx(odds / (1 + odds), abs=0.02)


def test_zones_are_shared_within_the_refresh_interval_and_fitted_only_when_needed():
    rebalancer = D2R2(refresh_s=60)
    rebalancer.rebalance(view_of([9]), np.empty(0, int), rng())
    assert rebalancer.zones is None
    seen = [shares(rebalancer, view_of([node], now_s)) for node, now_s in [(5, 1000.0), (20, 1059.0), (30, 1060.0)]]
    assert seen == [{5: 1}, {5: 1}, {30: 1}]


def test_fixed_zones_cover_the_area_equally_whatever_the_demand():
    view = view_of([0] * 50, area=np.arange(27))
    assert shares(FixedZones(cell_m=899), view) == pytest.approx({4: 1 / 3, 13: 1 / 3, 22: 1 / 3}, abs=0.02)


def plain_fitness(points, centres):
    gaps = np.linalg.norm(points[:, None] - centres, axis=2)
    within = [gaps[gaps.argmin(axis=1) == k, k].mean() for k in set(gaps.argmin(axis=1))]
    between = min(np.linalg.norm(a - b) for i, a in enumerate(centres) for b in centres[:i])
    return max(within) / between if between else np.inf


def test_the_compiled_swarm_equals_a_plain_one():
    points, limit, generator = blobs(0), np.array([900.0, 700.0]), rng()
    x, v = generator.uniform(0, 4000, (6, 4, 2)), generator.uniform(-500, 500, (6, 4, 2))
    draws = generator.random((15, 6, 4, 2, 2))
    centres, history = run_swarm(points, x, v, draws, limit, Coefficients(0.7, 1.4, 1.6))

    own, own_fitness = x.copy(), np.array([plain_fitness(points, particle) for particle in x])
    expected = [own_fitness.min()]
    for draw in draws:
        v = np.clip(
            0.7 * v + 1.4 * draw[..., 0] * (own - x) + 1.6 * draw[..., 1] * (own[own_fitness.argmin()] - x),
            -limit,
            limit,
        )
        x = np.clip(x + v, points.min(axis=0), points.max(axis=0))
        fitness = np.array([plain_fitness(points, particle) for particle in x])
        own[fitness < own_fitness], own_fitness = x[fitness < own_fitness], np.minimum(fitness, own_fitness)
        expected.append(own_fitness.min())
    np.testing.assert_allclose(history, expected)
    np.testing.assert_allclose(centres, own[own_fitness.argmin()])


def test_the_swarms_fitness_falls():
    points = Network(demo_streets()).xy[rng().integers(1000, size=120)]
    centres, history = DRBD().search(points, rng())
    assert len(centres) == 10 and (np.diff(history) <= 0).all() and history[-1] < 0.7 * history[0]
    assert history[-1] == pytest.approx(plain_fitness(points, centres))


@pytest.mark.parametrize("rebalancer", ["fixed-zones", "d2r2", "drbd", "flow"])
def test_zones_are_logged_with_their_probabilities(rebalancer):
    simulation = Simulation(rebalancer=rebalancer, **SMALL | {"vehicles": 40, "perception_radius_s": 60})
    simulation.reset(0)
    simulation.play("greedy")
    zones = simulation.logs().zones
    assert len(zones) and zones["lat"].between(40.69, 40.77).all()
    np.testing.assert_allclose(zones.groupby("time_s")["probability"].sum(), 1)
