"""What rewards need to know of money, and of riders who cancel after they have been paid for."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.envs.engine.state import Status
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.views.fleet import Fleet


def require_fares(scenario: Scenario, what: str) -> None:
    """Refuse a scenario in which riders pay nothing. `what` begins the sentence."""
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


def lost_riders(fleet: Fleet) -> Array:
    """Return the requests that left a plan in the last step, since their pick-up had come to be too late for them.

    Each has the `vehicle` that lost it. A bid that its rider declined at once is not among them.
    """
    scenario, requests = fleet.scenario, fleet.requests
    if scenario.patience_s is None:
        return np.empty(0, np.int64)
    gone = np.flatnonzero(requests["status"] == Status.CANCELLED.value)
    just_now = np.abs(requests["deadline_s"][gone] - (fleet.now_s - scenario.step_s)) < scenario.step_s / 2
    return gone[just_now & (requests["vehicle"][gone] >= 0)]


def direct_profit(requests: Array, fleet: Fleet) -> Array:
    """Return what the records of some requests would earn their vehicles as direct rides, in mean fares."""
    running_cost = fleet.vehicles["cost_per_km"][requests["vehicle"]] * requests["direct_m"] / 1000
    return in_mean_fares(requests["fare"] - running_cost, fleet)
