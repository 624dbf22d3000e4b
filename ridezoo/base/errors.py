"""The errors that a user can put right, and their wording."""

import dataclasses
import difflib
import inspect
import traceback
import warnings
from collections.abc import Iterable

from pydantic import ValidationError

__all__ = ["InputError", "MistakeWarning", "PluginError"]


class InputError(ValueError):
    """A name, setting or file cannot be used. The command line prints the message alone and exits with 2."""


class FormatError(InputError):
    """A stored file is of a format version that this release does not know."""


class WriteError(InputError, OSError):
    """A file could not be written. What was there before is unchanged."""


class MistakeWarning(UserWarning):
    """A call is probably not what was meant. It is taken all the same."""


class InputWarning(MistakeWarning):
    """A file may mean something else than it is read as."""


def warn(message: str, category: type[MistakeWarning] = MistakeWarning) -> None:
    """Warn of a mistake, at the line of the user's program that made it."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("ridezoo", "pettingzoo", "gymnasium"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def out_of_memory(error: MemoryError) -> str:
    """Return the message for a run that the machine is too small for."""
    return (
        f"There is not enough memory ({str(error) or 'no details'}). "
        "Use fewer vehicles, seats, requests or workers, or smaller settings of the policy, rebalancer or training."
    )


class PluginError(RuntimeError):
    """A policy or rebalancer failed during an episode."""

    def __init__(self, kind: str, name: str, now_s: float, problem: str) -> None:
        super().__init__(kind, name, now_s, problem)

    @classmethod
    def raised(cls, kind: str, name: str, now_s: float, error: BaseException) -> "PluginError":
        """Return the error for a plug-in whose own code raised `error`."""
        if isinstance(error, MemoryError):
            return cls(kind, name, now_s, out_of_memory(error))
        wrote = "read-only" in str(error) or isinstance(error, dataclasses.FrozenInstanceError)
        problem = "it wrote to its read-only view; copy an array before changing it" if wrote else "it raised an error"
        return cls(kind, name, now_s, f"{problem}.\n{users_traceback(error)}")

    def __str__(self) -> str:
        kind, name, now_s, problem = self.args
        return f"{kind} {name} failed at {now_s:g} s of simulated time: {problem}"


def unknown(what: str, name: str, choices: Iterable[str], hint: str = "") -> InputError:
    """Return the error for a name that is not among `choices`."""
    choices = list(choices)
    close = difflib.get_close_matches(name, choices, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {what} {name!r}.{guess} Choices: {', '.join(choices) or 'there are none'}{hint}.")


def invalid(what: str, error: ValidationError, keys: Iterable[str]) -> InputError:
    """Turn pydantic's findings on the settings of `what` into plain sentences."""
    lines = []
    for finding in error.errors():
        key = ".".join(part for part in finding["loc"] if isinstance(part, str))
        reason = finding["msg"].removeprefix("Value error, ").rstrip(".")
        if finding["type"] in ("extra_forbidden", "unexpected_keyword_argument") and "." not in key:
            lines.append(str(unknown(f"{what} key", key, keys)))
        elif finding["type"] == "missing":
            lines.append(f"The {what} needs a value for {key}.")
        elif key:
            lines.append(f"Bad {what} value {key}={finding['input']!r}: {reason[0].lower()}{reason[1:]}.")
        else:
            lines.append(f"Bad {what}: {reason}.")
    return InputError("\n".join(dict.fromkeys(lines)))


def users_traceback(error: BaseException) -> str:
    """Format an exception that was just caught, without the frames by which ridezoo reached the user's code."""
    report = traceback.TracebackException.from_exception(error)
    plumbing = ("ridezoo/base/plugins.py", "importlib/__init__.py", "importlib._bootstrap>", "_bootstrap_external>")
    frames = [frame for frame in report.stack[1:] if not frame.filename.replace("\\", "/").endswith(plumbing)]
    report.stack = traceback.StackSummary.from_list(frames)
    return "".join(report.format()).rstrip()
