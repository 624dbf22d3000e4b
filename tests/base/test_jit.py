import copy
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from ridezoo.base.jit import allocating_kernel, by_reference, pinned
from ridezoo.envs.engine.state import drive_s
from tests.cities import run_python, start

PROGRAM = """
import typing, numba.core.caching, numba.core.cpu, numba.core.event, numba.core.imputils, numba.core.sigutils, numpy
hook = numba.{hook}
if {missing}:
    del numba.{hook}
import ridezoo.envs.engine.engine
numba.{hook} = hook  # numba itself needs it
from ridezoo.base.jit import by_reference, cpu_time, inline_kernel, kernel, pinned

@by_reference
class Shelf(typing.NamedTuple):
    items: numpy.ndarray
    step: int

@inline_kernel
def raised(shelf, i):
    shelf.items[i] += shelf.step
    return shelf.items[i]

@kernel
def both(shelf):
    return raised(shelf, 0), raised(shelf, 0)

print(*both(pinned(Shelf(numpy.array([40]), 3))), cpu_time() > 0)
"""


@pytest.mark.parametrize(
    "hook",
    [
        None,
        "core.caching.FunctionCache",
        "core.event.register",
        "core.cpu.CPUTargetOptions",
        "core.imputils.lower_getattr_generic",
    ],
)
def test_a_numba_without_a_private_hook_compiles_without_the_cache_and_says_so(hook, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM.format(hook=hook or "njit", missing=bool(hook)))
    done = run_python(tmp_path / "program.py", env={"RIDEZOO_CACHE": str(tmp_path / "cache")})
    assert done.stdout == "43 46 True\n"
    assert ("without the cache" in done.stderr) == bool(hook) != any((tmp_path / "cache").rglob("*.nbc"))


WAITING = """
import subprocess, sys
from ridezoo.base.jit import compiled_elsewhere, kernel

@kernel
def double(x):
    return 2 * x

def busy():
    asked.append(1)
    if len(asked) == 3 and sys.argv[1] == "helped":
        subprocess.run([sys.executable, __file__, "alone"], check=True, capture_output=True)
    return len(asked) < 5 and sys.argv[1] != "alone"

asked = []
with compiled_elsewhere(busy):
    print(double(4), len(asked), len(double.stats.cache_hits))
"""


@pytest.mark.parametrize(("other", "printed"), [("helped", "8 3 1\n"), ("failed", "8 5 0\n")])
def test_a_kernel_is_waited_for_only_while_another_process_may_bring_it(other, printed, tmp_path):
    (tmp_path / "program.py").write_text(WAITING)
    assert run_python(tmp_path / "program.py", other, env={"RIDEZOO_CACHE": str(tmp_path / "cache")}).stdout == printed


@by_reference
class Box(NamedTuple):
    items: np.ndarray


@allocating_kernel
def unpack(box):
    return box, box.items, box.items + 1


def test_a_tuple_passed_by_reference_neither_leaks_nor_loses_its_arrays():
    items = np.arange(3)
    unpack(Box(items))
    holders = sys.getrefcount(items)
    for _ in range(5):
        assert [np.ravel(part).tolist() for part in unpack(Box(items))] == [[0, 1, 2], [0, 1, 2], [1, 2, 3]]
    assert sys.getrefcount(items) == holders and str(unpack.signatures) == "[(&Box,)]"


def test_a_pinned_tuple_shares_its_arrays_and_its_compiled_code_and_can_be_copied():
    box = Box(items := np.arange(3))
    stand_in, holders = pinned(box), sys.getrefcount(items)
    items[0] = 7
    assert unpack(stand_in)[2].tolist() == unpack(box)[2].tolist() == [8, 2, 3]
    assert sys.getrefcount(items) == holders and str(unpack.signatures) == "[(&Box,)]"
    other, other_stand_in = copy.deepcopy((box, stand_in))
    other.items[0] = 1
    assert (unpack(other_stand_in)[1][0], unpack(stand_in)[1][0]) == (1, 7)


def test_to_a_users_own_kernel_the_world_is_a_plain_tuple():
    @numba.njit
    def times_s(world):
        for vehicle in world[5]:
            yield drive_s(world, vehicle.node, 0)

    simulation = start([(0, 1, 2, 1)], [3, 7])
    assert list(times_s(simulation.fleet.world)) == [30, 70] and drive_s(simulation.fleet.world, 3, 0) == 30
    _, length_m, _ = simulation.fleet.network.tables
    assert length_m[3, 0] == 300
