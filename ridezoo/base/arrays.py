"""The array type of all signatures, and read-only access to arrays."""

from typing import Any

from numpy.typing import NDArray

__all__ = ["Array"]

Array = NDArray[Any]


def read_only(array: Array) -> Array:
    """Return a view of `array` that refuses writes."""
    view = array.view()
    view.flags.writeable = False
    return view
