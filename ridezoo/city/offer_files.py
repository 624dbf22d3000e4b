"""Reading a file of drivers' offers. Unlike a trip, an offer that cannot be used is an error."""

import math
from pathlib import Path

import pandas as pd

from ridezoo.base import limits
from ridezoo.city.keys import CityKeys
from ridezoo.city.reading.columns import PLACES, TIME, TIME_UNIT
from ridezoo.city.reading.strict_tables import StrictTable
from ridezoo.city.streets import Streets

OPTIONAL = {
    "seats": [r"(free)?seats|capacity"],
    "slack_s": [r"(driver)?slacks?", rf"(driver)?slack{TIME_UNIT}"],
    "cost_per_km": [r"cost(perkm|km)?"],
    "co2_g_per_km": [r"co2g?(perkm|km)?"],
}


def read_offer_file(
    path: Path, streets: Streets, keys: CityKeys, most_seats: int, start_s: float, duration_s: float = math.inf
) -> pd.DataFrame:
    """Return `time_s` since `start_s` on the clock, `origin`, `destination`, and those of `OPTIONAL` that it has."""
    table = StrictTable(
        path,
        {**TIME, **PLACES, **OPTIONAL},
        ["time", *PLACES],
        kind="offers",
        limit=limits.VEHICLES,
        mapping=keys.offer_columns,
        key="offer_columns",
    )
    offers = {"time_s": table.times_s(keys, start_s, duration_s)}
    offers |= {end: table.nodes(end, streets, crs=keys.trips_crs) for end in ("origin", "destination")}
    table.refuse(offers["origin"] == offers["destination"], "destination_lon", "is at the same node as the origin")
    offers |= {meaning: table.amounts(meaning) for meaning in OPTIONAL if meaning in table}
    if (seats := offers.get("seats")) is not None:
        table.refuse((seats < 1) | (seats % 1 > 0), "seats", "is not a whole number of 1 or more")
        table.refuse(seats > most_seats, "seats", f"is more than the scenario's seats={most_seats}")
    table.warn()
    return pd.DataFrame(offers)
