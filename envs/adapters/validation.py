"""Warnings and errors for mistaken calls of the envs."""

import difflib
import numbers
from collections.abc import Mapping
from typing import Any

from ridezoo.base.errors import InputError, warn


def check_max_cycles(max_cycles: Any) -> None:
    """Warn unless `max_cycles` is `None` or a number of steps from 1 up."""
    if max_cycles is not None and not (isinstance(max_cycles, numbers.Real) and max_cycles >= 1):  # type: ignore[operator]
        warn(f"max_cycles must be a number of steps from 1 up, or None for no limit, not {max_cycles!r}.")


def episode_in(options: Mapping[str, Any] | None) -> Any:
    """Return the hand-made episode among `reset`'s options, if any. Wrappers may pass options of their own."""
    for key in options or {}:
        if key != "episode" and (key == "seed" or difflib.get_close_matches(str(key).lower(), ["episode"])):
            warn(f"reset ignores the option {key!r}. It takes seed=..., and the one option 'episode'.")
    return (options or {}).get("episode")


def no_actions(given: Any) -> dict[str, Any]:
    """Handle actions that are not a dict: return `{}` for an empty list or tuple, and refuse anything else."""
    if not (isinstance(given, list | tuple) and not given):
        raise InputError(
            f"step takes a dict with an action for each agent's name, not {type(given).__name__}. "
            "ridezoo.Simulation takes an array."
        )
    return {}
