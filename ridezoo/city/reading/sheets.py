"""What `Table` needs of a file format, and the search for the header that the formats share."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import pandas as pd

from ridezoo.city.reading.columns import Meanings, candidates, compact, split_unit

TITLE_LINES = 50
NO_VALUE = ("", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None")
"""How programs and people write an empty cell."""


class ExpectedColumns(NamedTuple):
    """The columns that are looked for, and the user's own names for some."""

    meanings: Meanings
    named: Mapping[str, str]
    errors: bool = False
    """Whether a spreadsheet's `#N/A` stays as text. Otherwise it is an empty cell."""

    def found_in(self, header: Sequence[str]) -> int:
        """Return how many of them a row would have, if it were the header."""
        names = {compact(name) for text in self.named.values() for name in (text, split_unit(text)[0]) if name}
        own = names & set(map(compact, header))
        return len(candidates(header, self.meanings)) + len(own)

    def header_score(self, header: Sequence[str], line: int) -> tuple[int, int, int]:
        """Rank a row as the header. Of equals, the first with several cells wins."""
        return self.found_in(header), min(len(header), 2), -line


def holds_values(row: Sequence[str]) -> bool:
    """Tell whether a row is mostly numbers and dates, which a header is not."""
    cells = [cell.strip() for cell in row]
    figures = sum(bool(re.fullmatch(r"[-+\u2212]?\d[\d\s.,:/TZe+-]*", cell)) for cell in cells)
    return figures >= 2 and bool(cells[0]) and 2 * figures >= sum(map(bool, cells))


def numbered_header(row: Sequence[str]) -> list[str]:
    """Return names for the columns of a table that has none."""
    return [f"column {i + 1}" for i in range(max(i for i, cell in enumerate(row) if cell.strip()) + 1)]


@dataclass
class TableReport:
    """What the reader noticed or assumed about a file."""

    cut_line: bool = False
    headerless: bool = False
    """Whether the first row holds values. The columns are then called `column 1`, `column 2` and so on."""
    overflow: dict[int, str] = field(default_factory=dict)
    """The first rows that have a cell beyond the header, with that cell."""
    notes: dict[str, str] = field(default_factory=dict)
    """One sentence for each topic."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit that each meaning was read in."""
    filled: Counter[str] = field(default_factory=Counter)
    """How many values of each meaning were missing, and got a stand-in."""


class Sheet(Protocol):
    """A grid of cells below a header."""

    header: list[str]

    def chunks(self, positions: list[int], as_text: set[int], rows: int) -> Iterator[pd.DataFrame]:
        """Yield some columns, named by position and indexed by row. Text in `as_text` must stay as it is written."""
