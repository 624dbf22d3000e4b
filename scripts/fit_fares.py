"""Fit the default fares on the real day's `fare_amount`, and print them with their error.

RIDEZOO_DATA=folder python scripts/fit_fares.py
"""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from ridezoo.base.arrays import Array
from ridezoo.city.reading.coordinates import SNAP_M
from ridezoo.city.sources import MANHATTAN_TRIPS, find_data
from ridezoo.envs.scenarios.episodes import Episodes
from ridezoo.envs.scenarios.files import load_scenario

SCENARIO = "manhattan-rush"
"""Its `slowdown` sets the minutes of a direct trip."""
KEYS = ("base_fare", "fare_per_km", "fare_per_minute")
METERED = "RatecodeID == 1 and passenger_count > 0 and 2.5 <= fare_amount <= 100"


def metered_trips() -> pd.DataFrame:
    """Return each standard-rate trip's `fare`, `hour` and `recorded` minutes, and its route's `km` and `minutes`."""
    network = Episodes(load_scenario(SCENARIO)).network
    table, streets = pd.read_csv(find_data(MANHATTAN_TRIPS)).query(METERED), network.streets
    (from_m, origin), (to_m, destination) = (
        streets.nearest(streets.plane.to_xy(table[[f"{end}_longitude", f"{end}_latitude"]].to_numpy()))
        for end in ("pickup", "dropoff")
    )
    usable = (np.maximum(from_m, to_m) <= SNAP_M) & (origin != destination)
    table, ends = table[usable], (origin[usable], destination[usable])
    began, ended = (pd.to_datetime(table[f"tpep_{end}_datetime"]) for end in ("pickup", "dropoff"))
    trips = pd.DataFrame({"fare": table["fare_amount"], "hour": began.dt.hour})
    trips["km"], trips["minutes"] = network.distance(*ends) / 1000, network.travel_time(*ends) / 60
    return trips.assign(recorded=(ended - began).dt.total_seconds() / 60).query("1 <= recorded <= 120")


def terms(trips: pd.DataFrame, minutes: str = "minutes") -> Array:
    """Return what each of `KEYS` multiplies."""
    return np.column_stack([np.ones(len(trips)), trips["km"], trips[minutes]])


def fit(trips: pd.DataFrame) -> Array:
    """A route's minutes are nearly a multiple of its km, so only recorded minutes can tell the two prices apart.

    The price of a minute is fitted on those. The other two are then fitted on what the route's minutes leave.
    """
    per_minute = nnls(terms(trips, "recorded"), trips["fare"])[0][2].round(2)
    return np.r_[nnls(terms(trips)[:, :2], trips["fare"] - per_minute * trips["minutes"])[0], per_minute].round(2)


def main() -> None:
    trips = metered_trips()
    evening = trips["hour"].between(18, 20)
    prices = fit(trips[~evening])
    print(*(f"{key} = {price}" for key, price in zip(KEYS, prices, strict=True)), sep="\n")
    for name, part in {"fitted, outside 18:00-21:00": trips[~evening], "held out, within": trips[evening]}.items():
        error = terms(part) @ prices - part["fare"]
        print(
            f"{name}: {len(part):,} trips, mean fare {part['fare'].mean():.2f}, bias {error.mean():+.2f}, "
            f"mean absolute error {error.abs().mean():.2f}, R² {1 - (error**2).mean() / part['fare'].var():.2f}"
        )


if __name__ == "__main__":
    main()
