"""The report of an evaluation: one self-contained page, and its figures and tables as files."""

import base64
import io
from pathlib import Path

import pandas as pd

from ridezoo.base.files import atomic, make_folder, write_text
from ridezoo.study.comparison import caveats, group_keys, headline
from ridezoo.study.exports import render_page, to_csv, to_latex, to_markdown
from ridezoo.study.report import figures, result_tables
from ridezoo.study.report.profiles import Profile
from ridezoo.study.results import EXPORTS, PAGE, RUNS, Results, read_record

MOST_DRAWN = 8
"""Figures of distributions show this many rows of the comparison. The tables show all."""
PNG_DPI = 130


def write_report(folder: str | Path, *, baseline: str | None = None) -> Path:
    """Write `report.html` and `report_files/` into a results folder, and return the page.

    `baseline` is a policy, or `policy + rebalancer`. By default it is `greedy + none`, or else the first row.
    """
    results = Results(folder)
    if not results.outputs.unsettled and not results.run_folders():
        results.summary()  # says that there are no runs, before any folder is made
    with results.outputs.locked():
        results.check_writable(replacing=False)
        return _write(results, baseline)


def _write(results: Results, baseline: str | None) -> Path:
    summary = results.summary()
    base = result_tables.find_baseline(summary, baseline)
    groups = [runs for _, runs in summary.groupby(group_keys(summary), sort=False, dropna=False)]
    names = result_tables.row_names(summary)
    drawn = zip(names, groups[:MOST_DRAWN], strict=False)
    profiles = [Profile.of(name, runs, results) for name, runs in drawn if runs["requests"].any()]
    records = [read_record(results.folder / RUNS / run) for run in summary["run"]]

    exports = results.folder / EXPORTS
    make_folder(exports)
    shown = result_tables.all_tables(summary, base, profiles, records)
    for name, (text, numbers) in shown.items():
        _write_table(exports / name, text, numbers)
    images = {}
    for name, figure in figures.all_figures(summary, names, profiles):
        with atomic(exports / f"{name}.pdf") as path:
            figure.savefig(path, metadata={"CreationDate": None})
        figure.savefig(png := io.BytesIO(), format="png", dpi=PNG_DPI)
        with atomic(exports / f"{name}.png") as path:
            path.write_bytes(png.getvalue())
        images[name] = base64.b64encode(png.getvalue()).decode()

    notes = caveats(summary)
    if empty := int((summary["requests"] == 0).sum()):
        notes.append(f"{empty} of {len(summary)} runs have no request after the warm-up. Set warm_up_s lower.")
    if len(groups) > MOST_DRAWN:
        notes.append(f"The figures after the first three show the first {MOST_DRAWN} of {len(groups)} rows.")
    page = render_page(
        Path(__file__).with_name("page.html"),
        title=headline(summary),
        notes=notes,
        baseline=" + ".join(base),
        tables={name: text for name, (text, _) in shown.items()},
        images=images,
        data=summary["data"].iloc[0],
    )
    write_text(results.folder / PAGE, page)
    return results.folder / PAGE


def _write_table(stem: Path, text: pd.DataFrame, numbers: pd.DataFrame) -> None:
    for suffix, content in {".csv": to_csv(numbers), ".md": to_markdown(text), ".tex": to_latex(text)}.items():
        write_text(stem.with_suffix(suffix), content)
