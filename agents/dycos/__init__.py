"""DyCOS, the dynamic carpooling optimisation system of Ben Cheikh-Graiet et al. (2020).

`matrices` says which vehicles pass each rider, `journeys` gives a rider a direct ride, a transfer or a detour, `tabu`
searches over those, and `scores` and `choquet` score a solution. Departures are listed in docs/carpooling.md.
"""

from typing import Literal

import numpy as np

from ridezoo.agents.dycos.choquet import interaction_matrix
from ridezoo.agents.dycos.journeys import Options, Solution
from ridezoo.agents.dycos.matrices import build_matrices
from ridezoo.agents.dycos.scores import Scorer
from ridezoo.agents.dycos.tabu import StoppingRule, tabu_search
from ridezoo.agents.search.batches import batch_is_due
from ridezoo.base.settings import Count, Hundreds, NotNegative, Thousands, configurable
from ridezoo.envs.views.planner import Planner

SMALLEST_BATCH = 10


@configurable
class DyCOS:
    """Carpool matching by tabu search, with transfers, detours and walking (Ben Cheikh-Graiet et al. 2020)."""

    transfers: bool = True
    """Whether a rider may change vehicles, once."""
    detours: bool = True
    """Whether a vehicle may leave its itinerary."""
    walking: bool = True
    """Whether riders walk up to the scenario's `walk_m`."""
    detour_m: NotNegative = 1500.0
    """The tolerated detour distance, for one vehicle in one batch."""
    hold_s: NotNegative = 60.0
    """How long a vehicle may be kept waiting for a rider who walks or transfers."""
    margin_s: NotNegative = 15.0
    """Time to spare at a transfer."""
    aggregate: Literal["choquet", "mean"] = "choquet"
    """`mean` weighs the criteria by the matrix's diagonal, without interactions."""
    matrix: str = "monotone"
    """`monotone`, `paper` (equation 26 as printed), or a CSV file of 5 x 5 numbers."""
    iterations: Thousands = 60
    """The search stops after this many iterations for each rider of the batch."""
    patience: Count = 15
    """Or after this many for each rider without a better score."""
    candidates: Hundreds = 32
    """Work limit: the vehicles in each rider's row of the departure and of the transit matrix."""
    batch_s: NotNegative = 30.0
    """The time between batches."""
    direct_first: bool = True
    """Whether a rider who has a direct ride always takes one. If not, the score decides, as in Algorithm 1."""

    def __post_init__(self) -> None:
        matrix = interaction_matrix(self.matrix)
        self._interactions = matrix if self.aggregate == "choquet" else np.diag(np.diag(matrix))

    def dispatch(self, planner: Planner, rng: np.random.Generator) -> None:
        if not batch_is_due(planner, self.batch_s) or not len(planner.pending):
            return
        solution, scorer = self.prepare(planner)
        if riders := len(solution.riders):
            scale = max(riders, SMALLEST_BATCH)
            stopping = StoppingRule(self.iterations * scale, self.patience * scale)
            tabu_search(planner.world, solution, scorer, stopping, rng)
            changed = np.flatnonzero(solution.fleet["count"] > planner.vehicles["stops"])
            planner.assign_records(changed, solution.plans[changed], solution.fleet["count"][changed].copy())
            planner.counters.update({"detoured_riders": int((solution.riders["detour_m"] > 0).sum())})

    def prepare(self, planner: Planner) -> tuple[Solution, Scorer]:
        """Return the solution in which no pending request is served, and what scores it."""
        matrices = build_matrices(planner, planner.scenario.walk_m * self.walking, self.hold_s, self.candidates)
        options = Options(self.transfers, self.detours, self.detour_m, self.hold_s, self.margin_s, self.direct_first)
        return Solution.empty(planner, matrices, options), Scorer.of(planner, matrices.requests, self._interactions)
