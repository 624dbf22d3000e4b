"""The base of the policies that a training run wrote."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from ridezoo.agents.learned.cards import Card
from ridezoo.base.errors import InputError
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.views.bid_rewards import BidRewards
from ridezoo.envs.views.earnings import require_fares

DistanceWeight = Annotated[float, Field(ge=0, le=1)] | None


class Learned:
    """Results record its weights, and whether it was trained on their trips."""

    card: Card
    fingerprint: str
    """The hash of its weights."""

    def suit_scenario(self, scenario: Scenario) -> None:
        """Refuse a scenario without fares, if the policy was trained for profit."""
        if self.card.needs_fares:
            require_fares(scenario, f"The policy in {getattr(self, 'folder', None)} was trained for profit")


def rewards_of(card: Card, distance_weight: float | None, folder: Path) -> BidRewards:
    """Return what rides are worth to a policy that has a value, with the user's own trade-off if they give one."""
    if card.bid_rewards is None:
        raise InputError(f"The policy in {folder} has no value of a plan. Train one with --method adp.")
    if distance_weight is not None and card.bid_rewards.profit_weight == 1:
        raise InputError(f"The policy in {folder} counts profit alone, so distance_weight would change nothing.")
    return card.bid_rewards if distance_weight is None else card.bid_rewards.replace(distance_weight=distance_weight)
