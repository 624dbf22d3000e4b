"""Linear and 0-1 programmes over columns of ones, solved by the HiGHS inside SciPy.

On programmes as small as one batch's, `linprog` and `milp` spend as long on checking and converting as HiGHS does on
solving. So SciPy's own binding is called, with the same model. It is private: where it is missing, those two are used.
"""

import importlib
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csc_array

from ridezoo.base.arrays import Array
from ridezoo.base.progress import muted


def _find_binding() -> Any:
    try:
        core = importlib.import_module("scipy.optimize._highspy._core")
        return core if all(hasattr(core, name) for name in ("_Highs", "HighsLp", "HighsVarType")) else None
    except ImportError:
        return None


binding = _find_binding()


class Columns(NamedTuple):
    """Column `j` has a 1 in each of `rows[starts[j] : starts[j + 1]]`, which rise."""

    starts: Array
    rows: Array

    def take(self, kept: Array) -> "Columns":
        """Return some of the columns."""
        sizes = self.starts[kept + 1] - self.starts[kept]
        starts = np.concatenate([[0], sizes.cumsum()])
        return Columns(starts, self.rows[np.repeat(self.starts[kept] - starts[:-1], sizes) + np.arange(starts[-1])])

    def matrix(self, height: int) -> csc_array:
        """Return them as SciPy's."""
        return csc_array((np.ones(len(self.rows)), self.rows, self.starts), shape=(height, len(self.starts) - 1))


def relax(costs: Array, columns: Columns, free: int, height: int) -> tuple[Array, Array]:
    """Return the cheapest shares, and each row's price. The first `free` rows sum to at most 1, and the others to 1."""
    if binding is None:
        matrix = columns.matrix(height)
        result = linprog(costs, matrix[:free], np.ones(free), matrix[free:], np.ones(height - free))
        return result.x, np.r_[result.ineqlin.marginals, result.eqlin.marginals]
    least = np.where(np.arange(height) < free, -np.inf, 1.0)
    solution = _run(_model(costs, columns, least, np.inf), {"presolve": "on", "simplex_strategy": 1}).getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def choose(costs: Array, columns: Columns, needed: Array, max_nodes: int) -> tuple[Array | None, float, bool]:
    """Choose columns that cover each row at most once, and those `needed` once.

    Return whether each is chosen, or `None` if no way was found; the cost; and whether that is proven the least.
    """
    if binding is None:
        once = LinearConstraint(columns.matrix(len(needed)), needed, 1)
        options = {"node_limit": max_nodes, "mip_rel_gap": 0}
        with muted():
            result = milp(costs, constraints=once, bounds=Bounds(0, 1), integrality=1, options=options)
        return None if result.x is None else result.x > 0.5, result.fun, result.status == 0
    model = _model(costs, columns, needed.astype(float), 1.0)
    model.integrality_ = [binding.HighsVarType.kInteger] * len(costs)
    with muted():  # SciPy 1.17's HiGHS prints a debugging line whatever its options
        highs = _run(model, {"mip_max_nodes": max_nodes, "mip_rel_gap": 0.0})
    cost, optimal = highs.getInfo().objective_function_value, highs.getModelStatus().name == "kOptimal"
    solution = highs.getSolution()
    return np.array(solution.col_value) > 0.5 if solution.value_valid and cost < np.inf else None, cost, optimal


def _model(costs: Array, columns: Columns, least: Array, most_share: float) -> Any:
    model = binding.HighsLp()
    matrix = model.a_matrix_
    model.num_col_, model.num_row_ = matrix.num_col_, matrix.num_row_ = len(costs), len(least)
    model.col_cost_, model.col_lower_, model.col_upper_ = costs, [0.0] * len(costs), [most_share] * len(costs)
    model.row_lower_, model.row_upper_ = least.tolist(), [1.0] * len(least)
    matrix.start_, matrix.index_ = columns.starts.tolist(), columns.rows.tolist()
    matrix.value_ = [1.0] * len(columns.rows)
    return model


def _run(model: Any, options: dict[str, Any]) -> Any:
    highs = binding._Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    highs.run()
    return highs
