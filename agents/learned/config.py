"""The settings of learning the value of a plan."""

from typing import Annotated, ClassVar

from pydantic import Field

from ridezoo.base.settings import NotNegative, Positive, Settings

__all__ = ["ValueConfig"]

Hidden = Annotated[list[Annotated[int, Field(ge=1, le=4096)]], Field(min_length=1, max_length=16)]


class ValueConfig(Settings):
    """The table `[value]` of a training's settings."""

    noun: ClassVar[str] = "value"

    hidden: Hidden = [128, 128]  # noqa: RUF012
    """The sizes of the ReLU layers."""
    discount: float = Field(0.96, gt=0, lt=1)
    """The discount for each mean trip time."""
    td_lambda: float = Field(0.9, ge=0, le=1)
    """The weight of later samples in a return."""
    credit: float = Field(0.7, ge=0, le=1)
    """The share of a ride's worth that counts for its vehicle, since others would have served some riders."""
    scarce_share: float = Field(0.12, ge=0, le=1)
    """The credit is whole once this share of recent requests has expired, and a fifth if none has. 0: always whole."""
    samples: int = Field(64_000, ge=2, le=2_000_000)
    """Plans sampled for each update."""
    replay: int = Field(3, ge=1, le=20)
    """Each update fits the samples of this many."""
    batch_size: int = Field(1024, ge=1, le=100_000)
    """Samples in each minibatch."""
    learning_rate: Positive = 2e-3
    """Adam's step size at the start. It falls linearly to a twentieth."""
    noise: NotNegative = 0.05
    """The standard deviation of what is added to each gain in training, so that other plans are tried."""
