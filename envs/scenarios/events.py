"""Events, such as the end of a concert: generated requests at one place and time, on top of the city's trips."""

import numpy as np

from ridezoo.base.arrays import Array, read_only
from ridezoo.base.errors import InputError
from ridezoo.city.clocks import DAY_S
from ridezoo.city.keys import seconds_of
from ridezoo.city.streets import Streets
from ridezoo.envs.scenarios.event_keys import Events
from ridezoo.rebalancers.demand import Surge

NEARBY_TRIPS = 1000
"""An event's riders have the destinations and party sizes of this many trips, those that start nearest to it."""


class EventDemand:
    """The events of a scenario that fall in its window, placed on the streets of its area."""

    def __init__(self, events: Events, start: str, duration_s: float, streets: Streets, area: Array, trips: Array):
        self._trips = trips
        self.surges: list[Surge] = []
        self.announced: list[Surge] = []
        self._sources: list[tuple[int, Array]] = []
        """For each surge, the number of its event and the trips that its riders copy."""
        for number, event in enumerate(events):
            after_start_s = (seconds_of(event.start) - seconds_of(start)) % DAY_S
            for begin_s in (after_start_s - DAY_S, after_start_s):  # it may have begun before the window
                first_s, last_s = max(begin_s, 0), min(begin_s + event.duration_s, duration_s)
                if (requests := round(event.requests * (last_s - first_s) / event.duration_s)) <= 0:
                    continue
                away_m = np.linalg.norm(streets.xy - streets.plane.to_xy(np.array([event.lon, event.lat])), axis=1)
                nodes = read_only(area[away_m[area] <= event.radius_m])
                if not len(nodes):
                    raise InputError(
                        f"The event at {event.start} has no street of the area within radius_m={event.radius_m:g} of "
                        f"lon={event.lon:g}, lat={event.lat:g}. The nearest is {away_m[area].min():,.0f} m away. "
                        "Move the event, or set events=none."
                    )
                self.surges.append(Surge(nodes, float(first_s), float(last_s), requests))
                self.announced += self.surges[-1:] * event.announced
                self._sources.append((number, np.argsort(away_m[trips["origin"]], kind="stable")[:NEARBY_TRIPS]))

    def add_to(self, requests: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return these requests and those of the events in order of time, and the event of each, or -1."""
        parts, numbers = [requests], [np.full(len(requests), -1)]
        for surge, (number, nearby) in zip(self.surges, self._sources, strict=True):
            copied = self._trips[rng.choice(nearby, surge.requests)]
            drawn = copied.copy()
            drawn["time_s"] = np.floor(rng.uniform(surge.start_s, surge.end_s, surge.requests))
            drawn["origin"] = rng.choice(surge.nodes, surge.requests)
            already_there = drawn["origin"] == drawn["destination"]
            drawn["destination"][already_there] = copied["origin"][already_there]
            parts.append(drawn)
            numbers.append(np.full(surge.requests, number))
        together = np.concatenate(parts)
        order = np.argsort(together["time_s"], kind="stable")
        return together[order], np.concatenate(numbers)[order]
