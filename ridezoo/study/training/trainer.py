"""The steps of a training run, for any algorithm: collect, update, validate, save."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridezoo.agents.learned.algorithm import FRUITLESS_EPISODES, Tensors, TrainingEnvs, Update, never, nothing_to_learn
from ridezoo.agents.learned.policy_files import CUSTOM, PolicyMetadata, TrainingWindow, save_networks
from ridezoo.base.errors import InputError
from ridezoo.base.files import text_hash
from ridezoo.envs.simulation import Simulation
from ridezoo.study.processes import Worker
from ridezoo.study.training.checkpoint import CHECKPOINT, TrainingState, save_checkpoint
from ridezoo.study.training.inputs import comparable
from ridezoo.study.training.logger import TrainingLogger
from ridezoo.study.training.workers import RolloutWorker, WorkerPool

VALIDATED = ("served_pct", "served_distance_pct", "wait_mean_s", "detour_mean")
MONEY = ("revenue", "profit")
BEST = "best."


class Trainer:
    """Owns the algorithm and the workers of a run, and keeps its `state` up to date.

    `method` is the algorithm's SPEC or class, which a built-in one does not need. `processes` are rollout workers.
    """

    def __init__(
        self,
        state: TrainingState,
        folder: Path,
        simulations: list[Simulation],
        validation: list[Simulation],
        device: str,
        processes: Sequence[Worker] = (),
        method: Any = None,
    ) -> None:
        self.state, self._folder, self._simulations, self._validation = state, folder, simulations, validation
        self.interrupted: Callable[[], bool] = never
        """Tells whether the user has asked to stop. It is looked at in every step of every episode."""
        run_config, method = state.run_config, method or state.run_config.built_in_method()
        self._config, self._algorithm = run_config.config, run_config.algorithm(method, simulations[0].observer)
        self._algorithm.setup(TrainingEnvs(simulations), device)
        local = RolloutWorker(state, method, simulations, validation, self._must_stop)
        self._workers = WorkerPool(local, processes, run_config.seed, self._must_stop)
        self._best: Tensors = {}
        self._empty_collections = 0
        self._saved_at = self._counted_at = time.monotonic()

    def restore(self, tensors: Tensors) -> None:
        """Take up the algorithm's state and the best weights of a checkpoint."""
        try:
            self._algorithm.set_state({name: tensor for name, tensor in tensors.items() if not name.startswith(BEST)})
        except (RuntimeError, ValueError, KeyError) as error:
            raise InputError(
                f"The networks in {self._folder / CHECKPOINT} do not fit the observation and layers of this run."
            ) from error
        self._best = {name.removeprefix(BEST): tensor for name, tensor in tensors.items() if name.startswith(BEST)}

    def begin(self) -> None:
        """Open the logs, and score the untrained policy of a new run."""
        state, self._logger = self.state, TrainingLogger(self._folder, self.state.decisions)
        if not state.history:
            self._log(self._validate(self._weights()))
            self.save()
        elif self._best and "validation_served_distance_pct" not in state.best:
            state.best = state.best | self._validate(self._best)  # a checkpoint of format 1 has another score
        self._saved_at = self._counted_at = time.monotonic()

    def update(self) -> None:
        """Collect one batch from each worker and learn from them. Validate and save when that is due."""
        state, config = self.state, self._config
        left = state.goal_decisions - state.decisions if state.goal_decisions else math.inf
        rng = np.random.default_rng([state.run_config.seed, state.updates])
        update = Update(state.updates, rng, state.progress, left)
        parts, stale = self._workers.collect(self._weights(), update)
        state.episodes += sum(part.episodes for part in parts)
        row: dict[str, float] = {}
        decisions = sum(part.decisions for part in parts)
        self._empty_collections = 0 if decisions > 1 else self._empty_collections + 1
        if self._empty_collections > FRUITLESS_EPISODES:
            raise nothing_to_learn(f"{FRUITLESS_EPISODES} collections")
        if decisions > 1:
            row = self._learn([part.batch for part in parts], update._replace(stale=stale))
            state.updates, state.decisions = state.updates + 1, state.decisions + decisions
        now = time.monotonic()
        state.elapsed_s, self._counted_at = state.elapsed_s + now - self._counted_at, now
        if state.updates and (state.updates % config.validate_every == 0 or state.progress >= 1):
            row |= self._validate(self._weights())
        if row:
            row = self._log(row)
        if row.get("validation_score", -math.inf) > state.best.get("validation_score", -math.inf):
            state.best, self._best = row, self._weights()
        if now - self._saved_at >= config.checkpoint_s:
            self.save()
            self._saved_at = now

    def save(self) -> None:
        """Write the checkpoint, then the policy and the logs, which the checkpoint can always give again."""
        state, best = self.state, {BEST + name: tensor for name, tensor in self._best.items()}
        save_checkpoint(self._folder, state, self._algorithm_state() | best)
        if state.updates:
            save_networks(self._folder, self._best or self._weights(), self._metadata())
        self._logger.save(state.history)

    def finish(self) -> None:
        """Save, draw the learning curve and close the logs."""
        self.save()
        names = {f"{s.scenario.name} ({s.episodes.label})": 0 for s in self._simulations}
        shown = ", ".join(names) if len(names) < 3 else f"{len(self._simulations)} simulations"
        title = self._algorithm.title or type(self._algorithm).__name__
        self._logger.draw(self.state.history, self.state.best, f"{title} on {shown}")
        self._logger.close()

    def _must_stop(self) -> bool:
        goal_s = self.state.goal_s or math.inf
        return self.interrupted() or self.state.elapsed_s + time.monotonic() - self._counted_at >= goal_s

    def _weights(self) -> Tensors:
        return _copied(self._algorithm.get_weights(), "get_weights")

    def _algorithm_state(self) -> Tensors:
        return _copied(self._algorithm.get_state(), "get_state")

    def _learn(self, batches: list[Any], update: Update) -> dict[str, float]:
        """Update the algorithm. If that diverges, go back to its state before, save, and say so."""
        before = self._algorithm_state()
        try:
            with np.errstate(all="ignore"):
                figures = self._algorithm.update(batches, update) or {}
            if not self._algorithm.has_diverged():
                return _numbers(figures)
        except FloatingPointError:  # an algorithm raises this to say that it has diverged
            pass
        self._algorithm.set_state(before)
        self.finish()
        kept = f"The best policy so far is in {self._folder}" if self.state.updates else "No policy was saved"
        raise InputError(
            f"Training diverged in update {self.state.updates + 1}. {kept}. "
            "Train anew with a lower learning_rate, or with rewards nearer to 1."
        )

    def _validate(self, weights: Tensors) -> dict[str, float]:
        """Return the mean figures of a policy, or none if the user stops that."""
        if (runs := self._workers.validate(weights, self.interrupted)) is None:
            return {}
        means = pd.DataFrame(runs).mean().to_dict()
        figures = {name: means[name] for name in (*VALIDATED, *MONEY) if name in means}
        figures |= self._algorithm.validation_figures(means)
        return {f"validation_{name}": float(value) for name, value in figures.items()}

    def _log(self, figures: dict[str, float]) -> dict[str, float]:
        state = self.state
        counters = {"update": state.updates, **state.model_dump(include={"decisions", "episodes", "elapsed_s"})}
        counters["workers"] = len(self._workers)
        row = {name: value for name, value in (counters | figures | counters).items() if math.isfinite(value)}
        state.history.append(row)
        self._logger.add(row)
        return row

    def _metadata(self) -> PolicyMetadata:
        state, run_config = self.state, self.state.run_config
        simulations = [*self._simulations, *self._validation]
        seen = [TrainingWindow.of(each.scenario, each.episodes.city.trips) for each in simulations]
        training: dict[str, Any] = {
            "simulations": [str(env) for env in run_config.envs],
            "data": self._simulations[0].episodes.label,
            **state.model_dump(include={"decisions", "updates", "episodes", "elapsed_s", "best"}),
            "workers": int(state.history[-1].get("workers", 1)) if state.history else len(self._workers),
            "fingerprint": text_hash(comparable(run_config, state), state.input_hashes),
            **run_config.model_dump(mode="json", include={"seed", "custom", "config"}),
        }
        fields: dict[str, Any] = {
            "env_version": self._simulations[0].action_type.env_version,
            "action": self._config.action,
            "method": CUSTOM,
            "method_spec": run_config.method,
            "planning": run_config.planning,
            "observation": CUSTOM if "observation" in run_config.custom else self._config.observation,
            "command": state.command,
            "trained_on": list(dict.fromkeys(seen)),
            "training": training,
            "needs_fares": run_config.needs_fares(self._algorithm),
        }
        if self._algorithm.has_own_policy and ":" not in run_config.method:
            fields |= {"method": run_config.method, "method_spec": None}
        return PolicyMetadata.checked(fields | self._algorithm.policy_metadata())


def _numbers(figures: Any) -> dict[str, float]:
    try:
        return {str(name): float(value) for name, value in figures.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"update must return a dict with one number for each name, not {figures!r:.200}.") from None


def _copied(tensors: Any, method: str) -> Tensors:
    """Return copies of an algorithm's arrays, since it may go on to change them in place."""
    arrays = isinstance(tensors, dict) and all(
        isinstance(tensor, np.ndarray | np.number) for tensor in tensors.values()
    )
    if not (arrays and all(isinstance(name, str) and not name.startswith(BEST) for name in tensors)):
        raise InputError(f"{method} must return a dict of NumPy arrays, by names that do not begin with {BEST!r}.")
    return {name: np.copy(tensor) for name, tensor in tensors.items()}
