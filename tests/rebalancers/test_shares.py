"""Moves towards shares of zones, and the three baselines that make them. The line has four zones of ten nodes."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.stats import poisson

from ridezoo.city.network import Network
from ridezoo.rebalancers.check import snapshot
from ridezoo.rebalancers.equal import Equal
from ridezoo.rebalancers.mpc import MPC, PIECES
from ridezoo.rebalancers.proportional import Proportional
from ridezoo.rebalancers.shares import move_to_shares, shares_after
from tests.cities import line, random_city

ZONES = "990m"


def view_of(vehicles, origins=(), **changes):
    view = snapshot(Network(line().streets), 1800.0, np.array(vehicles), np.array(origins, int))
    return dataclasses.replace(view, **changes)


def zones_after(rebalancer, view, idle=None):
    """Return the zone that each idle vehicle is in or is sent to."""
    idle = np.arange(len(view.vehicle_node)) if idle is None else np.array(idle)
    targets = rebalancer.rebalance(view, idle, np.random.default_rng(0))
    return (np.where(targets < 0, view.vehicle_node[idle], targets) // 10).tolist()


def expecting(rebalancer, requests):
    """Give a rebalancer a forecast of so many requests, by period and node."""

    class Fixed:
        def predict(self, view, period_s, periods):
            expected = np.zeros((periods, 40))
            for place, count in requests.items():
                expected[place] = count
            return expected

    rebalancer._forecast = Fixed()
    return rebalancer


@pytest.mark.parametrize("seed", range(12))
def test_the_moves_reach_the_shares_at_the_least_travel_time(seed):
    rng, network = np.random.default_rng(seed), Network(random_city(seed).streets)
    view = snapshot(network, 0.0, nodes := rng.integers(len(network), size=5), nodes[:0])
    zones = view.partition(4)
    wanted, present = rng.multinomial(5, np.ones(len(zones)) / len(zones)), zones.count(nodes)
    targets = move_to_shares(view, np.arange(5), zones, 0.3 * wanted)
    ends = np.where(targets < 0, nodes, targets)
    assert zones.count(ends).tolist() == wanted.tolist()
    choices = [
        [node, *zones.node[wanted > present]] if (present > wanted)[zones.zone_of[node]] else [node] for node in nodes
    ]
    allowed = [each for each in itertools.product(*choices) if (zones.count(each) == wanted).all()]
    least_s = min(network.travel_time(nodes, each).sum() for each in allowed)
    assert network.travel_time(nodes, ends).sum() == pytest.approx(least_s)


def test_no_vehicle_moves_for_rounding_for_no_shares_or_beyond_the_limit():
    view = view_of([25, 35])
    zones, idle = view.partition(ZONES), np.arange(2)
    assert move_to_shares(view, idle, zones, np.ones(4)).tolist() == [-1, -1]
    assert move_to_shares(view, idle, zones, np.zeros(4)).tolist() == [-1, -1]
    assert (move_to_shares(view, idle, zones, [1e308, 1e308, 0, 0]) >= 0).all()
    assert move_to_shares(view, idle, zones, [1, 1, 0, 0], max_move_s=150).tolist() == [zones.node[1], -1]


@pytest.mark.parametrize("shares", [[1, 1], [1, 1, np.nan, 1], [1, -1, 1, 1], [np.inf, 1, 1, 1]])
def test_bad_shares_are_refused(shares):
    view = view_of([0])
    with pytest.raises(ValueError, match="share"):
        move_to_shares(view, np.arange(1), view.partition(ZONES), shares)


def test_a_zone_to_which_enough_are_coming_gets_no_share():
    np.testing.assert_allclose(shares_after(np.array([1, 1, 2, 0]), 5, np.array([9, 1, 0, 0])), [0, 1, 4, 0])


def test_equal_fills_each_zone_alike_and_counts_the_vehicles_on_their_way():
    assert sorted(zones_after(Equal(partition=ZONES), view_of([0, 1, 2, 3]))) == [0, 1, 2, 3]
    one_on_its_way = view_of(
        [0, 1, 2, 3], vehicle_target=np.array([-1, -1, -1, 15]), vehicle_free_node=np.array([0, 1, 2, 15])
    )
    assert sorted(zones_after(Equal(partition=ZONES), one_on_its_way, [0, 1, 2])) == [0, 2, 3]


def test_proportional_follows_the_forecast_and_waits_between_decisions():
    rebalancer, view = Proportional(partition=ZONES), view_of([0, 1, 2, 3], [15, 35, 35, 35] * 50)
    assert sorted(zones_after(rebalancer, view)) == [1, 3, 3, 3]
    assert zones_after(rebalancer, view) == [0, 0, 0, 0]


def mpc(requests, **settings):
    usual = {"partition": ZONES, "period_s": 300, "periods": 3, "vehicles_per_request": 1, "safety": 0}
    return expecting(MPC(**usual | {"hourly_cost": 1, "min_gain": 0.01} | settings), requests)


def test_mpc_leaves_in_time_for_later_demand_and_only_if_that_pays():
    view = view_of([4, 4, 4])
    assert sorted(zones_after(mpc({(1, 35): 2}), view)) == [0, 3, 3]
    assert zones_after(mpc({(1, 35): 2}, hourly_cost=13), view) == [0, 0, 0]  # 300 s then cost more than a rider
    assert zones_after(mpc({(5, 35): 2}, periods=6, min_gain=0, hourly_cost=1e-3, period_s=30), view) == [0, 0, 0]


def test_mpc_counts_on_a_vehicle_that_will_be_free_there():
    busy = view_of([4, 4, 30], vehicle_free_node=np.array([4, 4, 35]), vehicle_free_s=np.array([1800, 1800, 2000.0]))
    assert sorted(zones_after(mpc({(1, 35): 2}), busy, [0, 1])) == [0, 3]


def test_a_safety_margin_sends_more_vehicles_than_the_forecast_needs():
    sent = [zones_after(mpc({(1, 35): 4}, safety=safety), view_of([4] * 12)).count(3) for safety in (0, 2)]
    assert sent == [4, 6]  # a move costs 0.09, and the sixth vehicle is needed with a chance of 0.21


def test_standing_by_earns_the_riders_that_poisson_requests_would_bring():
    _, width, chance = MPC(safety=2)._standby_pieces(np.array([9.0]))
    assert width.sum() == 15 and len(width) == PIECES and (np.diff(chance) < 0).all()
    requests = np.arange(100)
    for vehicles, riders in zip(width.cumsum(), (width * chance).cumsum(), strict=True):
        assert riders == pytest.approx(poisson.pmf(requests, 9) @ np.minimum(requests, vehicles))
