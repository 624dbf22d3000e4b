"""Finding policies and rebalancers from a SPEC, and giving each episode one in its initial state.

A SPEC is a built-in name, an entry point, `module:Class` or `file.py:Class`, followed by any `,key=value` settings.
`,label=TEXT` is its name in results.
"""

import copy
import functools
import importlib
import importlib.metadata
import inspect
import os
import pkgutil
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from ridezoo.base.errors import InputError, unknown, users_traceback
from ridezoo.base.files import file_hash, text_hash
from ridezoo.base.plugin_code import code_at
from ridezoo.base.settings import literal, split_pairs

LABEL = "label"
_FOLDERS: set[str] = set()
_TOP_LEVEL_COMMA = re.compile(r",(?![^\[]*\])")


@dataclass(frozen=True)
class Plugin:
    """A named source of policies or rebalancers."""

    name: str
    fresh: Callable[[], Any]
    """Returns the object in its initial state. It is called once for each episode."""


@dataclass(frozen=True)
class Family:
    """One kind of plug-in. Each module of `package` that defines a class with one of `methods` is a built-in."""

    noun: str
    package: str
    entry_points: str
    methods: tuple[str, ...]
    elsewhere: tuple[tuple[str, str], ...] = ()
    """The names and modules of built-ins that need a higher layer than `package`."""

    def load(self, spec: Any) -> Plugin:
        """Return the plug-in for a SPEC, a class or an instance."""
        if isinstance(spec, Plugin):
            return spec
        if isinstance(spec, str):
            target, settings = split_spec(spec)
            return self.configure(spec, self.find(target), settings)
        if isinstance(spec, type):
            return self.configure(spec.__name__, spec, {})
        self._require_method(spec, type(spec).__name__)
        return Plugin(type(spec).__name__, _Rewinder(spec))

    def configure(self, name: str, cls: type, settings: dict[str, str]) -> Plugin:
        """Return the plug-in that builds `cls` with settings given as text. Bad settings are found here and now."""
        self._require_method(cls, name)
        parameters = settings_of(cls)
        takes_any = any(p.kind is p.VAR_KEYWORD for p in inspect.signature(cls).parameters.values())
        if not (LABEL in parameters or takes_any):
            settings = {key: text for key, text in settings.items() if key != LABEL}
        hint = ". A forecast's own settings go with it in brackets: forecast=[NAME,key=value]" * (
            "forecast" in settings
        )
        for key in settings:
            if key not in parameters and not takes_any:
                raise unknown(f"setting of {self.noun} {split_spec(name)[0]}:", key, parameters, hint)
        values = {key: _convert(name, key, text, parameters.get(key)) for key, text in settings.items()}
        plugin = Plugin(name, functools.partial(self._create, name, cls, values))
        plugin.fresh()
        return plugin

    def _create(self, name: str, cls: type, values: dict[str, Any]) -> Any:
        try:
            return cls(**copy.deepcopy(values))
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"Cannot create the {self.noun} {name}:\n{users_traceback(error)}") from error

    def find(self, target: str) -> type:
        """Return the class that a SPEC names, without its settings."""
        try:
            source, colon, attribute = target.rpartition(":")
            found = _attribute(_import(source), attribute, self) if colon else self._named(target)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"Cannot load the {self.noun} {target}:\n{users_traceback(error)}") from error
        if found is None:
            raise unknown(self.noun, target, self.catalogue(), "; or file.py:Class, or module:Class")
        return found

    def names(self) -> list[str]:
        """Return the names of all modules and entry points that may hold a plug-in, without loading any."""
        return sorted({*self._modules(), *importlib.metadata.entry_points(group=self.entry_points).names})

    def catalogue(self) -> dict[str, type | Exception]:
        """Return each built-in and entry point by name: its class, or the error that loading it gave."""
        found: dict[str, type | Exception] = {}
        for name in self.names():
            try:
                if cls := self._named(name):
                    found[name] = cls
            except Exception as error:
                found[name] = error
        return found

    def classes_in(self, module: ModuleType) -> list[type]:
        """Return the usable classes that a module or its submodules define."""
        return [
            cls
            for name, cls in vars(module).items()
            if isinstance(cls, type)
            and f"{cls.__module__}.".startswith(f"{module.__name__}.")
            and not (name.startswith("_") or inspect.isabstract(cls) or getattr(cls, "_is_protocol", False))
            and self._fits(cls)
        ]

    def _modules(self) -> dict[str, str]:
        modules = pkgutil.iter_modules(importlib.import_module(self.package).__path__)
        own = {m.name.replace("_", "-"): f"{self.package}.{m.name}" for m in modules if not m.name.startswith("_")}
        return dict(self.elsewhere) | own

    def _named(self, name: str) -> type | None:
        module = self._modules().get(name.replace("_", "-"))
        if module and (classes := self.classes_in(importlib.import_module(module))):
            return classes[-1]
        entry_points = importlib.metadata.entry_points(group=self.entry_points, name=name)
        return next((entry_point.load() for entry_point in entry_points), None)

    def _fits(self, candidate: Any) -> bool:
        return any(callable(getattr(candidate, method, None)) for method in self.methods)

    def _require_method(self, candidate: Any, name: str) -> None:
        if not self._fits(candidate):
            raise InputError(f"{name} is not a {self.noun}: it has no method {' or '.join(self.methods)}.")


class TrainableFamily(Family):
    """A kind of plug-in for which a folder that training wrote is short for `METHOD,folder=...`."""

    def load(self, spec: Any) -> Plugin:
        if isinstance(spec, os.PathLike):
            return self.configure(os.fspath(spec), self.trained(Path(spec)), {"folder": os.fspath(spec)})
        if isinstance(spec, str):
            target, settings = (spec, {}) if Path(spec).is_dir() else split_spec(spec)
            path = Path(target).expanduser()
            looks_like_folder = path.exists() or (len(path.parts) > 1 and not re.search(r":\w+$", target))
            if looks_like_folder and target not in self.names() and not target.endswith(".py"):
                if not path.is_dir():
                    raise InputError(
                        f"Cannot load a {self.noun} from {target}: there is no such folder. "
                        "Give the folder that `ridezoo train` wrote."
                    )
                return self.configure(spec, self.trained(path), {"folder": str(path), **settings})
        return super().load(spec)

    def trained(self, folder: Path) -> type:
        """Return the class that runs a trained folder. If the folder is damaged, that class reports the damage."""
        return self.find("learned")


def split_at_commas(text: str) -> list[str]:
    """Split text at the commas that are not within brackets."""
    return _TOP_LEVEL_COMMA.split(text)


def join_pairs(settings: dict[str, str]) -> str:
    """Return settings as they stand in a SPEC."""
    return ",".join(f"{key}={value}" for key, value in settings.items())


def with_settings(spec: str, settings: dict[str, str]) -> str:
    """Return a SPEC with these settings at its end, in place of any that it has for the same keys."""
    target, own = split_spec(spec)
    return f"{target},{join_pairs({key: own[key] for key in own if key not in settings} | settings)}"


def inner_spec(spec: Any) -> Any:
    """Return a SPEC that is a setting of another. One with settings of its own stands in brackets."""
    return spec[1:-1] if isinstance(spec, str) and spec.startswith("[") and spec.endswith("]") else spec


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    """Split a SPEC into what it names and its settings."""
    target, *pairs = split_at_commas(spec)
    return target.strip(), split_pairs(pairs)


def label_of(spec: str) -> str | None:
    """Return the short name that a SPEC gives itself, if any."""
    label = None if os.path.isdir(spec) else split_spec(spec)[1].get(LABEL)  # noqa: PTH112  (it takes text of any length)
    if label == "":
        raise InputError(f"The label in {spec} is empty.")
    return label


def settings_of(cls: type) -> dict[str, inspect.Parameter]:
    """Return the keyword arguments of a class."""
    try:
        signature = inspect.signature(cls, eval_str=True)
    except NameError:
        signature = inspect.signature(cls)
    return {n: p for n, p in signature.parameters.items() if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)}


def _convert(name: str, key: str, text: str, parameter: inspect.Parameter | None) -> Any:
    """Read a setting as the type that its argument is annotated with, or else as what it spells."""
    if parameter is None or parameter.annotation is parameter.empty or isinstance(parameter.annotation, str):
        return literal(text)
    try:
        adapter = TypeAdapter(parameter.annotation)
    except PydanticUserError:
        return literal(text)
    try:
        return adapter.validate_python(literal(text))
    except ValidationError:
        try:
            return adapter.validate_python(text)
        except ValidationError as error:
            reason = error.errors()[0]["msg"]
            raise InputError(f"Bad setting {key}={text} in {name}: {reason[0].lower()}{reason[1:]}.") from None


def _import(source: str) -> ModuleType:
    if not source.endswith(".py"):
        if str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
        importlib.invalidate_caches()
        return importlib.import_module(source)
    path = Path(source).expanduser().resolve()
    code = code_at(path, path.parent)
    name = f"ridezoo_plugin_{text_hash(path, file_hash(path), code.digest)}"
    if name not in sys.modules:
        code.forget_others()
        if (folder := str(path.parent)) not in sys.path:
            _FOLDERS.add(folder)
        if folder in _FOLDERS:  # it goes after the user's own entries, and before other plug-ins' folders
            others = [entry for entry in sys.path if entry in _FOLDERS and entry != folder]
            sys.path[:] = [*(entry for entry in sys.path if entry not in _FOLDERS), folder, *others]
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _attribute(module: ModuleType, name: str, family: Family) -> type:
    if not isinstance(getattr(module, name, None), type):
        raise unknown(f"class in {module.__file__}:", name, [cls.__name__ for cls in family.classes_in(module)])
    return getattr(module, name)


class _Rewinder:
    """Hands out the user's own instance, so that they can inspect it, put back to how it was before each episode.

    An instance with a `reset()` method does that itself.
    """

    def __init__(self, instance: Any) -> None:
        self.instance, self.used = instance, False
        if not hasattr(instance, "reset"):
            try:
                self.original = copy.deepcopy(instance)
            except Exception as error:
                name = type(instance).__name__
                raise InputError(f"Cannot copy {name} for each episode ({error}). Give it a reset() method.") from None

    def __call__(self) -> Any:
        if hasattr(self.instance, "reset"):
            self.instance.reset()
        elif hasattr(self.instance, "__slots__"):
            return copy.deepcopy(self.original)
        elif self.used:
            vars(self.instance).clear()
            vars(self.instance).update(copy.deepcopy(vars(self.original), {id(self.original): self.instance}))
        self.used = True
        return self.instance
