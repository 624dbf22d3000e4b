"""Tables on the terminal. Nothing in a cell is read as markup, and no figure is ever cut off."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def print_table(table: "pd.DataFrame", *, text_columns: int) -> None:
    """Print a table of text whose first `text_columns` are aligned to the left, and the others to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, column in enumerate(table):
        shown.add_column(Text(column), justify="left" if i < text_columns else "right", no_wrap=True)
    for row in table.itertuples(index=False):
        shown.add_row(*(Text(str(cell)) for cell in row))
    Console(width=10_000).print(shown)


def print_comparison(summary: "pd.DataFrame") -> None:
    """Print the means and intervals of an evaluation, and its caveats."""
    from ridezoo.study.comparison import caveats, compare, contest_keys, headline

    print(f"\n{headline(summary)}\n")
    print_table(compare(summary), text_columns=len(contest_keys(summary)))
    print(*(f"\n{caveat}" for caveat in caveats(summary)), sep="")
