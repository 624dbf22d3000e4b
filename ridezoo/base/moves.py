"""Keeps the old paths of modules and names working. `moves.toml` lists them, so that no other file has to.

An old module path gives the very module that the new one does. An old name is looked up when it is asked for.
"""

import importlib
import importlib.util
import pkgutil
import sys
import tomllib
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

_TABLE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
MOVES: dict[str, str] = _TABLE["modules"]
"""Each old path of a module, with its path today."""
RENAMES: dict[str, dict[str, str]] = _TABLE["names"]
"""For a module of today, the names that it no longer defines, with what each has become."""
for _old, _new in MOVES.items():  # a moved module is also still an attribute of its old package
    _package, _, _name = _old.rpartition(".")
    RENAMES.setdefault(MOVES.get(_package, _package), {})[_name] = f"{_new}:"


def install() -> None:
    """Make old paths importable from now on."""
    sys.meta_path.insert(0, MovedModules())
    for name in (RENAMES.keys() & sys.modules.keys()) - {"ridezoo"}:
        _keep_old_names(sys.modules[name])


def old_name(module: str, name: str) -> Any:
    """Return what a module used to have under a name. This is the module's `__getattr__`."""
    if (target := RENAMES.get(module, {}).get(name)) is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return pkgutil.resolve_name(target if ":" in target else f"{module}:{target}")


class MovedModules:
    """The finder and the loader of old paths, and of the modules that have old names, for `sys.meta_path`."""

    def find_spec(self, name: str, path: Any = None, target: object = None) -> ModuleSpec | None:
        if name in MOVES and (moved := importlib.util.find_spec(MOVES[name])):
            return ModuleSpec(name, self, origin=moved.origin)  # type: ignore[arg-type]
        if name in RENAMES and (spec := PathFinder.find_spec(name, path)):
            loader: Any = spec.loader
            execute = loader.exec_module

            def exec_module(module: ModuleType) -> None:
                execute(module)
                _keep_old_names(module)

            loader.exec_module = exec_module
            return spec
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """A blank module will do, since it is replaced."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVES[module.__name__])


def _keep_old_names(module: ModuleType) -> None:
    vars(module)["__getattr__"] = lambda name: old_name(module.__name__, name)
    for old, new in RENAMES[module.__name__].items():
        owner, dot, member = old.partition(".")
        if dot:
            cls = getattr(module, owner)
            method = getattr(cls, new, None)
            setattr(cls, member, method if isinstance(method, FunctionType) else _forwarded(new))


def _forwarded(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))
