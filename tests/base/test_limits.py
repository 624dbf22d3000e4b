import tracemalloc

import pytest

from ridezoo import InputError, PluginError, Simulation, evaluate
from ridezoo.agents.learned.config import TrainingConfig
from ridezoo.base import limits

TINY = {"vehicles": 5, "requests": 40, "end": "18:10"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"seeds": 10**12}, "runs would take"),
        ({"seeds": range(10**12)}, "runs would take"),
        ({"vary": {"vehicles": range(1, 2000), "max_wait_s": range(1, 2000)}}, "runs would take"),
        ({"workers": 10**6}, "workers must be from 0"),
        ({"vehicles": 100_000, "seats": 100}, "22,200,000 places for stops.*4.7 GB"),
        ({"rebalancers": "drbd,particles=10000000000"}, "particles.*1000"),
        ({"rebalancers": "d2r2,max_zones=5000"}, "max_zones.*1000"),
        ({"policies": "dycos,candidates=1000000"}, "candidates.*1000"),
        ({"policies": "alonso-mora,max_trips=1000000000"}, "max_trips.*100000"),
        ({"policies": "dtad,max_nodes=1" + "0" * 18}, "max_nodes"),
    ],
)
def test_an_evaluation_that_is_too_large_is_refused_before_it_begins(arguments, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(**TINY | arguments)


def test_too_many_disturbances_are_refused():
    with pytest.raises(InputError, match="delays and breakdowns would take"):
        Simulation(vehicles=100_000, delays_per_hour=60, start="00:00", end="24:00")


@pytest.mark.parametrize(
    "setting",
    [{"hidden": [10**6]}, {"hidden": [1] * 99}, {"rollout": 10**9}, {"epochs": 10**6}, {"value": {"samples": 10**9}}],
    ids=str,
)
def test_a_training_that_is_too_large_is_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        TrainingConfig.checked(setting)


@pytest.mark.parametrize("seats", [1, 100])
def test_a_vehicle_takes_the_stated_memory(seats):
    def allocated(vehicles):
        simulation = Simulation(**TINY | {"vehicles": vehicles, "seats": seats})
        tracemalloc.start()
        simulation.reset(0)
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return held

    stated = limits.STOPS.unit_bytes * (2 * seats + limits.SPARE_STOPS)
    assert 0.8 * stated < (allocated(1100) - allocated(100)) / 1000 <= stated


def test_running_out_of_memory_is_said_in_words():
    class Hungry:
        def act(self, fleet, rng):
            raise MemoryError

    with pytest.raises(PluginError, match="not enough memory"):
        Simulation(**TINY).ask(Hungry)
