"""The network of `zone_value.py` in torch, and its gradient steps."""

import numpy as np
import torch
from torch import Tensor, nn

from ridezoo.agents.learned.config import TrainingConfig
from ridezoo.agents.learned.layers import copy_tensor
from ridezoo.agents.learned.torch_state import load_state, state_of
from ridezoo.agents.rebalancer.zone_value import CENTRE, COLUMNS, FLOOR, NEIGHBOURHOODS, PERIODS, ZoneValue
from ridezoo.base.arrays import Array
from ridezoo.rebalancers.zone_agent import feature_names

FIRST_COUNTS = (
    ("idle",),
    ("idle", "relocating_0"),
    ("idle", "relocating_0", "relocating_1", "finishing_0"),
    ("relocating_1", "relocating_2", "relocating_3", "relocating_4"),
    ("finishing_0", "finishing_1", "finishing_2"),
    ("finishing_2", "finishing_3", "finishing_4"),
    ("forecast_0", "forecast_1"),
    ("forecast_0", "forecast_1", "forecast_2", "forecast_3", "forecast_4"),
    ("carrying",),
    ("pending",),
)
"""At first, each unit of the first layer mostly adds up one of these groups in one neighbourhood."""
COUNT_STEP = 5
"""The first layer's weights are learned as logarithms, with this many times the learning rate."""


class Network(nn.Module):
    """It computes what `ZoneValue.losses` does."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        logs = torch.randn(NEIGHBOURHOODS, COLUMNS, NEIGHBOURHOODS, len(FIRST_COUNTS)) - 5
        for group, names in enumerate(FIRST_COUNTS):
            columns = [feature_names(PERIODS).index(name) for name in names]
            for size in range(NEIGHBOURHOODS):
                logs[size, columns, size, group] = 0.3 * torch.randn(len(columns)) - 0.5
        self.log_counts = nn.Parameter(logs.reshape(NEIGHBOURHOODS * COLUMNS, -1))
        self.hidden, self.output = nn.Linear(self.log_counts.shape[1], hidden), nn.Linear(hidden, 2)
        with torch.no_grad():
            self.output.weight *= 0.1
            self.output.bias[:] = torch.tensor([-2.5, -4.0])  # about a twelfth of the requests are lost

    def forward(self, inputs: Tensor, forecast: Tensor) -> Tensor:
        counts = FLOOR + inputs @ self.log_counts.exp()
        outputs = nn.functional.softplus(self.output(self.hidden(counts.log() - CENTRE).tanh()))
        return forecast * outputs[:, 0] + outputs[:, 1]


class ZoneValueLearner:
    """The network with its optimiser."""

    def __init__(self, config: TrainingConfig, seed: int, device: str) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.network = Network(config.hidden[0]).to(device)
        others = [*self.network.hidden.parameters(), *self.network.output.parameters()]
        self._optimiser = torch.optim.Adam([{"params": [self.network.log_counts]}, {"params": others}], fused=True)
        self._config, self._device = config, device

    def fit(
        self, inputs: Array, forecast: Array, targets: Array, progress: float, rng: np.random.Generator
    ) -> dict[str, float]:
        """Take one pass over some samples. Losses are counts, so an error weighs less where more are expected."""
        config, errors = self._config, []
        rate = config.learning_rate + min(progress, 1) * (config.final_learning_rate - config.learning_rate)
        for group, factor in zip(self._optimiser.param_groups, (COUNT_STEP, 1), strict=True):
            group["lr"] = factor * rate
        x, demand, y = (torch.as_tensor(column, device=self._device).float() for column in (inputs, forecast, targets))
        for batch in torch.as_tensor(rng.permutation(len(y))).tensor_split(max(len(y) // config.batch_size, 1)):
            values = self.network(x[batch], demand[batch])
            squares = (values - y[batch]).square()
            self._optimiser.zero_grad()
            (squares / (values.detach() + 0.5)).mean().backward()
            self._optimiser.step()
            errors.append(squares.mean().item())
        error = float(np.mean(errors))
        return {"value_loss": error, "explained_variance": 1 - error / max(float(np.var(targets)), 1e-12)}

    def value(self) -> ZoneValue:
        """Return a copy of the network that needs no torch."""
        net = self.network
        parts = net.log_counts.exp(), net.hidden.weight.T, net.hidden.bias, net.output.weight.T, net.output.bias
        return ZoneValue._make([*map(copy_tensor, parts), np.ones((), np.float32)])

    def tensors(self) -> dict[str, Array]:
        """Return the weights and Adam's state, by name."""
        return state_of(self.network, self._optimiser)

    def load_tensors(self, tensors: dict[str, Array]) -> None:
        """Invert `tensors`."""
        load_state(self.network, self._optimiser, tensors)
