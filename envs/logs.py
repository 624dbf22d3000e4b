"""An episode's logs as tables. Every metric is computed from these."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridezoo.arrays import Array
from ridezoo.envs.engine.engine import Engine
from ridezoo.envs.engine.state import Kind, Status
from ridezoo.rebalancers.zones import Zones


class Logs(NamedTuple):
    """docs/evaluation.md describes the columns. Nodes have the graph's own ids."""

    requests: pd.DataFrame
    stops: pd.DataFrame
    zones: pd.DataFrame
    """Empty unless the rebalancer has zones."""


def read_logs(engine: Engine, zone_history: list[tuple[float, Zones]]) -> Logs:
    """Copy the logs out of an engine."""
    node_id, requests = engine.network.node_id, engine.requests
    log = engine.world.log[: engine.world.clock["logged"][0]]
    log = log[np.argsort(log["vehicle"], kind="stable")]
    request_table = {
        "request": np.arange(len(requests)),
        "time_s": requests["time_s"],
        "passengers": requests["passengers"],
        "origin": node_id[requests["origin"]],
        "destination": node_id[requests["destination"]],
        "direct_s": requests["direct_s"],
        "status": _names(Status, requests["status"]),
        "pickup_s": requests["pickup_s"],
        "dropoff_s": requests["dropoff_s"],
    }
    stop_table = {
        "vehicle": log["vehicle"],
        "kind": _names(Kind, log["kind"]),
        "request": log["request"],
        "node": node_id[log["node"]],
        **{name: log[name] for name in ("arrive_s", "depart_s", "odometer_m", "rebalancing")},
    }
    return Logs(pd.DataFrame(request_table), pd.DataFrame(stop_table), _zone_table(engine, zone_history))


def _names(codes: type[IntEnum], values: Array) -> pd.Index:
    return pd.Index([code.name.lower() for code in codes]).take(values)


def _zone_table(engine: Engine, history: list[tuple[float, Zones]]) -> pd.DataFrame:
    blank = Zones(np.empty((0, 2)), np.empty(0, int), np.empty(0))
    xy, node, probability = (
        np.concatenate(parts) for parts in zip(blank, *(zones for _, zones in history), strict=True)
    )
    lon, lat = engine.network.streets.plane.to_lonlat(xy).T
    time_s = np.repeat([time_s for time_s, _ in history], np.array([len(zones.node) for _, zones in history], int))
    columns = {"lon": lon, "lat": lat, "node": engine.network.node_id[node], "probability": probability}
    return pd.DataFrame({"time_s": time_s, **columns})
