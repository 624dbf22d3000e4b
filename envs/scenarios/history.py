"""The trips that a forecast may learn from: those of other days, or else those that an episode did not draw."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.city import open_city
from ridezoo.city.trips import Trips
from ridezoo.envs.scenarios.episodes import Episodes
from ridezoo.rebalancers.demand import weighted_trips

MARGIN_S = 3 * 3600
"""The history runs this far beyond each end of the window, so it does not tell when the episode's requests stop."""
OTHER_DAYS, UNDRAWN = "other days", "undrawn trips"


def past_trips(episodes: Episodes, seed: int) -> tuple[Array, str]:
    """Return `WEIGHTED_TRIP` records in order of time, and which kind they are.

    They follow from the scenario and the seed alone. Their weights scale them to the scenario's `requests`.
    """
    scenario, others = episodes.scenario, _other_days(episodes)
    trips = episodes.trips_from(-MARGIN_S, scenario.duration_s + 2 * MARGIN_S, others)
    trips["time_s"] -= MARGIN_S
    inside = np.flatnonzero((trips["time_s"] >= 0) & (trips["time_s"] < scenario.duration_s))
    if others is not None and len(inside):
        days = len(episodes.city.trips.report.days) / len(others.report.days)
        weight = np.full(len(trips), min(days, (scenario.requests or np.inf) / len(inside)))
    elif others is not None:
        raise InputError(f"The other days of {scenario.trips} have no trip in {scenario.start}-{scenario.end}.")
    else:
        drawn = episodes.drawn_trips(seed)
        if len(drawn) == len(inside):
            raise InputError(
                f"There is no history: the episode has all {len(drawn):,} trips of {scenario.start}-{scenario.end}. "
                "Set requests lower, use forecast=recent, or choose a day of a longer trip file with dates."
            )
        weight = np.full(len(trips), len(drawn) / len(inside))
        weight[inside] = len(drawn) / (len(inside) - len(drawn))
        weight[inside[drawn]] = 0
    kept = (weight > 0) & (trips["passengers"] <= scenario.seats)
    return weighted_trips(trips[kept], weight[kept]), UNDRAWN if others is None else OTHER_DAYS


def _other_days(episodes: Episodes) -> Trips | None:
    """Return the trips of `train_dates`, or of the whole file, without the episode's own days, if any are left."""
    scenario, own_days = episodes.scenario, set(episodes.city.trips.report.days)
    if not scenario.dates or episodes.given_city:
        return None
    for dates in dict.fromkeys([scenario.train_dates, None]):
        if days := sorted(set(open_city(scenario.replace(dates=dates)).trips.report.days) - own_days):
            return open_city(scenario.replace(dates=",".join(days))).trips
    return None
