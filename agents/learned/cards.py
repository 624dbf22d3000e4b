"""Policy folders: `policy.json` says what the networks are, and `policy.safetensors` holds their weights."""

from pathlib import Path
from typing import Any, ClassVar, Literal

from ridezoo.agents.learned.layers import checked_layers
from ridezoo.agents.learned.value import INPUTS, PlanValue
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.base.files import read_versioned, write_json
from ridezoo.base.settings import Settings
from ridezoo.base.tensor_files import read_tensors, write_tensors
from ridezoo.base.version import ENV_VERSION, ENV_VERSIONS, __version__
from ridezoo.city.trips import Trips
from ridezoo.envs.observations import OBSERVATIONS
from ridezoo.envs.scenarios.scenario import DAY_S, Clock, Planning, Scenario, seconds_of
from ridezoo.envs.views.bid_rewards import BidRewards

__all__ = ["load_networks", "load_value"]

FORMAT = 3
"""Only a policy that needs fares is written in it. Any other is written in the oldest format that can hold it."""
NEW_IN_2 = {"method": "ppo", "planning": "next-stop", "bid_rewards": None}
"""With these values, a policy is written in format 1, which every release reads."""
CARD, WEIGHTS = "policy.json", "policy.safetensors"
CUSTOM = "custom"
VALUE = "value."
"""The names of the value's layers begin with this. The actor's have no prefix."""
Method = Literal["ppo", "adp"]


class Exposure(Settings):
    """Trips that a policy was trained on."""

    trips: str
    """The hash of the trip file."""
    start: Clock
    end: Clock
    days: tuple[str, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario, trips: Trips) -> "Exposure":
        """Return the trips that a scenario draws from."""
        return cls(trips=trips.key, start=scenario.start, end=scenario.end, days=tuple(trips.report.days))

    def overlaps(self, scenario: Scenario, trips: Trips) -> bool:
        """Tell whether a scenario can draw any of these trips. Another file of the same dates may hold them too."""
        same_days = bool(set(self.days) & set(trips.report.days)) if self.days else trips.key == self.trips
        offset_s = seconds_of(self.start) - seconds_of(scenario.start)
        length_s = (seconds_of(self.end) - seconds_of(self.start)) % DAY_S or DAY_S
        same_hours = offset_s % DAY_S < scenario.duration_s or -offset_s % DAY_S < length_s
        return same_days and (same_hours or trips.report.relative)


class Card(Settings):
    """The content of `policy.json`."""

    noun: ClassVar[str] = "policy file"

    format: int = 1
    ridezoo: str = __version__
    env_version: int = ENV_VERSION
    method: Method = "ppo"
    planning: Planning = "next-stop"
    bid_rewards: BidRewards | None = None
    """If the policy has a value of a plan: the rewards that it is the value of."""
    observation: str
    """A built-in observation, or `custom`."""
    command: str = ""
    """The command that trained it."""
    trained_on: list[Exposure] = []  # noqa: RUF012
    training: dict[str, Any] = {}  # noqa: RUF012
    """Settings, counters and validation results, for the reader."""
    needs_fares: bool = False
    """Whether it was trained on rewards that count profit."""


def save_networks(folder: Path, tensors: dict[str, Array], card: Card) -> None:
    """Write a policy. Either file is whole at any moment, and fits any other version from the same training."""
    content: dict[str, Any] = card.model_dump(mode="json") | {"format": FORMAT}
    if not card.needs_fares:
        content["format"] = 2
        del content["needs_fares"]
        (content["bid_rewards"] or {}).pop("profit_weight", None)
    if content["format"] == 2 and NEW_IN_2.items() <= content.items():
        content = {key: value for key, value in content.items() if key not in NEW_IN_2} | {"format": 1}
    write_tensors(folder / WEIGHTS, tensors, {"format": content["format"]})
    write_json(folder / CARD, content)


def load_networks(folder: Path) -> tuple[dict[str, Array], Card]:
    """Read a policy's tensors, and check its card."""
    if not (folder / CARD).is_file():
        cause = f"it has no {CARD}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"Cannot load a policy from {folder}: {cause}. Give the folder that `ridezoo train` wrote.")
    content = read_versioned(folder / CARD, FORMAT)
    try:
        card = Card.checked(content)
    except InputError as error:
        raise InputError(f"{folder / CARD} is damaged. {error}") from None
    if card.env_version > max(ENV_VERSIONS.values()):
        raise InputError(f"{folder} was trained on version {card.env_version} of the env. Upgrade ridezoo to run it.")
    if card.observation not in (*OBSERVATIONS, CUSTOM):
        raise InputError(f"{folder} needs the observation {card.observation!r}; there are {', '.join(OBSERVATIONS)}.")
    return read_tensors(folder / WEIGHTS, FORMAT)[0], card


def load_value(tensors: dict[str, Array], folder: Path) -> PlanValue:
    """Return the value of a plan from a policy's tensors."""
    value = PlanValue(*checked_layers(tensors, VALUE, 1, folder / WEIGHTS))
    if value.weights[0].shape[1] != INPUTS:
        raise InputError(f"{folder / WEIGHTS} is damaged: its value does not take the {INPUTS} numbers of a plan.")
    return value
