"""PPO guided by the value of a plan. The same episodes teach the value and the actor.

A winning bid is paid its gain, less the next best bid's. A gain already holds all that follows from the bid, so each
decision is an episode of its own. `guided.py` has the agents that this trains.
"""

from typing import Any

import numpy as np

from ridezoo.agents.learned.algorithm import NetworkAlgorithm, Tensors, TrainingEnvs, Update
from ridezoo.agents.learned.config import PPO_SETTINGS, preset
from ridezoo.agents.learned.layers import layers_of, named
from ridezoo.agents.learned.policy_files import VALUE
from ridezoo.agents.learned.value import PlanValue
from ridezoo.agents.learned.value_collector import Trajectories, ValueCollector
from ridezoo.agents.ppo.actor import Actor
from ridezoo.agents.ppo.guided import GUIDED_INPUTS, GuidedAgents, appraise, as_bids
from ridezoo.agents.ppo.rollout_buffer import TERMINAL, Transitions, concatenate
from ridezoo.base.arrays import Array
from ridezoo.envs.simulation import Simulation

SHARPNESS = 12.0
"""At the start, an action's logit is this times its gain."""
Batch = tuple[list[Transitions], list[Trajectories]]


class GuidedPPO(NetworkAlgorithm):
    """The actor begins as one that bids for its best gain, and the value begins as 0."""

    title = "PPO, guided by the value of a plan,"
    defaults = preset("ahead")
    uses = (*PPO_SETTINGS, "guided", "rival_share", "value")

    def __init__(self) -> None:
        self._collector = ValueCollector()

    def setup(self, envs: TrainingEnvs, device: str) -> None:
        from ridezoo.agents.learned.value_learner import ValueLearner
        from ridezoo.agents.ppo.learner import MaskablePPOLearner

        self._value = ValueLearner(self.config.value, self.seed, device)
        self._ppo = MaskablePPOLearner(GUIDED_INPUTS, self.config, self.seed, device)
        self._ppo.favour_first_inputs(SHARPNESS)

    def collect(self, envs: TrainingEnvs, weights: Tensors, update: Update) -> tuple[Batch, int]:
        agents, transitions = self.policy(weights), list[Transitions]()

        def step(simulation: Simulation) -> tuple[Array, int]:
            return guided_step(simulation, agents, self.config.rival_share, update.rng, transitions)

        trajectories, decisions = self._collector.collect(envs, step, self.config.value.samples, update)
        return (transitions, trajectories), decisions

    def update(self, batches: list[Batch], update: Update) -> dict[str, float]:
        rollout = concatenate([part for transitions, _ in batches for part in transitions])
        figures = self._ppo.update(rollout, update.progress, update.rng, stale=update.stale)
        trajectories = [part for _, trajectories in batches for part in trajectories]
        return figures | self._value.update(trajectories, update.progress, update.rng)

    def policy(self, weights: Tensors) -> GuidedAgents:
        return GuidedAgents(Actor.from_tensors(weights), PlanValue(*layers_of(weights, VALUE)), self.config.bid_rewards)

    def get_weights(self) -> Tensors:
        return self._ppo.actor().tensors() | named(self._value.value(), VALUE)

    def get_state(self) -> Tensors:
        return self._ppo.tensors() | self._value.tensors()

    def set_state(self, state: Tensors) -> None:
        self._ppo.load_tensors(state)
        self._value.load_tensors(state)

    def policy_metadata(self) -> dict[str, Any]:
        return {"bid_rewards": self.config.bid_rewards}


def guided_step(
    simulation: Simulation,
    agents: GuidedAgents,
    rival_share: float,
    rng: np.random.Generator,
    decisions: list[Transitions],
) -> tuple[Array, int]:
    """Take a step with drawn actions, and add them to `decisions`. Return each vehicle's earnings, and the choices."""
    fleet, earned = simulation.fleet, np.zeros(len(simulation.fleet))
    if agents.actor is None or not len(fleet.choosing):
        simulation.step(fleet.default_actions())
        return earned - agents.rewards.forfeits(fleet), 0
    options = appraise(fleet, agents.value, agents.rewards)
    actions, log_probs = agents.actor.sample(options.inputs, options.masks, rng)
    wanted = options.of_bids(fleet.perceived[options.vehicles], actions)
    simulation.step(as_bids(fleet, options, actions))
    outcomes, shaped = simulation.engine.outcomes, np.zeros(len(fleet))
    won = outcomes["delivers"][options.vehicles]
    earned[options.vehicles[won]] = options.of_bids(options.worth, actions)[won]
    shaped[options.vehicles] = shaped_rewards(wanted, options.of_bids(options.gains, actions), won, rival_share)
    rewards = agents.rewards.less_forfeits(shaped, outcomes, fleet)[options.vehicles]
    ends = np.zeros(len(actions)), np.full(len(actions), TERMINAL)
    decisions.append(Transitions(options.inputs, options.masks, actions, log_probs, rewards, *ends))
    return earned - agents.rewards.forfeits(fleet), len(actions)


def shaped_rewards(wanted: Array, gains: Array, won: Array, rival_share: float) -> Array:
    """Pay each winning bid its gain, less a share of what the fleet would have gained from the next best bid."""
    lost = ~np.isnan(wanted) & ~won
    requests, auction = np.unique(np.nan_to_num(wanted, nan=-1), return_inverse=True)
    runner_up = np.zeros(len(requests))
    np.maximum.at(runner_up, auction[lost], gains[lost])
    return np.where(won, gains - rival_share * runner_up[auction], 0.0)
