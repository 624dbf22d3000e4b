import itertools
import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ridezoo import Simulation, measure
from ridezoo.agents.clustered import clusters
from ridezoo.agents.clustered.dissimilarity import Pairs, sequence_function, shareability_function
from ridezoo.agents.dtad import DTaD
from ridezoo.agents.dtad.sequences import best_branch, find_taxis
from ridezoo.agents.shareability import Shareability
from ridezoo.agents.shareability.branch_and_price import UNSERVED, best_routes
from ridezoo.envs.engine.costs import Weights
from ridezoo.envs.engine.costs import plan_cost as route_cost
from tests.cities import SMALL, city_seeds, random_carpool, random_episode, rules, seeds, start
from tests.oracles import best_order_cost, plan_cost

RNG = np.random.default_rng(0)


def pairs_of(requests, vehicles):
    planner = start(requests, vehicles, lookahead_s=999).fleet
    return Pairs.of(planner, planner.pending, np.arange(len(vehicles)))


def test_the_sequence_function_by_hand():
    # Alone, the riders wait 20 and 10 s. After the first (off at node 10 at 100 s), the second is reached at 150 s.
    pairs = pairs_of([(0, 2, 10, 1), (40, 15, 30, 1)], [0, 20])
    assert pairs.alone_wait_s.tolist() == [20, 10]
    assert sequence_function(pairs)[0, 1] == sequence_function(pairs)[1, 0] == (150 - 40) - 10


@pytest.mark.parametrize(
    ("second", "lost_s"),
    [
        ((0, 4, 14, 1), 40),  # first in, first out: only the second rider's wait
        ((0, 4, 8, 1), 40),  # last in, first out: likewise
        ((0, 4, 3, 1), 40),  # the second goes first, and the first waits for it
        ((200, 10, 0, 1), 0),  # in sequence
    ],
)
def test_the_shareability_function_by_hand(second, lost_s):
    pairs = pairs_of([(0, 0, 10, 1), second], [0, second[1]])
    assert shareability_function(pairs)[0, 1] == shareability_function(pairs)[1, 0] == lost_s


def test_opposite_riders_who_both_lose_by_sharing_are_served_in_sequence():
    # Sharing would take the first rider 10 nodes out of the way; in sequence the second waits 100 + 100 s.
    pairs = pairs_of([(0, 10, 0, 1), (0, 10, 30, 1)], [10])
    assert shareability_function(pairs)[0, 1] == sequence_function(pairs)[0, 1] == 200


def test_vehicles_that_stand_together_are_all_used_in_one_batch():
    simulation = start([(0, 5, 30, 1)] * 8, [4] * 8, seats=1, max_wait_s=60)
    simulation.ask("shareability")
    assert simulation.fleet.vehicles["stops"].tolist() == [2] * 8


def searched(planner, weights, *, few, max_nodes=10**7):
    """Search all pending requests, as one tree if they are at most `few`, and else by branch and price."""
    idle = np.flatnonzero(np.isfinite(planner.vehicles["ready_s"]))
    with mock.patch("ridezoo.agents.shareability.branch_and_price.MOST_IN_ONE_TREE", few):
        return best_routes(planner, planner.world, planner.pending, idle, Weights(*weights), len(idle), max_nodes)


@given(city_seeds, seeds, rules, st.booleans())
def test_branch_and_price_equals_the_whole_tree_with_bookings_distance_and_drivers(city, seed, keys, drivers):
    keys, weights, costs = keys | {"requests": 7, "span_s": 100, "lookahead_s": 100}, (1.0, 0.7, 0.3, 0.05), []
    for few in (0, 7):
        planner = (
            random_carpool(city, seed, drivers=4, **keys) if drivers else random_episode(city, seed, **keys)
        ).fleet
        routes, exact = searched(planner, weights, few=few)
        planner.assign_records(*routes)
        world = planner.world
        plans = (
            route_cost(world, v, world.plans[v], n, Weights(*weights)) for v, n in enumerate(world.vehicles["stops"])
        )
        costs.append(UNSERVED * len(planner.pending) + sum(plans))
        assert exact
    assert costs[0] == pytest.approx(costs[1], abs=1e-2)


def test_duals_prune_a_cluster_that_the_whole_tree_cannot_finish():
    planner = random_episode(3, 1, requests=14, vehicles=8, span_s=600, lookahead_s=600, max_wait_s=200).fleet
    assert [searched(planner, (1, 1, 0.5), few=few, max_nodes=20_000)[1] for few in (14, 0)] == [False, True]


@pytest.mark.parametrize("few", [0, 4], ids=["branch and price", "one tree"])
@given(city_seeds, seeds, rules)
def test_branch_and_bound_equals_brute_force(few, city, seed, keys):
    planner = random_episode(city, seed, requests=4, vehicles=3, span_s=0, **keys).fleet
    pending, weights = planner.pending.tolist(), (1.0, 0.7, 0.3)
    (vehicles, plans, counts), exact = searched(planner, weights, few=few)
    costs = {
        (v, chosen): best_order_cost(planner, v, chosen, weights)
        for v in range(3)
        for n in range(5)
        for chosen in itertools.combinations(pending, n)
    }
    optimum = min(
        UNSERVED * owners.count(3)
        + sum(costs[v, tuple(r for r, owner in zip(pending, owners, strict=True) if owner == v)] for v in range(3))
        for owners in itertools.product(range(4), repeat=len(pending))
    )
    planner.assign_records(vehicles, plans, counts)
    found = UNSERVED * len(planner.pending) + sum(plan_cost(planner, v, planner.plan(v), weights) for v in range(3))
    assert exact and found == pytest.approx(optimum, abs=1e-2)


@pytest.mark.parametrize("links", ["cheaper", "any"])
@given(city_seeds, seeds, rules)
def test_dtads_tree_yields_the_shortest_branch_that_cannot_grow(links, city, seed, keys):
    planner = random_episode(city, seed, requests=5, vehicles=3, span_s=200, **keys | {"lookahead_s": 200}).fleet
    network, pending, records = planner.network, planner.pending.tolist(), planner.requests
    if not pending:
        return

    def driving_s(taxi, sequence):
        return plan_cost(planner, taxi, [(kind, r) for r in sequence for kind in ("pickup", "dropoff")], (1, 0, 0))

    def approach_s(request):
        return min(driving_s(taxi, [request]) for taxi in range(3)) - records["direct_s"][request]

    def leaves(taxi, sequence):
        longer = [[*sequence, r] for r in pending if r not in sequence and driving_s(taxi, [*sequence, r]) < math.inf]
        home_s = network.travel_time(records["destination"][sequence[-1]], planner.depots.node).min()
        link_s = network.travel_time(records["destination"][sequence[-1]], records["origin"])
        longer = [b for b in longer if links == "any" or link_s[b[-1]] <= home_s + approach_s(b[-1]) + 1e-3]
        own = [driving_s(taxi, sequence) + 2 * len(sequence) * keys["boarding_s"] + home_s]
        return [value for branch in longer for value in leaves(taxi, branch)] or own

    values = [math.inf]
    for request in pending:
        if able := [taxi for taxi in range(3) if driving_s(taxi, [request]) < math.inf]:
            values += leaves(min(able, key=lambda taxi: driving_s(taxi, [request])), [request])
    cluster, plan = DTaD(links=links).sequences(planner, planner.pending), planner.blank_plans(1)[0]
    find_taxis(planner.world, cluster, *planner.outlook(), False, plan)
    assert best_branch(planner.world, cluster, 10**6, plan) == (pytest.approx(min(values), abs=1e-3), True)


@pytest.mark.parametrize(("destination", "served"), [(39, 1), (22, 0)])
def test_dtads_waiting_limit_is_a_fixed_part_and_a_minute_a_km(destination, served):
    simulation = start([(0, 20, destination, 1)], [0])
    simulation.play("dtad,fixed_wait_s=100")
    assert measure(simulation.logs())["served"] == served


@pytest.mark.parametrize(("co_riders", "most"), [(0, 1), (1, 2), (None, 3)])
def test_the_number_of_sharing_limits_the_riders_aboard(co_riders, most):
    simulation, seen = start([(0, 1, 9, 1)] * 3, [0]), set()
    while not simulation.done:
        Shareability(co_riders=co_riders).dispatch(simulation.fleet, RNG)
        simulation.step(None)
        seen.add(simulation.fleet.vehicles["riders"][0])
    assert max(seen) == most


@pytest.mark.parametrize(
    ("policy", "second", "vehicle"),
    [
        ("shareability", (20, 10, 20, 1), 0),  # on the first vehicle's way
        ("shareability", (20, 21, 30, 1), 1),  # beyond it, and near the idle one
        ("shareability,en_route=always", (20, 21, 30, 1), 0),
    ],
)
def test_a_vehicle_en_route_takes_a_request_if_that_is_cheaper(policy, second, vehicle):
    simulation = start([(0, 0, 20, 1), second], [0, 19])
    simulation.play(policy)
    assert simulation.fleet.requests["vehicle"].tolist() == [0, vehicle]


def test_only_the_later_papers_temporal_baseline_uses_position():
    pairs = pairs_of([(0, 2, 10, 1), (40, 15, 30, 1)], [0, 20])
    assert DTaD().temporal_points(pairs).tolist() == [[0], [40]]
    np.testing.assert_allclose(np.diff(Shareability().temporal_points(pairs), axis=0), [[40, 130, 0]], atol=0.5)


def test_the_horizon_rolls_and_replans_what_has_not_left():
    # The first booking is planned at 0 s, and changes vehicles at 600 s, when the second one has become known.
    simulation, holders = start([(1100, 14, 30, 1), (1205, 5, 0, 1)], [10, 25], lookahead_s=1200, max_wait_s=30), {}
    policy = "shareability,vehicle_time_weight=9"
    while not simulation.done:
        simulation.step(simulation.ask(policy))
        holders[simulation.fleet.now_s] = simulation.fleet.requests["vehicle"].tolist()
    assert (holders[15], holders[600], holders[615]) == ([0, -1], [0, -1], [1, 0])


def test_clusters_have_equal_sizes_and_follow_the_groups_in_the_data():
    group = RNG.permutation(60) % 3
    points = np.array([(0, 0), (50, 0), (0, 80)])[group] + RNG.normal(size=(60, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    embedded = clusters.embed(clusters.as_distances(distances))
    np.testing.assert_allclose(np.linalg.norm(embedded[:, None] - embedded, axis=2), distances, atol=1e-6)
    chosen = clusters.best_split(points, lambda size: clusters.equal_kmeans(points, size, RNG))
    for labels in (clusters.equal_kmeans(embedded, 20, RNG), clusters.equal_agglomerative(distances, 20), chosen):
        assert len(set(zip(labels, group, strict=True))) == len(set(labels)) == 3
    assert sorted(np.bincount(clusters.equal_kmeans(points[:47], 10, RNG))) == [9, 9, 9, 10, 10]
    assert sorted(np.bincount(clusters.equal_agglomerative(distances, 25))) == [10, 25, 25]
    assert clusters.in_order(np.array([5, 1, 9, 3]), 2).tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize("policy", ["dtad", "shareability"])
@pytest.mark.parametrize("clustering", ["kmeans", "hierarchical", "spatial", "temporal", "none"])
def test_every_clustering_serves_bookings_and_counts_its_searches(policy, clustering):
    simulation = Simulation(lookahead_s=1200, **SMALL | {"vehicles": 66})
    simulation.reset(0)
    simulation.play(f"{policy},clustering={clustering},cluster_size=auto,max_nodes=50")
    assert measure(simulation.logs())["served_pct"] > 85
    assert simulation.fleet.counters["searches"] >= simulation.fleet.counters["work_limit_hits"] > 0
