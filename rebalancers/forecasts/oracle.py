"""The forecast that cannot be had. It is a reference, and no upper bound: a method may make poor use of it."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.rebalancers.protocol import View


class Oracle:
    """Counts the episode's true future requests. Every table marks a rebalancer that uses it."""

    def predict(self, view: View, period_s: float, periods: int) -> Array:
        coming, expected = view.future_requests(), np.zeros((periods, len(view.network)))
        coming = coming[: np.searchsorted(coming["time_s"], view.now_s + periods * period_s, "right")]
        period = np.ceil((coming["time_s"] - view.now_s) / period_s).astype(int) - 1
        np.add.at(expected, (np.minimum(period, periods - 1), coming["origin"]), 1)
        return expected
