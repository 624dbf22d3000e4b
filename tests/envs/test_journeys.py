"""Transfers, walking, drivers' offers and disturbances, on the line city."""

import pytest

from ridezoo import Episode, InputError, PlanError, Simulation, Stop, measure
from tests.cities import PLANE, driver, line, start

ROOMY = {"max_detour": 3, "boarding_s": 5}


def legs(off_node=10, on_node=10, off_s=120.0, on_s=120.0):
    return {
        0: [Stop("pickup", 0), Stop("transfer_off", 0, off_node, off_s)],
        1: [Stop("transfer_on", 0, on_node, on_s), Stop("dropoff", 0)],
    }


def transfer(upsets=None, vehicles=(0, 12), **keys):
    simulation = start([], list(vehicles), **ROOMY | keys)
    simulation.reset(0, episode=Episode([(0, 0, 20, 2)], list(vehicles), **upsets or {}))
    simulation.fleet.assign_all(legs())
    return simulation


def finish(simulation, policy=None):
    while not simulation.done:
        simulation.step(simulation.ask(policy) if policy else None)
    stops = simulation.logs().stops.query("request == 0").sort_values("depart_s")
    return list(stops[["vehicle", "kind", "node", "depart_s"]].itertuples(index=False, name=None))


def test_a_transfer_shows_both_legs_and_counts_once():
    simulation = transfer()
    assert {vehicle: simulation.fleet.plan(vehicle) for vehicle in (0, 1)} == legs()
    assert finish(simulation) == [
        (0, "pickup", 100, 5),
        (0, "dropoff", 110, 110),
        (1, "pickup", 110, 125),
        (1, "dropoff", 120, 230),
    ]
    metrics = measure(simulation.logs())
    assert (metrics["served"], metrics["transfers"], metrics["ride_mean_s"]) == (1, 1, 220)
    assert metrics["passengers_mean"] == 2, "each of the two vehicles carried the party of two"


@pytest.mark.parametrize(
    ("plans", "keys", "rule"),
    [
        (legs(on_node=11), {}, "transfer"),
        (legs(on_s=119.0), {}, "transfer"),
        (legs(off_s=109.0, on_s=109.0), {}, "transfer"),
        ({0: legs()[0]}, {}, "transfer"),
        ({1: legs()[1]}, {}, "transfer"),
        (legs(), {"max_detour": 1.05, "detour_slack_s": 0}, "ride"),
    ],
)
def test_the_halves_of_a_transfer_must_meet_and_keep_the_ride_limit_together(plans, keys, rule):
    planner = start([(0, 0, 20, 2)], [0, 12], **ROOMY | keys).fleet
    with pytest.raises(PlanError, match=f"'{rule}'"):
        planner.assign_all(plans)
    assert planner.pending.tolist() == [0]


def test_one_half_of_a_transfer_cannot_be_cancelled_alone():
    planner = transfer().fleet
    with pytest.raises(PlanError, match="transfer"):
        planner.assign(1, [])
    planner.assign(1, planner.plan(1))
    planner.assign_all({0: [], 1: []})
    assert planner.pending.tolist() == [0]


def test_a_rider_walks_at_both_ends_from_when_they_are_told():
    simulation = start([(1, 5, 20, 1)], [4], walk_m=210, walk_kmh=3.6, **ROOMY)
    simulation.step(None)
    assert simulation.fleet.check(0, [Stop("pickup", 0, 2), Stop("dropoff", 0)]).broken == "walk"
    simulation.fleet.assign(0, [Stop("pickup", 0, 4), Stop("dropoff", 0, 18)])
    simulation.step(None)
    simulation.fleet.assign(0, simulation.fleet.plan(0))
    assert [stop[2:] for stop in finish(simulation)] == [(104, pytest.approx(15 + 100 + 5)), (118, pytest.approx(265))]
    assert measure(simulation.logs())["walk_mean_m"] == pytest.approx(300)


def test_a_missed_transfer_strands_the_rider_who_asks_again_from_there():
    assert finish(transfer({"misses": [0]}), "insertion")[2:] == [(0, "pickup", 110, 125), (0, "dropoff", 120, 230)]
    simulation = transfer({"misses": [0]}, max_wait_s=100)
    assert len(finish(simulation)) == 2
    assert simulation.logs().requests[["status", "origin", "pickup_s"]].to_numpy().tolist() == [["stranded", 100, 0]]


def test_a_delay_makes_the_rider_miss_the_second_vehicle():
    simulation = transfer({"incidents": [(20, 0, False)]}, delay_s=100)
    stops = finish(simulation, "insertion")
    assert stops[1] == (0, "dropoff", 110, 210) and stops[2][3] == 215
    assert simulation.logs().requests["status"].tolist() == ["served"]


def test_a_breakdown_puts_riders_down_at_the_next_node_and_another_vehicle_comes():
    # The breakdown strikes at the step at 45 s, on reaching node 4. The transfer is off.
    simulation = transfer({"incidents": [(40, 0, True)]})
    assert [stop[:3] for stop in finish(simulation, "insertion")[1:]] == [
        (0, "dropoff", 104),
        (1, "pickup", 104),
        (1, "dropoff", 120),
    ]


def test_a_driver_joins_drives_home_and_leaves():
    simulation = start([(400, 1, 2, 1)], [driver(50, 3, 9)], max_wait_s=30)
    assert simulation.fleet.vehicles[["seats", "home"]].tolist() == [(0, -1)], "the offer is not known yet"
    simulation.play("greedy")
    stops = simulation.logs().stops[["kind", "node", "arrive_s", "rebalancing"]]
    assert stops.to_numpy().tolist() == [["start", 103, 50, False], ["waypoint", 109, 110, False]]
    assert simulation.logs().requests["status"].tolist() == ["expired"]


@pytest.mark.parametrize("policy", ["greedy", "insertion"])
@pytest.mark.parametrize(("slack_s", "served"), [(100, 1), (30, 0)])
def test_a_driver_takes_a_rider_only_within_their_own_slack(policy, slack_s, served):
    simulation = start([(0, 3, 12, 1)], [driver(0, 0, 10, slack_s)], max_wait_s=60)
    simulation.play(policy)
    assert measure(simulation.logs())["served"] == served


def test_cost_and_co2_follow_the_papers_formulas():
    simulation = start([(0, 0, 10, 2)], [driver(0, 0, 10, cost_per_km=0.4, co2_g_per_km=120)], co2_g_per_km=200)
    simulation.play("insertion")
    metrics = measure(simulation.logs())
    assert (metrics["cost_mean"], metrics["co2_kg"], metrics["co2_gain_kg"]) == pytest.approx(
        (0.4, 0.12, 0.2 - 0.12 / 3)
    )


def test_drawn_offers_and_disturbances_follow_the_seed():
    keys = {"offers": "trips", "vehicles": 50, "requests": 400, "delays_per_hour": 2, "breakdowns_per_hour": 1}
    episodes = Simulation(missed_transfer_share=0.25, **keys).episodes
    episode = episodes.draw(1)
    assert all((a == b).all() for a, b in zip(episode, episodes.draw(1), strict=True))
    assert (episode.vehicles["destination"] >= 0).all() and episode.vehicles["cost_per_km"].std() > 0
    assert (len(episode.incidents), len(episode.misses)) == pytest.approx((3 * 50 * 3.25, 100), rel=0.2)
    assert episode.incidents["breakdown"].mean() == pytest.approx(1 / 3, abs=0.07)


def offers_file(tmp_path, *rows):
    places = {f"n{i}": "{},{}".format(*PLANE.to_lonlat(line().streets.xy[i] - line().streets.xy[0])) for i in (3, 9)}
    header = "departure,origin_lon,origin_lat,destination_lon,destination_lat,seats,cost_per_km"
    (tmp_path / "offers.csv").write_text("\n".join([header, *(row.format(**places) for row in rows), ""]))
    return Simulation(city=line(), max_lat=None, offers=tmp_path / "offers.csv")


def test_an_offers_file_sets_the_fleet(tmp_path):
    simulation = offers_file(tmp_path, "18:10:00,{n9},{n3},2,0.5", "12:00,{n3},{n9},1,1", "18:01,{n3},{n9},,")
    assert simulation.scenario.vehicles == 2
    assert simulation.episodes.draw(0).vehicles.tolist() == [
        (60, 3, 9, 5, 600, 0.25, 150),
        (600, 9, 3, 2, 600, 0.5, 150),
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("soon,{n3},{n9},1,1", "departure 'soon' is not a time"),
        ("18:05,{n3},{n9},9,1", "seats '9' is more than"),
        ("18:05,{n3},{n9},0,1", "seats '0' is not a whole number"),
        ("18:05,{n3},{n9},1,-2", "cost_per_km '-2' is not a number of 0 or more"),
        ("18:05,5,50,{n9},1,1", "origin_lon .* from any street"),
        ("18:05,,,{n9},1,1", "origin_lon is empty"),
        ("18:05,{n3},{n3},1,1", ".*same node"),
    ],
)
def test_an_offer_that_cannot_be_used_is_named_by_its_row(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"offers.csv, row 3: {cause}"):
        offers_file(tmp_path, "18:01,{n3},{n9},1,1", row)
