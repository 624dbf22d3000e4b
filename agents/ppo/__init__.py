"""PPO with one network shared by all vehicles. Running a policy needs NumPy only; torch is loaded for training."""

from collections.abc import Sequence

from ridezoo.agents.learned.algorithm import Algorithm
from ridezoo.agents.learned.config import TrainingConfig
from ridezoo.agents.ppo import discrete_ppo, guided_ppo, price_ppo
from ridezoo.agents.ppo.policy import PPO

__all__ = ["PPO"]


class PPOAlgorithm(Algorithm):
    """Trains one network for all vehicles, with the variant of PPO that fits the scenario and the settings."""

    def variant(self, config: TrainingConfig, planning: str, custom: Sequence[str]) -> Algorithm:
        if config.asks_for_prices(planning):
            return price_ppo.PricePPO()
        if planning == "ahead" and config.guided and config.observation == "rich" and not custom:
            return guided_ppo.GuidedPPO()
        return discrete_ppo.DiscretePPO()
