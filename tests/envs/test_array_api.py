"""Unfinished episodes, twins, masks and the answers of `ask`."""

import threading

import numpy as np
import pandas as pd
import pytest

from ridezoo import Simulation, measure
from ridezoo.agents import POLICIES
from ridezoo.base.errors import MistakeWarning
from tests.cities import SMALL, start
from tests.markets import market


def run_until(simulation, time_s):
    while simulation.fleet.now_s < time_s:
        simulation.step(simulation.ask("insertion"))
    return measure(simulation.logs())


def test_an_unfinished_episode_counts_the_km_and_the_hours_so_far():
    # Vehicle 0 fetches its rider in two blocks, and carries them four more. Vehicle 1 stands still.
    metrics = run_until(market([(0, 2, 30, 1)], [0, 39], boarding_s=0), 60)
    expected = {"driven_km": 0.6, "empty_km": 0.2, "driving_h": 60 / 3600, "paid_h": 120 / 3600, "profit": -0.6 - 1.2}
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)
    assert [metrics[name] for name in ("requests", "served", "unfinished", "overtime_h")] == [1, 0, 1, 0]


def test_an_unfinished_episode_counts_overtime_and_no_shift_that_is_still_to_come():
    simulation = market([(0, 2, 30, 1)], [0, 39, 39], boarding_s=0, shifts=[(0, 30), (0, 45), (200, 300)])
    metrics = run_until(simulation, 90)
    assert (metrics["paid_h"], metrics["overtime_h"]) == pytest.approx(((90 + 45) / 3600, 60 / 3600))


def test_boarding_time_beyond_the_present_is_no_overtime():
    metrics = run_until(market([(0, 0, 2, 1), (200, 5, 6, 1)], [0], boarding_s=20), 45)
    assert (metrics["served"], metrics["overtime_h"], metrics["paid_h"]) == pytest.approx((1, 0, 45 / 3600))


def test_reading_the_logs_early_changes_nothing_later():
    read, unread = (market([(0, 2, 30, 1)], [0]) for _ in range(2))
    run_until(read, 60)
    for simulation in (read, unread):
        simulation.play("insertion")
    pd.testing.assert_frame_equal(read.logs().stops, unread.logs().stops)
    assert "unfinished" not in measure(read.logs())


class Calls:
    """A reward and an observation that count their calls."""

    count = 0

    def before_step(self, fleet, answer):
        self.count += 1
        return self

    def __call__(self, outcomes, fleet):
        return np.full(len(fleet), self.count)

    def observe(self, fleet):
        self.count += 10
        return np.full((len(fleet), 1), self.count)


def test_a_twin_has_its_own_reward_and_observation():
    calls = Calls()
    first = Simulation(reward=calls, observation=calls.observe, **SMALL)
    for simulation in (first, first.twin()):
        simulation.step(None)
        assert (simulation.rewards()[0], simulation.observe()[0, 0]) == (1, 11)


def test_a_reward_that_cannot_be_copied_is_shared_with_a_warning():
    calls = Calls()
    calls.lock = threading.Lock()
    with pytest.warns(MistakeWarning, match="cannot be copied"):
        Simulation(reward=calls, **SMALL).twin().step(None)
    assert calls.count == 1


def test_a_mask_selects_the_vehicles_to_observe():
    fleet = start([(0, 2, 30, 1)], [0, 10, 20]).fleet
    np.testing.assert_array_equal(fleet.observe("paper", [False, False, True]), fleet.observe("paper")[2:])


@pytest.mark.parametrize("policy", [*POLICIES.catalogue(), "ppo,shipped=rush", "ppo,shipped=rush,priorities=false"])
def test_a_policy_answers_in_one_type_whether_or_not_a_vehicle_has_a_choice(policy):
    simulation, answers, choices = start([(40, 2, 9, 1)], [0], planning="ahead"), set(), set()
    while not simulation.done:
        choices.add(len(simulation.fleet.choosing))
        answers.add(type(answer := simulation.ask(policy)))
        simulation.step(answer)
    assert len(answers) == 1 and choices == {0, 1}
