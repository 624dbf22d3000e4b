"""The trips that a forecast may learn from: those of other days, or else those that an episode did not draw."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.city import open_city
from ridezoo.city.clocks import DAY_S
from ridezoo.city.trips import Trips
from ridezoo.envs.scenarios.episodes import Episodes
from ridezoo.rebalancers.demand import weighted_trips

MARGIN_S = 3 * 3600
"""The history runs this far beyond each end of the window, so it does not tell when the episode's requests stop."""
LEAST_SHARE = 0.2
"""A day with less than this share of the episodes' day's trips is no history, nor are so few trips beside the drawn."""
OTHER_DAYS, UNDRAWN = "other days", "undrawn trips"


def past_trips(episodes: Episodes, seed: int) -> tuple[Array, str]:
    """Return `WEIGHTED_TRIP` records in order of time, and which kind they are.

    They follow from the scenario and the seed alone. Their weights scale them to the scenario's `requests`.
    """
    scenario, others = episodes.scenario, _other_days(episodes)
    margin_s = min(MARGIN_S, (DAY_S - scenario.duration_s) // 2)  # a wider one would come round to the window again
    trips = episodes.trips_from(-margin_s, scenario.duration_s + 2 * margin_s, others)
    trips["time_s"] -= margin_s
    inside = np.flatnonzero((trips["time_s"] >= 0) & (trips["time_s"] < scenario.duration_s))
    if others is not None:
        days = len(episodes.city.trips.report.days) / len(others.report.days)
        weight = np.full(len(trips), min(days, (scenario.requests or np.inf) / len(inside)))
    else:
        drawn = episodes.drawn_trips(seed)
        if len(inside) - len(drawn) - scenario.vehicles * (scenario.offers == "trips") < LEAST_SHARE * len(drawn):
            raise InputError(
                f"There is no history: an episode draws {len(drawn):,} of the {len(inside):,} trips of "
                f"{scenario.start}-{scenario.end}, which leaves too few. Set requests lower, use forecast=recent, or "
                "choose a day of a longer trip file with dates."
            )
        weight = np.full(len(trips), len(drawn) / len(inside))
        weight[inside] = len(drawn) / (len(inside) - len(drawn))
        weight[inside[drawn]] = 0
    kept = (weight > 0) & (trips["passengers"] <= scenario.seats)
    history = _with_margins(weighted_trips(trips[kept], weight[kept]), scenario.duration_s)
    return history, UNDRAWN if others is None else OTHER_DAYS


def _with_margins(trips: Array, duration_s: float) -> Array:
    """Where the data ends with the window, let it go on as its mirror image."""
    before, after = trips[::-1].copy(), trips[::-1].copy()
    before["time_s"], after["time_s"] = -1e-3 - before["time_s"], 2 * duration_s - after["time_s"]
    before = before[(before["time_s"] > -min(MARGIN_S, duration_s)) & ~(trips["time_s"] < 0).any()]
    after = after[(after["time_s"] <= duration_s + min(MARGIN_S, duration_s)) & ~(trips["time_s"] >= duration_s).any()]
    return np.concatenate([before, trips, after])


def _other_days(episodes: Episodes) -> Trips | None:
    """Return the trips of `train_dates`, or else of the whole file, without the episode's own days, if any are left."""
    scenario, own = episodes.scenario, episodes.city.trips
    if not (scenario.dates and own.report.days) or episodes.given_city:
        return None
    for dates in dict.fromkeys([scenario.train_dates, None]):
        days, counts = np.unique(open_city(scenario.replace(dates=dates)).trips.records["day"], return_counts=True)
        whole = days[counts >= LEAST_SHARE * len(own.records) / len(own.report.days)].astype("datetime64[D]")
        if others := sorted(set(map(str, whole)) - set(own.report.days)):
            trips = open_city(scenario.replace(dates=",".join(others))).trips
            if len(episodes.trips_from(0, scenario.duration_s, trips)):
                return trips
    return None
