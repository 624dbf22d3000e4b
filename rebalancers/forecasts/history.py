"""The forecast of an operator who has records of other days, and a calendar of events."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.settings import NotNegative, configurable
from ridezoo.rebalancers.protocol import View


@configurable
class History:
    """Requests come as on other days at the same hours, and announced events add theirs."""

    margin_s: NotNegative = 900.0
    """A period's rate is the mean over that period and this much time on either side."""

    def predict(self, view: View, period_s: float, periods: int) -> Array:
        trips, expected = view.history, np.zeros((periods, len(view.network)))
        for period in range(periods):
            start_s = view.now_s + period * period_s
            end_s = start_s + period_s
            first, last = np.searchsorted(trips["time_s"], [start_s - self.margin_s, end_s + self.margin_s])
            counts = np.bincount(trips["origin"][first:last], trips["weight"][first:last], len(view.network))
            expected[period] = counts * period_s / (period_s + 2 * self.margin_s)
            for event in view.announced_events:
                share = max(min(end_s, event.end_s) - max(start_s, event.start_s), 0) / (event.end_s - event.start_s)
                expected[period, event.nodes] += share * event.requests / len(event.nodes)
        return expected
