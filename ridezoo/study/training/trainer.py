"""One sitting of a training run: collect, update, validate, save."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridezoo.agents.learned.cards import CUSTOM, Card, Exposure, save_networks
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.base.version import ENV_VERSIONS
from ridezoo.envs.simulation import Simulation
from ridezoo.study.processes import Worker
from ridezoo.study.training.checkpoint import CHECKPOINT, TrainingState, save_checkpoint
from ridezoo.study.training.crew import Crew
from ridezoo.study.training.ground import VALIDATION_SEED as VALIDATION_SEED
from ridezoo.study.training.ground import Ground, Source
from ridezoo.study.training.journal import Journal
from ridezoo.study.training.methods import method_for
from ridezoo.study.training.players import Experience, Update

WAIT_PER_POINT_S = 60.0
"""In the validation score, this much mean wait outweighs one point of service."""
VALIDATED = ("served_pct", "served_distance_pct", "wait_mean_s", "detour_mean")
MONEY = ("revenue", "profit")
BEST = "best."
LARGEST_WEIGHT = 1e6
"""A network with a larger one has diverged."""


class Trainer:
    """Owns the simulations and the networks of a run, and keeps its `state` up to date.

    With `collectors`, those processes play the episodes that it learns from.
    """

    def __init__(
        self,
        state: TrainingState,
        folder: Path,
        simulations: list[Simulation],
        validation: list[Simulation],
        device: str,
        collectors: Sequence[Worker] = (),
    ) -> None:
        self.state, self._folder, self._simulations, self._validation = state, folder, simulations, validation
        self.interrupted: Callable[[], bool] = bool
        """Tells whether the user has asked to stop. It is looked at in every step of every episode."""
        self._config, self._method = state.recipe.config, method_for(state.recipe, simulations, device)
        ground = Ground(state, simulations, validation)
        self._source: Source = Crew(ground, list(collectors)) if collectors else ground
        self._best: dict[str, Array] = {}

    def restore(self, tensors: dict[str, Array]) -> None:
        """Take up the networks and the optimiser of a checkpoint."""
        try:
            self._method.load_tensors(tensors)
        except (RuntimeError, ValueError):
            raise InputError(
                f"The networks in {self._folder / CHECKPOINT} do not fit the observation and layers of this run."
            ) from None
        self._best = {name.removeprefix(BEST): tensor for name, tensor in tensors.items() if name.startswith(BEST)}

    def begin(self) -> None:
        """Open the logs, and score the untrained network of a new run."""
        state, self._journal = self.state, Journal(self._folder, self.state.decisions)
        if not state.history:
            self._log(self._validate(self._method.networks()))
            self.save()
        elif self._best and "validation_served_distance_pct" not in state.best:
            state.best = state.best | self._validate(self._best)  # a checkpoint of format 1 has another score
        self._saved_at = self._counted_at = time.monotonic()

    def update(self) -> None:
        """Collect one rollout and learn from it. Validate and save when that is due."""
        state, config = self.state, self._config
        left = state.goal_decisions - state.decisions if state.goal_decisions else math.inf
        rng = np.random.default_rng([state.recipe.seed, state.updates])
        update = Update(state.updates, left, state.progress, rng, self._must_stop)
        experience = self._source.collect(self._method.networks(), update)
        decisions = experience.decisions
        row = self._learn(experience, update) if decisions > 1 else {}
        now = time.monotonic()
        state.elapsed_s, self._counted_at = state.elapsed_s + now - self._counted_at, now
        state.episodes = self._source.episodes
        if decisions > 1:
            state.updates, state.decisions = state.updates + 1, state.decisions + decisions
        if state.updates and (state.updates % config.validate_every == 0 or state.progress >= 1):
            row |= self._validate(self._method.networks())
        row = self._log(row) if row else row
        if row.get("validation_score", -math.inf) > state.best.get("validation_score", -math.inf):
            state.best, self._best = row, self._method.networks()
        if now - self._saved_at >= config.checkpoint_s:
            self.save()
            self._saved_at = now

    def save(self) -> None:
        """Write the checkpoint, then the policy and the logs, which the checkpoint can always give again."""
        state, best = self.state, {BEST + name: tensor for name, tensor in self._best.items()}
        save_checkpoint(self._folder, state, self._method.tensors() | best)
        if state.updates:
            save_networks(self._folder, self._best or self._method.networks(), self._card())
        self._journal.save(state.history)

    def finish(self) -> None:
        """Save, draw the learning curve and close the logs."""
        self.save()
        names = {f"{s.scenario.name} ({s.episodes.city.label})": 0 for s in self._simulations}
        shown = ", ".join(names) if len(names) < 3 else f"{len(self._simulations)} simulations"
        self._journal.draw(self.state.history, self.state.best, f"{self._method.title} on {shown}")
        self._journal.close()

    def _must_stop(self) -> bool:
        goal_s = self.state.goal_s or math.inf
        return self.interrupted() or self.state.elapsed_s + time.monotonic() - self._counted_at >= goal_s

    def _learn(self, experience: Experience, update: Update) -> dict[str, float]:
        """Learn. If that diverges, go back to the networks before, save, and say so."""
        before = self._method.tensors()
        try:
            with np.errstate(all="ignore"):
                row = self._method.learn(experience, update)
            weights, everything = self._method.networks().values(), self._method.tensors().values()
            if all(abs(w).max() < LARGEST_WEIGHT for w in weights) and all(np.isfinite(t).all() for t in everything):
                return row
        except ValueError as error:
            if "constraint" not in str(error):  # torch's distributions refuse logits that are not finite so
                raise
        self._method.load_tensors(before)
        self.finish()
        kept = f"The best policy so far is in {self._folder}" if self.state.updates else "No policy was saved"
        raise InputError(
            f"Training diverged in update {self.state.updates + 1}. {kept}. "
            "Train anew with a lower learning_rate, or with rewards nearer to 1."
        )

    def _validate(self, networks: dict[str, Array]) -> dict[str, float]:
        """Return the mean figures of a policy, or none if the user stops that."""
        if (runs := self._source.validate(networks, self.interrupted)) is None:
            return {}
        table = pd.DataFrame(runs)
        means = table[[name for name in (*VALIDATED, *MONEY) if name in table]].mean()
        weight = self._config.bid_rewards.distance_weight
        served = (1 - weight) * means["served_pct"] + weight * means["served_distance_pct"]
        means["score"] = served - np.nan_to_num(means["wait_mean_s"]) / WAIT_PER_POINT_S
        if self._config.objective == "profit":
            means["score"] = means["profit"]
        return {f"validation_{name}": float(value) for name, value in means.items()}

    def _log(self, figures: dict[str, float]) -> dict[str, float]:
        state = self.state
        counters = {"update": state.updates, **state.model_dump(include={"decisions", "episodes", "elapsed_s"})}
        counters["workers"] = self._source.workers
        row = {name: value for name, value in (counters | figures).items() if math.isfinite(value)}
        state.history.append(row)
        self._journal.add(row)
        return row

    def _card(self) -> Card:
        state = self.state
        seen = [Exposure.of(s.scenario, s.episodes.city.trips) for s in [*self._simulations, *self._validation]]
        training: dict[str, Any] = {
            "simulations": [str(lane) for lane in state.recipe.lanes],
            "data": self._simulations[0].episodes.city.label,
            **state.model_dump(include={"decisions", "updates", "episodes", "elapsed_s", "best"}),
            "workers": int(state.history[-1].get("workers", 1)) if state.history else self._source.workers,
            **state.recipe.model_dump(mode="json", include={"seed", "custom", "config"}),
        }
        observation = CUSTOM if "observation" in state.recipe.custom else self._config.observation
        return Card(
            env_version=ENV_VERSIONS[state.recipe.planning],
            method=state.recipe.method,
            planning=state.recipe.planning,
            bid_rewards=self._config.bid_rewards if state.recipe.learns_value else None,
            observation=observation,
            command=state.command,
            trained_on=list(dict.fromkeys(seen)),
            training=training,
            needs_fares=state.recipe.needs_fares,
        )
