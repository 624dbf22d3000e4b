"""One RideGym episode of the case that `peers.py` saved. Only `env.step` is timed, and not the policy."""

import json
import pickle
import sys
import time
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from ride_gym import RidePoolEnv
from ride_gym.order_generator import DataFrameOrderGenerator
from ride_gym.osmnx_network import OSMnxNetwork


def build(case: Any, folder: Path) -> RidePoolEnv:
    graph, requests, lonlat = nx.MultiDiGraph(crs="epsg:4326"), case["requests"], case["lonlat"]
    graph.add_nodes_from((i, {"x": x, "y": y}) for i, (x, y) in enumerate(lonlat.tolist()))
    graph.add_edges_from((u, v, {"length": length}) for u, v, length, _ in case["edges"].tolist())
    (folder / "graph.pickle").write_bytes(pickle.dumps(graph))  # the only form that RideGym reads
    network = OSMnxNetwork(str(folder / "graph.pickle"), speed_kmh=float(case["speed_kmh"]))
    ends = np.hstack([lonlat[requests["origin"]], lonlat[requests["destination"]]])
    orders = pd.DataFrame(ends, columns=["origin_x", "origin_y", "dest_x", "dest_y"])
    orders = orders.assign(request_time=requests["time_s"] / 60, num_passengers=requests["passengers"])
    starts = iter(lonlat[case["starts"]].tolist())
    network.random_node_coord = lambda rng: tuple(next(starts))
    return RidePoolEnv(
        area=network.bounds,
        num_drivers=int(case["vehicles"]),
        driver_capacity=int(case["seats"]),
        horizon=200.0,
        order_timeout=float(case["max_wait_s"]) / 60,
        order_generator=DataFrameOrderGenerator(orders),
        road_network=network,
    )


def nearest_vehicle(env: RidePoolEnv, observations: dict[int, Any]) -> dict[int, Any]:
    """Give each order, oldest first, to the nearest vehicle that has room and no other new order."""
    own = [observation["self"] for observation in observations.values()]
    nodes = [env.network.snap(vehicle["location"]) for vehicle in own]
    room = np.array([vehicle["capacity"] - vehicle["committed_passengers"] for vehicle in own])
    actions: dict[int, Any] = {vehicle: {"orders": []} for vehicle in observations}
    for order in observations[0]["pending_orders"]:
        metres = env.network._dist_m[nodes, env.network.snap(order["origin"])]
        minutes = np.where(room >= order["num_passengers"], metres / env.network.speed, np.inf)
        if minutes.min() + order["waiting_time"] <= env.order_timeout:
            actions[int(minutes.argmin())]["orders"].append(order["order_id"])
            room[minutes.argmin()] = 0
    return actions


def main() -> None:
    case = np.load(sys.argv[1])
    env = build(case, Path(sys.argv[2]))
    (observations, _), done, cpu_s, steps = env.reset(seed=0), False, 0.0, 0
    while not done:
        actions, began = nearest_vehicle(env, observations), time.process_time()
        observations, _, dones, _ = env.step(actions)
        cpu_s, steps, done = cpu_s + time.process_time() - began, steps + 1, dones["__all__"]
    waits = [60 * (order.pickup_time - order.request_time) for order in env.orders.values() if order.dropoff_time]
    requests = len(case["requests"])
    figures = {"cpu_s": cpu_s, "requests": requests, "agent_steps": steps * env.num_drivers}
    print(json.dumps(figures | {"served_pct": 100 * len(waits) / requests, "wait_mean_s": np.mean(waits)}))


if __name__ == "__main__":
    main()
