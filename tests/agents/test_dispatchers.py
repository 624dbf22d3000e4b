import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings

from ridezoo import Simulation, measure
from ridezoo.agents.alonso_mora import AlonsoMora
from ridezoo.agents.assignment import Assignment
from ridezoo.agents.insertion import Insertion
from tests.cities import SMALL, city_seeds, random_episode, rules, seeds, start
from tests.oracles import best_order_cost, plan_cost, riders_aboard

WEIGHTS = (1.0, 0.7, 0.3)
SETTINGS = dict(zip(("drive_weight", "wait_weight", "ride_weight"), WEIGHTS, strict=True))
RNG = np.random.default_rng(0)


def fleet_cost(planner, plans=None):
    plans = plans or [planner.plan(vehicle) for vehicle in range(len(planner))]
    return sum(plan_cost(planner, vehicle, plan, WEIGHTS) for vehicle, plan in enumerate(plans))


def best_insertion(planner, vehicle, plan, request):
    """Return the rise in cost, and the plan."""
    options = [
        [*plan[:i], ("pickup", request), *plan[i:j], ("dropoff", request), *plan[j:]]
        for i, j in itertools.combinations_with_replacement(range(len(plan) + 1), 2)
    ]
    best = min(options, key=lambda stops: plan_cost(planner, vehicle, stops, WEIGHTS))
    return plan_cost(planner, vehicle, best, WEIGHTS) - plan_cost(planner, vehicle, plan, WEIGHTS), best


@given(city_seeds, seeds, rules)
def test_insertion_equals_brute_force(city, seed, keys):
    simulation = random_episode(city, seed, requests=12, rebalancer="fixed-zones", **keys)
    planner = simulation.fleet
    while not simulation.done:
        before, pending = [planner.plan(vehicle) for vehicle in range(3)], planner.pending.tolist()
        Insertion(**SETTINGS).dispatch(planner, RNG)
        for request in pending:
            # Each choice is checked given those before it, so that ties between equal places do not matter.
            least = min(best_insertion(planner, vehicle, before[vehicle], request)[0] for vehicle in range(3))
            after = [[s for s in planner.plan(v) if s.request <= request or s.request not in pending] for v in range(3)]
            rise = math.inf if after == before else fleet_cost(planner, after) - fleet_cost(planner, before)
            assert rise == pytest.approx(least, abs=1e-3)
            before = after
        simulation.step(None)


@given(city_seeds, seeds, rules)
def test_assignment_serves_the_most_requests_at_the_least_cost(city, seed, keys):
    simulation = random_episode(city, seed, requests=10, span_s=100, **keys)
    planner = simulation.fleet
    while not simulation.done:
        pending, before = planner.pending.tolist(), fleet_cost(planner)
        rises = {(v, r): best_insertion(planner, v, planner.plan(v), r)[0] for v in range(3) for r in pending}
        matchings = (
            [rises[v, r] for v, r in enumerate(chosen) if r is not None]
            for chosen in itertools.permutations([*pending, None, None, None], 3)
        )
        most, least = min((-len(costs), sum(costs)) for costs in matchings if sum(costs) < math.inf)
        Assignment(**SETTINGS).dispatch(planner, RNG)
        assert (len(planner.pending) - len(pending), fleet_cost(planner) - before) == pytest.approx(
            (most, least), abs=1e-3
        )
        simulation.step(None)


def enumerated_optimum(planner, unserved_cost):
    waiting, pending = planner.waiting.tolist(), planner.pending.tolist()
    cost_of = functools.cache(lambda vehicle, requests: best_order_cost(planner, vehicle, requests, WEIGHTS))
    choices = [[*range(len(planner)), *[None] * (request in pending)] for request in waiting]
    return min(
        unserved_cost * owners.count(None)
        + sum(
            cost_of(v, tuple(r for r, owner in zip(waiting, owners, strict=True) if owner == v))
            for v in range(len(planner))
        )
        for owners in itertools.product(*choices)
    )


@settings(max_examples=30)
@given(city_seeds, seeds, rules)
def test_alonso_mora_reaches_the_enumerated_optimum_in_every_batch(city, seed, keys):
    keys |= {"lookahead_s": 0, "step_s": max(keys["step_s"], 15)}
    simulation = random_episode(city, seed, requests=6, vehicles=2, span_s=120, **keys)
    planner, policy = simulation.fleet, AlonsoMora(**SETTINGS)
    while not simulation.done:
        small = 0 < len(planner.waiting) <= 4 - max(len(riders_aboard(planner, v)) for v in range(2)) // 2
        optimum = enumerated_optimum(planner, policy.unserved_cost) if small else None
        policy.dispatch(planner, RNG)
        if small:
            assert fleet_cost(planner) + policy.unserved_cost * len(planner.pending) == pytest.approx(optimum, abs=1e-2)
        simulation.step(None)


def test_alonso_mora_hands_a_rider_to_another_vehicle_to_serve_one_more():
    # Vehicle 0 is nearer to the first rider, but it alone can reach the second.
    def served(policy):
        simulation = start([(0, 14, 30, 1), (10, 4, 0, 1)], [10, 20], max_wait_s=95)
        simulation.play(policy)
        return measure(simulation.logs())["served"]

    assert (served("insertion"), served("alonso-mora")) == (1, 2)


def test_alonso_mora_solves_a_batch_whose_relaxation_is_fractional():
    # Three riders who go the same way, three vehicles of two seats: half of each pair is cheapest, and impossible.
    simulation = start([(0, 5, 30, 1)] * 3, [5, 5, 5], seats=2)
    simulation.ask("alonso-mora,drive_weight=1")
    assert sorted(simulation.fleet.vehicles["stops"]) == [0, 2, 4]
    assert simulation.fleet.counters["solver_limit_hits"] == 0


def test_work_limits_are_counted_and_runs_still_repeat():
    def run(policy):
        simulation = Simulation(**SMALL)
        simulation.reset(0)
        simulation.play(policy)
        return simulation.fleet.counters, simulation.logs().stops

    limited = "alonso-mora,max_vehicles=2,max_trips=1,max_route_nodes=5,max_solver_nodes=0"
    counters, stops = run(limited)
    assert all(counters[f"{limit}_limit_hits"] > 0 for limit in ("vehicle", "trip", "route", "solver", "work"))
    assert stops.equals(run(limited)[1])


class ToTheFarEnd:
    def rebalance(self, view, vehicles, rng):
        return [30] * len(vehicles)


@pytest.mark.parametrize("policy", ["nearest", "insertion", "assignment", "alonso-mora", "dtad", "shareability"])
def test_a_relocating_vehicle_is_diverted_to_a_rider_whom_it_passes(policy):
    simulation = start([(30, 5, 0, 1)], [0], max_wait_s=60, rebalancer=ToTheFarEnd())
    simulation.play(policy)
    metrics = measure(simulation.logs())
    assert (metrics["served"], metrics["wait_mean_s"]) == (1, 20) and metrics["rebalancing_km"] > 0


def test_assignment_waits_for_its_batch():
    simulation = start([(5, 0, 3, 1)], [0])
    simulation.play("assignment,batch_s=50")
    assert simulation.logs().requests["pickup_s"][0] == 60


def test_nearest_gives_the_oldest_request_its_nearest_idle_vehicle_and_never_shares():
    simulation = start([(1, 10, 20, 1), (2, 9, 20, 1), (3, 9, 20, 1)], [9, 0])
    simulation.play("nearest")
    assert simulation.fleet.requests["vehicle"].tolist() == [0, 1, 0]
    assert simulation.logs().requests["pickup_s"].tolist() == [25, 105, 135 + 110]


def test_offering_highs_few_trips_at_a_time_loses_nothing(monkeypatch):
    def cost(columns):
        monkeypatch.setattr("ridezoo.agents.alonso_mora.selection.COLUMNS", columns)
        simulation = random_episode(3, 1, requests=14, vehicles=5, span_s=0, seats=3, max_detour=2.5)
        AlonsoMora(**SETTINGS).dispatch(simulation.fleet, RNG)
        return (
            fleet_cost(simulation.fleet),
            len(simulation.fleet.pending),
            simulation.fleet.counters["solver_limit_hits"],
        )

    assert cost(150) == pytest.approx(cost(10**6))
