"""The table in an .xlsx workbook as a `Sheet`."""

import datetime
import itertools
import warnings
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ridezoo.base.errors import InputError
from ridezoo.city.reading.columns import compact
from ridezoo.city.reading.sheets import (
    NO_VALUE,
    TITLE_LINES,
    ExpectedColumns,
    TableReport,
    holds_values,
    numbered_header,
)

ENOUGH_COLUMNS = 3
"""A sheet with this many of the expected columns could be the table."""
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, LookupError, TypeError, ValueError)


def is_workbook(path: Path) -> bool:
    """Tell an .xlsx file from another zip archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, OSError):
        return False


class WorkbookSheet:
    """The one sheet that has the expected columns, or of several the one that is called `name`."""

    def __init__(self, path: Path, expected: ExpectedColumns, report: TableReport, name: str) -> None:
        self._path, self._empty = path, NO_VALUE if expected.errors else (*NO_VALUE, "#N/A")
        with self._open() as book:
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
            headers = {sheet.title: _header(sheet, expected) for sheet in shown}
        found = {title: expected.found_in(header) for title, (_, header) in headers.items() if header}
        if not found:
            raise InputError(f"{path} is empty, or is in the strict form of .xlsx. Save it as a plain Excel workbook.")
        fitting = [title for title in found if found[title] >= ENOUGH_COLUMNS] or [max(found, key=found.__getitem__)]
        self._title, *others = [title for title in fitting if compact(title) == name] or fitting
        if others:
            raise InputError(
                f"{path}: the sheets {' and '.join(map(repr, fitting))} could each hold the {name}. "
                f"Rename the right one to {name!r}, or put all the rows on one sheet."
            )
        if len(found) > 1:
            report.notes["sheet"] = f"Of its sheets, {self._title!r} is read."
        self._line, self.header = headers[self._title]
        if not found[self._title] and holds_values(self.header):
            self._line, self.header, report.headerless = self._line - 1, numbered_header(self.header), True

    def chunks(self, positions: list[int], as_text: set[int], rows: int) -> Iterator[pd.DataFrame]:
        with closing(self._rows(positions)) as filled:
            while part := dict(itertools.islice(filled, rows)):
                yield pd.DataFrame(list(part.values()), list(part), positions, dtype=object).infer_objects()

    def _rows(self, positions: list[int]) -> Generator[tuple[int, list[Any]], None, None]:
        """Yield each row that is not blank, with its number. A formula gives its stored result, or else its text."""
        with self._open(results=False) as book, self._open() as computed:
            window = {"min_row": self._line + 2, "max_col": max(positions) + 1}
            results = enumerate(_without_stated_size(computed[self._title]).iter_rows(**window), window["min_row"])
            for number, row in enumerate(
                _without_stated_size(book[self._title]).iter_rows(**window), window["min_row"]
            ):
                cells = [row[i] for i in positions]
                if any(cell.data_type == "f" for cell in cells):
                    stored = next(result for at, result in results if at == number)
                    cells = [row[i] if _lacks_result(stored[i]) else stored[i] for i in positions]
                values = [_plain(cell.value, self._empty) for cell in cells]
                if any(value is not None for value in values):
                    yield number, values

    @contextmanager
    def _open(self, results: bool = True) -> Iterator[Any]:
        import openpyxl

        try:
            with self._path.open("rb") as file, warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")
                with closing(openpyxl.load_workbook(file, read_only=True, data_only=results, keep_links=False)) as book:
                    yield book
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{self._path} is a damaged workbook: {error}. Save it again, as .xlsx or CSV.") from None


def _without_stated_size(sheet: Any) -> Any:
    """Some programs state a wrong size for a sheet, which would cut it short."""
    sheet.reset_dimensions()
    return sheet


def _header(sheet: Any, expected: ExpectedColumns) -> tuple[int, list[str]]:
    rows = [
        ["" if value is None else str(value) for value in row]
        for row in _without_stated_size(sheet).iter_rows(max_row=TITLE_LINES, values_only=True)
    ]
    filled = [(line, row) for line, row in enumerate(rows) if any(row)]
    return max(filled, key=lambda item: expected.header_score(list(filter(None, item[1])), item[0]), default=(0, []))


def _lacks_result(cell: Any) -> bool:
    return cell.value is None and cell.data_type == "n"


def _plain(value: Any, empty: tuple[str, ...]) -> Any:
    """Return a number, text or None. Dates, times and durations become the text that needs no guess."""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if value is None or type(value) in (int, float):
        return value
    return None if str(value).strip() in empty else str(value)
