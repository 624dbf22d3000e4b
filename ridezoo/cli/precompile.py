"""With an empty cache, compiling the kernels on a second core while the first reads the city."""

import importlib
import itertools
import json
import os
import pkgutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ridezoo.base.errors import InputError
from ridezoo.base.files import cache_dir

LONGEST_S = 60.0
"""The longest time for which this process waits for the other one's kernels."""


@contextmanager
def compile_in_background(scenario: str, policies: Sequence[str], rebalancers: Sequence[str]) -> Iterator[None]:
    """Run `compile_kernels` in another process for as long as the block lasts. Its failure only costs time."""
    cache, process = cache_dir(), None
    if (os.cpu_count() or 1) > 1 and not (cache / "kernels").exists():
        program = f"import json, sys, {__name__} as module; module.compile_kernels(*json.loads(sys.argv[1]))"
        command = [sys.executable, "-P", "-c", program, json.dumps([scenario, policies, rebalancers])]
        quiet = subprocess.DEVNULL
        with suppress(OSError):
            env = os.environ | {"RIDEZOO_CACHE": str(cache), "PYTHONPATH": os.pathsep.join(sys.path)}
            process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=env)
    if process is None:
        yield
        return
    try:
        from ridezoo.base.jit import compiled_elsewhere

        until = time.monotonic() + LONGEST_S
        with compiled_elsewhere(lambda: process.poll() is None and time.monotonic() < until):
            yield
    finally:
        process.kill()
        process.wait()


def compile_kernels(scenario: str, policies: Sequence[str], rebalancers: Sequence[str]) -> None:
    """Play a few rides on a ring of streets with those of the methods that are built in, which caches their kernels."""
    import numpy as np

    from ridezoo.city.city import City
    from ridezoo.city.reading.records import TRIP, TripReport
    from ridezoo.city.street_arrays import EDGE, Streets
    from ridezoo.city.trips import Trips
    from ridezoo.envs.scenarios.files import load_scenario
    from ridezoo.envs.simulation import Simulation

    nodes = np.arange(8)
    edges = np.array([(node, (node + 1) % len(nodes), 100.0, 10.0) for node in nodes], EDGE)
    lonlat = 0.001 * np.c_[np.cos(nodes), np.sin(nodes)]
    trips = np.zeros(len(nodes), TRIP)
    trips["clock_s"], trips["origin"], trips["destination"], trips["passengers"] = 5 * nodes, nodes, nodes[::-1], 1
    city = City(Streets("ring", nodes, lonlat, edges), Trips("ring", trips, TripReport()))
    keys: dict[str, Any] = {"start": "00:00", "end": "00:01", "planning": load_scenario(scenario).planning}
    policies, rebalancers = _built_in("ridezoo.agents", policies), _built_in("ridezoo.rebalancers", rebalancers)
    for policy, rebalancer in itertools.product(policies or ["greedy"], rebalancers or ["none"]):
        with suppress(InputError):
            Simulation("demo", city=city, vehicles=3, rebalancer=rebalancer, **keys).play(policy)


def _built_in(package: str, specs: Sequence[str]) -> list[str]:
    """Return the names among some SPECs that are modules of a package. Users' own code is never run twice."""
    modules = {module.name for module in pkgutil.iter_modules(importlib.import_module(package).__path__)}
    return [name for name in (spec.split(",")[0] for spec in specs) if name.replace("-", "_") in modules]
