"""What rewards need to know of money, and of riders who are lost after they have been paid for."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.envs.engine.state import Status
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.views.fleet import Fleet

RECENT = 2000
"""The share of rides that are pooled is that of this many of the latest requests."""


def require_fares(scenario: Scenario, what: str) -> None:
    """Refuse a scenario in which riders pay nothing. `what` is the start of the error message."""
    if not scenario.fares:
        raise InputError(f"{what}, and the scenario {scenario.name} has no fares. Set fares=true.")


def in_mean_fares(money: Array, fleet: Fleet) -> Array:
    """Return amounts in units of the full fare of the mean recent trip."""
    scenario, (trip_s, trip_m) = fleet.scenario, fleet.mean_trip
    require_fares(scenario, "profit_weight counts profit")
    unit = scenario.base_fare + scenario.fare_per_km * trip_m / 1000 + scenario.fare_per_minute * trip_s / 60
    return money / (unit or 1.0)


def profit_of(records: Array, fleet: Fleet) -> Array:
    """Return what quotes or outcomes add in fares less running cost, in mean fares."""
    return in_mean_fares(records["fare"] - records["running_cost"], fleet)


def expected_profit(quotes: Array, requests: Array, fleet: Fleet) -> Array:
    """Return the profit of quotes in mean fares, less the discounts that later riders are expected to cause.

    A rider who would be alone for now is expected to be pooled as often as recent riders were. So little is gained
    by keeping riders apart where nearly all end up sharing anyway.
    """
    recent = fleet.requests[-RECENT:]
    served = recent["status"] == Status.SERVED.value
    pooled = np.count_nonzero(recent["pooled"] & served) / max(int(served.sum()), 1)
    fares = quotes["fare"] + pooled * (fleet.requests["pooled_fare"][requests] - quotes["fare"])
    return in_mean_fares(fares - quotes["running_cost"], fleet)


def lost_riders(fleet: Fleet) -> Array:
    """With patience, return the requests that a vehicle lost in the last step. Each names it as `lost_by`.

    They cancelled, or were released by a delay or a breakdown. A bid that its rider declined at once is not among them.
    """
    return np.empty(0, np.int64) if fleet.scenario.patience_s is None else fleet.lost


def direct_profit(requests: Array, fleet: Fleet) -> Array:
    """Return what the records of lost riders would have earned their vehicles as direct rides, in mean fares."""
    running_cost = fleet.vehicles["cost_per_km"][requests["lost_by"]] * requests["direct_m"] / 1000
    return in_mean_fares(requests["fare"] - running_cost, fleet)
