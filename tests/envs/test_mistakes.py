"""A mistaken call is named. One that a release took still works, with a warning."""

import copy
import pickle

import numpy as np
import pytest

import ridezoo
from ridezoo.base.errors import MistakeWarning

TINY = {"vehicles": 5, "requests": 40, "end": "18:10"}
CLONES = [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))]


def tiny(seed=0, **options):
    env = ridezoo.parallel_env(**TINY | options)
    env.reset(seed=seed)
    return env


def step_after_the_end(env):
    env.simulation.play("greedy")
    env.simulation.step([0] * 5)


def single_step(action):
    env = ridezoo.SingleVehicleEnv(**TINY)
    env.reset(seed=0)
    return env.step(action)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda env: env.step(dict.fromkeys(env.agents, 2.7)), r"action 2\.7 .* taken as 2"),
        (lambda env: env.step(dict.fromkeys(env.agents, "1")), "action '1'"),
        (lambda env: single_step(0.5), r"action 0\.5"),
        (lambda env: env.step({"vehicle_0": 0, "vehicle_99": 0}), "no agent 'vehicle_99'"),
        (step_after_the_end, "episode is done"),
        (lambda env: tiny(observation=5), "observation=5 is ignored"),
        (lambda env: tiny(reward="paper"), "reward='paper' cannot be used"),
        (lambda env: tiny(max_cycles=0), "max_cycles"),
        (lambda env: env.reset(options={"episodes": None}), "ignores the option 'episodes'"),
        (lambda env: env.reset(options={"seed": 1}), "ignores the option 'seed'"),
        (lambda env: env.render(), "render_mode"),
        (lambda env: env.simulation.fleet.observe("paper", np.ones(3, bool)), "needs a mask of 5"),
        (lambda env: ridezoo.evaluate(seeds=[0.5], **TINY), "whole numbers"),
    ],
)
def test_a_sloppy_call_is_taken_with_a_warning_at_the_callers_line(call, cause):
    env = tiny()
    with pytest.warns(MistakeWarning, match=cause) as caught:
        call(env)
    assert caught.pop(MistakeWarning).filename == __file__


@pytest.mark.filterwarnings("error::ridezoo.base.errors.MistakeWarning")
@pytest.mark.parametrize("action", [0, 0.0, np.int8(0), np.float32(0), np.array(0), False])
def test_a_whole_number_of_any_type_is_an_action(action):
    env = tiny()
    assert min(env.step(dict.fromkeys(env.agents, action))[1].values()) > -1


def test_seeds_as_text_are_a_count():
    with pytest.warns(MistakeWarning, match="count 3"):
        assert ridezoo.evaluate(seeds="3", **TINY)["seed"].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda env: env.step(np.zeros(5, int)), "takes a dict"),
        (lambda env: env.step(dict.fromkeys(env.agents)), "one whole number"),
        (lambda env: env.reset(seed=1.5), "seed must be a whole number"),
        (lambda env: ridezoo.evaluate(seeds=2.5, **TINY), "seeds must be a count"),
    ],
)
def test_a_call_that_cannot_be_taken_is_named(call, cause):
    with pytest.raises((ridezoo.InputError, TypeError), match=cause):
        call(tiny())


@pytest.mark.parametrize("clone", CLONES)
def test_an_env_that_has_drawn_can_be_copied(clone):
    env = tiny(render_mode="rgb_array")
    frame = env.render()
    np.testing.assert_array_equal(clone(env).render(), frame)


@pytest.mark.parametrize("clone", CLONES)
@pytest.mark.parametrize("seed", [None, 4])
def test_copies_play_different_episodes_unless_they_were_seeded(clone, seed):
    env = tiny(seed)
    first, second = clone(env), clone(env)
    first.reset(), second.reset()
    assert (first.state() == second.state()).all() == (seed is not None)


def test_rewards_take_outcomes_as_columns_and_without_a_fleet():
    columns = {"event": [1, 3], "ride_s": [30, 0], "max_ride_s": [20, 0], "direct_s": [10, 0]}
    assert ridezoo.Rewards()(columns, None).tolist() == [0.5, 0.5]


def test_an_env_pickled_by_the_release_is_refused_with_the_cause(monkeypatch):
    def as_released(engine):
        fields = tuple(engine.world._replace(tables=None, xy=None, cells=()))[:-1]
        return {"world": Reduced(type(engine.world), fields)}

    class Reduced:
        def __init__(self, *reduction):
            self.reduction = reduction

        def __reduce__(self):
            return self.reduction

    engine = ridezoo.Simulation(vehicles=2, requests=5).engine
    monkeypatch.setattr(type(engine), "__getstate__", as_released)
    with pytest.raises(ridezoo.InputError, match="pickled by another version"):
        pickle.loads(pickle.dumps(engine))
