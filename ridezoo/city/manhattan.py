"""The real data of the built-in scenarios, and the hours in which its trips are downloaded."""

import datetime
import math
from collections.abc import Collection

ALL_HOURS = frozenset(range(24))


def day_file(day: datetime.date | str) -> str:
    """Return the name of the file that holds a whole day of yellow-taxi trips."""
    return f"yellow_tripdata_{day}.csv.gz"


MANHATTAN_PLACE, MANHATTAN_DAY = "Manhattan, New York, USA", "2015-12-01"
MANHATTAN_GRAPH = "manhattan_drive.graphml"
MANHATTAN_TRIPS = day_file(MANHATTAN_DAY)


def hours_between(start_s: float, end_s: float) -> frozenset[int]:
    """Return the hours of the day that a span of time touches. It may pass midnight."""
    return frozenset(hour % 24 for hour in range(math.floor(start_s / 3600), math.ceil(end_s / 3600)))


def hour_spans(hours: Collection[int]) -> list[tuple[int, int]]:
    """Return the start and end of each run of hours. The hours 7, 8 and 18 give `[(7, 9), (18, 19)]`."""
    starts = sorted(hour for hour in hours if hour - 1 not in hours)
    ends = sorted(hour + 1 for hour in hours if hour + 1 not in hours)
    return list(zip(starts, ends, strict=True))
