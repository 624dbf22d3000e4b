"""The state of the whole fleet for central critics. Its size is the same for every fleet and city."""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.envs.named_observations import LIMIT
from ridezoo.envs.views.fleet import Fleet

__all__ = ["STATE_FEATURES"]

SPLITS = 4
ZONES = 2**SPLITS
RECENT_S = 600.0
_TOTALS = ("window_gone", "fleet_size", "in_service", "idle", "seats_taken", "finish_time", "queue", "demand")
STATE_FEATURES = (
    *_TOTALS,
    *(f"zone{zone}_{count}" for count in ("idle", "finishing", "queue", "demand") for zone in range(ZONES)),
)
"""The name of each number of `Simulation.state()`."""


def split_into_zones(xy: Array, area: Array) -> Array:
    """Return each node's zone. The demand `area` is halved four times, each part across its longer side."""
    zone = np.zeros(len(xy), np.int64)
    for _ in range(SPLITS):
        upper = np.zeros(len(xy), bool)
        for part in np.unique(zone[area]):
            inside = xy[area[zone[area] == part]]
            axis = np.ptp(inside, axis=0).argmax()
            upper |= (zone == part) & (xy[:, axis] > np.median(inside[:, axis]))
        zone = 2 * zone + upper
    return zone


def fleet_state(fleet: Fleet, zone: Array) -> Array:
    """Return the `STATE_FEATURES`. Counts are for each vehicle in service, and demand is for each mean trip time."""
    vehicles, requests, on_duty, trip_s = fleet.vehicles, fleet.requests, fleet.in_service, fleet.mean_trip[0]
    size, idle, (free_node, free_s) = max(on_duty.sum(), 1), on_duty & fleet.is_idle, fleet.outlook()
    age_s = fleet.now_s - requests["time_s"]  # negative for a booking
    recent = requests["origin"][(age_s >= 0) & (age_s <= RECENT_S)]
    places = vehicles["node"][idle], free_node[on_duty & ~idle], requests["origin"][fleet.pending], recent
    counts = np.array([np.bincount(zone[nodes], minlength=ZONES) for nodes in places]) / size
    counts[3] *= trip_s / RECENT_S
    totals = {
        "window_gone": fleet.now_s / fleet.scenario.duration_s,
        "fleet_size": np.log10(len(fleet)) / 3,
        "in_service": on_duty.mean(),
        "idle": counts[0].sum(),
        "seats_taken": vehicles["load"][on_duty].sum() / max(vehicles["seats"][on_duty].sum(), 1),
        "finish_time": np.clip((free_s[on_duty & ~idle] - fleet.now_s) / trip_s, 0, LIMIT).sum() / size,
        "queue": counts[2].sum(),
        "demand": counts[3].sum(),
    }
    by_zone = np.log1p(ZONES * counts)
    return np.concatenate([[totals[name] for name in _TOTALS], by_zone.ravel()], dtype=np.float32).clip(0, LIMIT)
