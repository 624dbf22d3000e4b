"""A stable-baselines3 `VecEnv` that hands out real decisions only."""

from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ridezoo.agents.learned.algorithm import FRUITLESS_EPISODES, nothing_to_learn
from ridezoo.agents.ppo.gain_rewards import GainRewards
from ridezoo.agents.ppo.vec_env import VehicleVecEnv
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.envs.adapters.spaces import vector_space
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.simulation import Simulation

MOST_DECISIONS = 100_000
STAGGERED = 32
"""So many simulations begin at a random time of their window, so that a batch does not hold one hour alone."""


class DecisionVecEnv(VehicleVecEnv):
    """Each of `num_envs` places holds a vehicle that has a choice, and each choice is an episode of one step.

    The vehicles come from as many simulations as it takes. If more vehicles must decide than `num_envs` has room for,
    the extra vehicles do not bid in that step, so `num_envs` should be several times the number that choose in a step.
    The other arguments are those of `Simulation`, where agents must plan ahead. The reward is `GainRewards()` unless
    another is given. Each info has the `episode`, and the vehicle's `terminal_observation` after its choice.
    """

    def __init__(self, scenario: str | Path | Scenario = "demo-rush", num_envs: int = 512, **arguments: Any) -> None:
        if not 1 <= num_envs <= MOST_DECISIONS:
            raise InputError(f"num_envs must be from 1 to {MOST_DECISIONS:,}, got {num_envs}.")
        arguments.setdefault("observation", "rich")
        if "reward" not in arguments:
            arguments["reward"] = GainRewards()
        self._first = Simulation(scenario, **arguments)
        if self._first.scenario.planning != "ahead":
            raise InputError("DecisionVecEnv is for agents that plan ahead. Set planning=ahead, or use FleetVecEnv.")
        self.simulations: list[Simulation] = []
        self.render_mode, self._rng = None, np.random.default_rng()
        super().__init__(num_envs, vector_space(self._first), self._first.action_type.space())

    def reset(self) -> Array:
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(self._seeds[0])
        self._reset_seeds()
        self.simulations = []
        return self._gather()

    def step_async(self, actions: Array) -> None:
        self._actions = self._by_place(actions)

    def step_wait(self) -> VecEnvStepReturn:
        rewards, last_observations, begin = np.empty(self.num_envs, np.float32), list[Array](), 0
        for simulation, vehicles in self._deciding:
            actions, places = simulation.action_type.no_bids(simulation.fleet), slice(begin, begin + len(vehicles))
            actions[vehicles], begin = self._actions[places], places.stop
            simulation.step(actions)
            rewards[places] = simulation.rewards()[vehicles]
            last_observations.extend(_observe(simulation, vehicles))
        infos = [
            {"terminal_observation": last, "TimeLimit.truncated": False, "episode": {"r": reward, "l": 1}}
            for last, reward in zip(last_observations, rewards.tolist(), strict=True)
        ]
        return self._gather(), rewards, np.ones(self.num_envs, bool), infos

    def action_masks(self) -> Array:
        """Return a row of legal actions for each place."""
        return self._masks

    def _gather(self) -> Array:
        self._deciding: list[tuple[Simulation, Array]] = []
        free = self.num_envs
        while free:
            if len(self._deciding) == len(self.simulations):
                self.simulations.append(self._another())
            simulation = self.simulations[len(self._deciding)]
            vehicles = self._next_choice(simulation)
            vehicles = self._rng.permutation(vehicles)[:free] if len(vehicles) > free else vehicles
            self._deciding.append((simulation, vehicles))
            free -= len(vehicles)
        self._masks = np.concatenate([s.fleet.action_mask[vehicles] for s, vehicles in self._deciding]).astype(bool)
        return np.concatenate([_observe(simulation, vehicles) for simulation, vehicles in self._deciding])

    def _another(self) -> Simulation:
        simulation = self._first.twin()
        simulation.reset(int(self._rng.integers(2**32, 2**62)))
        until_s = self._rng.uniform(0, simulation.scenario.duration_s) if len(self.simulations) < STAGGERED else 0
        while simulation.fleet.now_s < until_s and not simulation.done:
            simulation.step(simulation.ask("cheapest"))
        return simulation

    def _next_choice(self, simulation: Simulation) -> Array:
        for _ in range(FRUITLESS_EPISODES):
            while not simulation.done:
                if len(simulation.fleet.choosing):
                    return simulation.fleet.choosing
                simulation.step(simulation.action_type.no_bids(simulation.fleet))
            simulation.reset()
        raise nothing_to_learn(f"{FRUITLESS_EPISODES} episodes")


def _observe(simulation: Simulation, vehicles: Array) -> Array:
    return simulation.observe()[vehicles] if simulation.observer else simulation.fleet.observe(vehicles=vehicles)
