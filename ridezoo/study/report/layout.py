"""The look of the figures. They are laid out by hand in inches, which is several times quicker than a layout engine."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ridezoo.study.report.profiles import Profile

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6a51a3", "#444444")
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e8eb",
    "legend.frameon": False,
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
}
WIDTH, ROW, CHARACTER = 9.5, 0.28, 0.072
LONGEST_NAME = 44


def short(name: str) -> str:
    """Return a name that fits beside a panel."""
    name = "".join(c if c.isprintable() else " " for c in name)
    return name if len(name) <= LONGEST_NAME else f"{name[:14]}...{name[17 - LONGEST_NAME :]}"


def _panels(count: int, height: float, *, left: float, top: float, gap: float) -> tuple[Figure, Any]:
    figure = Figure(figsize=(WIDTH, height))
    width = (WIDTH - left - 0.25 - gap * (count - 1)) / count
    margins = {"left": left / WIDTH, "right": 1 - 0.25 / WIDTH, "bottom": 0.5 / height, "top": 1 - top / height}
    return figure, figure.subplots(1, count, squeeze=False, gridspec_kw=margins | {"wspace": gap / width})[0]


def named_rows(names: list[str], labels: list[str], *, top: float = 0.1, ticks: int = 5) -> tuple[Figure, Any]:
    """Panels side by side, with a row in each for each name."""
    names = [short(name) for name in names]
    height = 0.7 + top + ROW * len(names)
    figure, panels = _panels(len(labels), height, left=0.25 + CHARACTER * max(map(len, names)), top=top, gap=0.3)
    for axes, label in zip(panels, labels, strict=True):
        axes.set(xlabel=label, ylim=(len(names) - 0.4, -0.6), yticks=[])
        axes.xaxis.set_major_locator(MaxNLocator(ticks if len(labels) < 5 else 3, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", useOffset=False)
    panels[0].set_yticks(range(len(names)), names)
    panels[0].grid(False, axis="y")
    return figure, panels


def means_in_rows(table: pd.DataFrame, names: list[str], labels: dict[str, str], *, ticks: int = 5) -> Figure:
    """A panel for each of some columns of `Estimate`s, under its label."""
    figure, panels = named_rows(names, list(labels.values()), ticks=ticks)
    for axes, column in zip(panels, labels, strict=True):
        mean, half_width = np.array(table[column].tolist()).T
        axes.hlines(range(len(names)), 0, 1, "#eef0f2", transform=axes.get_yaxis_transform(), zorder=0)
        axes.errorbar(mean, range(len(names)), xerr=half_width, fmt="o", markersize=4, color=COLOURS[0], capsize=2)
        axes.margins(x=0.1)
    return figure


def legend_over(
    names: list[str], count: int, *, height: float = 3.0, marker: str = "", styles: Sequence[dict[str, Any]] = ()
) -> tuple[Figure, Any]:
    """Panels side by side, under one legend with a colour for each name, or with the `styles` of their lines."""
    names = [short(name) for name in names]
    columns = max(int(WIDTH / (0.7 + CHARACTER * max(map(len, names)))), 1)
    top = 0.2 + 0.2 * math.ceil(len(names) / columns)
    figure, panels = _panels(count, height + top, left=0.7, top=top, gap=0.8 if count < 3 else 0.45)
    styles = styles or [{"color": colour, "marker": marker} for colour in COLOURS]
    keys = [Line2D([], [], **style) for style in styles[: len(names)]]
    figure.legend(keys, [f" {name}" for name in names], loc="upper center", ncols=columns)
    return figure, panels


def lines(profiles: list[Profile], labels: list[tuple[str, str]]) -> tuple[Figure, Any]:
    """Panels with a line in each for each profile, under one legend."""
    figure, panels = legend_over([profile.name for profile in profiles], len(labels))
    for axes, (x_label, y_label) in zip(panels, labels, strict=True):
        axes.set(xlabel=x_label, ylabel=y_label, prop_cycle=matplotlib.rcsetup.cycler("color", COLOURS))
    return figure, panels
