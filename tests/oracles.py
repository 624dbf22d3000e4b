"""Slow, obvious checks that share no code with the engine."""

import itertools
import math

import networkx as nx

SLACK = 0.02


def shortest(graph, speed_kmh=None):
    """Return the least seconds and the least metres between all node ids."""

    def seconds(u, v, parallel):
        return min(edge["length"] * 3.6 / (speed_kmh or float(edge["maxspeed"])) for edge in parallel.values())

    return (dict(nx.all_pairs_dijkstra_path_length(graph, weight=weight)) for weight in (seconds, "length"))


def audit(logs, scenario, graph, *, ride_limit):
    """Replay a finished episode's stop log, rider by rider."""
    seconds, metres = shortest(graph, scenario.speed_kmh)
    requests = {row.request: row for row in logs.requests.itertuples()}
    delivered = []
    for _, stops in logs.stops.groupby("vehicle"):
        stops, aboard = list(stops.itertuples()), {}
        assert [stop.kind == "start" for stop in stops] == [True] + [False] * (len(stops) - 1)
        for last, stop in itertools.pairwise(stops):
            assert stop.arrive_s - last.depart_s >= seconds[last.node][stop.node] - SLACK
            assert stop.odometer_m - last.odometer_m >= metres[last.node][stop.node] - SLACK
            assert stop.odometer_m - last.odometer_m <= (stop.arrive_s - last.depart_s) * 15 + 1
            assert not (stop.rebalancing and aboard)
            if stop.kind == "waypoint":
                continue
            request = requests[stop.request]
            assert stop.depart_s >= stop.arrive_s + scenario.boarding_s - SLACK
            if stop.kind == "pickup":
                assert stop.node == request.origin and stop.request not in aboard
                assert request.pickup_s == max(stop.arrive_s, request.time_s)
                assert request.pickup_s <= request.time_s + scenario.max_wait_s + 1e-5
                aboard[stop.request] = stop.depart_s
                assert sum(requests[rider].passengers for rider in aboard) <= scenario.seats
                assert scenario.sharing or len(aboard) == 1
            else:
                assert stop.node == request.destination and stop.arrive_s == request.dropoff_s
                assert abs(request.direct_s - seconds[request.origin][request.destination]) < SLACK
                ride_s = stop.arrive_s - aboard.pop(stop.request)
                assert (
                    not ride_limit or ride_s <= scenario.max_detour * request.direct_s + scenario.detour_slack_s + 1e-5
                )
                delivered.append(stop.request)
        assert not aboard
    assert len(delivered) == len(set(delivered))
    for request in requests.values():
        unserved = "too_large" if request.passengers > scenario.seats else "expired"
        assert request.status == ("served" if request.request in delivered else unserved)


def plan_cost(planner, vehicle, stops, weights):
    """Return the weighted driving, waiting and extra time aboard of (kind, request) stops; infinite if infeasible."""
    rules, requests, state = planner.scenario, planner.requests, planner.vehicles[vehicle]
    boarded = {r: requests["boarded_s"][r] for r in riders_aboard(planner, vehicle)}
    node, clock, totals = state["node"], max(state["ready_s"], planner.now_s), [0, 0, 0]
    for kind, request in stops:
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
