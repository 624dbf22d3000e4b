"""The value of a zone, which is the riders that it will soon lose, and the moves that lower the sum over all zones.

One network serves every zone. Its inputs are the columns of `RebalancingEnv`'s observation, each summed over
neighbourhoods of five sizes around the zone. Sizes and periods are in wait limits, so the network depends neither on
the city nor on the number of zones. Its gradient says what a vehicle is worth in each zone.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.rebalancers.partition import Partition
from ridezoo.rebalancers.zone_agent import BY_PERIOD, COUNTS

PERIODS = 5
"""The observation has this many periods, each as long as the wait limit."""
COLUMNS = len(COUNTS) + len(BY_PERIOD) * PERIODS
IDLE, RELOCATING, FORECAST = 0, len(COUNTS), COLUMNS - PERIODS
NEIGHBOURHOODS = 5
FLOOR, CENTRE = 0.2, 0.5
"""A weighted count `x` enters the hidden layer as `log(FLOOR + x) - CENTRE`."""
ROUNDS = 4
"""Moves are chosen in at most this many rounds, each with a new gradient."""
ROUND_SHARE = 0.012
"""A round moves about this share of the fleet at most. Without the limit, exploration would scatter the fleet."""


class Neighbourhoods:
    """How much each zone counts in the neighbourhoods of each other, and what a move between two zones takes."""

    def __init__(self, zones: Partition, max_wait_s: float) -> None:
        away = zones.travel_s.T / max_wait_s  # `[a, b]` is the time from `b` to `a`
        near = [expit((0.5 - away) / 0.15), expit((1 - away) / 0.2)]
        wide = [scale * np.exp(-((away / size) ** 2)) for size, scale in ((2, 0.5), (4, 0.15), (10, 0.05))]
        weights = np.stack([*near, *wide], axis=1).reshape(-1, len(zones))
        self.zones = zones
        self.weights = np.where(weights > 1e-6, weights, 0).astype(np.float32)
        self.arrival_period = np.minimum(zones.travel_s // max_wait_s, PERIODS - 1).astype(int)
        self.km = zones.network.distance(zones.node[:, None], zones.node) / 1000

    @classmethod
    def of(cls, zones: Partition, max_wait_s: float, last: "Neighbourhoods | None") -> "Neighbourhoods":
        """Return the `last` ones, unless the zones' travel times have changed since."""
        return last if last and last.zones is zones else cls(zones, max_wait_s)

    def inputs(self, observation: Array) -> Array:
        """Return the network's inputs for each zone."""
        return (self.weights @ observation).reshape(len(observation), -1)


class ZoneValue(NamedTuple):
    """The network without torch. Weights are indexed `[input, output]`.

    The first layer adds up counts with positive weights, and takes their logarithms, so that the second can form ratios
    of supply to demand. The two outputs are the share of the forecast requests that is lost, and a loss beside those.
    """

    count_weight: Array
    hidden_weight: Array
    hidden_bias: Array
    output_weight: Array
    output_bias: Array
    cost_factor: Array = np.array(1.0, np.float32)
    """The costs of moves are multiplied by this, since one network's values can be larger than another's."""

    @classmethod
    def of(cls, tensors: dict[str, Array]) -> "ZoneValue":
        """Return the network of named tensors."""
        return cls(*(tensors[name] for name in cls._fields))

    @classmethod
    def checked(cls, tensors: dict[str, Array], path: Path) -> "ZoneValue":
        """Return the network of a file, if it is whole."""
        try:
            value = cls.of(tensors)
            inputs = np.ones((1, NEIGHBOURHOODS * COLUMNS), np.float32)
            if np.isfinite(value._layers(inputs)[2] @ np.ones(2)).all() and value._is_positive():
                return value
        except (KeyError, ValueError):
            pass
        raise InputError(f"{path} is damaged: it does not hold the layers of a rebalancer's network.")

    def _is_positive(self) -> bool:
        return bool((self.count_weight >= 0).all() and 0 < self.cost_factor.item() < np.inf)

    def _layers(self, inputs: Array) -> tuple[Array, Array, Array]:
        counts = FLOOR + inputs @ self.count_weight
        hidden = np.tanh((np.log(counts) - CENTRE) @ self.hidden_weight + self.hidden_bias)
        return counts, hidden, hidden @ self.output_weight + self.output_bias

    def losses(self, inputs: Array, forecast: Array) -> Array:
        """Return the discounted number of riders that zones will lose, from their inputs and forecast requests."""
        outputs = np.logaddexp(0, self._layers(inputs)[2])
        return forecast * outputs[..., 0] + outputs[..., 1]

    def vehicle_values(self, observation: Array, around: Neighbourhoods) -> Array:
        """Return the riders that the city would save with one more vehicle in each zone and column, by the gradient."""
        counts, hidden, outputs = self._layers(around.inputs(observation))
        gradient = expit(outputs)
        gradient[:, 0] *= observation[:, FORECAST:].sum(axis=1)
        gradient = ((gradient @ self.output_weight.T) * (1 - hidden**2)) @ self.hidden_weight.T / counts
        return -(around.weights.T @ (gradient @ self.count_weight.T).reshape(-1, COLUMNS))[:, :FORECAST]


def choose_moves(value: ZoneValue, observation: Array, around: Neighbourhoods, costs: Array) -> tuple[Array, Array]:
    """Return how many of the idle vehicles each zone is to have, and the observation as it will be after those moves.

    `costs[a, b]` is what a move from zone `a` to zone `b` must gain. Each round takes the best moves by the gradient,
    at most one from a zone and one into a neighbourhood. A move is kept if it also gains by the mean of the gradients
    before and after the round, since the first alone overrates it.
    """
    costs = value.cost_factor * costs
    after, shares, zones = observation.copy(), observation[:, IDLE].copy(), np.arange(len(observation))
    worth, refused = value.vehicle_values(after, around), np.zeros(len(zones), bool)
    most = max(round(ROUND_SHARE * (observation[:, IDLE].sum() + observation[:, RELOCATING:FORECAST].sum())), 3)
    for _ in range(ROUNDS):
        sources = np.flatnonzero(after[:, IDLE])
        gains = worth[zones, RELOCATING + around.arrival_period[sources]] - worth[sources, IDLE, None] - costs[sources]
        gains[refused | (sources[:, None] == zones)] = 0
        moves: list[tuple[int, int, float]] = []
        while len(moves) < most and gains.size and (gain := gains.max()) > 0:
            row, target = divmod(gains.argmax(), len(zones))
            moves.append((sources[row], target, gain))
            gains[row] = gains[:, around.arrival_period[target] == 0] = 0
        if not moves:
            break
        origin, target, gain = map(np.array, zip(*moves, strict=True))
        column = RELOCATING + around.arrival_period[origin, target]
        after[origin, IDLE] -= 1
        after[target, column] += 1
        change = value.vehicle_values(after, around) - worth
        kept = gain + (change[target, column] - change[origin, IDLE]) / 2 > 0
        after[origin[~kept], IDLE] += 1
        after[target[~kept], column[~kept]] -= 1
        shares[origin[kept]] -= 1
        shares[target[kept]] += 1
        refused[target[~kept]] = True
        worth = worth + change if kept.all() else value.vehicle_values(after, around)
    return shares, after
