import numpy as np
import pytest
from hypothesis import given

from ridezoo import PlanError, Stop
from tests.cities import city_seeds, random_episode, rules, seeds, start
from tests.oracles import plan_cost, riders_aboard


def stops(text):
    """`+0 -0` picks up request 0 and drops it off."""
    return [Stop("pickup" if word[0] == "+" else "dropoff", int(word[1:])) for word in text.split()]


REQUESTS = [(0, 2, 8, 2), (0, 4, 6, 1), (0, 3, 9, 3), (0, 30, 31, 1), (0, 1, 0, 1), (0, 1, 2, 9)]
RULES = {"seats": 4, "max_wait_s": 200, "max_detour": 1.0, "detour_slack_s": 20, "boarding_s": 5}


def test_a_verdict_times_and_costs_a_plan_without_assigning_it():
    planner = start(REQUESTS, [0], **RULES).fleet
    assert planner.check(0, stops("+0 +1 -1 -0")) == (None, 80, 20 + 45, 10, (20, 45, 70, 95))
    assert planner.plan(0) == [] and planner.check(0, []) == (None, 0, 0, 0, ())


@pytest.mark.parametrize(
    ("plan", "rule", "keys"),
    [
        ("+0 +2 -0 -2", "seats", {}),
        ("+0 +1 -1 -0", "sharing", {"sharing": False}),
        ("+3 -3", "wait", {}),
        ("+0 +4 -4 -0", "ride", {}),
        ("-1 +1", "order", {}),
        ("+1 -1 +1 -1", "order", {}),
        ("+1", "undelivered", {}),
        ("+5 -5", "unavailable", {}),
        ("+1 -1 " * 40, "length", {}),
    ],
)
def test_a_plan_that_breaks_a_rule_is_refused_by_name_and_the_old_one_kept(plan, rule, keys):
    planner = start(REQUESTS, [0], **RULES | keys).fleet
    planner.assign(0, stops("+0 -0"))
    assert planner.check(0, stops(plan)).broken == rule
    with pytest.raises(PlanError, match=f"vehicle 0 breaks the rule '{rule}'"):
        planner.assign(0, stops(plan))
    assert planner.plan(0) == stops("+0 -0") and planner.pending.tolist() == [1, 2, 3, 4]


def test_a_rider_changes_vehicles_only_when_both_plans_change_together():
    planner = start(REQUESTS, [0, 1], **RULES).fleet
    planner.assign(0, stops("+0 -0"))
    for plans in ({1: stops("+0 -0")}, {1: stops("+1 -1"), 0: stops("+1 -1")}):
        with pytest.raises(PlanError, match="unavailable"):
            planner.assign_all(plans)
        assert (planner.plan(0), planner.plan(1)) == (stops("+0 -0"), [])
    planner.assign_all({1: stops("+0 -0"), 0: stops("+1 -1")})
    assert planner.requests["vehicle"][:2].tolist() == [1, 0]
    planner.assign(0, [])
    assert 1 in planner.pending


def test_a_rider_aboard_cannot_be_forgotten_or_taken_and_a_diversion_begins_at_the_next_node():
    simulation = start([(0, 0, 9, 1), (5, 1, 9, 1)], [0, 1], max_detour=2)
    planner = simulation.fleet
    planner.assign(0, stops("+0 -0"))
    simulation.step(None)
    assert (planner.check(0, []).broken, planner.check(1, stops("-0")).broken) == ("undelivered", "unavailable")
    assert planner.check(0, stops("+1 -0 -1")).arrive_s == (30, 110, 110)


@pytest.mark.parametrize(("vehicle", "plan"), [(5, []), (-1, []), (0, [("pickup", 99)]), (0, [("fly", 0)])])
def test_unknown_vehicles_and_requests_are_refused(vehicle, plan):
    with pytest.raises(ValueError, match=r"no vehicle|known requests"):
        start(REQUESTS, [0]).fleet.assign(vehicle, plan)


@given(city_seeds, seeds, rules)
def test_the_check_agrees_with_a_plain_one_on_shuffled_plans(city, seed, keys):
    simulation, rng = random_episode(city, seed, **keys), np.random.default_rng(seed)
    planner = simulation.fleet
    while not simulation.done:
        riders = rng.permutation(planner.waiting)[:2].tolist()
        plan = [Stop("dropoff", r) for r in riders + riders_aboard(planner, 0)]
        rng.shuffle(plan)
        for rider in riders:
            plan.insert(rng.integers(plan.index(Stop("dropoff", rider)) + 1), Stop("pickup", rider))
        verdict = planner.check(0, plan)
        cost = np.inf if verdict.broken else verdict.drive_s + 2 * verdict.wait_s + 3 * verdict.ride_s
        assert cost == pytest.approx(plan_cost(planner, 0, plan, (1, 2, 3)))
        simulation.step(simulation.ask("insertion"))
