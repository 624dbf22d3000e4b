"""The fleet as a stable-baselines3 `VecEnv`, in which each vehicle is one environment."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from ridezoo.base.arrays import Array
from ridezoo.envs.adapters.spaces import vector_space
from ridezoo.envs.adapters.validation import check_max_cycles
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.simulation import Simulation
from ridezoo.envs.views.bids import Bids
from ridezoo.envs.views.prices import checked_prices


class VehicleVecEnv(VecEnv):
    """What a `VecEnv` must have, for places that are vehicles and not envs."""

    @abstractmethod
    def action_masks(self) -> Array:
        """Return a row of legal actions for each place."""

    def _by_place(self, actions: Any) -> Array:
        return checked_prices(actions, self.num_envs) if self.action_space.shape else np.asarray(actions).reshape(-1)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"A vehicle has the method action_masks, and no {method_name}.")
        return list(self.action_masks()[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Array | None]:
        return [None] * self.num_envs

    def close(self) -> None:
        """There is nothing to release."""


class FleetVecEnv(VehicleVecEnv):
    """Stock `PPO` and `MaskablePPO` train one shared network on this. It takes the arguments of `Simulation`.

    With `action="prices"` it needs no masks, so any algorithm for continuous actions can learn on it.

    Every step is a sample, including those of busy vehicles, so it learns more slowly than `ridezoo.train`.
    After `max_cycles` steps, if that is set, the episode is truncated.
    """

    def __init__(
        self, scenario: str | Path | Scenario = "demo", *, max_cycles: int | None = None, **arguments: Any
    ) -> None:
        check_max_cycles(max_cycles)
        self.simulation, self.max_cycles, self.render_mode = Simulation(scenario, **arguments), max_cycles, None
        super().__init__(len(self.simulation.fleet), vector_space(self.simulation), self.simulation.action_type.space())
        self._returns = np.zeros(self.num_envs)

    def reset(self) -> Array:
        self.simulation.reset(self._seeds[0])
        self._reset_seeds()
        self._returns[:] = 0
        return self.simulation.observe()

    def step_async(self, actions: Array | Bids) -> None:
        self._actions = actions if isinstance(actions, Bids) else self._by_place(actions)

    def step_wait(self) -> VecEnvStepReturn:
        simulation = self.simulation
        simulation.step(self._actions)
        observations, rewards, steps = simulation.observe(), simulation.rewards(), simulation.engine.steps
        self._returns += rewards
        over = simulation.done or (self.max_cycles is not None and steps >= self.max_cycles)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if over:
            for info, last, total in zip(infos, observations, self._returns.tolist(), strict=True):
                info.update({"terminal_observation": last, "TimeLimit.truncated": not simulation.done})
                info["episode"] = {"r": total, "l": steps}
            observations = self.reset()
        return observations, rewards.astype(np.float32), np.full(self.num_envs, over), infos

    def action_masks(self) -> Array:
        """Return a row of legal actions for each vehicle."""
        return self.simulation.fleet.action_mask.astype(bool)
