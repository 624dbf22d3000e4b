"""The checkpoint: the networks, Adam's state, the best policy and the counters, in one atomic file."""

from pathlib import Path
from typing import ClassVar

from pydantic import ConfigDict, Field

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.base.settings import Settings
from ridezoo.base.tensor_files import read_tensors, write_tensors
from ridezoo.study.training.run_config import RunConfig

FORMAT = 3
CHECKPOINT = "checkpoint.safetensors"


class TrainingState(Settings):
    """How far a run has come."""

    model_config = ConfigDict(frozen=False, populate_by_name=True)
    noun: ClassVar[str] = "checkpoint"

    format: int = FORMAT
    run_config: RunConfig = Field(alias="recipe")  # the alias is its name before format 3
    fleet_hashes: dict[str, str] = {}  # noqa: RUF012
    """Of each fleet file, by its name in `run_config`. Only checkpoints without `input_hashes` have them."""
    input_hashes: dict[str, str] = {}  # noqa: RUF012
    """Of each file and each piece of the user's code that the run depends on."""
    relative_paths: dict[str, str] = {}  # noqa: RUF012
    """For each absolute path in `run_config`, the way there from the run's folder."""
    command: str = ""
    goal_decisions: int | None = None
    goal_s: float | None = None
    decisions: int = 0
    updates: int = 0
    episodes: int = 0
    elapsed_s: float = 0.0
    best: dict[str, float] = {}  # noqa: RUF012
    """The row of `history` with the highest validation score."""
    history: list[dict[str, float]] = []  # noqa: RUF012

    @property
    def progress(self) -> float:
        """The share of the run that is done."""
        return self.elapsed_s / self.goal_s if self.goal_s else self.decisions / (self.goal_decisions or 1)


def save_checkpoint(folder: Path, state: TrainingState, tensors: dict[str, Array]) -> None:
    """Write the checkpoint."""
    write_tensors(folder / CHECKPOINT, tensors, state.model_dump(mode="json"))


def load_checkpoint(folder: Path) -> tuple[TrainingState, dict[str, Array]]:
    """Read the checkpoint. What later formats have added has defaults that mean what the earlier ones did."""
    if not (folder / CHECKPOINT).exists():
        raise InputError(f"There is nothing to resume: {folder} has no {CHECKPOINT}. Leave out --resume to begin.")
    tensors, header = read_tensors(folder / CHECKPOINT, FORMAT)
    try:
        return TrainingState.checked(header | {"format": FORMAT}), tensors
    except InputError as error:
        raise InputError(f"{folder / CHECKPOINT} is damaged. {error}") from None
