"""Bids that are ranked by a priority in place of their cost, and the checks of the actions that agents give."""

import math
import operator
from typing import Any, NamedTuple, Self

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError, warn
from ridezoo.envs.engine.modes import PlanningMode


class ActionError(InputError, TypeError):
    """An action is not a number at all."""


class Bids(NamedTuple):
    """An action and a priority for each vehicle. The highest priority wins a request, and NaN stands for none.

    For example, `Bids(np.array([2, 2]), np.array([0.3, 0.8]))` lets two vehicles bid for their nearest requests. If
    that is the same request, the second vehicle wins it.
    """

    actions: Array
    priorities: Array


class Bid(int):
    """One agent's action with its priority. It is an `int`, so it passes through spaces and wrappers as one.

    For example, `env.step({"vehicle_0": Bid(2, priority=0.8)})` bids for the nearest request.
    """

    priority: float

    def __new__(cls, action: int, priority: float = math.nan) -> Self:
        bid = super().__new__(cls, operator.index(action))
        bid.priority = float(priority)
        return bid

    def __repr__(self) -> str:
        return f"Bid({int(self)}, priority={self.priority!r})"


def as_actions(answer: Any, vehicles: int) -> Array:
    """Return one whole number for each vehicle, or raise a `ValueError`. Whether they are legal is not checked."""
    actions = np.asarray(answer)
    if actions.shape != (vehicles,) or actions.dtype.kind not in "iub":
        found = f"shape {actions.shape} and type {actions.dtype}" if actions.ndim else repr(answer)
        raise ValueError(f"expected one integer action for each of {vehicles} vehicles, got {found}.")
    return actions.astype(np.int64)


def with_priorities(actions: Array, given: list[Any]) -> Array | Bids:
    """Return the actions, with their priorities if any of them was given as a `Bid`."""
    if not any(issubclass(kind, Bid) for kind in set(map(type, given))):
        return actions
    return Bids(actions, np.array([getattr(action, "priority", math.nan) for action in given]))


def whole_actions(given: list[Any]) -> Array | Bids:
    """Turn a list of actions into an array or `Bids`. A fractional action is truncated, with a warning."""
    kinds = set(map(type, given))
    try:
        actions = np.fromiter(given, np.int64, len(given))
    except (TypeError, ValueError, OverflowError) as error:
        raise ActionError(f"Each action must be one whole number from 0 to 4 ({error}).") from None
    if not all(issubclass(kind, int | np.integer) for kind in kinds):
        for action, taken in zip(given, actions.tolist(), strict=True):
            if action != taken:
                warn(f"The action {action!r} is not a whole number. It is taken as {taken}.")
                break
    return with_priorities(actions, given) if any(issubclass(kind, Bid) for kind in kinds) else actions


def checked_answer(answer: Any, vehicles: int, mode: PlanningMode) -> Array | Bids:
    """Return an array of actions, or `Bids` if the answer is that or a list with a `Bid`. Else raise a `ValueError`."""
    if isinstance(answer, list | tuple) and not isinstance(answer, Bids):
        answer = with_priorities(as_actions(answer, vehicles), list(answer))
    if not isinstance(answer, Bids):
        return as_actions(answer, vehicles)
    if not mode.takes_priorities:
        raise ValueError(
            f'bids have priorities only with planning="ahead". With "{mode.name}" the nearest bidder wins.'
        )
    priorities = np.asarray(answer.priorities)
    if priorities.shape != (vehicles,) or priorities.dtype.kind not in "iubf":
        found = f"shape {priorities.shape} and type {priorities.dtype}"
        raise ValueError(f"expected a number as the priority of each of {vehicles} vehicles, got {found}.")
    return Bids(as_actions(answer.actions, vehicles), priorities.astype(float))


def each_action(answer: Array | Bids) -> list[int]:
    """Return each vehicle's action, as a `Bid` where it has a priority."""
    if not isinstance(answer, Bids):
        return answer.tolist()
    actions = answer.actions.tolist()
    for vehicle in np.flatnonzero(~np.isnan(answer.priorities)).tolist():
        actions[vehicle] = Bid(actions[vehicle], answer.priorities[vehicle])
    return actions
