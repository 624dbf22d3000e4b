"""Every search earns its keep: with its work limit at the minimum, it does worse by its own objective."""

import numpy as np
import pytest

from ridezoo.agents.adp import ADP
from ridezoo.agents.alonso_mora import AlonsoMora
from ridezoo.agents.dtad import DTaD
from ridezoo.agents.dtad.sequences import best_branch, find_taxis
from ridezoo.agents.learned.plan_features import PlanFeatures
from ridezoo.agents.learned.value import worth_of
from ridezoo.agents.shareability import Shareability
from ridezoo.agents.shareability.branch_and_price import UNSERVED
from ridezoo.envs.engine.costs import plan_cost
from tests.cities import random_episode

RNG = np.random.default_rng(0)


def batches(**keys):
    keys = {"requests": 12, "vehicles": 5, "span_s": 0, "seats": 6, "max_wait_s": 200, "max_detour": 2} | keys
    return [random_episode(seed, seed, **keys).fleet for seed in range(8)]


def cost_after(policy, planner, weights, unserved):
    policy.dispatch(planner, RNG)
    world = planner.world
    plans = (plan_cost(world, v, world.plans[v], count, weights) for v, count in enumerate(world.vehicles["stops"]))
    return unserved * len(planner.pending) + sum(plans)


def assert_worse(limited, usual):
    assert sum(limited) > sum(usual) + 1e-2


@pytest.mark.parametrize("requests", [5, 12], ids=["one tree", "branch and price"])
def test_shareability(requests):
    limited, usual = (
        [cost_after(policy, planner, policy.weights(planner), UNSERVED) for planner in batches(requests=requests)]
        for policy in (Shareability(max_nodes=1), Shareability())
    )
    assert_worse(limited, usual)
    assert all(best <= greedy + 1e-6 for greedy, best in zip(limited, usual, strict=True))


@pytest.mark.parametrize("least", ["max_vehicles", "max_trips", "max_route_nodes", "max_solver_nodes"])
def test_alonso_mora(least):
    assert_worse(
        *(
            [cost_after(policy, planner, policy.weights, policy.unserved_cost) for planner in batches(requests=9)]
            for policy in (AlonsoMora(**{least: int(least != "max_solver_nodes")}), AlonsoMora())
        )
    )


def test_dtad():
    def shortest(planner, max_nodes):
        cluster, plan = DTaD().sequences(planner, planner.pending), planner.blank_plans(1)[0]
        find_taxis(planner.world, cluster, *planner.outlook(), False, plan)
        return best_branch(planner.world, cluster, max_nodes, plan)[0]

    planners = batches(vehicles=2, max_wait_s=400)
    assert_worse(*([shortest(planner, max_nodes) for planner in planners] for max_nodes in (1, DTaD().max_nodes)))


def test_adp():
    def gain(policy, planner):
        features, value = PlanFeatures(planner), policy._matching.value
        features.survey()
        vehicles, requests = np.divmod(np.arange(len(planner) * len(planner.pending)), len(planner.pending))
        rides, after = features.with_rides(vehicles, planner.pending[requests], planner.world)
        gains = worth_of(rides, policy.card.bid_rewards) + value(after) - value(features.present(vehicles))
        requests = planner.pending[requests]
        policy.dispatch(planner, RNG)
        return gains[planner.requests["vehicle"][requests] == vehicles].sum()

    keys = {"requests": 5, "max_wait_s": 900}
    assert_worse(*([-gain(policy, planner) for planner in batches(**keys)] for policy in (ADP(max_vehicles=1), ADP())))
