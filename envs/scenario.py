"""A scenario: the city, the demand, the fleet and the rules of an episode."""

import datetime
import os
import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ridezoo.settings import Settings

DAY_S = 86_400


def _clock(value: Any) -> str:
    text = value.isoformat() if isinstance(value, datetime.time) else str(value).strip()
    match = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", text)
    if not match or int(match[1]) * 60 + int(match[2]) > 24 * 60:
        raise ValueError("expected a time of day as HH:MM, from 00:00 to 24:00")
    return f"{int(match[1]):02}:{match[2]}"


def _unset(value: Any) -> Any:
    return None if isinstance(value, str) and value.lower() in ("", "none", "all") else value


def _path(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


Clock = Annotated[str, BeforeValidator(_clock)]
Optional = BeforeValidator(_unset)
File = Annotated[str, BeforeValidator(_path)]


def seconds_of(clock: str) -> int:
    """Return the seconds from midnight to `HH:MM`."""
    hours, minutes = clock.split(":")
    return 3600 * int(hours) + 60 * int(minutes)


class Scenario(Settings):
    """Every key has the value of the `demo` scenario unless it is set."""

    noun: ClassVar[str] = "scenario"

    name: str = "demo"
    """The name shown in results."""
    graph: File = "generated"
    """An OSMnx GraphML file, or `generated`."""
    trips: File = "generated"
    """A trip file, or `generated`."""
    max_lat: Annotated[float | None, Field(ge=-90, le=90), Optional] = 40.76
    """Both ends of a request, and the vehicles' starts, lie south of this latitude. `none`: anywhere."""
    start: Clock = "18:00"
    """When requests begin."""
    end: Clock = "21:00"
    """When requests end; on the next day if this is before `start`."""
    train_start: Clock = "07:00"
    """Takes the place of `start` in training."""
    train_end: Clock = "10:00"
    """Takes the place of `end` in training."""
    requests: Annotated[int | None, Field(ge=1, le=20_000_000), Optional] = 10_000
    """How many of the window's trips the seed draws. `all`, or more than there are, takes every one."""

    vehicles: int = Field(200, ge=1, le=100_000)
    """The size of the fleet."""
    seats: int = Field(5, ge=1, le=100)
    """Seats for riders in each vehicle."""
    speed_kmh: Annotated[float | None, Field(ge=1, le=500), Optional] = None
    """One speed on all streets. `none`: the edge speeds of OSMnx."""
    slowdown: float = Field(1.0, ge=0.01, le=100)
    """Multiplies every travel time."""
    traffic: Literal["none"] = "none"
    """Speeds do not change during an episode."""

    max_wait_s: float = Field(900.0, gt=0, le=DAY_S)
    """A request that is not picked up within this time expires."""
    max_detour: float = Field(1.3, ge=1, le=1000)
    """The ride limit is `max_detour` times the direct time, plus `detour_slack_s`."""
    detour_slack_s: float = Field(15.0, ge=0, le=DAY_S)
    """See `max_detour`."""
    guarantee: bool = False
    """Whether agents' rides always keep the ride limit. If not, it is only checked when a new rider is picked up."""
    sharing: bool = True
    """Whether several requests may be aboard at once."""
    boarding_s: float = Field(0.0, ge=0, le=3600)
    """How long each pick-up and each drop-off takes."""
    walk_m: float = Field(0.0, ge=0, le=0)
    """Riders are served door to door."""

    step_s: float = Field(15.0, ge=0.1, le=3600)
    """The time between decisions."""
    perception_radius_s: float = Field(180.0, ge=0, le=DAY_S)
    """An agent perceives requests that it can reach within this time."""
    lookahead_s: float = Field(0.0, ge=0, le=DAY_S)
    """Requests become known this long before their time, as bookings."""
    recent_s: float = Field(1800.0, gt=0, le=DAY_S)
    """How far back the recent requests that rebalancers see go."""
    observation: Literal["paper", "rich"] = "paper"
    """What the env gives each agent."""

    @model_validator(mode="after")
    def _windows_have_length(self) -> Self:
        for prefix in ("", "train_"):
            start, end = getattr(self, f"{prefix}start"), getattr(self, f"{prefix}end")
            if start == end or start == "24:00":
                raise ValueError(f"{prefix}start={start} and {prefix}end={end} leave no time; a day is 00:00 to 24:00")
        return self

    @property
    def duration_s(self) -> int:
        """The length of the window in which requests arrive."""
        return (seconds_of(self.end) - seconds_of(self.start)) % DAY_S or DAY_S

    def for_training(self) -> Self:
        """Return this scenario in its training hours."""
        return self.replace(start=self.train_start, end=self.train_end)
