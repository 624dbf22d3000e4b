import importlib
import pickle
import pkgutil

import grimp
import networkx as nx
import pytest

import ridezoo
from ridezoo.base.jit import source_hash
from ridezoo.base.moves import MOVES, RENAMES
from tests.cities import SMALL, run_python
from tests.release.surface import describe


@pytest.mark.parametrize(("old", "new"), MOVES.items())
def test_an_old_path_gives_the_moved_module_itself(old, new):
    package, _, name = old.rpartition(".")
    module = importlib.import_module(new)
    assert getattr(importlib.import_module(package), name) is importlib.import_module(old) is module
    assert module.__name__ == module.__spec__.name == new


@pytest.mark.parametrize("path", RENAMES)
def test_an_old_name_gives_what_it_has_become(path):
    module = importlib.import_module(path)
    for old, new in RENAMES[path].items():
        owner, dot, member = old.partition(".")
        if dot:
            assert new in describe(getattr(module, owner))["members"] and hasattr(getattr(module, owner), member)
        else:
            assert getattr(module, old) is pkgutil.resolve_name(new if ":" in new else f"{path}:{new}")


def test_an_old_method_and_an_old_field_still_answer():
    engine = ridezoo.Simulation("demo", **SMALL).engine
    assert engine.sight() is engine.candidates() and engine.sight().seekers is engine.candidates().searching


def test_an_old_path_works_as_a_programs_first_import():
    program = "from ridezoo.envs.parallel import RideSharingEnv as E; import ridezoo; print(E is ridezoo.parallel_env)"
    assert run_python("-W", "error", "-c", program).stdout == "True\n"


def test_a_pickle_that_names_an_old_path_loads():
    assert pickle.loads(b"cridezoo.envs.scenario\nScenario\n.") is ridezoo.Scenario


def test_what_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("ridezoo.envs.nothing")
    assert not hasattr(ridezoo, "nothing") and not hasattr(importlib.import_module("ridezoo.envs"), "nothing")


def test_a_users_kernel_on_old_paths_is_cached_by_the_source_of_the_moved_modules(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("from ridezoo.mine_before import X\n@kernel\ndef f(): ...")
    (tmp_path / "mine_now.py").write_text("X = 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(MOVES, "ridezoo.mine_before", "mine_now")
    before = source_hash(tmp_path / "mine.py")
    (tmp_path / "mine_now.py").write_text("X = 2")
    assert source_hash(tmp_path / "mine.py") != before


def test_no_module_imports_its_own_package_in_a_circle():
    """import-linter looks for circles among siblings only."""
    graph = grimp.build_graph("ridezoo", cache_dir=None)
    imports = nx.DiGraph((a, b) for a in graph.modules for b in graph.find_modules_directly_imported_by(a))
    assert len(imports) > 100 and [part for part in nx.strongly_connected_components(imports) if len(part) > 1] == []
