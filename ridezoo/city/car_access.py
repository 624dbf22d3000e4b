"""Which of OpenStreetMap's ways a car may use."""

from collections.abc import Mapping
from typing import Any

NOT_FOR_CARS = "edges not for cars"
KEEP_THEM = "cars_only=false keeps the edges that are not for cars."
OTHER_WAYS = frozenset(
    {
        *("footway", "pedestrian", "steps", "path", "cycleway", "bridleway", "track", "via_ferrata", "crossing"),
        *("corridor", "elevator", "escalator", "platform", "bus_stop", "busway", "bus_guideway", "raceway"),
        *("construction", "proposed", "planned", "abandoned", "disused", "razed", "no", "rest_area", "services"),
    }
)
"""Values of `highway`."""
ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")
"""The first of these tags that a way has decides."""
CLOSED = frozenset({"no", "private", "agricultural", "forestry", "psv", "bus", "military", "permit", "emergency"})
"""Values of those tags that keep a way from the fleet, which is taken to have a private car's rights."""
TAGS = ("highway", "area", "service", *ACCESS)


def is_for_cars(tags: Mapping[str, Any], *, all_tags: bool = False) -> bool:
    """Tell whether a car may use a way. A list stands for ways that were merged, and each must allow it.

    Without `all_tags`, only `access=private` counts: OSMnx saves `access`, but not the tags that make exceptions to it.
    """
    values = {tag: found for tag in TAGS if (found := _values(tags.get(tag)))}
    if values.get("highway", set()) & OTHER_WAYS or "yes" in values.get("area", ()):
        return False
    tag = next((tag for tag in ACCESS if tag in values), None)
    if "emergency_access" in values.get("service", ()) and not (tag and "yes" in values[tag]):
        return False
    if tag == "access" and not all_tags:
        return "private" not in values[tag]
    return tag is None or not values[tag] & CLOSED


def _values(value: Any) -> set[str]:
    parts = value if isinstance(value, list | tuple) else [value]
    return {word.strip().lower() for part in parts if isinstance(part, str) and part for word in part.split(";")}
