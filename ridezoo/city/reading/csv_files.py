"""A text file as a `Sheet`: its separator, its header below any titles, and R's row names."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ridezoo.base.errors import InputError
from ridezoo.city.reading.columns import axis_of, candidates
from ridezoo.city.reading.quotes import StrayQuoteFilter
from ridezoo.city.reading.sheets import (
    NO_VALUE,
    TITLE_LINES,
    ExpectedColumns,
    TableReport,
    holds_values,
    numbered_header,
)
from ridezoo.city.reading.streams import WholeLines, open_text

SEPARATORS = ",;\t|"
HEADER_LINES = 8
"""The most lines that a header may take, if its names hold line breaks."""


class CsvSheet:
    """Rows count as a spreadsheet would show them."""

    def __init__(self, path: Path, expected: ExpectedColumns, report: TableReport) -> None:
        self._path, self._report, self._errors = path, report, expected.errors
        with open_text(path) as text:
            lines = [text.readline(100_000).replace("\x00", "") for _ in range(2 * TITLE_LINES)]
        if not "".join(lines).strip():
            raise InputError(f"{path} is empty.")

        def score(choice: tuple[int, str]) -> tuple[int, int, int]:
            found, *rest = expected.header_score(_record(lines[choice[0] :], choice[1])[0], choice[0])
            # A title's words are no header, so spaces separate only if they give much.
            return (found - 1 if found >= 3 else -1) if choice[1] == " " else found, rest[0], rest[1]

        self._line, self.separator = max(itertools.product(range(TITLE_LINES), SEPARATORS + " "), key=score)
        self.header, height = _record(lines[self._line :], self.separator)
        if not candidates(self.header, expected.meanings) and (first := _first_values(lines, expected)):
            self._line, self.separator, row = first
            self.header, height, report.headerless = numbered_header(row), 0, True
        self._skipped, self._first_row = self._line + height, self._line + 1 + bool(height)
        self._named = len("\0".join(self.header).rstrip("\0 ").split("\0"))
        below = [line for line in lines[self._skipped :] if line.strip()]
        self._shift = int(not report.headerless and self._has_row_names(below, expected))
        if self._shift:
            report.notes["row names"] = "Each row begins with a name that the header lacks, as R writes them."

    def chunks(self, positions: list[int], as_text: set[int], rows: int) -> Iterator[pd.DataFrame]:
        # Columns are named by position. One more than the header has shows the rows that are too long.
        names = list(range(-self._shift, max([self._named - 1, *positions]) + 2))
        with open_text(self._path) as text:
            for _ in range(self._skipped):
                text.readline()
            lines = WholeLines(text, self.separator, self._named + self._shift)
            filtered = StrayQuoteFilter(lines, self.separator, max(positions, default=0) + 1)
            try:
                with warnings.catch_warnings(action="ignore", category=pd.errors.ParserWarning):
                    for chunk in pd.read_csv(
                        _WithHeader(self.separator.join(map(str, names)) + "\n", filtered),
                        sep=self.separator,
                        usecols=[str(name) for name in (*positions, names[-1])],
                        dtype={str(name): "str" for name in (*as_text, names[-1])},
                        keep_default_na=not self._errors,
                        na_values=[*NO_VALUE, "<NA>"],
                        chunksize=rows,
                        index_col=False,
                        skipinitialspace=True,
                        skip_blank_lines=False,
                        low_memory=False,
                    ):
                        chunk = chunk.rename(columns=int).set_axis(chunk.index + self._first_row)
                        self._note_overflow(chunk.pop(names[-1]).dropna())
                        yield chunk.dropna(how="all")
            except pd.errors.ParserError as error:
                raise InputError(f"Cannot read {self._path} as a table: {error}") from None
        self._report.cut_line = lines.cut
        if filtered.stray:
            line = self._skipped + filtered.first_line
            self._report.notes["quotes"] = f"Stray quotes are ignored: {filtered.stray:,}, the first in line {line}."

    def _note_overflow(self, cells: pd.Series) -> None:
        cells = cells[cells.str.strip() != ""]
        if len(cells) and not self._report.overflow:
            self._report.overflow = cells.head(1000).to_dict()
            self._report.notes["overflow"] = (
                f"Some rows have more cells than the header, first row {cells.index[0]} with {cells.iloc[0]!r}. "
                f"If a cell holds a {self.separator!r}, put it in quotes, or the columns after it are misread."
            )

    def _has_row_names(self, lines: list[str], expected: ExpectedColumns) -> bool:
        """Tell whether the cell that every row has more than the header is its first."""
        rows = [row for line in lines if (row := _record([line], self.separator)[0]) and line.endswith("\n")]
        rows = rows or [_record([line], self.separator)[0] for line in lines]
        longer = [row for row in rows if len(row) == len(self.header) + 1]
        if 2 * len(longer) <= len(rows) or len({row[0] for row in longer}) < len(longer):
            return False
        columns = {meaning: found[0] for meaning, found in candidates(self.header, expected.meanings).items()}
        plain, shifted = (
            sum(_fit(meaning, row[position + shift]) for meaning, position in columns.items() for row in longer)
            for shift in (0, 1)
        )
        if plain != shifted or not any(row[-1].strip() for row in longer):
            return shifted > plain
        if not all(line.startswith('"') for line in lines) and [row[0] for row in longer[:2]] == ["1", "2"]:
            raise InputError(
                f"{self._path}: its rows have one cell more than its header, such as {lines[0].strip()[:80]!r}. "
                "If they begin with row names, add a name at the start of the header, or else at its end."
            )
        return all(line.startswith('"') and row[0].isdigit() for line, row in zip(lines, longer, strict=False))


class _WithHeader(io.TextIOBase):
    """A stream that gives a header line first, and then the text of another stream."""

    def __init__(self, line: str, text: io.TextIOBase) -> None:
        self._line, self._text = line, text

    def read(self, size: int | None = -1) -> str:
        line, self._line = self._line, ""
        return line + self._text.read(size)


def _first_values(lines: list[str], expected: ExpectedColumns) -> tuple[int, str, list[str]] | None:
    """Return the line, the separator and the cells of the first row of values, unless a header may stand above it."""
    for i, line in enumerate(lines[:TITLE_LINES]):
        separator = next((mark for mark in ";\t|," if mark in line), " ")
        rows = [_record([text.strip(" \n")], separator)[0] for text in lines[: i + 1]]
        if holds_values(rows[-1]):
            width = max(len(numbered_header(rows[-1])) - 1, 2)
            headed = any(sum(map(bool, row)) >= width for row in rows[:-1]) or any(map(expected.found_in, rows))
            return None if headed else (i, separator, rows[-1])
    return None


def _record(lines: list[str], separator: str) -> tuple[list[str], int]:
    """Return the cells of the row that `lines` begin with, and how many lines it takes."""
    if '"' in lines[0]:
        filtered = StrayQuoteFilter(io.StringIO("".join(lines[:HEADER_LINES])), separator, 2)
        lines = io.StringIO(filtered.read()).readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return next(reader, []), reader.line_num
    except csv.Error:
        return [], 1


def _fit(meaning: str, cell: str) -> int:
    """Score how much a cell looks like what its column should hold."""
    typical = r"^\D{0,3}\d{1,3}[.,]\d" if axis_of(meaning) else r"\d[:/-]\d" if meaning in ("time", "date") else "$^"
    return bool(re.search(r"\d", cell)) + bool(cell and re.search(typical, cell))
