"""Downloading streets from OpenStreetMap, and trips and zones from New York's Taxi & Limousine Commission."""

from pathlib import Path

from ridezoo.city.download.streets import download_graph as download_graph
from ridezoo.city.download.trips import download_day as download_day
from ridezoo.city.download.trips import download_hours as download_hours
from ridezoo.city.download.trips import download_month as download_month
from ridezoo.city.download.trips import download_zones as download_zones
from ridezoo.city.manhattan import MANHATTAN_DAY, MANHATTAN_PLACE


def download_manhattan(folder: Path) -> list[Path]:
    """Fetch the graph and the taxi day of the built-in scenarios, unless they are there."""
    return [download_graph(MANHATTAN_PLACE, folder), download_day(MANHATTAN_DAY, folder)]
