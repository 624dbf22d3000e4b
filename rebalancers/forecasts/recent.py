"""The forecast that needs nothing but the episode."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.settings import Positive, configurable
from ridezoo.rebalancers.protocol import View


@configurable
class Recent:
    """Requests go on at the rate of the episode's recent past, in which older ones weigh less."""

    memory_s: Positive = 1200.0
    """A past request's weight falls by a factor of e in this time."""

    def predict(self, view: View, period_s: float, periods: int) -> Array:
        age_s = np.maximum(view.now_s - view.recent_time_s, 0)
        seen_s = np.clip(view.now_s, self.memory_s / 10, max(view.recent_s, self.memory_s / 10))
        exposure_s = self.memory_s * -np.expm1(-seen_s / self.memory_s)
        weights = np.exp(-age_s / self.memory_s) * period_s / exposure_s
        return np.tile(np.bincount(view.recent_origin, weights, len(view.network)), (periods, 1))
