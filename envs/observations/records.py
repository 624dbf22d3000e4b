"""Observations as records, so that kernels write features by name, and the list of names follows from the type."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.envs.engine.perception import SLOTS
from ridezoo.envs.engine.state import record

PLACE = ("demand", "supply", "queue")
"""The counts around a place."""


def features(*fields: str | tuple[str, np.dtype[Any]]) -> np.dtype[Any]:
    """Return a record type of float32 features.

    A plain name is one number, a name such as `*_here` is the three counts around a place, and a pair of a name and a
    record type is a nested record.
    """
    parts: dict[str, Any] = {}
    for field in fields:
        if isinstance(field, str):
            parts[field.removeprefix("*_")] = ("f4", len(PLACE)) if field.startswith("*_") else "f4"
        else:
            parts[field[0]] = field[1]
    return record(**parts)


def row_of(own: np.dtype[Any], per_request: np.dtype[Any]) -> np.dtype[Any]:
    """Return the record of a whole observation: `own`, and a `request` for each slot."""
    return record(own=own, request=(per_request, SLOTS))


def names_of(part: np.dtype[Any]) -> tuple[str, ...]:
    """Return the name of each number in a record of `features`."""
    return tuple(_names(part))


def _names(part: np.dtype[Any]) -> Iterator[str]:
    for name in part.names or ():
        if part[name].names:
            yield from (f"{name}_{inner}" for inner in _names(part[name]))
        else:
            yield from (f"{count}_{name}" for count in PLACE) if part[name].shape else [name]


def row_names(row: np.dtype[Any]) -> tuple[str, ...]:
    """Return the name of each number in a whole observation."""
    per_request = names_of(row["request"].base)
    return (*names_of(row["own"]), *(f"request{slot}_{name}" for slot in range(SLOTS) for name in per_request))


def as_numbers(records: Array) -> Array:
    """Return a view of records of `features` with one more axis, along their numbers."""
    return records.view(np.float32).reshape(*records.shape, records.itemsize // 4)
