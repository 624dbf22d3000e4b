import copy
import gc
import sys
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd
import pytest
from numba.core import event

from ridezoo import Simulation
from ridezoo.base.jit import TESTED_NUMBA, allocating_kernel, by_reference, hooks, kernel, pinned
from ridezoo.envs.engine.state import drive_s
from tests.cities import ROOT, run_python, start

needs_hooks = pytest.mark.skipif(not hooks, reason="needs a tested version of numba")
UNTESTED_NUMBA = "import numba; numba.__version__ = '0.1.0'\n"
EPISODE = """
import sys, pandas, ridezoo
simulation = ridezoo.Simulation(vehicles=10, requests=100, end="18:15")
simulation.reset(3)
simulation.play("greedy")
print([(len(table), int(pandas.util.hash_pandas_object(table).sum())) for table in simulation.logs()])
print(sorted(name for name in sys.modules if name.startswith("ridezoo.base.numba")))
"""


def test_an_episode_has_the_same_logs_on_an_untested_numba_which_gets_no_private_hook():
    # Without LLVM's optimisation, the kernels compile much sooner.
    done = run_python("-c", UNTESTED_NUMBA + EPISODE, env={"NUMBA_OPT": "0"})
    simulation = Simulation(vehicles=10, requests=100, end="18:15")
    simulation.reset(3)
    simulation.play("greedy")
    logs = [(len(table), int(pd.util.hash_pandas_object(table).sum())) for table in simulation.logs()]
    assert done.stdout.splitlines() == [str(logs), "['ridezoo.base.numba_public']"]
    assert len(simulation.logs().stops) > 20 and "not tested with numba 0.1.0" in done.stderr


CALLER = """
import numba.core.caching, pathlib, filelock
from ridezoo.base.jit import kernel
from ridezoo.constants_of_test import STEP

def save_overload(cache, *arguments, save=numba.core.caching.Cache.save_overload):
    try:
        filelock.FileLock(pathlib.Path(cache.cache_path, ".ridezoo.lock"), blocking=False).acquire()
    except filelock.Timeout:
        print("locked")
    save(cache, *arguments)

numba.core.caching.Cache.save_overload = save_overload

@kernel
def raised(x):
    return x + STEP

print(raised(40), len(raised.stats.cache_hits))
"""


def test_on_an_untested_numba_a_kernel_is_saved_under_a_lock_and_never_goes_stale(tmp_path):
    def run(step, **env):
        (tmp_path / "constants_of_test.py").write_text(f"STEP = {step}")
        env |= {"RIDEZOO_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        return run_python(tmp_path / "caller.py", env=env).stdout.split()

    extend_package = f"import ridezoo; ridezoo.__path__.append({str(tmp_path)!r})"
    (tmp_path / "caller.py").write_text(UNTESTED_NUMBA + extend_package + CALLER)
    assert (run(1), run(1), run(2)) == (["locked", "41", "0"], ["41", "1"], ["locked", "42", "0"])
    assert run(3, NUMBA_CACHE_LOCATOR_CLASSES="InTreeCacheLocator") == ["43", "0"]
    assert not list(tmp_path.glob("__pycache__/*.nb?"))


TOY = """
from ridezoo.base.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), len(double.stats.cache_hits))
"""


@pytest.fixture(params=["", UNTESTED_NUMBA], ids=["tested", "untested"])
def toy(request, tmp_path):
    """Runs a kernel in a new process, and returns its result and whether it came from the cache."""
    (tmp_path / "toy.py").write_text(request.param + TOY)
    return lambda **env: run_python(tmp_path / "toy.py", env={"RIDEZOO_CACHE": str(tmp_path), **env}).stdout.split()


def test_a_kernel_with_damaged_machine_code_or_a_damaged_index_is_compiled_again(toy, tmp_path):
    assert toy() == ["42", "0"]
    (code,) = tmp_path.rglob("*.nbc")
    content = code.read_bytes()
    at = max(content.find(b"\x7fELF"), 0) + 64
    code.write_bytes(content[:at] + bytes(256) + content[at + 256 :])
    assert toy() == ["42", "0"]
    next(tmp_path.rglob("*.nbi")).write_bytes(b"junk")
    assert (toy(), toy()) == (["42", "0"], ["42", "1"])


def test_two_processors_share_no_file_of_kernels(toy, tmp_path):
    assert (toy(), toy(NUMBA_CPU_NAME="generic"), toy()) == (["42", "0"], ["42", "0"], ["42", "1"])
    assert len({path.parent for path in tmp_path.rglob("*.nbc")}) == 2


@needs_hooks
def test_two_processes_that_save_at_once_cannot_mix_up_their_kernels(tmp_path, monkeypatch):
    first, second = (hooks._CheckedFiles(str(tmp_path), "double", "stamp") for _ in range(2))
    monkeypatch.setattr(second, "_load_index", dict)  # it read the index before the first had written
    first.save("integer", "code for integers")
    index = (tmp_path / "double.nbi").read_bytes()
    second.save("float", "code for floats")
    (tmp_path / "double.nbi").write_bytes(index)  # the first one's index arrives last
    assert (first.load("integer"), first.load("float")) == ("code for integers", None)


def test_the_numba_that_the_constraints_name_gets_the_private_hooks():
    assert f"numba=={TESTED_NUMBA[-1]}" in (ROOT / "constraints.txt").read_text().split()


@needs_hooks
def test_garbage_collection_pauses_for_our_kernels_and_not_for_a_users_own(tmp_path, monkeypatch):
    class Watcher(event.Listener):
        def on_start(self, compiling):
            collecting[compiling.data["dispatcher"].py_func.__name__] = gc.isenabled()

        def on_end(self, compiling):
            pass

    def ours(x):
        return x + 1

    def theirs(x):
        return x + 2

    collecting = {}
    monkeypatch.setattr("ridezoo.base.jit._cache_folder", lambda file: str(tmp_path))
    with event.install_listener("numba:compile", Watcher()):
        assert (kernel(ours)(1), numba.njit(theirs)(1)) == (2, 3)
    assert collecting == {"ours": False, "theirs": True} and gc.isenabled()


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


@needs_hooks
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


@needs_hooks
def test_a_tuple_passed_by_reference_neither_leaks_nor_loses_its_arrays():
    items = np.arange(3)
    unpack(Box(items))
    holders = sys.getrefcount(items)
    for _ in range(5):
        assert [np.ravel(part).tolist() for part in unpack(Box(items))] == [[0, 1, 2], [0, 1, 2], [1, 2, 3]]
    assert sys.getrefcount(items) == holders and str(unpack.signatures) == "[(&Box,)]"


@needs_hooks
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
