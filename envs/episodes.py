"""What a seed draws: the requests of an episode, and where the vehicles start."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ridezoo.arrays import Array, read_only
from ridezoo.city.city import City, open_city
from ridezoo.city.network import Network
from ridezoo.envs.scenario import DAY_S, Scenario, seconds_of
from ridezoo.errors import InputError
from ridezoo.progress import note

DEMAND = np.dtype([("time_s", "f8"), ("origin", "i4"), ("destination", "i4"), ("passengers", "i4")])


class Stream(IntEnum):
    """A seed's independent random streams. Nothing that a contestant draws can change the episode."""

    REQUESTS = 0
    STARTS = 1
    TIES = 2
    REBALANCER = 3
    POLICY = 4

    def generator(self, seed: int) -> np.random.Generator:
        """Return this stream of a seed."""
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[self]))


class Episode(NamedTuple):
    """Everything that happens to a fleet, as opposed to what it does."""

    requests: Array
    """`DEMAND` records in order of time, which counts from the scenario's `start`."""
    start_nodes: Array


class Episodes:
    """All the episodes of a scenario."""

    def __init__(self, scenario: Scenario, city: City | None = None) -> None:
        self.scenario = scenario
        self.city = city or open_city(scenario.graph, scenario.trips)
        streets = self.city.streets
        inside = streets.lonlat[:, 1] < (np.inf if scenario.max_lat is None else scenario.max_lat)
        self.area = read_only(np.flatnonzero(inside))
        self.pool = self._trips_in_window(inside)
        self.network = Network(streets, speed_kmh=scenario.speed_kmh, slowdown=scenario.slowdown)

    def draw(self, seed: int) -> Episode:
        """Return the episode of a seed."""
        count = min(self.scenario.requests or len(self.pool), len(self.pool))
        chosen = np.sort(Stream.REQUESTS.generator(seed).choice(len(self.pool), count, replace=False))
        return Episode(self.pool[chosen], Stream.STARTS.generator(seed).choice(self.area, self.scenario.vehicles))

    def checked(self, episode: Episode) -> Episode:
        """Return a hand-made episode in the engine's types. Its requests may be tuples in the order of `DEMAND`."""
        requests, starts = np.array(episode.requests, DEMAND), np.array(episode.start_nodes, np.int64)
        nodes = np.r_[requests["origin"], requests["destination"], starts]
        faults = {
            f"one start node for each of {self.scenario.vehicles} vehicles": starts.shape != (self.scenario.vehicles,),
            f"nodes from 0 to {len(self.network) - 1}": ((nodes < 0) | (nodes >= len(self.network))).any(),
            "requests in order of time, from 0 on": not (np.diff(requests["time_s"], prepend=0) >= 0).all(),
            "a passenger in each request": (requests["passengers"] < 1).any(),
            "requests between different nodes": (requests["origin"] == requests["destination"]).any(),
        }
        if needs := [need for need, fault in faults.items() if fault]:
            raise InputError(f"An episode needs {' and '.join(needs)}.")
        return episode._replace(requests=requests, start_nodes=starts)

    def _trips_in_window(self, inside: Array) -> Array:
        scenario, trips = self.scenario, self.city.trips.records
        time_s = (trips["clock_s"] - seconds_of(scenario.start)) % DAY_S
        rows = np.flatnonzero((time_s < scenario.duration_s) & inside[trips["origin"]] & inside[trips["destination"]])
        if not len(rows):
            raise InputError(self._why_empty())
        if len(rows) < (scenario.requests or 0):
            window = f"{scenario.start}-{scenario.end}"
            note(f"{window} holds {len(rows):,} trips, fewer than requests={scenario.requests}: all are used.")
        rows = rows[np.argsort(time_s[rows], kind="stable")]
        pool = trips[rows].astype(DEMAND)
        pool["time_s"] = time_s[rows]
        return pool

    def _why_empty(self) -> str:
        scenario, trips = self.scenario, self.city.trips
        if not len(trips.records):
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in trips.dropped.items()) or "it has no rows"
            return f"{scenario.trips} holds no usable trip on the graph {scenario.graph} ({reasons})."
        first, last = (f"{s // 3600:02.0f}:{s % 3600 // 60:02.0f}" for s in trips.records["clock_s"][[0, -1]])
        area = "" if scenario.max_lat is None else f" with both ends south of max_lat={scenario.max_lat}"
        return (
            f"There are no trips from {scenario.start} to {scenario.end}{area}. The {len(trips.records):,} usable "
            f"trips of {scenario.trips} run from {first} to {last}; set start and end to match."
        )
