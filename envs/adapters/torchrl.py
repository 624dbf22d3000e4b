"""A batch of simulations as one TorchRL env. It needs the extra `torchrl`."""

from pathlib import Path
from typing import Any

import numpy as np

from ridezoo.base.errors import InputError
from ridezoo.envs.adapters.spaces import vector_space
from ridezoo.envs.engine.perception import ACTIONS, SLOTS
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.simulation import Simulation
from ridezoo.envs.views.fleet_state import STATE_FEATURES
from ridezoo.envs.views.prices import PRICE_RANGE

__all__ = ["TorchRLEnv"]

try:
    import torch
    from tensordict import TensorDict
    from torchrl.data import Binary, Bounded, Categorical, Composite, Unbounded
    from torchrl.envs import EnvBase
except ImportError:
    raise InputError('TorchRLEnv needs TorchRL. In a clone of ridezoo: pip install ".[torchrl]"') from None

MOST_COPIES = 4096


class TorchRLEnv(EnvBase):  # type: ignore[misc]
    """Several episodes side by side, as one batched multi-agent TorchRL env.

    ## Action Space

    `("agents", "action")` has the shape `[copy, vehicle]`, and holds the five actions of `RideSharingEnv`. With
    `action="prices"` it has the shape `[copy, vehicle, 3]`, and holds the prices.

    ## Observation Space

    `("agents", "observation")` and `("agents", "action_mask")` have the shape `[copy, vehicle, ...]`. With prices,
    `("agents", "perceived")` takes the mask's place, and tells which of the three slots hold a request. The key `state`
    then holds `state()`.

    ## Rewards

    `("agents", "reward")` has the shape `[copy, vehicle, 1]`, and holds the rewards of `Simulation`.

    ## Episode End

    `done` and `terminated` are set for a whole copy when every one of its requests is delivered or gone.

    ## Arguments

    `copies` is the number of episodes. The other arguments are those of `Simulation`, but the default observation is
    `rich`. For example: `TorchRLEnv("demo-rush", copies=4)`.
    """

    def __init__(self, scenario: str | Path | Scenario = "demo-rush", copies: int = 1, **arguments: Any) -> None:
        if not 1 <= copies <= MOST_COPIES:
            raise InputError(f"copies must be from 1 to {MOST_COPIES:,}, got {copies}.")
        super().__init__(batch_size=torch.Size([copies]))
        arguments.setdefault("observation", "rich")
        first = Simulation(scenario, **arguments)
        self.simulations = [first.twin() for _ in range(copies)]
        self._agents_shape = (copies, len(first.fleet))
        observation = Unbounded((*self._agents_shape, *vector_space(first).shape))
        self._masked = first.action_type.masked
        if self._masked:
            mask = Binary(ACTIONS, (*self._agents_shape, ACTIONS), dtype=torch.bool)
            self.observation_spec = self._for_agents(observation=observation, action_mask=mask)
            self.action_spec = self._for_agents(action=Categorical(ACTIONS, self._agents_shape))
        else:
            perceived = Binary(SLOTS, (*self._agents_shape, SLOTS), dtype=torch.bool)
            seen = self._for_agents(observation=observation, perceived=perceived)
            self.observation_spec = seen.set("state", Unbounded((copies, len(STATE_FEATURES))))
            self.action_spec = self._for_agents(action=Bounded(-PRICE_RANGE, PRICE_RANGE, perceived.shape))
        self.reward_spec = self._for_agents(reward=Unbounded((*self._agents_shape, 1)))
        flag = Binary(1, (copies, 1), dtype=torch.bool)
        self.done_spec = Composite(done=flag, terminated=flag.clone(), shape=(copies,))
        self._set_seed(None)

    def state(self) -> torch.Tensor:
        """Return `Simulation.state()` of each copy, with the shape `[copy, 72]`."""
        return torch.from_numpy(np.stack([simulation.state() for simulation in self.simulations]))

    def _for_agents(self, **specs: Any) -> Composite:
        return Composite(agents=Composite(specs, shape=self._agents_shape), shape=self.batch_size)

    def _set_seed(self, seed: int | None) -> None:
        """Each copy gets a stream of episodes of its own."""
        self._streams = np.random.default_rng(seed).spawn(len(self.simulations))

    def _reset(self, tensordict: TensorDict | None, **options: Any) -> TensorDict:
        asked = None if tensordict is None else tensordict.get("_reset", None)
        for i in range(len(self.simulations)) if asked is None else np.flatnonzero(asked.cpu().numpy()):
            self.simulations[i].reset(int(self._streams[i].integers(2**32, 2**62)))
        return self._present()

    def _step(self, tensordict: TensorDict) -> TensorDict:
        rewards = np.zeros((*self._agents_shape, 1), np.float32)
        for i, actions in enumerate(tensordict["agents", "action"].cpu().numpy()):
            if not self.simulations[i].done:
                self.simulations[i].step(actions)
                rewards[i, :, 0] = self.simulations[i].rewards()
        return self._present().set(("agents", "reward"), torch.from_numpy(rewards))

    def _present(self) -> TensorDict:
        fleets = [simulation.fleet for simulation in self.simulations]
        agents = {"observation": np.stack([simulation.observe() for simulation in self.simulations])}
        done = torch.tensor([[simulation.done] for simulation in self.simulations])
        shared = {"done": done, "terminated": done.clone()}
        if self._masked:
            agents["action_mask"] = np.stack([fleet.action_mask for fleet in fleets]).astype(bool)
        else:
            agents["perceived"], shared["state"] = np.stack([fleet.perceived >= 0 for fleet in fleets]), self.state()
        by_agent = TensorDict({key: torch.from_numpy(rows) for key, rows in agents.items()}, self._agents_shape)
        return TensorDict({"agents": by_agent, **shared}, self.batch_size)
