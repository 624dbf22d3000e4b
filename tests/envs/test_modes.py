"""A planning mode is found from a scenario or by its name, and the envs follow it."""

from typing import get_args

import pytest

import ridezoo
from ridezoo.envs.engine.modes import MODES, planning_mode
from ridezoo.envs.scenarios.scenario import Planning

TINY = {"vehicles": 5, "requests": 40, "end": "18:10"}


@pytest.mark.parametrize(
    ("planning", "version", "reward"), [("next-stop", 0, ridezoo.Rewards), ("ahead", 1, ridezoo.BidRewards)]
)
def test_a_mode_gives_the_envs_version_and_the_default_reward(planning, version, reward):
    env = ridezoo.parallel_env(planning=planning, **TINY)
    mode = planning_mode(env.simulation.scenario)
    assert mode is planning_mode(planning) and (mode.env_version, mode.default_reward) == (version, reward)
    assert env.metadata["name"] == f"ridesharing_v{version}"


def test_the_modes_are_those_that_a_scenario_takes():
    assert tuple(MODES) == get_args(Planning)
    with pytest.raises(ridezoo.InputError, match="Did you mean 'ahead'"):
        planning_mode("ahed")


def test_a_next_stop_agent_that_is_left_out_parks_even_if_that_is_illegal():
    env = ridezoo.parallel_env(**TINY)
    env.reset(seed=0)
    while not (must_drop_off := env.simulation.fleet.action_mask[1:, 1].nonzero()[0] + 1).size:
        env.step(env.ask("greedy"))
    rewards = env.step({"vehicle_0": 0})[1]
    assert rewards[f"vehicle_{must_drop_off[0]}"] == ridezoo.Rewards().illegal
