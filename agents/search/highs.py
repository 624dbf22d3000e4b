"""Linear and 0-1 programmes over columns of ones, solved by HiGHS.

HiGHS is called through its own package. On programmes as small as one batch's, SciPy's `linprog` and `milp` would add
much time for checking and converting their input.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.progress import muted

DUAL_SIMPLEX = 1


class Columns(NamedTuple):
    """Column `j` has a 1 in each of `rows[starts[j] : starts[j + 1]]`, which rise."""

    starts: Array
    rows: Array

    def take(self, kept: Array) -> "Columns":
        """Return some of the columns."""
        sizes = self.starts[kept + 1] - self.starts[kept]
        starts = np.concatenate([[0], sizes.cumsum()])
        return Columns(starts, self.rows[np.repeat(self.starts[kept] - starts[:-1], sizes) + np.arange(starts[-1])])


class Relaxation(NamedTuple):
    """The solution of a linear programme. `duals` has an entry for each row, and the other arrays for each column."""

    cost: float
    shares: Array
    reduced_costs: Array
    duals: Array


def relax(costs: Array, columns: Columns, lower: Array, upper: Array) -> Relaxation:
    """Find the cheapest shares of the columns, from 0 up, with which each row sums to between `lower` and `upper`."""
    model = _model(costs, columns, lower, upper, most_share=np.inf)
    highs = _run(model, {"presolve": "on", "simplex_strategy": DUAL_SIMPLEX})
    solution = highs.getSolution()
    arrays = np.array(solution.col_value), np.array(solution.col_dual), np.array(solution.row_dual)
    return Relaxation(highs.getObjectiveValue(), *arrays)


def choose(
    costs: Array, columns: Columns, lower: Array, upper: Array, max_nodes: int
) -> tuple[Array | None, float, bool]:
    """Choose the cheapest columns that cover each row between `lower` and `upper` times.

    Return whether each is chosen, or `None` if no way was found; the cost; and whether that is proven the least.
    """
    model = _model(costs, columns, lower, upper, most_share=1.0)
    model.integrality_ = [highspy.HighsVarType.kInteger] * len(costs)
    with muted():  # HiGHS 1.12 prints a debugging line whatever its options
        highs = _run(model, {"mip_max_nodes": max_nodes, "mip_rel_gap": 0.0})
    solution, cost = highs.getSolution(), highs.getObjectiveValue()
    chosen = np.array(solution.col_value) > 0.5 if solution.value_valid and cost < np.inf else None
    return chosen, cost, highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def _model(costs: Array, columns: Columns, lower: Array, upper: Array, most_share: float) -> Any:
    model: Any = highspy.HighsLp()
    matrix = model.a_matrix_
    model.num_col_, model.num_row_ = matrix.num_col_, matrix.num_row_ = len(costs), len(lower)
    model.col_cost_, model.col_lower_, model.col_upper_ = costs, [0.0] * len(costs), [most_share] * len(costs)
    model.row_lower_, model.row_upper_ = lower.astype(float).tolist(), upper.astype(float).tolist()
    matrix.start_, matrix.index_ = columns.starts.tolist(), columns.rows.tolist()
    matrix.value_ = [1.0] * len(columns.rows)
    return model


def _run(model: Any, options: dict[str, Any]) -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    highs.run()
    return highs
