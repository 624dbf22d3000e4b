"""What guided PPO learns from. A bid's gain already holds all its future, so each decision is an episode of its own."""

import numpy as np

from ridezoo.agents.ppo.experience import TERMINAL, Transitions
from ridezoo.agents.ppo.guided import GuidedAgents, appraise, as_bids
from ridezoo.base.arrays import Array
from ridezoo.envs.simulation import Simulation

SHARPNESS = 12.0
"""At the start, an action's logit is this times its gain."""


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
    won = simulation.engine.outcomes["delivers"][options.vehicles]
    earned[options.vehicles[won]] = options.of_bids(options.worth, actions)[won]
    rewards = shaped_rewards(wanted, options.of_bids(options.gains, actions), won, rival_share)
    if fleet.scenario.patience_s is not None:
        forfeits = agents.rewards.forfeits(fleet)
        earned, rewards = earned - forfeits, rewards - won * forfeits[options.vehicles]
    ends = np.zeros(len(actions)), np.full(len(actions), TERMINAL)
    decisions.append(Transitions(options.inputs, options.masks, actions, log_probs, rewards, *ends))
    return earned, len(actions)


def shaped_rewards(wanted: Array, gains: Array, won: Array, rival_share: float) -> Array:
    """Pay each winning bid its gain, less a share of what the fleet would have gained from the next best bid."""
    lost = ~np.isnan(wanted) & ~won
    requests, lot = np.unique(np.nan_to_num(wanted, nan=-1), return_inverse=True)
    runner_up = np.zeros(len(requests))
    np.maximum.at(runner_up, lot[lost], gains[lost])
    return np.where(won, gains - rival_share * runner_up[lot], 0.0)
