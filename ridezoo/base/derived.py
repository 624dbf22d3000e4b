"""Named tuples with fields that follow from the others, so that a caller need not know of them."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T", bound=type)


def derived(field: str, make: Callable[[Any], Any], source: str) -> Callable[[T], T]:
    """Set a field to `make(instance)` where it is left as `None`, and again where `source` is replaced without it."""

    def decorate(kind: Any) -> Any:
        new, replace = kind.__new__, kind._replace

        @functools.wraps(new)
        def new_with_field(cls: Any, *values: Any, **named: Any) -> Any:
            made = new(cls, *values, **named)
            wanted = getattr(made, field) is None and getattr(made, source) is not None
            return replace(made, **{field: make(made)}) if wanted else made

        @functools.wraps(replace)
        def replace_with_field(self: Any, /, **changes: Any) -> Any:
            made = replace(self, **changes)
            return replace(made, **{field: make(made)}) if source in changes and field not in changes else made

        kind.__new__, kind._replace = staticmethod(new_with_field), replace_with_field
        return kind

    return decorate
