"""`train`: beginning or resuming a run, and taking it to its end."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from ridezoo.agents.learned.rounds import nothing_to_learn
from ridezoo.agents.ppo.config import TrainingConfig, load_config
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError, warn
from ridezoo.base.files import file_hash
from ridezoo.base.outputs import Outputs
from ridezoo.base.plugins import split_spec
from ridezoo.base.progress import note, progress_bar, verbose
from ridezoo.city.sources import find_data
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.simulation import ObservationFunction
from ridezoo.envs.views.bid_rewards import BidRewards
from ridezoo.envs.views.rewards import RewardFunction, Rewards
from ridezoo.study.processes import STOP_SIGNALS
from ridezoo.study.training.checkpoint import TrainingState, load_checkpoint
from ridezoo.study.training.crew import checked_workers, started
from ridezoo.study.training.folder import OUTPUTS as OUTPUTS
from ridezoo.study.training.folder import check_replaceable, holds_run, training_outputs
from ridezoo.study.training.ground import simulations_of
from ridezoo.study.training.recipe import Recipe, differences, make_recipe


def train(
    scenario: str | Path | Scenario | None = None,
    *,
    out: str | Path,
    minutes: float | None = None,
    decisions: int | None = None,
    seed: int | None = None,
    config: str | Path | TrainingConfig | None = None,
    device: str = "cpu",
    reward: RewardFunction | None = None,
    observation: str | ObservationFunction | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    command: str = "",
    method: str | None = None,
    workers: int = 1,
    **keys: Any,
) -> Path:
    """Train one network for all vehicles in the scenario's training hours, and return the policy's folder.

    The defaults are the scenario `demo`, seed 0, the preset `default` and the `method` `ppo`; the other is `adp`.
    `config` is a preset or a TOML file.
    `minutes` is how long this call trains, and `decisions` the total to reach. Any scenario key is a keyword.
    `resume` goes on from the checkpoint in `out`, with its settings. Ctrl-C saves a checkpoint before it is raised.
    `workers` is a number of processes, 0 for one on each core: this one learns, while the others collect.
    """
    folder = Path(out)
    _check_request(folder, minutes, decisions, resume=resume, overwrite=overwrite)
    workers = checked_workers(workers)
    terms = {Rewards: "rewards", BidRewards: "bid_rewards"}
    table = next((key for kind, key in terms.items() if isinstance(reward, kind)), None)
    functions = {"observation": observation, "reward": None if table else reward}
    for name, given in functions.items():
        if not (given is None or callable(given) or (name == "observation" and isinstance(given, str))):
            warn(f"{name}={given!r} is ignored: it is neither a function nor one of the built-in kinds.")
    functions = {name: function for name, function in functions.items() if callable(function)}
    keys |= {"observation": observation} if isinstance(observation, str) else {}
    asked = _Asked(scenario, config, keys, seed, list(functions), method, {table: reward} if table else {})

    outputs = training_outputs(folder)
    with verbose(progress), ExitStack() as stack:
        state, tensors, place = None, dict[str, Array](), folder
        if resume and folder.is_dir():
            stack.enter_context(outputs.locked())
            place = outputs.destination(overwrite=False, resume=True)
        # A run that was killed before its first checkpoint begins anew, if the call says what it was.
        if resume and (holds_run(place) or not asked.is_told):
            state, tensors = load_checkpoint(place)
        elif resume:
            note(f"{folder} has no checkpoint yet, so the run begins.")
        recipe = asked.recipe(state.recipe if state else None)
        _check_rewards(recipe, reward)
        if state is None and (unused := recipe.unused_settings()):
            warn(f"This training does not use {', '.join(unused)}. docs/training.md says which settings it does.")
        if state is not None:
            _check_resumable(state.recipe, recipe, folder, told_again=config is not None)
        state = state or TrainingState(recipe=recipe, goal_decisions=recipe.config.decisions, command=command)
        _pin_fleet_files(state, folder)
        if minutes or decisions:
            state.goal_decisions, state.goal_s = decisions, minutes and state.elapsed_s + 60 * minutes
        lanes, validation = (simulations_of(part, recipe, functions) for part in (recipe.lanes, recipe.validation))
        collectors = stack.enter_context(started(workers - 1, state, functions))  # they load while torch does

        from ridezoo.agents.ppo.learner import checked_device  # torch takes seconds to import: mistakes come first
        from ridezoo.study.training.trainer import Trainer

        checked_device(device)
        stack.enter_context(outputs.locked())
        _check_request(folder, minutes, decisions, resume=resume, overwrite=overwrite)  # now that nobody else writes
        if overwrite:
            check_replaceable(folder)
        place = outputs.destination(overwrite=overwrite, resume=resume)
        trainer = Trainer(state, place, lanes, validation, device, collectors)
        if tensors:
            trainer.restore(tensors)
        for lane, simulation in zip(recipe.lanes, lanes, strict=True):
            note(f"Training on {lane} ({simulation.episodes.city.label})")
        _run(trainer, outputs)
    return folder


class _Asked(NamedTuple):
    """What a call says of the recipe."""

    scenario: str | Path | Scenario | None
    config: str | Path | TrainingConfig | None
    scenario_keys: dict[str, Any]
    seed: int | None
    custom: list[str]
    method: str | None
    terms: dict[str, Any]
    """A table of reward terms, by its key in the settings."""

    @property
    def is_told(self) -> bool:
        return bool(self.scenario or self.config or self.scenario_keys)

    def recipe(self, stored: Recipe | None) -> Recipe:
        """Return the recipe. What the call leaves out is taken from the `stored` one, or else is the default."""
        seed = (stored.seed if stored else 0) if self.seed is None else self.seed
        method = self.method or (stored.method if stored else "ppo")
        if stored and not self.is_told:
            config = stored.config.replace(**self.terms)
            return stored.replace(config=config, seed=seed, custom=self.custom, method=method)
        config = load_config(self.config or (stored.config if stored else "default")).replace(**self.terms)
        return make_recipe(self.scenario or "demo", config, self.scenario_keys, seed, self.custom, method)


def _check_request(
    folder: Path, minutes: float | None, decisions: int | None, *, resume: bool, overwrite: bool
) -> None:
    if minutes is not None and decisions is not None:
        raise InputError("Choose one of --minutes and --decisions.")
    for name, value in {"minutes": minutes, "decisions": decisions}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a number above 0, got {value}.")
    if resume and overwrite:
        raise InputError("Choose one of --overwrite and --resume.")
    if not (resume or overwrite) and holds_run(folder):
        raise InputError(
            f"{folder} already holds a training run. Choose another folder, or pass --resume to go on with it, "
            "or --overwrite to replace it."
        )


def _check_rewards(recipe: Recipe, reward: Any) -> None:
    """Refuse terms that the run would ignore."""
    bids = recipe.planning == "ahead" or recipe.method == "adp"
    if isinstance(reward, Rewards) and bids:
        raise InputError("With planning=ahead or the method adp, training takes BidRewards, not Rewards.")
    if isinstance(reward, BidRewards) and not bids:
        raise InputError("BidRewards are for planning=ahead or the method adp. This training takes Rewards.")


def _check_resumable(stored: Recipe, asked: Recipe, folder: Path, *, told_again: bool) -> None:
    if changed := differences(stored.model_dump(), asked.model_dump()):
        raise InputError(
            f"Cannot resume {folder} with other settings: {'; '.join(list(dict.fromkeys(changed))[:5])}. "
            "Repeat the first command with --resume, or give only --out and the length."
        )
    for lane in [*stored.lanes, *stored.validation]:
        if ":" in split_spec(lane.rebalancer)[0] and not told_again:
            raise InputError(
                f"The run in {folder} uses the rebalancer {lane.rebalancer}. Code is never loaded on the word of a "
                "checkpoint: pass the same --config again."
            )


def _pin_fleet_files(state: TrainingState, folder: Path) -> None:
    """Record what the fleet files hold, and refuse one that has changed since it was recorded."""
    names = {lane.scenario.fleet for lane in [*state.recipe.lanes, *state.recipe.validation]}
    hashes = {name: file_hash(find_data(name)) for name in sorted(filter(None, names))}
    if changed := [name for name, digest in hashes.items() if state.fleet_hashes.get(name, digest) != digest]:
        raise InputError(
            f"Cannot resume {folder}: the fleet file {changed[0]} has changed. Restore it, or train in another folder."
        )
    state.fleet_hashes = hashes


def _run(trainer: Any, outputs: Outputs) -> None:
    state = trainer.state
    if state.progress >= 1:
        note(f"This run is finished, at {state.decisions:,} decisions. Pass --minutes or more --decisions to go on.")
    with threadpool_limits(1), _polite_interrupts() as interrupted, progress_bar() as bar:
        task = bar.add_task("Training", total=1, completed=state.progress, status="")
        trainer.interrupted = interrupted.is_set
        trainer.begin()
        while state.progress < 1 and not interrupted.is_set():
            trainer.update()
            best = f", best {state.best['validation_served_pct']:.1f}% served" if state.best else ""
            if state.best and state.recipe.config.objective == "profit":
                best = f", best profit {state.best['validation_profit']:,.0f}"
            bar.update(task, completed=state.progress, status=f"{state.decisions:,} decisions{best}")
        trainer.finish()
        if state.updates and state.progress >= 1:
            outputs.swap()
    if interrupted.is_set():
        kept = " The old run stays in the folder until the new one is finished." * outputs.unsettled
        note(f"Stopped at {state.decisions:,} decisions. Pass --resume to go on.{kept}")
        raise KeyboardInterrupt
    if not state.updates:
        raise nothing_to_learn(f"{state.elapsed_s:.3g} s of training")


@contextmanager
def _polite_interrupts() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C or SIGTERM into a flag, so that the current update is cut short and saved."""
    interrupted = threading.Event()

    def handle(number: int, frame: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    numbers = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else []
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
