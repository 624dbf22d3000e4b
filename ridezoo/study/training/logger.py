"""A training run's logs: `progress.csv`, TensorBoard events and the learning curve."""

import io
import time
import uuid
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from ridezoo.base.files import atomic, make_folder, write_text, writing
from ridezoo.study.training.folder import CSV, CURVE, EVENTS, TENSORBOARD

PANELS = {
    "validation_profit": "Profit in validation",
    "validation_served_pct": "Requests served in validation (%)",
    "validation_empty_km": "Empty km in validation",
    "validation_served_distance_pct": "Distance served in validation (%)",
    "validation_wait_mean_s": "Mean wait in validation (s)",
    "validation_detour_mean": "Mean detour in validation",
    "reward_per_decision": "Reward per decision in training",
    "explained_variance": "Share of returns that the critic explains",
    "plan_value_explained": "Share of returns that the value explains",
}


class TrainingLogger:
    """Events after `decisions`, which a killed run may have left, are hidden from TensorBoard."""

    def __init__(self, folder: Path, decisions: int) -> None:
        self._folder = folder
        # TensorBoard's own writers use a thread, in which a full disk would go unreported or hang the run.
        self._path, self._unsaved = (
            folder / TENSORBOARD / f"{EVENTS}{int(time.time())}.{uuid.uuid4().hex[:8]}",
            io.BytesIO(),
        )
        self._note(file_version="brain.Event:2")
        if decisions:
            self._note(step=decisions + 1, session_log=SessionLog(status=SessionLog.START))

    def add(self, row: dict[str, float]) -> None:
        """Note one update's figures for TensorBoard."""
        tags = [name.replace("_", "/", 1) if name.startswith("validation_") else f"train/{name}" for name in row]
        values = [Summary.Value(tag=tag, simple_value=value) for tag, value in zip(tags, row.values(), strict=True)]
        self._note(step=int(row["decisions"]), summary=Summary(value=values))

    def save(self, history: list[dict[str, float]]) -> None:
        """Write all rows so far."""
        self.close()
        write_text(self._folder / CSV, _table(history).to_csv(index=False, lineterminator="\n"))

    def draw(self, history: list[dict[str, float]], best: dict[str, float], title: str) -> None:
        """Draw the learning curve."""
        table = _table(history).reindex(columns=["decisions", *PANELS])
        panels = {column: label for column, label in PANELS.items() if table[column].notna().any()}
        figure = Figure(figsize=(11, 6), layout="constrained")
        for i, (column, label) in enumerate(panels.items()):
            axes = figure.add_subplot(2, 3 if len(panels) <= 6 else 4, i + 1)
            rows = table.dropna(subset=column)
            axes.plot(rows["decisions"], rows[column], marker="." if len(rows) < 80 else "")
            if column in best:
                axes.plot(best["decisions"], best[column], "o", color="tab:red", label="the saved policy")
            axes.set_title(label, fontsize="medium")
            axes.xaxis.set_major_formatter(EngFormatter())
            axes.grid(alpha=0.3)
        if best:
            figure.axes[0].legend(loc="lower right")
        figure.supxlabel("Decisions", fontsize="medium")
        figure.suptitle(title, parse_math=False)
        with atomic(self._folder / CURVE) as path:
            figure.savefig(path, dpi=110)

    def close(self) -> None:
        """Write the TensorBoard events that are not yet in their file."""
        make_folder(self._path.parent)
        with writing(self._path), self._path.open("ab") as file:
            file.write(self._unsaved.getvalue())
        self._unsaved = io.BytesIO()

    def _note(self, **fields: object) -> None:
        RecordWriter(self._unsaved).write(Event(wall_time=time.time(), **fields).SerializeToString())


def _table(history: list[dict[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame(history).astype({"update": int, "decisions": int, "episodes": int})
    return table.astype({"workers": "Int64"}) if "workers" in table else table
