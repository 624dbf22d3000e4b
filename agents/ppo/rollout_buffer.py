"""The transitions that PPO on discrete actions learns from, and their advantages."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ridezoo.agents.learned.config import TrainingConfig
from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.engine.perception import ACTIONS

OPEN, TERMINAL = -1, -2


class Transitions(NamedTuple):
    """A row for each decision, in order of time within each vehicle."""

    observations: Array
    masks: Array
    actions: Array
    log_probs: Array
    rewards: Array
    discounts: Array
    """What the value of the next decision is multiplied by."""
    successors: Array
    """The row of the same vehicle's next decision, or `OPEN` if that is yet to come, or `TERMINAL`."""

    @classmethod
    def blank(cls, rows: int, features: int) -> "Transitions":
        """Return room for `rows` decisions."""
        observations, masks = np.zeros((rows, features), np.float32), np.zeros((rows, ACTIONS), np.int8)
        actions, successors = np.zeros((2, rows), np.int64)
        return cls(observations, masks, actions, np.zeros(rows), np.zeros(rows), np.zeros(rows), successors)


def concatenate(rollouts: Sequence[Transitions]) -> Transitions:
    """Return several rollouts as one, in which each row still leads to its own successor."""
    if len(rollouts) == 1:
        return rollouts[0]
    whole, lengths = Transitions(*map(np.concatenate, zip(*rollouts, strict=True))), [len(r.actions) for r in rollouts]
    whole.successors[:] += np.repeat(np.cumsum(lengths) - lengths, lengths) * (whole.successors >= 0)
    return whole


def advantages(rollout: Transitions, values: Array, config: TrainingConfig) -> Array:
    """Return the generalised advantage of each row, along its own vehicle's trajectory. It is 0 for open rows."""
    out = np.zeros(len(values))
    per_decision = config.discount if config.discount_s is None else 1.0
    _estimate(rollout, np.array(values, dtype=float), per_decision, config.gae_lambda, out)
    return out


@kernel
def _estimate(rollout: Transitions, values: Array, per_decision: float, gae_lambda: float, out: Array) -> None:
    for row in range(len(values) - 1, -1, -1):
        following = rollout.successors[row]
        if following != OPEN:
            future = values[following] + gae_lambda * out[following] if following >= 0 else 0.0
            out[row] = rollout.rewards[row] + per_decision * rollout.discounts[row] * future - values[row]
