"""Reading the records of a hand-made episode: by field name where they have names, and otherwise by position."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError, warn


def as_records(given: Any, dtype: np.dtype[Any], what: str, optional: Mapping[str, Any] | None = None) -> Array:
    """Return new records with the fields of `dtype`.

    Args:
        given: A structured array, a DataFrame, a dict of columns, or rows that are tuples, lists or dicts.
        dtype: The fields, in the order in which a row without names has them.
        what: What the records are, such as "requests", for messages.
        optional: The default of each of the last fields that may be left out. The result has such a field only if
            some record gives it.
    """
    names, optional = dtype.names or (), optional or {}
    columns: dict[str, Any]
    if _field_names(given) is None:
        rows = [_by_name(row, names, optional, what) for row in given]
        present = [name for name in names if name not in optional or any(name in row for row in rows)]
        columns = {name: [row.get(name, optional.get(name)) for row in rows] for name in present}
    else:
        columns = _by_name(given, names, optional, what)
    columns = {name: as_column(columns[name], dtype[name], f"{name} of its {what}") for name in columns}
    if len(set(map(len, columns.values()))) > 1:
        raise InputError(f"The fields of an episode's {what} must be equally long.")
    records = np.empty(len(columns[names[0]]), [(name, dtype[name]) for name in names if name in columns])
    for name, column in columns.items():
        records[name] = column
    return records


def as_column(given: Any, dtype: np.dtype[Any], what: str) -> Array:
    """Return a list of numbers in a type. A number that the type cannot hold is refused, and a fraction is cut off."""
    try:
        values = None if np.asarray(given).dtype.kind in "mM" else np.asarray(given, float)
    except (TypeError, ValueError):
        values = None
    if values is None or values.ndim != 1:
        raise InputError(f"An episode needs one plain number for each {what}.")
    if dtype.kind == "f":
        return values.astype(dtype)
    if (unfit := ~(np.abs(values) < 2**31)).any():
        raise InputError(f"An episode cannot have {values[unfit][0]:.0f} as the {what}.")
    column = values.astype(dtype)
    if (changed := column != values).any():
        warn(f"An episode has {values[changed][0]:g} as the {what}. It is taken as {column[changed][0]}.")
    return column


def holds_records(given: Any) -> bool:
    """Tell whether something holds records, and not single numbers."""
    return _field_names(given) is not None or any(np.ndim(row) or _field_names(row) for row in given)


def _field_names(given: Any) -> list[Any] | None:
    """Return the names in a record or a table, or `None` if it has none."""
    if isinstance(given, np.ndarray | np.void):
        return None if given.dtype.names is None else list(given.dtype.names)
    if hasattr(given, "_fields"):
        return list(given._fields)
    if isinstance(given, Mapping) or hasattr(given, "keys"):
        keys = list(given.keys())
        return keys if any(isinstance(key, str) for key in keys) or hasattr(given, "columns") else None
    return None


def _by_name(given: Any, names: Sequence[str], optional: Mapping[str, Any], what: str) -> dict[str, Any]:
    """Return the values of one record, or the columns of a table, under `names`."""
    required, own = [name for name in names if name not in optional], _field_names(given)
    needs = f"An episode's {what} need the fields {', '.join(required)}"
    if own is None:
        if isinstance(given, str) or not hasattr(given, "__len__") or not len(required) <= len(given) <= len(names):
            raise InputError(f"{needs}, but one record is {given!r}.")
        return dict(zip(names, given, strict=False))
    values = dict(zip(own, given if isinstance(given, tuple) else (given[name] for name in own), strict=True))
    missing, unknown = [name for name in required if name not in own], [name for name in own if name not in names]
    if missing and len(missing) != len(unknown):
        raise InputError(f"{needs}, but have {', '.join(map(str, own)) or 'none'}.")
    if missing:
        warn(f"{needs}. By their order, {', '.join(map(str, unknown))} are read as {', '.join(missing)}.")
        values |= {name: values[other] for name, other in zip(missing, unknown, strict=True)}
    elif unknown:
        warn(f"An episode's {what} have fields that are not read: {', '.join(map(str, unknown))}.")
    return {name: values[name] for name in names if name in values}
