"""Removing stray quotes, each of which would make the rows below it a part of one cell."""

import io
import re

LOOKAHEAD = 1 << 16
"""The most characters that a cell of several lines may have."""


class StrayQuoteFilter(io.TextIOBase):
    """Passes whole lines on, without stray quotes. `stray` counts them, and `first_line` has the first.

    A quote is stray if it is not closed at the end of a cell, or if it would join lines that each look like a row of
    `fields` cells.
    """

    def __init__(self, lines: io.TextIOBase, separator: str, fields: int) -> None:
        self.stray = self.first_line = self._lines_passed = 0
        self._lines, self._separator, self._fields, self._ahead = lines, separator, fields, ""
        mark = re.escape(separator)
        cell = rf' *+(?:"[^"\n]*+(?:""[^"\n]*+)*+"|(?!"))[^{mark}\n]*+(?:[{mark}\n]|\Z)'
        self._closed = re.compile(rf'(?:{cell}(?:[^"\n]*+\n)*+)*+')
        self._long_cell = re.compile(rf' *"[^"]*+(?:""[^"]*+)*+" *(?=[{mark}\n]|\Z)')

    def read(self, size: int | None = -1) -> str:
        text, self._ahead = self._ahead or self._lines.read(size), ""
        at, stop, pieces, passed = 0 if '"' in text else len(text), len(text), [], 0
        while at < stop and (closed := self._closed.match(text, at, stop)) and (at := closed.end()) < stop:
            while len(text) < at + LOOKAHEAD and (more := self._lines.read(LOOKAHEAD)):
                text += more
            cell = self._long_cell.match(text, at, at + LOOKAHEAD)
            if cell and not self._joins_rows(text[text.rfind("\n", 0, at) + 1 : _line_end(text, cell.end())]):
                at, stop = cell.end(), max(stop, _line_end(text, cell.end()))
                continue
            quote = text.index('"', at)
            self.first_line = self.first_line or self._lines_passed + text.count("\n", 0, quote) + 1
            self.stray += 1
            pieces.append(text[passed:quote])
            at = passed = quote + 1
        self._ahead, self._lines_passed = text[stop:], self._lines_passed + text.count("\n", 0, stop)
        return "".join([*pieces, text[passed:stop]])

    def _joins_rows(self, text: str) -> bool:
        rows = (line.split(self._separator) for line in text.split("\n"))
        return sum(len(row) >= self._fields and sum(map(_is_figure, row)) >= 2 for row in rows) >= 2


def _is_figure(cell: str) -> bool:
    return cell.lstrip('" +-')[:1].isdigit()


def _line_end(text: str, at: int) -> int:
    return text.find("\n", at) + 1 or len(text)
