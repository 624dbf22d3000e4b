"""Slow, obvious checks that share no code with the engine."""

import itertools
import math

import networkx as nx
from osmnx.distance import great_circle

SLACK = 0.02


def shortest(graph, speed_kmh=None):
    """Return the least seconds and the least metres between all node ids."""

    def seconds(u, v, parallel):
        return min(edge["length"] * 3.6 / (speed_kmh or float(edge["maxspeed"])) for edge in parallel.values())

    return (dict(nx.all_pairs_dijkstra_path_length(graph, weight=weight)) for weight in (seconds, "length"))


def audit(logs, scenario, graph, *, ride_limit, direct_times=True):
    """Replay a finished episode's stop log, first vehicle by vehicle and then rider by rider."""
    seconds, metres = shortest(graph, scenario.speed_kmh)
    requests = {row.request: row for row in logs.requests.itertuples()}
    legs = {request: [] for request in requests}
    for vehicle, stops in logs.stops.groupby("vehicle"):
        stops, aboard = list(stops.itertuples()), {}
        assert [stop.kind == "start" for stop in stops] == [True] + [False] * (len(stops) - 1)
        for last, stop in itertools.pairwise(stops):
            assert stop.arrive_s - last.depart_s >= seconds[last.node][stop.node] - SLACK
            assert stop.odometer_m - last.odometer_m >= metres[last.node][stop.node] - SLACK
            assert stop.odometer_m - last.odometer_m <= (stop.driven_s - last.driven_s) * 15 + 1
            assert stop.driven_s - last.driven_s <= stop.arrive_s - last.depart_s + SLACK
            assert not (stop.rebalancing and aboard)
            assert stop.kind == "waypoint" or stop.depart_s >= stop.arrive_s + scenario.boarding_s - SLACK
            if stop.kind == "pickup":
                assert stop.request not in aboard
                aboard[stop.request] = stop
                assert sum(requests[rider].passengers for rider in aboard) <= logs.vehicles["seats"][vehicle]
                assert scenario.sharing or len(aboard) == 1
                assert len(aboard) == 1 or all(getattr(requests[rider], "allows_pooling", True) for rider in aboard)
            elif stop.kind == "dropoff":
                legs[stop.request].append((aboard.pop(stop.request), stop))
        assert not aboard
    for request in requests.values():
        _audit_rider(
            request, sorted(legs[request.request], key=lambda leg: leg[1].arrive_s), scenario, graph, ride_limit
        )
        if scenario.traffic == "none" and direct_times:
            assert abs(request.direct_s - seconds[request.origin][request.destination]) < SLACK


def _audit_rider(request, legs, scenario, graph, ride_limit):
    def walk_m(a, b):
        return great_circle(graph.nodes[a]["y"], graph.nodes[a]["x"], graph.nodes[b]["y"], graph.nodes[b]["x"])

    if not legs:
        unserved = ("expired", "cancelled") if scenario.patience_s else ("expired",)
        assert request.status in (("too_large",) if request.passengers > scenario.seats else unserved)
        return
    first, last = legs[0][0], legs[-1][1]
    assert walk_m(request.origin, first.node) <= 1.005 * scenario.walk_m
    assert math.isclose(request.pickup_s, first.depart_s - scenario.boarding_s, abs_tol=1e-6)
    walk_s = 0.995 * walk_m(request.origin, first.node) * 3.6 / scenario.walk_kmh
    assert request.time_s + walk_s - 1e-6 <= request.pickup_s <= request.time_s + scenario.max_wait_s + 1e-5
    for (_, off), (on, _) in itertools.pairwise(legs):
        assert walk_m(off.node, on.node) <= 1.005 * scenario.walk_m
        assert on.depart_s - scenario.boarding_s >= off.depart_s - 1e-6, "nobody is in two vehicles at once"
    if request.status == "stranded":
        assert not ride_limit and last.node != request.destination
        return
    assert request.status == "served" and last.arrive_s == request.dropoff_s
    assert walk_m(last.node, request.destination) <= 1.005 * scenario.walk_m
    limit_s = scenario.max_detour * request.direct_s + scenario.detour_slack_s
    assert not ride_limit or last.arrive_s - first.depart_s <= limit_s + 1e-5
    delay_s = last.arrive_s - request.time_s - request.direct_s
    assert not ride_limit or delay_s <= (scenario.max_delay_s or math.inf) + 1e-5


def plan_cost(planner, vehicle, stops, weights):
    """Return the weighted driving, waiting and extra time aboard of (kind, request) stops; infinite if infeasible."""
    rules, requests, state = planner.scenario, planner.requests, planner.vehicles[vehicle]
    boarded = {r: requests["boarded_s"][r] for r in riders_aboard(planner, vehicle)}
    node, clock, totals = state["node"], max(state["ready_s"], planner.now_s), [0, 0, 0]
    for kind, request, *_ in stops:
        r = requests[request]
        goal = r["origin"] if kind == "pickup" else r["destination"]
        leg_s = float(planner.network.travel_time(node, goal))
        node, clock = goal, max(clock + leg_s, r["time_s"])
        totals[0] += leg_s
        if kind == "pickup":
            boarded[request] = clock + rules.boarding_s
            totals[1] += clock - r["time_s"]
            too_full = sum(requests["passengers"][list(boarded)]) > rules.seats or (
                len(boarded) > 1 and not rules.sharing
            )
            if too_full or clock > r["time_s"] + rules.max_wait_s + 1e-6:
                return math.inf
        else:
            ride_s = clock - boarded.pop(request, -math.inf)
            totals[2] += ride_s - r["direct_s"]
            if ride_s > rules.max_detour * r["direct_s"] + rules.detour_slack_s + 1e-6:
                return math.inf
            if clock - r["time_s"] - r["direct_s"] > (rules.max_delay_s or math.inf) + 1e-6:
                return math.inf
        clock += rules.boarding_s
    return math.inf if boarded else sum(weight * total for weight, total in zip(weights, totals, strict=True))


def riders_aboard(planner, vehicle):
    picked_up = {stop.request for stop in planner.plan(vehicle) if stop.kind == "pickup"}
    return [stop.request for stop in planner.plan(vehicle) if stop.request not in picked_up]


def orders(aboard, waiting):
    """Yield every order of stops in which each waiting rider is picked up before being dropped off."""
    if not aboard and not waiting:
        yield []
    for rider in aboard:
        yield from ([("dropoff", rider), *rest] for rest in orders(aboard - {rider}, waiting))
    for rider in waiting:
        yield from ([("pickup", rider), *rest] for rest in orders(aboard | {rider}, waiting - {rider}))


def best_order_cost(planner, vehicle, requests, weights):
    candidates = orders(set(riders_aboard(planner, vehicle)), set(requests))
    return min(plan_cost(planner, vehicle, stops, weights) for stops in candidates)
