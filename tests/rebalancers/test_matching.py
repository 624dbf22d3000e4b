import dataclasses

import networkx as nx
import numpy as np
import pytest
from scipy.stats import poisson

from ridezoo import evaluate
from ridezoo.city.network import Network
from ridezoo.rebalancers.check import snapshot
from ridezoo.rebalancers.flow import Flow, best_moves, marginal_value
from ridezoo.rebalancers.reactive import Reactive
from tests.cities import line


def targets(rebalancer, vehicles, origins, idle=None, **changes):
    view = snapshot(Network(line().streets), 1800.0, np.array(vehicles), np.array(origins))
    idle = np.arange(len(vehicles)) if idle is None else np.array(idle)
    return rebalancer.rebalance(dataclasses.replace(view, **changes), idle, np.random.default_rng(0)).tolist()


def test_reactive_minimises_the_total_travel_time_and_answers_each_request_once():
    rebalancer = Reactive()
    assert targets(rebalancer, [10, 14, 39], [13, 20]) == [13, 20, -1]
    assert targets(rebalancer, [39], [13, 20]) == [-1]


def test_a_vehicles_marginal_value_is_the_poisson_chance_of_a_rider():
    np.testing.assert_allclose(marginal_value(np.array([1, 2, 7]), np.array(3.5)), poisson.sf([0, 1, 6], 3.5))


@pytest.mark.parametrize("seed", range(8))
def test_the_moves_are_a_min_cost_flow(seed):
    gain = np.random.default_rng(seed).integers(-60, 40, (6, 8))
    graph = nx.DiGraph()
    graph.add_node("sink", demand=6)
    for row in range(6):
        graph.add_node(row, demand=-1)
        graph.add_edge(row, "sink", weight=0)
        for column in range(8):
            graph.add_edge(row, f"place {column}", weight=-gain[row, column])
            graph.add_edge(f"place {column}", "sink", capacity=1)
    assert gain[best_moves(gain)].sum() == -nx.min_cost_flow_cost(graph)


def test_flow_sends_only_as_many_as_the_forecast_needs():
    sent = targets(Flow(), [0] * 30, [30] * 4)
    assert set(sent) == {-1, 30} and 1 <= sent.count(30) <= 8


def test_flow_leaves_vehicles_where_they_are_needed():
    assert targets(Flow(), [0, 0], [0] * 30 + [30] * 30) == [-1, -1]


def test_flow_counts_vehicles_that_are_about_to_be_free():
    arriving = {"vehicle_free_node": np.array([0] + [30] * 20), "vehicle_free_s": np.full(21, 1830.0)}
    assert targets(Flow(), [0] * 21, [30] * 4, idle=[0]) == [30]
    assert targets(Flow(), [0] * 21, [30] * 4, idle=[0], **arriving) == [-1]


def test_flow_makes_no_move_that_costs_more_than_it_gains():
    # A rider is all but certain. The 300 s to node 30 cost 0.83 riders at 10 an hour, and 0.92 at 11; 0.1 must be left.
    assert [targets(Flow(hourly_cost=cost), [0], [30] * 40) for cost in (10, 11)] == [[30], [-1]]


def test_flow_and_reactive_beat_no_rebalancing_when_the_fleet_has_slack():
    keys = {"max_lat": None, "slowdown": 3, "max_wait_s": 300, "vehicles": 350, "requests": 2000, "end": "19:15"}
    served = evaluate(policies="insertion", rebalancers=["none", "reactive", "flow"], seeds=1, **keys)["served_pct"]
    assert min(served[1:]) > served[0] + 3
