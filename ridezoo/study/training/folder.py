"""The files of a training run's folder."""

from pathlib import Path

from ridezoo.agents.learned.policy_files import METADATA, WEIGHTS
from ridezoo.base.outputs import Contents, Outputs, require_own
from ridezoo.study.training.checkpoint import CHECKPOINT

CSV, CURVE, TENSORBOARD, EVENTS = "progress.csv", "learning_curve.png", "tensorboard", "events.out.tfevents."
OUTPUTS = (CHECKPOINT, METADATA, WEIGHTS, CSV, CURVE)


def training_outputs(folder: Path) -> Outputs:
    """Return the folder, to be locked and replaced."""
    return Outputs(folder, Contents("training", holds_run, _own_files))


def holds_run(folder: Path) -> bool:
    """Tell whether a folder has any file of a training run."""
    return any((folder / name).exists() for name in OUTPUTS)


def check_replaceable(folder: Path) -> None:
    """Refuse a folder in which a file of the user's own has the name of one of ours."""
    require_own(folder / CSV, lambda head: head.startswith("update,decisions,"))
    if not any((folder / name).exists() for name in (CHECKPOINT, CSV)):
        require_own(folder / METADATA, lambda head: '"ridezoo"' in head)
        if not (folder / METADATA).exists():
            for name in (WEIGHTS, CURVE):
                require_own(folder / name, lambda head: '"ridezoo"' in head)


def _own_files(folder: Path) -> list[Path]:
    events = folder.glob(f"{TENSORBOARD}/{EVENTS}*") if (folder / CHECKPOINT).exists() else ()
    return [*events, *(folder / name for name in OUTPUTS)]
