"""What all learners need of torch: a device, and a network with its optimiser as named arrays for checkpoints."""

from typing import Any

import torch

from ridezoo.agents.learned.layers import copy_tensor
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError


def state_of(network: torch.nn.Module, optimiser: torch.optim.Optimizer, prefix: str = "") -> dict[str, Array]:
    """Return the weights and the optimiser's state, by name."""
    tensors = {f"{prefix}network.{name}": copy_tensor(tensor) for name, tensor in network.state_dict().items()}
    for index, state in optimiser.state_dict()["state"].items():
        tensors |= {f"{prefix}adam.{index}.{name}": copy_tensor(tensor) for name, tensor in state.items()}
    return tensors


def load_state(
    network: torch.nn.Module, optimiser: torch.optim.Optimizer, tensors: dict[str, Array], prefix: str = ""
) -> None:
    """Invert `state_of`."""
    weights: dict[str, Any] = {}
    adam = optimiser.state_dict()
    for key, array in tensors.items():
        part, _, name = key.partition(".")
        if part == f"{prefix}network":
            weights[name] = torch.tensor(array)
        elif part == f"{prefix}adam":
            index, name = name.split(".")
            adam["state"].setdefault(int(index), {})[name] = torch.tensor(array)
    network.load_state_dict(weights)
    optimiser.load_state_dict(adam)


def checked_device(name: str) -> torch.device:
    """Return a torch device that works on this machine."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        torch.zeros(1, device=name).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0][:120]
        raise InputError(f"Cannot train on the device {name!r}: {cause}. Choices: cpu, cuda, mps, auto.") from None
    return torch.device(name)
