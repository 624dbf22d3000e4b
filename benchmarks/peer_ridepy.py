"""One RidePy episode of the case that `peers.py` saved, with its C++ insertion dispatcher."""

import json
import sys
import time

import numpy as np
from ridepy.data_structures_cython import TransportationRequest
from ridepy.fleet_state import SlowSimpleFleetState
from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
from ridepy.util.spaces_cython import Graph
from ridepy.vehicle_state_cython import VehicleState


def main() -> None:
    case = dict(np.load(sys.argv[1]))
    lengths: dict[tuple[int, int], float] = {}
    for u, v, length, _ in case["edges"].tolist():
        if u < v:
            lengths[u, v] = min(length, lengths.get((u, v), np.inf))
    space = Graph(list(range(len(case["lonlat"]))), list(lengths), list(lengths.values()), case["speed_kmh"] / 3.6)
    fleet = SlowSimpleFleetState(
        initial_locations=dict(enumerate(case["starts"].tolist())),
        vehicle_state_class=VehicleState,
        space=space,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(space.loc_type),
        seat_capacities=int(case["seats"]),
    )
    # RidePy has a latest delivery and no ride limit. It gets the latest delivery that ridezoo's two limits allow.
    made_s = case["requests"]["time_s"]
    pickup_by_s = made_s + case["max_wait_s"]
    delivery_by_s = pickup_by_s + case["max_detour"] * case["direct_s"] + case["detour_slack_s"]
    requests = [
        TransportationRequest(i, time_s, origin, destination, time_s, pickup_by_s[i], time_s, delivery_by_s[i])
        for i, (time_s, origin, destination, _) in enumerate(case["requests"].tolist())
    ]
    began = time.process_time()
    events = list(fleet.simulate(iter(requests)))
    cpu_s = time.process_time() - began
    waits = [
        event["timestamp"] - made_s[event["request_id"]] for event in events if event["event_type"] == "PickupEvent"
    ]
    figures = {"cpu_s": cpu_s, "requests": len(requests)}
    print(json.dumps(figures | {"served_pct": 100 * len(waits) / len(requests), "wait_mean_s": np.mean(waits)}))


if __name__ == "__main__":
    main()
