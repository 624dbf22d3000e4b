"""Every call, command and key that a release took is still taken."""

import json
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

from tests.cities import ROOT
from tests.release.freeze import MARKET_TRACE, trace
from tests.release.surface import command_line, describe, keys, marked_public

FIRST, SECOND = (Path(__file__).with_name(name) for name in ("0.1.0", "a6e58fb"))
each_release = pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda path: path.name)

# The first release's list has every helper. These arguments of compiled kernels and their work space, which nothing
# offered, have plainer names now and keep their places.
PLAINER = {"sight": "candidates", "seekers": "searching", "lots": "tie_breakers", "script": "future"}


def breaks(released, today):
    """Yield what a caller of a function, with the released arguments, would miss today."""
    by_place = [[argument for argument in arguments if not argument.startswith("*")] for arguments in (released, today)]
    now = {argument.lstrip("*").partition("=")[0]: argument.lstrip("*") for argument in today}
    if [a.partition("=")[0] for a in by_place[1][: len(by_place[0])]] != [a.partition("=")[0] for a in by_place[0]]:
        yield "the order of the arguments"
    for argument in released:
        name, optional, _ = argument.lstrip("*").partition("=")
        found = now.pop(name, None)
        same_default = found == argument.lstrip("*") or name in ("format", "ridezoo")  # versions may rise
        if found is None or (optional and not same_default):
            yield argument
    yield from (f"{argument} is new and required" for argument in now.values() if "=" not in argument)


@pytest.mark.parametrize(
    ("today", "fine"),
    [
        (["a", "b=1", "*c=2"], True),
        (["a=0", "b=1", "c=2", "*d=3"], True),
        (["b=1", "a", "*c=2"], False),
        (["a", "b=2", "*c=2"], False),
        (["a", "*b=1", "*c=2"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*c=2", "*d"], False),
    ],
)
def test_only_optional_arguments_may_be_added(today, fine):
    assert (not list(breaks(["a", "b=1", "*c=2"], today))) == fine


@each_release
def test_every_released_name_is_where_it_was_and_takes_what_it_took(release):
    faults = []
    for path, released in json.loads((release / "names.json").read_text()).items():
        today = describe(pkgutil.resolve_name(path))
        faults += [f"{path}.{member}" for member in released.get("members", []) if member not in today["members"]]
        for method, arguments in released.get("calls", {}).items():
            if path.startswith("ridezoo.envs.engine.") and release == FIRST:
                arguments = [PLAINER.get(argument, argument) for argument in arguments]
            faults += [f"{path}.{method}: {fault}" for fault in breaks(arguments, today["calls"].get(method, []))]
    assert faults == []


@each_release
def test_every_released_flag_is_taken_and_no_new_one_is_required(release):
    today = command_line()
    for command, flags in json.loads((release / "commands.json").read_text()).items():
        assert set(flags) <= set(today[command])
        assert [flag for flag, required in today[command].items() if required and not flags.get(flag)] == []


def changes(released, today, place=""):
    """Yield each key that is gone, or has another default."""
    for key, value in released.items():
        if key not in today:
            yield f"{place}{key} is gone"
        elif isinstance(value, dict):
            yield from changes(value, today[key], f"{place}{key}.")
        elif today[key] != value:
            yield f"{place}{key} was {value}"


def test_every_released_key_is_taken_with_its_default():
    assert list(changes({"a": {"b": 1, "c": 2}}, {"a": {"b": 0, "d": 2}})) == ["a.b was 1", "a.c is gone"]
    assert list(changes(json.loads((SECOND / "keys.json").read_text()), keys())) == []


def test_v1_gives_the_released_trace_with_fares_patience_and_bookings():
    released = np.load(SECOND / "trace.npz")
    today = trace(MARKET_TRACE, released["actions"])
    assert (released["rewards"] > 0).sum() > 10
    for part in released:
        np.testing.assert_allclose(today[part].astype(float), released[part], rtol=0, atol=1e-5, err_msg=part)


def test_what_was_offered_and_what_the_manual_imports_is_marked_public():
    public = [pkgutil.resolve_name(path) for path in marked_public()]
    pages = [page for pattern in ("docs/*.md", "examples/**/*.py", "notebooks/*.ipynb") for page in ROOT.glob(pattern)]
    imports = re.findall(r"from (ridezoo[\w.]*) import (\([^)]*|[\w, ]+)", "".join(map(Path.read_text, pages)))
    used = {f"{module}:{name}" for module, names in imports for name in re.findall(r"\w+", names)}
    used |= json.loads((SECOND / "names.json").read_text()).keys()
    assert imports and [path for path in used if not any(pkgutil.resolve_name(path) is p for p in public)] == []
