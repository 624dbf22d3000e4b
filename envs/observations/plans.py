"""A vehicle's plan in numbers: what it has room for along the way, and the market where it passes and ends.

docs/environment.md describes each. None is a position or a time of day, and none looks into the future.
"""

import math
from typing import Any

from ridezoo.base.arrays import Array
from ridezoo.base.jit import inline_kernel, kernel
from ridezoo.city.routing import next_node
from ridezoo.envs.engine.constraints import stop_slack
from ridezoo.envs.engine.plans import append_dropoffs, boarded_s, time_plan
from ridezoo.envs.engine.state import Kind, World, drive_s, leave_s
from ridezoo.envs.observations.market import (
    DEMAND,
    IDLE,
    LOST,
    LOST_SCALE,
    NEAR,
    QUEUE,
    WIDE,
    Market,
    around,
    describe_market,
    everywhere,
    heading,
    scaled,
)
from ridezoo.envs.observations.records import features

MARKET = features("demand", "supply", "idle", "queue", "lost")
WAY = features("free_seats", "slack", "demand", "supply", "alignment")
PLAN = features(
    *("finish_time", "next_stop_time", "return_time", "stops", "pickups", "mean_load", "relocating"),
    *(("here", MARKET), ("finish", MARKET), ("finish_wide", MARKET)),
    *(("now", WAY), ("soon", WAY), ("later", WAY)),
)
CITY = features("load", "idle", "queue", "lost", "wait_limit", "seats")
RIDE = features("distance", "direct_time", "passengers", "waited", "time_left", "wait", "delay", "drive", "cost")
SOON, LATER = 0.35, 0.8
"""The moments of a plan that are described besides the present, in mean trip times from now."""


@kernel
def describe_city(world: World, market: Market, vehicle: int, out: Any) -> None:
    """Fill a `CITY` record: the state of the whole fleet, and the terms on which a vehicle works."""
    totals, demand = market.totals[0], everywhere(market, DEMAND)
    fleet = max(totals.vehicles, 1.0)
    out.load, out.idle = min(demand / fleet, 3.0), everywhere(market, IDLE) / fleet
    out.queue = scaled(10 * everywhere(market, QUEUE) / fleet)
    out.lost = LOST_SCALE * everywhere(market, LOST) / (demand + 1)
    out.wait_limit = min(world.rules.max_wait_s / totals.trip_s, 2.0)
    out.seats = min(world.vehicles[vehicle].seats, 6) / 6 if world.rules.max_riders > 1 else 0.0


@kernel
def describe_ride(world: World, market: Market, vehicle: int, request: int, quote: Any, out: Any) -> None:
    """Fill a `RIDE` record: a request, and what its quote says that taking it would add."""
    r, now_s, trip_s = world.requests[request], world.clock[0].now_s, market.totals[0].trip_s
    out.distance, out.direct_time = r.direct_m / market.totals[0].trip_m, r.direct_s / trip_s
    out.passengers = r.passengers / world.vehicles[vehicle].seats
    out.waited = (now_s - r.ready_s) / world.rules.max_wait_s
    out.time_left = (r.deadline_s - r.ready_s - quote.wait_s) / world.rules.max_wait_s
    out.wait, out.delay = quote.wait_s / trip_s, (quote.delay_s + quote.ride_s - r.direct_s) / trip_s
    out.drive, out.cost = quote.drive_s / trip_s, quote.cost / trip_s


@kernel
def describe_present(world: World, market: Market, vehicle: int, plan: Array, out: Any) -> None:
    """Do `describe_plan` for the plan that a vehicle has, with `plan` as work space."""
    count = world.vehicles[vehicle].stops
    for i in range(count):
        plan[i] = world.plans[vehicle, i]
    if not count or plan[count - 1].riders:
        count = append_dropoffs(world, vehicle, plan, count)
    time_plan(world, vehicle, plan, count, False)
    describe_plan(world, market, vehicle, plan, count, out)


@kernel
def describe_plan(world: World, market: Market, vehicle: int, plan: Array, count: int, out: Any) -> None:
    """Fill a zeroed `PLAN` record for `count` timed stops, which deliver everyone."""
    v, now_s, trip_s = world.vehicles[vehicle], world.clock[0].now_s, market.totals[0].trip_s
    end, end_s = v.target if v.target >= 0 else v.node, min(leave_s(world, vehicle), now_s + 5 * trip_s)
    if count:
        end, end_s = plan[count - 1].node, plan[count - 1].depart_s
        out.next_stop_time = (plan[0].arrive_s - now_s) / trip_s
    load, since_s, seat_s = v.load, now_s, 0.0
    for i in range(count):
        seat_s += load * (plan[i].depart_s - since_s)
        load, since_s = plan[i].load, plan[i].depart_s
        out.pickups += (plan[i].kind == Kind.PICKUP) / 2
    out.finish_time, out.stops, out.relocating = (
        min((end_s - now_s) / trip_s, 5.0),
        count / 4,
        v.target >= 0 and not count,
    )
    out.return_time = min(drive_s(world, v.node, end) / trip_s, 5.0)
    out.mean_load = seat_s / max(v.seats * (end_s - now_s), 1.0)
    describe_market(world, market, vehicle, v.node, NEAR, out.here)
    describe_market(world, market, vehicle, end, NEAR, out.finish)
    describe_market(world, market, vehicle, end, WIDE, out.finish_wide)
    _describe_way(world, market, vehicle, plan[:count], now_s, out.now)
    _describe_way(world, market, vehicle, plan[:count], now_s + SOON * trip_s, out.soon)
    _describe_way(world, market, vehicle, plan[:count], now_s + LATER * trip_s, out.later)


@kernel
def _describe_way(world: World, market: Market, vehicle: int, plan: Array, at_s: float, out: Any) -> None:
    """Describe the chance of taking one more rider at a moment of the plan. It is all zeros once the plan has ended."""
    v, next_stop = world.vehicles[vehicle], 0
    while next_stop < len(plan) and plan[next_stop].depart_s <= at_s:
        next_stop += 1
    if next_stop == len(plan):
        return
    node, left_s, load = v.node, leave_s(world, vehicle), v.load
    if next_stop:
        node, left_s, load = plan[next_stop - 1].node, plan[next_stop - 1].depart_s, plan[next_stop - 1].load
    goal = plan[next_stop].node
    to_go_s = drive_s(world, node, goal) - max(at_s - left_s, 0.0)
    while node != goal and drive_s(world, node, goal) > to_go_s:
        node = next_node(world.tables, node, goal)
    near, (east, north) = around(market, node, NEAR), heading(world, node, plan[len(plan) - 1].node)
    out.free_seats = min(v.seats - load, 4) / 4
    out.slack = 2 * min(max(_slack_s(world, vehicle, plan, next_stop) / market.totals[0].trip_s, 0.0), 1.0)
    out.demand, out.supply = near.log_demand, near.log_supply
    out.alignment = 2 * (east * near.east + north * near.north) / (near.demand + 1)


@inline_kernel
def _slack_s(world: World, vehicle: int, plan: Array, first: int) -> float:
    """Return the longest detour before stop `first` that breaks no rider's limit and gets a driver home in time.

    `Slack.vehicle_s` is no part of this feature.
    """
    v, slack_s, detour_at_s = world.vehicles[vehicle], math.inf, plan[first].arrive_s
    for i in range(first, len(plan)):
        since_s = boarded_s(world, vehicle, plan, i, plan[i].request) if plan[i].kind == Kind.DROPOFF else math.inf
        slack = stop_slack(world, vehicle, plan[i], since_s)
        slack_s = min(slack_s, slack.window_s, slack.ride_s if since_s < detour_at_s else math.inf)
    if v.home >= 0:
        last = plan[len(plan) - 1]
        slack_s = min(slack_s, v.home_by_s - last.depart_s - drive_s(world, last.node, v.home))
    return slack_s
