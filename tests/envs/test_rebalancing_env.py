import copy

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

from ridezoo import Episode, InputError, RebalancingEnv, Simulation, ZoneRebalancer, evaluate, load_scenario, measure
from ridezoo.rebalancers.forecasts.recent import Recent
from tests.cities import line

SMALL = load_scenario("demo-events", vehicles=80, requests=500, end="18:50")


def on_the_line(requests, vehicles, **keys):
    """Four zones of ten nodes, and periods of 100 s."""
    settings = {"partition": "990m", "period_s": 100, "periods": 2, "refresh_s": 60, "km_price": 0.5}
    rules = {"vehicles": len(vehicles), "max_lat": None, "max_wait_s": 40, "step_s": 10, "requests": 1}
    env = RebalancingEnv("demo", city=line(), **settings | rules | keys)
    return env, env.reset(seed=0, options={"episode": Episode(requests, vehicles)})[0]


def columns(env, observation):
    return {name: column.tolist() for name, column in zip(env.features, observation.T, strict=True) if column.any()}


@pytest.mark.parametrize("policy", ["insertion", "ppo"])
def test_gymnasiums_checker_passes(policy):
    check_env(RebalancingEnv(SMALL, policy=policy, partition=12), skip_render_check=True)


def test_the_observation_and_the_rewards_of_a_short_episode():
    requests = [(0, 2, 15, 1), (10, 39, 0, 1), (150, 25, 26, 1)]
    env, observation = on_the_line(requests, [0, 9], forecast="oracle")
    # The first vehicle has just been given the first rider, whom it will put down in zone 1 after 150 s.
    seen = {"idle": [1, 0, 0, 0], "finishing_1": [0, 1, 0, 0], "forecast_0": [0, 0, 0, 1], "forecast_1": [0, 0, 1, 0]}
    assert columns(env, observation) == seen

    goal = env.partition.node[2]
    observation, reward, terminated, truncated, info = env.step([0, 0, 1, 0])
    # No vehicle is idle again until the first has put its rider down, at 150 s. The second has driven all that time.
    assert info["elapsed_s"] == 150 and goal in (24, 25) and not (terminated or truncated)
    assert info["zone_served"].tolist() == [1, 0, 0, 0] and info["zone_lost"].tolist() == [0, 0, 0, 1]
    np.testing.assert_allclose(info["zone_empty_km"], [0, 0.2, 1.5, 0])
    np.testing.assert_allclose(info["zone_rewards"], [1, -0.1, -0.75, 0])
    assert reward == pytest.approx(0.15)
    assert columns(env, observation) == {"idle": [0, 1, 0, 0], "finishing_0": [0, 0, 1, 0]}


def test_a_relocating_vehicle_is_observed_where_it_will_arrive():
    env, _ = on_the_line([(900, 2, 3, 1)], [0, 0, 0])
    observation = env.step([1, 1, 0, 1])[0]
    assert columns(env, observation) == {
        "idle": [1, 0, 0, 0],
        "relocating_0": [0, 1, 0, 0],
        "relocating_1": [0, 0, 0, 1],
    }


@pytest.mark.parametrize(
    "keys",
    [{}, {"policy": "ppo", "patience_s": 150}, {"breakdowns_per_hour": 1, "traffic": "mfd", "lookahead_s": 120}],
    ids=["insertion", "agents and patience", "breakdowns, traffic and bookings"],
)
def test_the_rewards_add_up_to_the_metrics(keys):
    env, rng = RebalancingEnv(SMALL, partition=20, km_price=0.25, **keys), np.random.default_rng(0)
    env.reset(seed=1)
    total, lost, terminated = 0.0, 0.0, False
    while not terminated:
        observation, reward, terminated, _, info = env.step(rng.random(20))
        assert observation in env.observation_space and reward == pytest.approx(info["zone_rewards"].sum())
        total, lost = total + reward, lost + info["zone_lost"].sum()
    metrics = measure(env.simulation.logs())
    assert metrics["rebalancing_km"] > 0 and lost == metrics["requests"] - metrics["served"]
    assert total == pytest.approx(metrics["served"] - 0.25 * metrics["empty_km"])


@pytest.mark.parametrize("policy", ["insertion", "marginal"])
def test_a_model_has_the_same_episode_as_a_rebalancer_as_in_the_env(policy):
    settings, seen = {"forecast": "history", "partition": 25, "refresh_s": 100}, []

    class Model(ZoneRebalancer):
        def __init__(self, weight, **settings):
            super().__init__(**settings)
            self.weight = weight

        def shares(self, observation, zones, rng):
            seen.append(observation)
            return self.weight * observation[:, 0] + observation[:, -1]

    simulation = Simulation(SMALL, rebalancer=Model(1, **settings))
    simulation.reset(2)
    simulation.play(policy)
    env = RebalancingEnv(SMALL, policy=policy, **settings)
    observation, terminated = env.reset(seed=2)[0], False
    for expected in seen:
        assert not terminated and np.array_equal(observation, expected)
        observation, _, terminated, *_ = env.step(observation[:, 0] + observation[:, -1])
    assert terminated and simulation.logs().stops["rebalancing"].any()
    pd.testing.assert_frame_equal(env.simulation.logs().stops, simulation.logs().stops)


def test_a_model_needs_no_call_of_our_constructor_and_a_forecast_may_be_an_instance():
    class Model(ZoneRebalancer):
        def __init__(self):
            self.forecast = Recent(memory_s=60)

        def shares(self, observation, zones, rng):
            return observation[:, -1]

    assert evaluate(SMALL, rebalancers=Model, seeds=1)["rebalancing_km"][0] > 0
    assert RebalancingEnv(SMALL, forecast=Recent, km_price=np.float32(0.1)).reset(seed=0)[0].shape == (100, 18)


def test_a_copy_goes_on_as_the_original_does():
    env = RebalancingEnv(SMALL, forecast="history", partition=12)
    env.reset(seed=0)
    env.step(np.ones(12))
    twin = copy.deepcopy(env)
    for _ in range(5):
        own, other = env.step(np.arange(12)), twin.step(np.arange(12))
        assert np.array_equal(own[0], other[0]) and own[1] == other[1]


def test_an_episode_without_an_idle_vehicle_ends_at_the_first_step():
    env, _ = on_the_line([(0, 0, 39, 1)], [0])
    assert env.step(np.ones(4))[1:3] == (1, True) and env.step(np.ones(4))[1:3] == (0, True)


def test_mistakes_are_named():
    env = RebalancingEnv(SMALL, partition=12)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.ones(12))
    env.reset(seed=0)
    for action in (np.ones(5), np.full(12, np.nan), -np.ones(12), "north"):
        with pytest.raises(InputError, match="Bad action"):
            env.step(action)
    for name, value in {
        "km_price": -1,
        "forecast": "tomorrow",
        "rebalancer": "flow",
        "vehicels": 3,
        "offers": "trips",
    }.items():
        with pytest.raises(InputError, match=name):
            RebalancingEnv(SMALL, **{name: value})
