"""Fitting the value of a plan by TD(λ), along each vehicle's own trajectory of plans."""

import itertools
from collections import deque

import numpy as np
import torch

from ridezoo.agents.learned.config import ValueConfig
from ridezoo.agents.learned.layers import copy_layers
from ridezoo.agents.learned.torch_state import load_state, state_of
from ridezoo.agents.learned.value import INPUTS, PlanValue
from ridezoo.agents.learned.value_collector import Trajectories
from ridezoo.base.arrays import Array
from ridezoo.envs.observations.market import LOST_SCALE
from ridezoo.envs.observations.records import as_numbers

PREFIX = "value_"
LEAST_CREDIT = 0.2


def credit(states: Array, config: ValueConfig) -> Array:
    """Return the share of its earnings that a vehicle adds to the fleet's: little, if others would serve everyone."""
    scarcity = states["city"]["lost"] / (LOST_SCALE * config.scarce_share) if config.scarce_share else 1
    return config.credit * np.minimum(LEAST_CREDIT + (1 - LEAST_CREDIT) * scarcity, np.ones(states.shape))


def lambda_returns(trajectories: Trajectories, values: Array, config: ValueConfig) -> Array:
    """Return the target of each row but the last, whose own value stands for all that follows."""
    values = values * trajectories.in_service
    returns, earned = values.copy(), credit(trajectories.states[:-1], config) * trajectories.earned[1:]
    for t in range(len(values) - 2, -1, -1):
        discount = config.discount ** trajectories.elapsed[t + 1]
        future = (1 - config.td_lambda) * values[t + 1] + config.td_lambda * returns[t + 1]
        returns[t] = discount**0.5 * earned[t] + discount * future * trajectories.in_service[t + 1]
    return returns[:-1]


class ValueLearner:
    """The network in torch. It begins as 0 everywhere, so the first decisions are myopic."""

    def __init__(self, config: ValueConfig, seed: int, device: torch.device | str) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self._linears = [torch.nn.Linear(*sizes) for sizes in itertools.pairwise([INPUTS, *config.hidden, 1])]
        for parameter in self._linears[-1].parameters():
            torch.nn.init.zeros_(parameter)
        layers = [part for linear in self._linears for part in (linear, torch.nn.ReLU())]
        self._network, self._config, self._device = torch.nn.Sequential(*layers[:-1]).to(device), config, device
        self._optimiser = torch.optim.Adam(self._network.parameters(), config.learning_rate, fused=True)
        self._replay: deque[list[Trajectories]] = deque(maxlen=config.replay)

    def value(self) -> PlanValue:
        """Return a copy of the network that needs no torch."""
        return PlanValue(*copy_layers(self._linears))

    def update(self, fresh: list[Trajectories], progress: float, rng: np.random.Generator) -> dict[str, float]:
        """Take one pass over the recent trajectories, towards their returns under the present value."""
        self._replay.append(fresh)
        value, inputs, targets = self.value(), [], []
        for trajectories in itertools.chain(*self._replay):
            inputs.append(as_numbers(trajectories.states[:-1][trajectories.in_service[:-1]]))
            targets.append(
                lambda_returns(trajectories, value(trajectories.states), self._config)[trajectories.in_service[:-1]]
            )
        if not sum(map(len, targets)):
            return {}
        x, y = (torch.as_tensor(np.concatenate(parts), device=self._device).float() for parts in (inputs, targets))
        self._optimiser.param_groups[0]["lr"] = self._config.learning_rate * max(1 - progress, 0.05)
        losses = []
        for batch in torch.as_tensor(rng.permutation(len(x))).split(self._config.batch_size):
            loss = torch.nn.functional.mse_loss(self._network(x[batch])[:, 0], y[batch])
            self._optimiser.zero_grad()
            loss.backward()
            self._optimiser.step()
            losses.append(loss.item())
        error = float(np.mean(losses))
        return {"plan_value_loss": error, "plan_value_explained": 1 - error / max(float(y.var(correction=0)), 1e-12)}

    def tensors(self) -> dict[str, Array]:
        """Return the weights and Adam's state, by name."""
        return state_of(self._network, self._optimiser, PREFIX)

    def load_tensors(self, tensors: dict[str, Array]) -> None:
        """Invert `tensors`."""
        load_state(self._network, self._optimiser, tensors, PREFIX)
