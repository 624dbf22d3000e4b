"""Tables on the terminal. Nothing in a cell is read as markup, and no figure is ever cut off."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def print_table(table: "pd.DataFrame") -> None:
    """Print a table of text, with columns of figures aligned to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from ridezoo.study.exports import figure_columns

    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column, figures in zip(table, figure_columns(table), strict=True):
        shown.add_column(Text(column), justify="right" if figures else "left", no_wrap=True)
    for row in table.itertuples(index=False):
        shown.add_row(*(Text(str(cell)) for cell in row))
    Console(width=10_000).print(shown)


def print_comparison(summary: "pd.DataFrame") -> None:
    """Print the means and intervals of an evaluation, and its caveats."""
    from ridezoo.study.comparison import EARNINGS_GINI, MONEY, TRAFFIC, caveats, compare, headline, headline_metrics

    print(f"\n{headline(summary)}\n")
    print_table(compare(summary, headline_metrics(summary)))
    if "profit" in summary:
        print()
        print_table(compare(summary, [*MONEY, EARNINGS_GINI]))
    if "speed_pct" in summary:
        print()
        print_table(compare(summary, TRAFFIC))
    print(*(f"\n{caveat}" for caveat in caveats(summary)), sep="")
