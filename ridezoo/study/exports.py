"""Tables as CSV, Markdown and LaTeX, and pages from templates. Whatever a user has named stays plain text in each."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},
}
_FIGURE = re.compile(r"[+-]?[\d.,]+( ± [\d.]+)?( ?%)?|-|")


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front. A carriage return becomes a space."""

    def escaped(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + cell.replace("\r", " ")

    return table.map(escaped).rename(columns=escaped).to_csv(index=False, lineterminator="\n")


def to_markdown(table: pd.DataFrame) -> str:
    """Columns of figures are aligned to the right."""

    def row(cells: Any) -> str:
        return "| " + " | ".join(map(markdown_text, cells)) + " |\n"

    rule = "|" + "|".join(" --: " if right else " --- " for right in figure_columns(table)) + "|\n"
    return row(table.columns) + rule + "".join(map(row, table.itertuples(index=False)))


def markdown_text(text: Any) -> str:
    """Escape what Markdown would take for markup."""
    return re.sub(r"[\\`*|<>\[\]&~$]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(str(text).split()))


def to_latex(table: pd.DataFrame) -> str:
    """Return a `tabular`, which needs the package booktabs."""

    def row(cells: Any) -> str:
        return " & ".join("".join(_LATEX.get(c, c) for c in " ".join(str(cell).split())) for cell in cells) + " \\\\\n"

    alignment = "".join("r" if right else "l" for right in figure_columns(table))
    body = "".join(map(row, table.itertuples(index=False)))
    head = f"\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{row(table.columns)}\\midrule\n"
    return f"{head}{body}\\bottomrule\n\\end{{tabular}}\n"


def figure_columns(table: pd.DataFrame) -> list[bool]:
    """Tell for each column whether it holds figures alone."""
    return [all(_FIGURE.fullmatch(str(cell)) for cell in column) for _, column in table.items()]


def render_page(template: Path, **values: Any) -> str:
    """Fill an HTML template, escaping every value."""
    import jinja2

    loader = jinja2.FileSystemLoader(template.parent)
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return pages.get_template(template.name).render(figure_columns=figure_columns, **values)
