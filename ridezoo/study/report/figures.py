"""The report's figures."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from ridezoo.envs.drawing.picture import upright
from ridezoo.envs.scenarios.scenario import seconds_of
from ridezoo.study.comparison import DETOUR, DISTANCE, KM, SERVED, WAIT, estimates
from ridezoo.study.report import money, service, trade_off
from ridezoo.study.report.layout import COLOURS, STYLE, WIDTH, lines, means_in_rows, named_rows, short
from ridezoo.study.report.profiles import Profile


def all_figures(summary: pd.DataFrame, names: list[str], profiles: list[Profile]) -> Iterator[tuple[str, Figure]]:
    """Yield each figure by the name of its files. Save it before taking the next, while the style is in force."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield "comparison", _comparison(summary, names)
        if summary["requests"].any():
            yield "service_against_empty_km", trade_off.service_against_empty_km(summary)
            yield "requests_against_distance", service.requests_against_distance(summary, names)
        if profiles:
            yield "service_by_length_and_area", service.by_length_and_area(profiles)
            for draw in (_distributions, _service_over_time, _occupancy, _unserved_map, _fairness):
                yield draw.__name__.lstrip("_"), draw(profiles)
        if "profit" in summary:
            yield "money", money.revenue_and_costs(summary, names)
            if profiles:
                yield "earnings", money.earnings(profiles)


def _comparison(summary: pd.DataFrame, names: list[str]) -> Figure:
    metrics = [SERVED, DISTANCE, WAIT, DETOUR, KM]
    labels = ["Requests served (%)", "Distance served (%)", "Mean wait (s)", "Time aboard / direct", "Km per vehicle"]
    columns = {metric.label: label for metric, label in zip(metrics, labels, strict=True)}
    return means_in_rows(estimates(summary, metrics), names, columns)


def _distributions(profiles: list[Profile]) -> Figure:
    labels = ["Wait (s)", "Passengers per vehicle", "Km per vehicle"]
    figure, panels = named_rows([profile.name for profile in profiles], labels)
    samples = [(p.requests["wait_s"].dropna(), p.vehicles["passengers"], p.vehicles["km"]) for p in profiles]
    for axes, columns in zip(panels, zip(*samples, strict=True), strict=True):
        low, q1, median, q3, high = np.array([column.quantile([0.05, 0.25, 0.5, 0.75, 0.95]) for column in columns]).T
        rows = np.arange(len(profiles))
        axes.hlines(rows, low, high, "#444444", linewidth=1, zorder=1)
        axes.barh(rows, q3 - q1, 0.6, q1, color=COLOURS[: len(rows)], zorder=2)
        axes.vlines(median, rows - 0.36, rows + 0.36, "black", linewidth=1.5, zorder=3)
        axes.set_xlim(left=0)
    return figure


def _service_over_time(profiles: list[Profile]) -> Figure:
    figure, (served, wait) = lines(profiles, [("Time of the request", y) for y in ("Served (%)", "Mean wait (s)")])
    duration_s = max(profile.scenario.duration_s for profile in profiles)
    for profile in profiles:
        bins = profile.requests.groupby((profile.requests["time_s"] // (duration_s / 18) + 0.5) * duration_s / 18)
        means = bins[["served", "wait_s"]].mean()
        minutes = (seconds_of(profile.scenario.start) + means.index) / 60
        served.plot(minutes, 100 * means["served"], marker=".")
        wait.plot(minutes, means["wait_s"], marker=".")
    for axes in (served, wait):
        span = np.ptp(axes.get_xlim())
        tick_minutes = next((m for m in (1, 5, 10, 30, 60, 120, 240) if span / m < 8), 480)
        axes.xaxis.set_major_locator(MultipleLocator(tick_minutes))
        axes.xaxis.set_major_formatter(lambda minute, _: f"{minute // 60 % 24:02.0f}:{minute % 60:02.0f}")
    wait.set_ylim(0, 1.08 * abs(wait.get_ylim()[1]))
    return figure


def _occupancy(profiles: list[Profile]) -> Figure:
    figure, (axes,) = named_rows([profile.name for profile in profiles], ["Share of the km driven (%)"], top=0.4)
    km = np.array([np.bincount(np.minimum(p.km_by_load.index, 4), p.km_by_load, 5) for p in profiles])
    shares = 100 * km / np.maximum(km.sum(axis=1, keepdims=True), 1e-9)
    labels = ("empty", "1 passenger", "2 passengers", "3 passengers", "4 or more")
    colours = ("#c9ced4", "#c6dbef", "#6baed6", "#2171b5", "#08306b")
    for load, (label, colour) in enumerate(zip(labels, colours, strict=True)):
        bars = axes.barh(range(len(km)), shares[:, load], 0.7, shares[:, :load].sum(axis=1), color=colour, label=label)
        texts = [f"{share:.0f}" if share >= 3 else "" for share in shares[:, load]]
        axes.bar_label(bars, texts, label_type="center", color="white" if load > 2 else "black", fontsize=8)
    axes.set_xlim(0, 100)
    figure.legend(loc="upper center", ncols=5)
    return figure


def _unserved_map(profiles: list[Profile]) -> Figure:
    """Maps are turned as in the env's picture, and share one scale of circles and of colours."""
    columns = min(len(profiles), 2)
    rows, cell_width = math.ceil(len(profiles) / columns), (WIDTH - 0.2) / columns
    views = [_map_view(profile) for profile in profiles]
    map_height = float(np.clip(cell_width * max(extent[1] / extent[0] for _, _, extent in views), 1.2, 4.2))
    height = rows * (map_height + 0.3) + 0.75
    figure = Figure(figsize=(WIDTH, height))
    cells = [p.by_cell(max(extent.max() / 30, 50)) for p, (_, _, extent) in zip(profiles, views, strict=True)]
    lost = [table["count"] * (1 - table["served"]) / p.seeds for table, p in zip(cells, profiles, strict=True)]
    most = max(max(counts.max() for counts in lost), 1)
    for i, (profile, (rotation, low, extent)) in enumerate(zip(profiles, views, strict=True)):
        left, bottom = 0.1 + i % columns * cell_width, height - (i // columns + 1) * (map_height + 0.3)
        box = left / WIDTH, bottom / height, (cell_width - 0.1) / WIDTH, map_height / height
        axes = figure.add_axes(box, aspect=1)
        xy, edges = profile.streets.xy @ rotation, profile.streets.edges
        segments = np.stack([xy[edges["tail"]], xy[edges["head"]], np.full((len(edges), 2), np.nan)], axis=1)
        axes.plot(*segments.reshape(-1, 2).T, color="#d5d9de", linewidth=0.3, zorder=0)
        size = (72 * min(cell_width / 30, map_height * extent[0] / extent[1] / 30) * 1.3) ** 2 * lost[i] / most
        x, y = (cells[i][["x", "y"]].to_numpy() @ rotation).T
        unserved = 100 * (1 - cells[i]["served"])
        dots = axes.scatter(x, y, size, unserved, cmap="YlOrRd", vmin=0, vmax=100, edgecolors="#7f2704", linewidths=0.3)
        axes.set(xlim=(low[0], low[0] + extent[0]), ylim=(low[1], low[1] + extent[1]))
        axes.set_axis_off()
        axes.set_title(f"{short(profile.name)}: {lost[i].sum():,.0f} unserved", fontsize=9, y=1)
    bar = figure.colorbar(dots, figure.add_axes((0.3, 0.48 / height, 0.4, 0.12 / height)), orientation="horizontal")
    bar.set_label(f"Unserved there (%). A circle's area is their number in an episode; the largest is {most:,.0f}.")
    return figure


def _map_view(profile: Profile) -> tuple[Any, Any, Any]:
    """Return the rotation, the lower corner and the extent of the places with requests."""
    xy = profile.streets.xy[profile.requests["node"].unique()]
    rotation = upright(xy)
    extent = np.maximum(np.ptp(xy @ rotation, axis=0), 200)
    return rotation, (xy @ rotation).min(axis=0) - 0.03 * extent.max(), extent + 0.06 * extent.max()


def _fairness(profiles: list[Profile]) -> Figure:
    labels = [
        ("Vehicles, least busy first (%)", "Their share of all passengers (%)"),
        ("Neighbourhoods, worst served first (%)", "Served there (%)"),
    ]
    figure, (vehicles, places) = lines(profiles, labels)
    for profile in profiles:
        carried, served = np.r_[0, np.sort(profile.vehicles["passengers"]).cumsum()], profile.neighbourhoods()
        vehicles.plot(np.linspace(0, 100, len(carried)), 100 * carried / max(carried[-1], 1))
        places.plot(np.linspace(0, 100, len(served)), served, marker=".")
    vehicles.plot([0, 100], [0, 100], ":", color="#7b8794")
    return figure
