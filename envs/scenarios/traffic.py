"""Congestion as a trip-based macroscopic fundamental diagram (Alisoltani et al. 2020, 2022).

All vehicles drive at one share of their free speed, which falls with the number that are moving: the fleet's, and
private cars, each of which leaves when it has covered its own trip. The share is held for one step at a time.
"""

from collections import deque

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.envs.scenarios.scenario import Scenario

PRIVATE_TRIP = np.dtype([("time_s", "f8"), ("free_s", "f8")])
WARM_UP_S = 3600.0
"""Private cars begin this long before the episode, and go on this long after its window."""
MIN_SPEED_SHARE = 0.05
"""The least share of the free speed, so that a jam still clears."""
TREND_S = 300.0
LOADING, UNLOADING = 0.95, 1.05
COLUMNS = ("time_s", "fleet", "private", "speed", "predicted_speed", "private_done", "private_time_s", "private_free_s")


def speed_share(moving: float, jam_vehicles: float) -> float:
    """Return the share of the free speed, which falls linearly with the number of moving vehicles."""
    return max(1 - moving / jam_vehicles, MIN_SPEED_SHARE)


class Traffic:
    """The private cars of one episode, and the speed that they and the fleet leave each other."""

    def __init__(self, scenario: Scenario, trips: Array) -> None:
        self.speed = self.predicted_speed = 1.0
        self.rows: list[tuple[float, ...]] = []
        """A row of `COLUMNS` for each step of the episode. Private trips are summed if they end within the window."""
        self._scenario, self._trips, self._next = scenario, trips, 0
        self._driving, self._left_s = trips[:0], np.empty(0)
        self._counts: deque[int] = deque(maxlen=1 + max(round(TREND_S / scenario.step_s), 1))
        self._fleet = 0
        for step in range(-round(WARM_UP_S / scenario.step_s), 0):
            self.set_speed(0)
            self.drive(step * scenario.step_s)

    def set_speed(self, fleet: int) -> None:
        """Set the speed for the coming step, and the planners' prediction, with this many of the fleet moving."""
        self._fleet = fleet
        self._counts.append(fleet + len(self._driving))
        self.speed = speed_share(self._counts[-1], self._scenario.jam_vehicles)
        trend = self._counts[-1] - self._counts[0]
        self.predicted_speed = self.speed * (LOADING if trend > 0 else UNLOADING if trend < 0 else 1)

    def drive(self, now_s: float) -> None:
        """Move the private cars for one step from `now_s`."""
        until_s, before = now_s + self._scenario.step_s, len(self._driving)
        last = np.searchsorted(self._trips["time_s"], until_s, side="right")
        starting, self._next = self._trips[self._next : last], int(last)
        driving = np.concatenate([self._driving, starting])
        end_s = np.maximum(driving["time_s"], now_s) + np.r_[self._left_s, starting["free_s"]] / self.speed
        done = end_s <= until_s
        self._driving, self._left_s = driving[~done], (end_s[~done] - until_s) * self.speed
        if now_s >= 0:
            counted = done & (end_s <= self._scenario.duration_s)
            totals = counted.sum(), (end_s - driving["time_s"])[counted].sum(), driving["free_s"][counted].sum()
            self.rows.append((now_s, self._fleet, before, self.speed, self.predicted_speed, *totals))
