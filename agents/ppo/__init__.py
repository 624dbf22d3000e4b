"""PPO with one network shared by all vehicles. Running a policy needs NumPy only; torch is loaded for training."""

from ridezoo.agents.ppo.policy import PPO

__all__ = ["PPO"]
