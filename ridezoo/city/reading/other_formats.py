"""Formats of the field that are not read. Each is recognised by how it begins, and refused with a way to convert it."""

import re
from pathlib import Path

from ridezoo.base.errors import InputError
from ridezoo.city.reading.streams import open_text

_TABLES = "as nodes.csv and edges.csv in one folder, with a file crs.info that holds the EPSG code of x and y"
_TRIPS = "a CSV with the columns time, origin_node and destination_node, or with the ends' longitudes and latitudes"
_OSMIUM = "Convert it to OSM XML, with the streets alone: osmium tags-filter {name} w/highway -o streets.osm"
_PBF, _O5M, _SHAPEFILE, _PICKLE = r"\A.{0,16}OSMHeader", r"\A.{0,3}o5m2", r"\A\x00\x00'\n", r"\A\x80[\x02-\x05]"
_BINARY = "|".join([_PBF, _O5M, _SHAPEFILE, _PICKLE, "SQLite format 3"])
_FORMATS = [
    (_PBF, "an OpenStreetMap .pbf file", _OSMIUM),
    (_O5M, "an OpenStreetMap .o5m file", _OSMIUM),
    (
        r"<(!DOCTYPE )?network[\s>]",
        "a MATSim network",
        f"Convert it with read_network of the Python package matsim-tools: save its nodes and links {_TABLES}",
    ),
    (
        r"<(!DOCTYPE )?(population|plans|events)[\s>]",
        "a MATSim file of plans or events",
        f"Convert its legs, which the Python package matsim-tools reads, to {_TRIPS}",
    ),
    (
        r"<(!DOCTYPE )?(vehicles|vehicleDefinitions)[\s>]",
        "a MATSim file of vehicles",
        "Convert it with pandas.read_xml to a CSV with the columns seats (its capacity), start_s_since_midnight (t_0), "
        "end_s_since_midnight (t_1) and node (the node at which its start_link ends)",
    ),
    (
        r"<net[\s>]",
        "a SUMO network",
        f"Convert it with the Python package sumolib: save its junctions and edges {_TABLES}",
    ),
    (r"<routes[\s>]", "a SUMO file of routes", f"Convert it with SUMO's xml2csv.py to {_TRIPS}"),
    (
        r"<TOTAL OD FLOW>|^Origin\s+\d+\s+\d+\s*:",
        "a TNTP matrix of flows between zones",
        f"Convert it by drawing trips from the flows, each with a time, and save them as {_TRIPS}",
    ),
    (
        r"<NUMBER OF (ZONES|NODES|LINKS)>|<END OF METADATA>|\A\s*node\s+x\s+y\s+;",
        "a TNTP network",
        "Convert it to two tables in one folder: nodes.csv (node, lon, lat) from the _node file, and edges.csv "
        "(from_node, to_node, length_mi, travel_time_min, or whatever its units are) from the _net file",
    ),
    (
        _SHAPEFILE,
        "a shapefile",
        f"Convert it with geopandas: save a network's points and lines {_TABLES}; or trips as CSV",
    ),
    (
        r'\A\s*(\[\s*)?\{\s*"',
        "JSON or GeoJSON",
        f"Convert it with pandas or geopandas: save a network's points and lines {_TABLES}; or trips as CSV",
    ),
    (
        _PICKLE,
        "a Python pickle, whose loading could run any code",
        "Convert it where it was made: a graph with osmnx.save_graphml, a DataFrame with to_csv",
    ),
]


def beginning(path: Path) -> str:
    """Return the first characters of a file, unpacked. Empty for an archive that cannot be opened as one text."""
    try:
        with path.open("rb") as file:
            if re.match(_BINARY, magic := file.read(32).decode("latin-1"), re.DOTALL):
                return magic
        with open_text(path) as text:
            return text.read(20_000)
    except (InputError, OSError):
        return ""


def refuse_other_formats(path: Path) -> None:
    """Raise if a file is of a format that is known and not read."""
    head = beginning(path)
    for pattern, what, remedy in _FORMATS:
        if re.search(pattern, head, re.DOTALL | re.MULTILINE | re.IGNORECASE):
            raise InputError(f"{path} is {what}, which ridezoo does not read. {remedy.format(name=path.name)}.")
