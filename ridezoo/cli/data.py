"""`ridezoo trips` and `ridezoo download`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ridezoo.cli import options


def trips(
    file: Annotated[str, Argument(metavar="FILE")],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    graph: Annotated[str | None, Option(metavar="FILE", help="Also snap the trips to this graph.")] = None,
    zones: options.ZonesOption = None,
    set_: options.SetOption = None,
) -> None:
    """Say what a trip file holds, and what of it cannot be used."""
    from ridezoo.base.limits import TRIP_FILE_BYTES
    from ridezoo.city.city import open_streets
    from ridezoo.city.reading.cleaning import clean_file
    from ridezoo.city.sources import find_data
    from ridezoo.envs.scenarios.files import load_scenario

    keys, path = load_scenario(**options.scenario_keys(set_, zones=zones)), find_data(file)
    TRIP_FILE_BYTES.check(path.stat().st_size)
    streets = open_streets(find_data(graph, or_folder=True), cars_only=keys.cars_only) if graph else None
    report = clean_file(path, keys, streets)[1]
    if as_json:
        print(json.dumps(dataclasses.asdict(report), indent=2))
        return
    lines = {
        "rows": f"{report.rows:,}",
        "usable": f"{report.usable:,}",
        "dropped": "\n".join(f"{count:,} {reason}" for reason, count in report.dropped.items()) or "none",
        "first": report.first or "-",
        "last": report.last or "-",
        "days": str(len(report.days) or "not dated"),
        "per hour": " ".join(map(str, report.per_hour)),
        "places": report.places + (" (a run needs --zones)" if report.places == "zones" and not zones else ""),
        "columns": "\n".join(f"{meaning} = {name}" for meaning, name in report.columns.items()),
        "notes": "\n".join(report.notes),
        "graph": str(streets.report) if streets else "",
    }
    for label, text in lines.items():
        if text:
            print(f"{label:10}" + text.replace("\n", "\n" + " " * 10))


def download(
    place: Annotated[
        str | None, Option(metavar="NAME", help='The streets of a place, such as "Delft, Netherlands".')
    ] = None,
    day: Annotated[
        str | None, Option(metavar="2015-MM-DD", help="A day of New York's yellow taxis, with coordinates.")
    ] = None,
    month: Annotated[str | None, Option(metavar="YYYY-MM", help="A month of the TLC's trips, and the zones.")] = None,
    fleet: Annotated[str, Option(metavar="NAME", help="For --month: yellow, green, fhv or fhvhv.")] = "yellow",
    zones: Annotated[bool, Option("--zones", help="The shapes of the TLC's zones.")] = False,
    out: Annotated[Path | None, options.path_option("DIR", "[default: RIDEZOO_DATA, or else the user's cache]")] = None,
) -> None:
    """Download data. With no option, the Manhattan graph and taxi day of the built-in scenarios."""
    from ridezoo.base.progress import verbose
    from ridezoo.city import download as fetch
    from ridezoo.city.sources import data_dir

    folder = out or data_dir()
    with verbose():
        if place is not None:
            print(fetch.download_graph(place, folder))
        if day is not None:
            print(fetch.download_day(day, folder))
        if month is not None:
            print(fetch.download_month(month, fleet, folder))
        if zones or month:
            print(fetch.download_zones(folder))
        if place is None and not (day or month or zones):
            print(*fetch.download_manhattan(folder), sep="\n")
