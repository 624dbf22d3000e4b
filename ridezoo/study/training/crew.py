"""Training in several processes: this one learns from an update, while the others collect the next.

So each update but a sitting's first is played by networks that are one update old. Who plays what, with which networks
and which random numbers, follows from the seed and the number of workers alone, and never from who is faster.
"""

import multiprocessing
import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any

import numpy as np

from ridezoo.base.errors import InputError, warn
from ridezoo.base.limits import MOST_WORKERS
from ridezoo.rebalancers.protocol import REBALANCERS
from ridezoo.study.processes import Worker
from ridezoo.study.training.checkpoint import TrainingState
from ridezoo.study.training.ground import Ground, Runs, simulations_of
from ridezoo.study.training.players import Experience, Share, Tensors, Update


def checked_workers(workers: Any) -> int:
    """Return the number of processes to train in. It is never lowered to the cores, since the result depends on it."""
    if isinstance(workers, bool) or not hasattr(workers, "__index__") or not 0 <= workers <= MOST_WORKERS:
        raise InputError(f"workers must be a whole number from 0 (all cores) to {MOST_WORKERS:,}, got {workers!r}.")
    if workers == 1:
        return 1
    if multiprocessing.current_process().daemon:
        raise InputError("A daemonic process, such as one of a multiprocessing.Pool, can only train with workers=1.")
    import joblib

    if workers > (cores := joblib.cpu_count()):
        warn(f"workers={workers} is more than the number of cores, {cores}. That takes more memory, and is no faster.")
    return operator.index(workers) or min(cores, MOST_WORKERS)


@contextmanager
def started(count: int, state: TrainingState, functions: Mapping[str, Any]) -> Iterator[list[Worker]]:
    """Start so many collectors, without waiting for them. They are ended on leaving the block."""
    specs = {lane.rebalancer for lane in [*state.recipe.lanes, *state.recipe.validation]}
    # A worker can load any SPEC itself, but for a class of the user's script or notebook.
    rebalancers = {spec: REBALANCERS.load(spec) for spec in specs if count and spec.strip().startswith("__main__:")}
    with ExitStack() as stack:
        makers = (partial(_Collector, state, functions, rebalancers, Share(place, count)) for place in range(count))
        yield [stack.enter_context(closing(Worker(make))) for make in makers]


class Crew:
    """The `collectors` play an equal part of every update. They and `ground` share the episodes of a validation."""

    def __init__(self, ground: Ground, collectors: list[Worker]) -> None:
        for collector in collectors:
            collector.wait_until_ready()
        self.workers, self.episodes = 1 + len(collectors), ground.episodes
        self._ground, self._collectors = ground, collectors
        self._ordered: list[int] = []
        """The tickets of the collection that is under way."""
        self._stop: Callable[[], bool] = bool

    def collect(self, networks: Tensors, update: Update) -> Experience:
        """Return the experience for this update, and have that for the next collected with these `networks`."""
        self._stop, stale = update.stop, bool(self._ordered)
        tickets = self._ordered or self._order(networks, update.number, update.decisions_left)
        self._wait(tickets)
        parts, episodes = zip(*map(Worker.result, self._collectors, tickets), strict=True)
        self.episodes, decisions = self._ground.episodes + sum(episodes), sum(part.decisions for part in parts)
        goes_on = 1 < decisions < update.decisions_left and not update.stop()
        self._ordered = self._order(networks, update.number + 1, update.decisions_left - decisions) if goes_on else []
        rollouts = [rollout for part in parts for rollout in part.rollouts]
        return Experience(decisions, rollouts, [chains for part in parts for chains in part.chains], stale)

    def validate(self, networks: Tensors, interrupted: Callable[[], bool]) -> Runs | None:
        """Play every so manyth episode here, and the others on the collectors once they have collected."""
        own, *parts = (slice(first, None, self.workers) for first in range(self.workers))
        tickets = [c.call("validate", networks, part) for c, part in zip(self._collectors, parts, strict=True)]
        runs = self._ground.validate(networks, interrupted, own)
        if runs is None or not self._wait(tickets, interrupted):
            return None
        return runs + [run for theirs in map(Worker.result, self._collectors, tickets) for run in theirs]

    def _order(self, networks: Tensors, number: int, decisions_left: float) -> list[int]:
        return [collector.call("collect", networks, number, decisions_left) for collector in self._collectors]

    def _wait(self, tickets: list[int], give_up: Callable[[], bool] = bool) -> bool:
        """Wait for a call on each collector, and cut their collecting short once the training is to stop."""
        while not all(map(Worker.is_done, self._collectors, tickets)):
            if give_up():
                return False
            if self._stop():
                for collector in self._collectors:
                    collector.halt()
        return True


class _Collector:
    """What a worker process holds: its own copy of every simulation, so that there may be any number of workers."""

    def __init__(
        self,
        state: TrainingState,
        functions: Mapping[str, Any],
        rebalancers: Mapping[str, Any],
        share: Share,
        halted: Callable[[], bool],
    ) -> None:
        recipe = state.recipe
        lanes, validation = (
            simulations_of(p, recipe, functions, rebalancers) for p in (recipe.lanes, recipe.validation)
        )
        self._ground = Ground(state, lanes, validation, share)
        self._seed, self._place, self._halted = recipe.seed, share.place, halted

    def collect(self, networks: Tensors, number: int, decisions_left: float) -> tuple[Experience, int]:
        rng = np.random.default_rng([self._seed, number, 1 + self._place])
        experience = self._ground.collect(networks, Update(number, decisions_left, 0.0, rng, self._halted))
        return experience, self._ground.player.episodes

    def validate(self, networks: Tensors, part: slice) -> Runs | None:
        return self._ground.validate(networks, bool, part)
