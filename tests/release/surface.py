"""What programs can be written against: the public names with their signatures, the command line, and the keys."""

import enum
import importlib
import inspect
import json
import pkgutil
import re

import numpy as np
import typer

import ridezoo
from ridezoo.agents import POLICIES
from ridezoo.agents.learned.config import PRESETS, TrainingConfig
from ridezoo.base.plugins import settings_of
from ridezoo.cli import app
from ridezoo.envs.scenarios.files import builtin_scenarios
from ridezoo.rebalancers import REBALANCERS

PLAIN = (type(None), bool, int, float, str)


def marked_public():
    """Return `module:name` for each name in a module's `__all__`."""
    found = pkgutil.walk_packages(ridezoo.__path__, "ridezoo.")
    modules = [ridezoo, *(importlib.import_module(m.name) for m in found if "._" not in m.name)]
    return [f"{module.__name__}:{name}" for module in modules for name in vars(module).get("__all__", [])]


def public_names(paths=None):
    """Return a description of each public name, by `module:name`."""
    return {path: describe(pkgutil.resolve_name(path)) for path in paths or marked_public()}


def describe(thing):
    """Return a function's arguments, a class's with its members, an enum's values, or a record type's fields."""
    if isinstance(thing, enum.EnumType):
        return {"members": [f"{member.name}={member.value}" for member in thing]}
    if inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("ridezoo")]
        members = sorted({name for base in ours for name in _members(base) if not name.startswith(("_", "model_"))})
        methods = {name: getattr(thing, name, None) for name in members}
        calls = {name: _arguments(method) for name, method in methods.items() if callable(method)}
        return {"members": members, "calls": {"": _arguments(thing), **calls}}
    if inspect.isfunction(function := getattr(thing, "py_func", thing)):
        return {"calls": {"": _arguments(function)}}
    return {"members": list(thing.names)} if isinstance(thing, np.dtype) and thing.names else {}


def _members(cls):
    """Return what a class defines or annotates, and the attributes that its methods set on `self`."""
    used = [inspect.getsource(method) for method in vars(cls).values() if _is_written_out(method)]
    return [*vars(cls), *inspect.get_annotations(cls), *re.findall(r"\bself\.(\w+)(?=[^=(\n]* = )", "\n".join(used))]


def _is_written_out(method):
    return inspect.isfunction(method) and inspect.unwrap(method).__code__.co_filename.endswith(".py")


def _arguments(function):
    """Return each argument as text: `name`, `name=default`, or with a `*` in front if it cannot be given by place."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    marks = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [marks.get(p.kind, "") + p.name + _default(p) for p in parameters]


def _default(parameter):
    if parameter.default is parameter.empty:
        return "=..." if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL) else ""
    return f"={parameter.default!r}" if isinstance(parameter.default, PLAIN) else "=..."


def command_line():
    """Return each command's flags and arguments."""
    commands = typer.main.get_command(app).commands
    return {
        name: {flag: p.required for p in command.params for flag in (*p.opts, *p.secondary_opts)}
        for name, command in commands.items()
    }


def keys():
    """Return every key that a file, a SPEC or a record can have, with its default."""
    simulation = ridezoo.Simulation("demo", vehicles=2, requests=5)
    records = {name: getattr(simulation.fleet, name) for name in ("vehicles", "requests", "quotes")}
    records["outcomes"] = simulation.engine.outcomes
    plugins = {
        f"{family.noun} {name}": {key: _default(parameter) for key, parameter in settings_of(cls).items()}
        for family in (POLICIES, REBALANCERS)
        for name, cls in family.catalogue().items()
    }
    found = {
        **{f"scenario {name}": ridezoo.load_scenario(name).model_dump(mode="json") for name in builtin_scenarios()},
        "training": TrainingConfig().model_dump(mode="json"),
        "presets": dict.fromkeys(sorted(path.stem for path in PRESETS.glob("*.toml"))),
        **plugins,
        **{f"record {name}": dict.fromkeys(array.dtype.names) for name, array in records.items()},
    }
    return json.loads(json.dumps(found))
