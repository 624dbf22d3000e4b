"""A training run's recipe: all that decides what it learns, apart from its length."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, get_args

from pydantic import Field

from ridezoo.agents.learned.cards import Method
from ridezoo.agents.ppo.config import TrainingConfig, Variant, load_config
from ridezoo.base.errors import InputError, unknown
from ridezoo.base.settings import Settings
from ridezoo.city.objects import fleet_name
from ridezoo.envs.scenarios.files import load_scenario
from ridezoo.envs.scenarios.scenario import Planning, Scenario
from ridezoo.envs.views.earnings import require_fares


class Lane(Settings):
    """A scenario in its training hours, and the SPEC of its rebalancer."""

    scenario: Scenario
    rebalancer: str

    def __str__(self) -> str:
        s = self.scenario
        fleet = s.fleet and fleet_name(Path(s.fleet), Path(s.fleet).name)
        vehicles = f"{s.fleet_scale:g} x {fleet}" if fleet else f"{s.vehicles} vehicles"
        return f"{s.name}, {s.start}-{s.end}, {vehicles}, rebalancer {self.rebalancer}"


class Recipe(Settings):
    """It is stored in the checkpoint, so that a run can go on without being told again."""

    noun: ClassVar[str] = "training"

    config: TrainingConfig
    lanes: list[Lane] = Field(min_length=1)
    validation: list[Lane] = Field(min_length=1)
    seed: int = Field(ge=0, lt=2**32)
    custom: list[str]
    """Which of `observation` and `reward` are the user's own functions."""
    method: Method = "ppo"

    @property
    def planning(self) -> Planning:
        """That of the first simulation. With PPO, all have the same."""
        return self.lanes[0].scenario.planning

    @property
    def learns_value(self) -> bool:
        """Whether the value of a plan is learned."""
        return _learns_value(self.method, self.planning, self.config, self.custom)

    @property
    def needs_fares(self) -> bool:
        """Whether profit is what it maximises, or a part of its rewards."""
        config = self.config
        terms = config.bid_rewards if self.planning == "ahead" or self.method == "adp" else config.rewards
        return config.objective == "profit" or (terms.profit_weight > 0 and "reward" not in self.custom)

    def unused_settings(self) -> list[str]:
        """Return the settings that differ from their defaults, and have no effect on this way to train."""
        bids = self.planning == "ahead" or self.method == "adp"
        unused = ["rewards"] if bids else []  # without bids, the validation score still reads `bid_rewards`
        unused += ["rollout", "discount", "discount_s", "gae_lambda"] if self.learns_value else ["value", "rival_share"]
        if self.method == "adp":
            unused += ["hidden", "batch_size", "epochs", "learning_rate", "final_learning_rate", "clip", "entropy"]
            unused += ["rival_share"]
        preset = load_config("ahead" if self.learns_value else "default")
        usual, own = preset.replace(objective=self.config.objective).model_dump(), self.config.model_dump()
        return [name for name in unused if own[name] != usual[name]]


def _learns_value(method: str, planning: str, config: TrainingConfig, custom: list[str]) -> bool:
    return method == "adp" or (planning == "ahead" and config.guided and config.observation == "rich" and not custom)


def make_recipe(
    scenario: str | Path | Scenario,
    config: str | Path | TrainingConfig,
    keys: Mapping[str, Any],
    seed: int,
    custom: list[str],
    method: str = "ppo",
) -> Recipe:
    """Resolve the user's choices."""
    settings, keys = load_config(config), _with_training_hours(scenario, keys)
    if settings.objective == "profit":
        keys = {"fares": True} | keys
    base = load_scenario(scenario, **keys)
    if (
        "observation" in keys
        or "observation" in (scenario if isinstance(scenario, Scenario) else base).model_fields_set
    ):
        settings = settings.replace(observation=base.observation)

    if method not in get_args(Method):
        raise unknown("training method", method, get_args(Method))
    first = settings.mix[0] if settings.mix else Variant()
    planning = load_scenario(load_scenario(first.scenario or scenario, **keys), **first.set).planning
    if _learns_value(method, planning, settings, custom):
        settings = load_config("ahead").replace(**settings.model_dump(exclude_unset=True))
    elif planning == "ahead" and "rebalancer" not in settings.model_fields_set:
        settings = settings.replace(rebalancer=load_config("ahead").rebalancer)
    if method == "adp" and custom:
        raise InputError(f"adp takes no {custom[0]} function. Set what rides are worth with reward=BidRewards(...).")

    def lane(variant: Variant) -> Lane:
        chosen = base if variant.scenario is None else load_scenario(variant.scenario, **keys)
        chosen = load_scenario(chosen, **variant.set | {"observation": settings.observation}).for_training()
        return Lane(scenario=chosen, rebalancer=variant.rebalancer or settings.rebalancer)

    scaled = [Variant(set=_scaled_fleet(base, scale)) for scale in settings.fleet_scales]
    lanes = [lane(variant) for variant in settings.mix or scaled]
    validation = [lane(variant) for variant in settings.validation] or lanes
    if method == "ppo" and any(other.scenario.planning != planning for other in [*lanes, *validation]):
        raise InputError("One PPO network cannot learn both kinds of planning. Give all simulations the same.")
    recipe = Recipe.checked(
        {"config": settings, "lanes": lanes, "validation": validation, "seed": seed, "custom": custom, "method": method}
    )
    for each in [*lanes, *validation] if recipe.needs_fares else []:
        require_fares(each.scenario, "This training counts profit")
    return recipe


def _scaled_fleet(scenario: Scenario, scale: float) -> dict[str, Any]:
    if scenario.fleet:
        return {"fleet_scale": scale * scenario.fleet_scale}
    return {"vehicles": max(round(scale * scenario.vehicles), 1)}


def _with_training_hours(scenario: str | Path | Scenario, keys: Mapping[str, Any]) -> dict[str, Any]:
    """`start` and `end` together set the training hours. One alone does so only if it falls within them."""
    hours = {key: keys[key] for key in ("start", "end") if key in keys}
    others = {key: value for key, value in keys.items() if key not in hours}
    if len(hours) == 1:
        usual = load_scenario(scenario, **others).for_training()
        if usual.replace(**hours).duration_s > usual.duration_s:
            hours = {}
    return {f"train_{key}": value for key, value in hours.items()} | others


def differences(old: Any, new: Any, key: str = "") -> list[str]:
    """Describe where two dumped recipes differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [text for name in new for text in differences(old.get(name), new[name], name)]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(dict.fromkeys(text for a, b in zip(old, new, strict=True) for text in differences(a, b, key)))
    if old == new:
        return []
    return [f"{key} differs" if isinstance(old, list | dict) else f"{key} was {old}, not {new}"]
