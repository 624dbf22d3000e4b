"""Who drives: taxis that are there from the start, or drivers who offer seats on a trip of their own."""

from pathlib import Path

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.base.progress import note
from ridezoo.city.streets import Streets
from ridezoo.envs.scenarios.scenario import Scenario, seconds_of

OFFER = np.dtype(
    [
        ("time_s", "f8"),
        ("origin", "i4"),
        ("destination", "i4"),  # -1 for a taxi
        ("seats", "i4"),
        ("slack_s", "f8"),  # how much later than by the direct route the driver may arrive
        ("cost_per_km", "f8"),
        ("co2_g_per_km", "f8"),
    ]
)
SHIFT = np.dtype([("end_s", "f8"), ("cost_per_hour", "f8")])
SPREAD = 0.3
"""Drawn drivers' cost and CO2 per km lie within this share of the scenario's."""


def taxis(scenario: Scenario, start_nodes: Array) -> Array:
    """Return the records of a fleet that stands ready at time 0."""
    offers = _blank(scenario, len(start_nodes))
    offers["origin"], offers["destination"] = start_nodes, -1
    return offers


def drivers_of(scenario: Scenario, trips: Array, rng: np.random.Generator) -> Array:
    """Return offers for the trips of some `DEMAND` records."""
    offers = _blank(scenario, len(trips))
    for name in ("time_s", "origin", "destination"):
        offers[name] = trips[name]
    for name in ("cost_per_km", "co2_g_per_km"):
        offers[name] *= rng.uniform(1 - SPREAD, 1 + SPREAD, len(trips))
    return offers


def read_offers(path: Path, scenario: Scenario, streets: Streets) -> Array:
    """Return the offers of a file that depart in the scenario's window, in order of time."""
    from ridezoo.city.offer_files import read_offer_file

    table = read_offer_file(path, streets, scenario, scenario.seats, seconds_of(scenario.start), scenario.duration_s)
    if late := (table["time_s"] >= scenario.duration_s).sum():
        note(f"{path.name}: {late:,} of {len(table):,} offers are left out, outside {scenario.start}-{scenario.end}.")
    table = table[table["time_s"] < scenario.duration_s].sort_values("time_s", kind="stable")
    if table.empty:
        raise InputError(f"No offer in {path} departs between {scenario.start} and {scenario.end}.")
    offers = _blank(scenario, len(table))
    for name in set(table) & set(OFFER.names or ()):
        offers[name] = table[name].fillna(offers[name][0])
    return offers


def _blank(scenario: Scenario, count: int) -> Array:
    defaults = (0, 0, 0, scenario.seats, scenario.driver_slack_s, scenario.cost_per_km, scenario.co2_g_per_km)
    return np.full(count, np.array(defaults, OFFER))
