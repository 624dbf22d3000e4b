"""The names of the columns in tables of nodes, of edges, and of edge times. See `columns.Meanings`."""

from ridezoo.city.car_access import TAGS
from ridezoo.city.reading.columns import TIME_UNIT, VAGUE
from ridezoo.city.reading.units import LENGTH

_NUMBER = r"(id|index|idx|no|nr|number)"
_NODE = rf"(node|vertex|point|junction|osm){_NUMBER}?"
_EDGE = r"(edge|link|arc|road|segment)"
PERIOD = r"((time)?(period|interval|slot|window)|time(bin|band|bucket|slice|step))"

NODE_COLUMNS = {
    "node": [r"nodeindex", _NODE, VAGUE, _NUMBER, r"n|name"],
    "lon": [r"(node|pos)?(longitude|long|lon|lng)"],
    "lat": [r"(node|pos)?(latitude|lat)"],
    "x": [r"(node|pos|position)?x(coord(inate)?)?|easting"],
    "y": [r"(node|pos|position)?y(coord(inate)?)?|northing"],
    "stop_only": [r"(is)?stoponly"],
}


def _end(words: str, short: str, number: int) -> list[str]:
    return [rf"({words}|{short})({_NODE}|{_NUMBER})|node{number}", VAGUE, *words.split("|"), short]


EDGE_NAMES = {
    "from_node": _end("from|source|src|tail|origin|init|start", "u|a|o", 1),
    "to_node": _end("to|target|dst|head|sink|destination|dest|term|end", "v|b|d", 2),
    "edge_id": [rf"{_EDGE}{_NUMBER}?|eid", VAGUE, _NUMBER, r"sourceedgeid"],
}
"""The columns that say which edge a row is about."""
_TIME = [
    rf"{_EDGE}?(mean|avg|average|median)?(traveltime|tt|duration){TIME_UNIT}?",
    rf"(freeflow(travel)?time|fftt?){TIME_UNIT}?",
    VAGUE,
    rf"{_EDGE}?time{TIME_UNIT}?|seconds",
]
EDGE_COLUMNS = {
    **EDGE_NAMES,
    "length": [LENGTH],
    "time_s": _TIME,
    "speed": [r"(free(flow)?)?speed(limit)?(kph|kmh|kmph|mph|mps|ms|fps|fts)?"],
    "oneway": [r"(is)?(oneway|directed)"],
    "two_way": [r"(is)?(twoway|bidirectional)"],
    "modes": [r"modes|alloweduses"],
    **{tag: [tag.replace("_", "")] for tag in (*TAGS, "maxspeed")},
    "highway": [r"highway", r"(facility|road)(type|class)|linktypename|fclass", VAGUE, r"linktype"],
}
CONFIG_COLUMNS = {"length": [r"longlength"], "speed": [r"speed"], "crs": [r"crs"]}
"""Those of GMNS's `config.csv`, which states the units of the other tables."""
EDGE_TIME_COLUMNS = {
    **EDGE_NAMES,
    "time_s": _TIME,
    "period": [
        r"(start|from)?(hour|hr|h)(ofday|day)?|hod",
        rf"(simulation|sim|start|begin|from|departure)time{TIME_UNIT}?|time(of)?day|clock|(date)?time(stamp)",
        rf"{PERIOD}(start|begin|{_NUMBER})?{TIME_UNIT}?|datetime",
        VAGUE,
        rf"(start|begin){TIME_UNIT}?",
        rf"(time|t){TIME_UNIT}?|minute",
    ],
    "period_end": [rf"({PERIOD}end|(end|to|until)(time|hour|hr)){TIME_UNIT}?"],
    "am_pm": [],
    "end_am_pm": [],
    "folder": [r"traveltimefolder"],
    "factor": [r"traveltimefactor"],
}
