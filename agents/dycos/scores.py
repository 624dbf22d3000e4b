"""Sections 3.2.2 and 4.2: the five criteria, their bounds, and the score of a solution. Lower is better."""

from typing import NamedTuple

import numpy as np

from ridezoo.agents.dycos.choquet import CRITERIA, choquet
from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.city.routing import route_length_m
from ridezoo.envs.engine.plans import transfer_gap_s
from ridezoo.envs.engine.state import Kind, World, leave_s, walk_m
from ridezoo.envs.views.planner import Planner

WAIT, DELAY, ROUTE, CO2, COST = range(5)


class Scorer(NamedTuple):
    """What scoring a batch's solutions needs: the bounds of each criterion, and the interactions between them."""

    worst: Array
    """A row for each rider: what they add to each criterion if they are not served."""
    lower: Array
    upper: Array
    interactions: Array
    scaled: Array
    """The criteria of the solution that was scored last, from 0 to 1."""

    @classmethod
    def of(cls, planner: Planner, requests: Array, interactions: Array) -> "Scorer":
        """At best a rider is driven straight there at once, free of cost and CO2. At worst, every limit is used up."""
        scenario, records = planner.scenario, planner.requests[requests]
        km = planner.network.distance(records["origin"], records["destination"]) / 1000
        worst, lower = np.empty((len(requests), len(CRITERIA))), np.zeros(len(CRITERIA))
        worst[:, WAIT] = worst[:, DELAY] = scenario.max_wait_s
        worst[:, ROUTE], lower[ROUTE] = records["max_ride_s"], records["direct_s"].sum()
        worst[:, CO2] = km * scenario.co2_g_per_km
        worst[:, COST] = km * scenario.max_detour * planner.vehicles["cost_per_km"].max()
        return cls(worst, lower, worst.sum(axis=0), interactions, np.zeros(len(CRITERIA)))


@kernel
def score(judge: Scorer, totals: Array, unserved: int) -> float:
    """Return a score from 0 to 1, in which one more unserved rider weighs as much as all the criteria together."""
    for i in range(len(totals)):
        span = judge.upper[i] - judge.lower[i]
        judge.scaled[i] = min(max((totals[i] - judge.lower[i]) / span, 0.0), 1.0) if span > 0 else 0.0
    return (unserved + min(max(choquet(judge.scaled, judge.interactions), 0.0), 1 - 1e-9)) / (len(judge.worst) + 1)


@kernel
def add_criteria(world: World, vehicle: int, plan: Array, count: int, sign: float, totals: Array) -> None:
    """Add or take away what a timed plan comes to for all its riders. CO2 is their share of the emissions."""
    v = world.vehicles[vehicle]
    node, time_s, riders, load = v.node, leave_s(world, vehicle), v.riders, v.load
    for stop in plan[:count]:
        r, km = world.requests[stop.request], route_length_m(world.tables, node, stop.node) / 1000
        begin_s = max(stop.arrive_s, stop.earliest_s)
        totals[ROUTE] += sign * riders * (begin_s - time_s)
        totals[CO2] += sign * riders * km * v.co2_g_per_km / max(load + (v.home >= 0), 1)
        totals[COST] += sign * riders * km * v.cost_per_km
        if stop.kind == Kind.DROPOFF and stop.transfer:
            totals[WAIT] += sign * (stop.latest_s + transfer_gap_s(world) - begin_s)
        elif stop.kind == Kind.DROPOFF:
            home_s = begin_s + walk_m(world, stop.node, r.destination) * 3.6 / world.rules.walk_kmh
            totals[DELAY] += sign * max(home_s - r.ready_s - r.max_ride_s, 0.0)
        node, time_s, riders, load = stop.node, begin_s, stop.riders, stop.load
    totals[WAIT] += sign * plan[count - 1].wait_s if count else 0.0
