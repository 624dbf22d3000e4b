"""The picture of a reproduction: our means and intervals beside the paper's figures."""

import re
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ridezoo.base.files import atomic
from ridezoo.study.report.layout import COLOURS, ROW, STYLE, WIDTH, short
from ridezoo.study.reproduce.sections import Panel, Section

OURS, THEIRS = {"color": COLOURS[0], "marker": "o"}, {"color": COLOURS[1], "marker": "D"}
APART = 0.13


def draw(sections: Sequence[Section], path: Path) -> bool:
    """Write a PNG file with a row of panels for each section that has any. Tell whether there was one."""
    sections = [section for section in sections if section.panels]
    if not sections:
        return False
    heights = [1.0 + ROW * max(len(section.table), 4) for section in sections]
    with matplotlib.rc_context(STYLE), atomic(path) as scratch:
        figure = Figure(figsize=(WIDTH, 0.35 + sum(heights)), layout="constrained")
        key, *bands = figure.subfigures(len(sections) + 1, squeeze=False, height_ratios=[0.35, *heights])[:, 0]
        marks = [Line2D([], [], linestyle="", color=style["color"], marker=style["marker"]) for style in (OURS, THEIRS)]
        key.legend(marks, ["ours, with its 95% interval", "the paper's, or its range"], loc="center", ncols=2)
        for section, band in zip(sections, bands, strict=True):
            band.suptitle(section.title, x=0.01, ha="left", fontweight="bold")
            panels = band.subplots(1, len(section.panels), sharey=True, squeeze=False)[0]
            for axes, panel in zip(panels, section.panels, strict=True):
                _plot(axes, panel)
            names = [short(str(name)) for name in section.table.iloc[:, 0]]
            panels[0].set_yticks(range(len(names)), names)
            panels[0].set(ylim=(len(names) - 0.5, -0.5), ylabel=section.table.columns[0])
        figure.savefig(scratch, format="png", dpi=100)
    return True


def span(text: str) -> tuple[float, float]:
    """Return the two ends of a paper's figure, which are NaN for a dash."""
    ends = [float(end) for end in re.split(r"(?<=\d)-", text.replace(",", "")) if end != "-"] or [np.nan]
    return ends[0], ends[-1]


def _plot(axes: Axes, panel: Panel) -> None:
    (mean, error), (low, high) = np.array(panel.ours).T, np.array([span(text) for text in panel.theirs]).T
    rows = np.arange(len(mean))
    for style, x, half, shift in (OURS, mean, error, -APART), (THEIRS, (low + high) / 2, (high - low) / 2, APART):
        axes.errorbar(x, rows + shift, xerr=np.nan_to_num(half), fmt=style["marker"], color=style["color"], ms=5)
    axes.set(xlabel=panel.label)
    axes.ticklabel_format(axis="x", useOffset=False)
