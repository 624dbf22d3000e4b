"""The named observations. A module here that defines a class named `...Observation` is one, under its file's name.

The class has `features`, a name for each column, and `observe(fleet)`, which returns a row for each vehicle. Each
episode makes one instance, without arguments. docs/extending.md has an example.

The built-in classes are compiled, and have no `observe`. They are made from the engine and the nodes of the area, and
are called with the vehicles whose rows are wanted.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ridezoo.envs.named_observations import LIMIT as LIMIT
from ridezoo.envs.named_observations import OBSERVATIONS as OBSERVATIONS
from ridezoo.envs.named_observations import class_paths
from ridezoo.envs.named_observations import observation_class as observation_class

if TYPE_CHECKING:
    from ridezoo.envs.observations.paper import PaperObservation
    from ridezoo.envs.observations.rich import RichObservation
    from ridezoo.envs.observations.rich_ahead import RichAheadObservation

__all__ = ["PaperObservation", "RichAheadObservation", "RichObservation"]


def __getattr__(name: str) -> Any:
    """Import an observation's class on first use, so that validating a scenario loads no kernels."""
    for module, attribute in class_paths().values():
        if attribute == name:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
