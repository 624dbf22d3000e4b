"""The master problem of branch and price: choosing routes so that each rider is in at most one.

The linear relaxation over the known routes gives a dual for each rider and each class of vehicles. `pricing.py` finds
routes with a negative reduced cost, and those join the relaxation. When none is left, the relaxation is a lower bound.
A route whose reduced cost exceeds the gap to the best solution is in no better solution. HiGHS chooses from the rest.
"""

import math

import numpy as np

from ridezoo.agents.search.highs import Columns, choose, relax
from ridezoo.agents.shareability.pricing import ROUTE, RouteTree
from ridezoo.base.arrays import Array
from ridezoo.envs.engine.state import World

CLOSE = 1e-5
FIRST_ALLOWANCE, GROWTH = 0.15, 1.6
"""The allowance begins at this share of a single ride's cost, and grows whenever a search finds nothing."""
ROUTES_PER_RIDER = 10
"""Of each search's routes, only the best are taken."""
SOLVER_NODES = 200


class MasterProblem:
    """The cheapest known route for each class of vehicles and set of riders, and the best choice of them so far."""

    def __init__(self, tree: RouteTree, class_sizes: Array, unserved: float, routes: Array, orders: Array) -> None:
        self._tree, self._unserved, self._count = tree, unserved, len(tree.riders)
        self._upper = np.r_[np.ones(self._count), class_sizes]
        """Each rider is in at most one route, and each class has at most one route for each of its vehicles."""
        self.routes, self.orders, self.chosen = routes, orders, np.arange(len(routes))
        self._costs = dict(zip(self._keys(routes, orders), routes["cost"], strict=True))

    def add(self, routes: Array, orders: Array, most: int) -> bool:
        """Take the `most` new routes of least reduced cost. Tell whether any was new."""
        best, rows = np.argsort(routes["reduced_cost"], kind="stable"), list[int]()
        for row, key, cost in zip(best, self._keys(routes[best], orders[best]), routes["cost"][best], strict=True):
            if len(rows) == most:
                break
            if cost < self._costs.get(key, math.inf) - CLOSE:
                self._costs[key] = cost
                rows.append(row)
        self.routes, self.orders = np.r_[self.routes, routes[rows]], np.r_[self.orders, orders[rows]]
        return bool(rows)

    def relax(self) -> float:
        """Set the tree's duals from the relaxation, and return its cost."""
        result = relax(self._net_costs(), self._columns(), np.full(len(self._upper), -np.inf), self._upper)
        starts, self._reduced_costs = self._tree.starts, result.reduced_costs
        self._tree.riders["dual"] = self._unserved + result.duals[: self._count]
        starts["dual"] = result.duals[self._count + starts["vehicle_class"]]
        if np.abs(result.shares - result.shares.round()).max() <= CLOSE:
            self._keep_if_better(np.flatnonzero(result.shares > 0.5))
        return result.cost

    def choose(self, gap: float) -> bool:
        """Solve the integer programme over the routes with a reduced cost up to `gap`. Tell if that was finished."""
        kept = np.r_[np.flatnonzero(self._reduced_costs <= gap + CLOSE), len(self._reduced_costs) : len(self.routes)]
        costs, columns = self._net_costs()[kept], self._columns().take(kept)
        chosen, _, optimal = choose(costs, columns, np.zeros(len(self._upper)), self._upper, SOLVER_NODES)
        if chosen is not None:
            self._keep_if_better(kept[chosen])
        return optimal

    @property
    def cost(self) -> float:
        """The cost of the chosen routes, less the cost of serving nobody."""
        return float(self._net_costs()[self.chosen].sum())

    def _keep_if_better(self, rows: Array) -> None:
        if self._net_costs()[rows].sum() < self.cost - CLOSE:
            self.chosen = rows

    def _net_costs(self) -> Array:
        return self.routes["cost"] - self._unserved * ((self.orders >= 0).sum(axis=1) // 2)

    def _columns(self) -> Columns:
        """A route's column has a 1 in the row of each of its riders, and in that of its class of vehicles."""
        rows = np.c_[np.sort(self.orders, axis=1), self._count + self.routes["vehicle_class"]]
        distinct = np.diff(rows, axis=1, prepend=-1) > 0
        return Columns(np.r_[0, distinct.sum(axis=1).cumsum()], rows[distinct])

    @staticmethod
    def _keys(routes: Array, orders: Array) -> map:  # type: ignore[type-arg]
        return map(np.ndarray.tobytes, np.c_[routes["vehicle_class"], np.sort(orders, axis=1)])


def best_partition(world: World, tree: RouteTree, master: MasterProblem) -> bool:
    """Improve the master problem's choice of routes. Tell whether it is proven best."""
    singles, orders, _ = tree.search(world, math.inf, math.inf, longest=2)
    if tree.out_of_nodes or not len(singles):
        return not tree.out_of_nodes
    master.add(singles, orders, len(singles))
    most, allowance = ROUTES_PER_RIDER * len(tree.riders), FIRST_ALLOWANCE * max(singles["cost"].mean(), CLOSE)
    bound, complete = master.relax(), False
    while not (complete or tree.out_of_nodes):
        routes, orders, whole = tree.search(world, -CLOSE, allowance)
        if master.add(routes, orders, most):
            bound = master.relax()
        else:
            complete, allowance = whole, GROWTH * allowance
    solved = master.cost - bound <= CLOSE or master.choose(master.cost - bound)
    if complete and (gap := master.cost - bound) > CLOSE:
        routes, orders, complete = tree.search(world, gap, math.inf)
        if master.add(routes, orders, len(routes) if complete else most):
            solved = master.choose(gap)
    return complete and solved


def as_routes(classes: Array, costs: Array) -> Array:
    """Return `ROUTE` records."""
    routes = np.zeros(len(classes), ROUTE)
    routes["vehicle_class"], routes["cost"] = classes, costs
    return routes
