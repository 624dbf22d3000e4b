"""Section 4.1: the tabu search.

The first solution is built at random. Each iteration takes a few riders out and tries anew, beginning with one who is
unserved, and is kept if the score is no worse. A rider's pair of vehicles that fails is tabu for a while, and the
aspiration criterion lifts that by a detour.
"""

from typing import NamedTuple

import numpy as np

from ridezoo.agents.dycos.journeys import Solution, ride_direct, ride_with_detour, ride_with_transfer, take_out
from ridezoo.agents.dycos.scores import Scorer, score
from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.engine.state import World

PAIRS_TRIED = 6
"""The pairs of vehicles that are drawn each time a rider is to be placed."""
MOST_MOVED = 4
TENURE = 5
"""A triplet stays tabu for this many iterations for each rider of the batch."""


class StoppingRule(NamedTuple):
    """The search stops after `iterations`, or after `patience` iterations without a better score."""

    iterations: int
    patience: int


class _Memory(NamedTuple):
    tabu: Array
    """For each rider, departure entry and transit entry, the iteration up to which that is tabu. Last is "none"."""
    moved: Array
    """The riders of the current move."""
    totals: Array
    riders: Array
    """With `fleet` and `plans`, the best solution, which a worse move is undone from."""
    fleet: Array
    plans: Array
    best_totals: Array


def tabu_search(world: World, solution: Solution, judge: Scorer, effort: StoppingRule, rng: np.random.Generator) -> int:
    """Turn an empty solution into the best one found, and return the number of iterations made."""
    riders, width = solution.matrices.departures.shape
    tabu = np.full((riders, width + 1, width + 1), -1, np.int32)
    best = solution.riders.copy(), solution.fleet.copy(), np.empty_like(solution.plans), np.zeros(5)
    memory = _Memory(tabu, rng.permutation(riders), np.zeros(5), *best)
    return _search(world, solution, judge, effort, memory, int(rng.integers(2**31)))


@kernel
def score_of(solution: Solution, judge: Scorer, totals: Array) -> float:
    """Return a solution's score. `totals` is work space."""
    unserved = 0
    for i in range(len(totals)):
        totals[i] = solution.totals[i]
    for rider in range(len(solution.riders)):
        if solution.riders[rider].first < 0:
            unserved += 1
            for i in range(len(totals)):
                totals[i] += judge.worst[rider, i]
    return score(judge, totals, unserved)


@kernel
def _search(world: World, solution: Solution, judge: Scorer, effort: StoppingRule, memory: _Memory, seed: int) -> int:
    np.random.seed(seed)  # numba's own generator, not NumPy's
    _place_all(world, solution, memory, len(solution.riders), 0)
    least, improved = score_of(solution, judge, memory.totals), 0
    _settle(solution, memory, len(solution.riders), True)
    for iteration in range(1, effort.iterations + 1):
        count, feasible = _choose_neighbour(solution, memory.moved), True
        for rider in memory.moved[:count]:
            if solution.riders[rider].first >= 0:
                feasible &= take_out(world, solution, rider)
        if feasible:
            _place_all(world, solution, memory, count, iteration)
        value = score_of(solution, judge, memory.totals)
        _settle(solution, memory, count, feasible and value <= least + 1e-12)
        if feasible and value < least - 1e-12:
            least, improved = value, iteration
        if iteration - improved >= effort.patience:
            return iteration
    return effort.iterations


@kernel
def _choose_neighbour(solution: Solution, moved: Array) -> int:
    """Choose a rider, by preference an unserved one, and a few others who want the same vehicles."""
    riders, matrices = solution.riders, solution.matrices
    moved[0] = np.random.randint(len(riders))
    if riders[moved[0]].first >= 0:
        moved[0] = np.random.randint(len(riders))
    count, wanted, offset = 1, np.random.randint(1, MOST_MOVED + 1), np.random.randint(len(riders))
    for i in range(len(riders)):
        other, rival = (offset + i) % len(riders), len(riders) <= MOST_MOVED
        if count == wanted:
            break
        for side in range(2 if riders[other].first >= 0 else 0):
            for entry in (matrices.transits if side else matrices.departures)[
                moved[0], : matrices.sizes[moved[0], side]
            ]:
                rival |= entry.vehicle == riders[other].first or entry.vehicle == riders[other].second
        if rival and other != moved[0]:
            moved[count] = other
            count += 1
    return count


@kernel
def _place_all(world: World, solution: Solution, memory: _Memory, count: int, iteration: int) -> None:
    """Algorithm 1 and then Algorithm 2, for each moved rider at once or, half of the time, for all in turn."""
    at_once = iteration > 0 and np.random.randint(2) == 0
    for rider in memory.moved[:count]:
        if not _construct(world, solution, memory.tabu[rider], rider, iteration) and at_once:
            _aspire(world, solution, memory.tabu[rider], rider, iteration)
    for rider in memory.moved[: 0 if at_once else count]:
        if solution.riders[rider].first < 0:
            _aspire(world, solution, memory.tabu[rider], rider, iteration)


@kernel
def _construct(world: World, solution: Solution, tabu: Array, rider: int, iteration: int) -> bool:
    """A direct ride if there is one. Otherwise a random vehicle from each matrix, which is tabu if they do not meet.

    Without `direct_first`, half of the moves pass over the direct rides, so that the score can prefer another journey.
    """
    departures, transits = solution.matrices.sizes[rider, 0], solution.matrices.sizes[rider, 1]
    offset, options = np.random.randint(departures + 1), solution.options
    direct = options.direct_first or iteration == 0 or not (options.transfers or options.detours)
    for i in range(departures if direct or np.random.randint(2) == 0 else 0):
        if ride_direct(world, solution, rider, (offset + i) % departures):
            return True
    for _ in range(PAIRS_TRIED):
        x, y = np.random.randint(departures) if departures else -1, np.random.randint(transits) if transits else -1
        if tabu[x, y] < iteration:
            if options.transfers and min(x, y) >= 0 and ride_with_transfer(world, solution, rider, x, y):
                return True
            tabu[x, y] = iteration + TENURE * len(solution.riders)
    return False


@kernel
def _aspire(world: World, solution: Solution, tabu: Array, rider: int, iteration: int) -> None:
    """Draw tabu triplets of the rider, and ask one of the two vehicles, at random, for a detour."""
    departures, transits = solution.matrices.sizes[rider, 0], solution.matrices.sizes[rider, 1]
    for _ in range(PAIRS_TRIED * PAIRS_TRIED if solution.options.detours else 0):
        x, y = np.random.randint(departures) if departures else -1, np.random.randint(transits) if transits else -1
        side = np.random.randint(2)
        column = y if side else x
        if tabu[x, y] >= iteration and column >= 0 and ride_with_detour(world, solution, rider, side, column):
            tabu[x, y] = -1
            return


@kernel
def _settle(solution: Solution, memory: _Memory, count: int, keep: bool) -> None:
    """Make the move part of the best solution, or undo it."""
    for rider in memory.moved[:count]:
        now, before = solution.riders[rider], memory.riders[rider]
        for vehicle in (now.first, now.second, before.first, before.second):
            if vehicle >= 0 and keep:
                _copy_car(solution.fleet, solution.plans, memory.fleet, memory.plans, vehicle)
            elif vehicle >= 0:
                _copy_car(memory.fleet, memory.plans, solution.fleet, solution.plans, vehicle)
        if keep:
            memory.riders[rider] = now
        else:
            solution.riders[rider] = before
    for i in range(len(solution.totals)):
        memory.best_totals[i] = solution.totals[i] = solution.totals[i] if keep else memory.best_totals[i]


@kernel
def _copy_car(fleet: Array, plans: Array, to_fleet: Array, to_plans: Array, vehicle: int) -> None:
    to_fleet[vehicle] = fleet[vehicle]
    for i in range(fleet[vehicle].count):
        to_plans[vehicle, i] = plans[vehicle, i]
