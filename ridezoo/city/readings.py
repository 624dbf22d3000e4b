"""What a reader made of a table's columns, and telling the user."""

import multiprocessing
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from ridezoo.base.errors import InputWarning, warn
from ridezoo.base.progress import note

MOST_NAMES = 25
_collected: ContextVar[dict[str, "Reading"] | None] = ContextVar("collected", default=None)


@dataclass
class Reading:
    """Which column was taken for what. Each dictionary is by meaning."""

    key: str
    """The scenario key that overrides it."""
    columns: dict[str, str]
    units: dict[str, str] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    filled: dict[str, int] = field(default_factory=dict)
    """How many values were missing, and got a stand-in."""
    chose: bool = False
    """Whether the reader had to choose: it left a column unread, filled in a value, or guessed a name or a unit."""

    def taken(self) -> list[str]:
        """Return a phrase for each column that was read, such as `length = dist in ft`."""
        return [
            f"{meaning} = {name}" + (f" in {self.units[meaning]}" if meaning in self.units else "")
            for meaning, name in self.columns.items()
        ]

    def stand_ins(self) -> list[str]:
        """Return a phrase for each meaning of which values were filled in."""
        return [f"{count:,} of {meaning}" for meaning, count in self.filled.items()]

    def __str__(self) -> str:
        unread = ", ".join(map(repr, self.unread[:MOST_NAMES])) + ", ..." * (len(self.unread) > MOST_NAMES)
        parts = {
            "These columns are not read": unread,
            "Read": "; ".join(self.taken()),
            "Values filled in": ", ".join(self.stand_ins()),
        }
        sentences = [f"{label}: {text}." for label, text in parts.items() if text]
        return " ".join([*sentences, f"The key {self.key} overrides this."])


def say(name: str, reading: Reading, *, as_warning: bool = False) -> None:
    """Tell the user how the table `name` was read, if the reader had to choose."""
    if (readings := _collected.get()) is not None:
        readings[name] = reading
    elif as_warning:
        warn_of(f"{name}: {reading}")
    elif reading.chose:
        note(f"{name}: {reading}")


def say_all(readings: Mapping[str, Mapping[str, Any]]) -> None:
    """Like `say`, for the `readings` of a report."""
    for name, fields in readings.items():
        say(name, Reading(**fields))


def warn_of(message: str) -> None:
    """Warn of a doubt about a file. A worker process is silent, since its parent has read the same file."""
    if multiprocessing.parent_process() is None:
        warn(message, InputWarning)


@contextmanager
def collected() -> Iterator[dict[str, Reading]]:
    """Gather the reading of every table that is opened inside this block, in place of the notes about them."""
    readings: dict[str, Reading] = {}
    token = _collected.set(readings)
    try:
        yield readings
    finally:
        _collected.reset(token)
