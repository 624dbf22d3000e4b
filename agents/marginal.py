"""The strongest scripted agents: a linear rule for what a ride adds to the fleet's service."""

import functools

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.settings import configurable
from ridezoo.envs.engine.modes import planning_mode
from ridezoo.envs.engine.perception import SLOTS
from ridezoo.envs.named_observations import observation_class
from ridezoo.envs.views.fleet import Fleet
from ridezoo.envs.views.prices import as_bids

PLAN_ENDS = {"ahead": ("plan_finish_{}", "plan_finish_{}"), "next-stop": ("{}_at_finish", "{}_at_destination")}
"""The features of `rich` that count demand or supply where a plan ends: without a request, and with it."""


@configurable
class Marginal:
    """Each vehicle bids a weighted sum of what a ride is worth, what it costs and where it ends, if that is above 0.

    Times and distances are in mean trips, and counts are logarithms, as in the `rich` observation. The weights were
    tuned on the morning of `manhattan-rush`. Where agents plan ahead the highest bid wins, and otherwise the nearest.
    """

    base: float = 0.6
    """What any ride is worth."""
    distance: float = 0.45
    """Added for the rider's direct distance."""
    drive: float = 0.5
    """Taken for the added driving."""
    delay: float = 0.58
    """Taken for the rider's detour and the delay to the plan's other riders."""
    wait: float = 0.25
    """Taken for the rider's wait."""
    demand: float = 0.7
    """Added for the rise in recent demand, from the end of the present plan to the end of the new one."""
    supply: float = 0.47
    """Taken for the same rise in the supply of other vehicles."""

    def act(self, fleet: Fleet, rng: np.random.Generator) -> Array:
        vehicles, (trip_s, trip_m) = fleet.choosing, fleet.mean_trip
        if not len(vehicles):
            takes_prices = planning_mode(fleet.scenario).takes_priorities
            return np.zeros((len(fleet), SLOTS)) if takes_prices else fleet.default_actions()
        quotes, rides = fleet.quotes[vehicles], fleet.requests[fleet.perceived[vehicles]]
        seen, planning = fleet.observe("rich", vehicles), fleet.scenario.planning
        prices = np.zeros((len(fleet), SLOTS))
        prices[vehicles] = (
            self.base
            + self.distance * rides["direct_m"] / trip_m
            - self.drive * quotes["drive_s"] / trip_s
            - self.delay * (quotes["delay_s"] + quotes["ride_s"] - rides["direct_s"]) / trip_s
            - self.wait * quotes["wait_s"] / trip_s
            + self.demand * _rise(seen, "demand", planning)
            - self.supply * _rise(seen, "supply", planning)
        )
        return prices if planning_mode(planning).takes_priorities else as_bids(prices, fleet).actions


def _rise(seen: Array, count: str, planning: str) -> Array:
    """Return how much greater a count is where each request would end the plan than where the plan ends now."""
    now, *then = _columns(count, planning)
    return seen[:, then] - seen[:, [now]]


@functools.cache
def _columns(count: str, planning: str) -> list[int]:
    now, then = PLAN_ENDS[planning]
    names = [now.format(count), *(f"request{slot}_{then.format(count)}" for slot in range(SLOTS))]
    return [observation_class("rich", planning).features.index(name) for name in names]
