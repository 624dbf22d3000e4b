"""One learning vehicle in a fleet that follows a given policy, as a Gymnasium environment."""

from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.envs.adapters.spaces import vector_space
from ridezoo.envs.adapters.validation import episode_in
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.simulation import Simulation
from ridezoo.envs.views.bids import Bid, Bids
from ridezoo.envs.views.policy import POLICIES, suited


class SingleVehicleEnv(gymnasium.Env[Array, Any]):
    """A learner drives vehicle 0, and the policy `others` drives the rest of the fleet.

    A step lasts until the vehicle next has a choice. On the way it takes its only legal action.

    ## Action Space

    `Discrete(5)`, as in `RideSharingEnv`. `action_masks()`, which MaskablePPO calls, and `info["action_mask"]` tell
    which actions are legal. With `action="prices"` it is a `Box` of three prices, and `info` has no mask.

    ## Observation Space

    A float32 vector: the scenario's observation for vehicle 0.

    ## Rewards

    The sum of the vehicle's rewards until its next choice. `info["elapsed_s"]` is the length of that time in seconds.

    ## Episode End

    The episode terminates when every request is delivered or gone. It is never truncated.

    ## Arguments

    `others` is a policy of agents, not a dispatcher, given as a SPEC, a class or an instance. The other arguments are
    those of `Simulation`. For example: `SingleVehicleEnv("demo", others="greedy", vehicles=20)`.
    """

    def __init__(
        self,
        scenario: str | Path | Scenario = "demo",
        *,
        others: Any = "greedy",
        render_mode: None = None,
        **arguments: Any,
    ) -> None:
        self._others = POLICIES.load(others)
        if hasattr(self._others.fresh(), "dispatch"):
            raise InputError(f"{self._others.name} is a dispatcher. The others must be agents, such as greedy or ppo.")
        self.simulation = Simulation(scenario, **arguments)
        suited(self._others.fresh(), self.simulation.scenario)
        self.observation_space = vector_space(self.simulation)
        self.action_space = self.simulation.action_type.space()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        self.simulation.reset(seed, episode=episode_in(options))
        self._run_to_next_choice()
        return self.simulation.observe()[0], self._info()

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        began_s = self.simulation.fleet.now_s
        given = action.item() if isinstance(action, np.ndarray) and action.size == 1 else action
        reward = self._step(given) + self._run_to_next_choice()
        info = self._info() | {"elapsed_s": self.simulation.fleet.now_s - began_s}
        return self.simulation.observe()[0], reward, self.simulation.done, False, info

    def action_masks(self) -> Array:
        """Return which actions are legal now."""
        return self.simulation.fleet.action_mask[0].copy()

    def _info(self) -> dict[str, Any]:
        return {"action_mask": self.action_masks()} if self.simulation.action_type.masked else {}

    def _step(self, action: Any) -> float:
        form = self.simulation.action_type
        (own,) = form.split(form.join([action]))
        actions: Any = self.simulation.ask(self._others)
        if isinstance(actions, Bids) or isinstance(own, Bid):
            actions = form.split(actions)
        actions[0] = own
        self.simulation.step(actions)
        return float(self.simulation.rewards()[0])

    def _run_to_next_choice(self) -> float:
        simulation, reward = self.simulation, 0.0
        while not simulation.done and self.action_masks().sum() == 1:
            reward += self._step(simulation.action_type.no_bids(simulation.fleet)[0])
        return reward
