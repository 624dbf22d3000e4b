"""A generated day of trips: Manhattan's fitted demand on the generated city, or hot spots on any other graph."""

from typing import Any

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.files import text_hash
from ridezoo.city.demo import demo_key, demo_model, from_grid
from ridezoo.city.keys import GENERATED, CityKeys
from ridezoo.city.streets import Streets
from ridezoo.city.trips import Trips, cached_trips

GENERATOR_ID = "3fb351ebf9ea12d2b8d4ced1aaaf0531324566f9782b1ec54119a47ab0666462"
"""Stored runs and policies identify the trips by this. Change it only when this module draws other trips."""
HOT_SPOTS, HOT_SHARE = 6, 0.6
TRIP_M = 2000.0


def generated_trips(streets: Streets) -> Trips:
    """Return the day. It has the real day's hourly counts and party sizes, and is cleaned like any file."""

    def build() -> tuple[Array, Any]:
        from ridezoo.city.reading.cleaning import clean
        from ridezoo.city.reading.trip_rows import Rows

        model, rng = demo_model(), np.random.default_rng(0)
        hour = np.repeat(np.arange(24), model["trips_per_hour"])
        ends = _fitted_ends(model, hour, rng) if streets.key == demo_key() else _hot_spot_ends(streets, hour, rng)
        clock_s = hour * 3600.0 + rng.integers(3600, size=len(hour))
        passengers = 1.0 + _choose(model["party_shares"], len(hour), rng)
        return clean([Rows(clock_s, ends, passengers, np.full(len(hour), np.nan))], CityKeys(), streets, None)

    return cached_trips(f"{GENERATED}-{text_hash(demo_key(), GENERATOR_ID)}", (streets.key, streets.nodes_key), build)


def _fitted_ends(model: dict[str, Any], hour: Array, rng: np.random.Generator) -> Array:
    """Each period of the day has a Gaussian mixture over both ends together."""
    ends = np.empty((len(hour), 4))
    for period in model["periods"]:
        rows = np.flatnonzero(np.isin(hour, period["hours"]))
        component = _choose(period["weights"], len(rows), rng)
        noise = np.einsum("nij,nj->ni", np.array(period["cholesky"])[component], rng.standard_normal((len(rows), 4)))
        ends[rows] = np.array(period["means"])[component] + noise
    return from_grid(ends.reshape(-1, 2, 2))


def _hot_spot_ends(streets: Streets, hour: Array, rng: np.random.Generator) -> Array:
    """One end is near a hot spot or anywhere, and the other is drawn by distance. Mornings run to the hot spots."""
    xy = streets.xy
    spread_m = max(np.ptp(xy, axis=0).max() / 12, 1.0)
    spots = xy[rng.integers(len(xy), size=HOT_SPOTS)]
    heat = np.exp(-((xy[:, None] - spots) ** 2).sum(axis=2) / (2 * spread_m**2)).sum(axis=1)
    busy = _choose(HOT_SHARE * heat / heat.sum() + (1 - HOT_SHARE) / len(xy), len(hour), rng)
    candidates = rng.integers(len(xy), size=(len(hour), 8))
    gap_m = np.linalg.norm(xy[candidates] - xy[busy, None], axis=2)
    other = candidates[
        np.arange(len(hour)), (np.log1p(gap_m) - gap_m / TRIP_M * 2 + rng.gumbel(size=gap_m.shape)).argmax(axis=1)
    ]
    inbound = rng.random(len(hour)) < np.where(hour < 12, 0.7, 0.3)
    return streets.lonlat[np.where(inbound[:, None], np.c_[other, busy], np.c_[busy, other])]


def _choose(weights: Any, count: int, rng: np.random.Generator) -> Array:
    return rng.choice(len(weights), count, p=np.array(weights) / np.sum(weights))
