"""The TLC's trips: a day with coordinates from NYC Open Data, or a month with zone ids and the zones from the TLC."""

import datetime
import functools
import gzip
import os
import re
from pathlib import Path

from ridezoo.base.errors import InputError, unknown
from ridezoo.base.progress import progress_bar
from ridezoo.city.download.pages import Pages
from ridezoo.city.download.web import IncompleteAnswer, base_url, fetch_once, get, with_retries

YELLOW_RESOURCES = {2015: "2yzn-sicd"}
COLUMNS = (
    "pickup_datetime,dropoff_datetime,passenger_count,"
    "pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude"
)
PAGE_ROWS = 50_000
FLEETS = ("yellow", "green", "fhv", "fhvhv")


def download_day(date: str, folder: Path) -> Path:
    """Save the yellow-taxi trips that began on one day, page by page. A second try goes on from the first."""
    try:
        day = datetime.date.fromisoformat(date)
    except ValueError:
        raise InputError(f"{date!r} is not a date such as 2015-12-01.") from None
    if day.year not in YELLOW_RESOURCES:
        raise InputError(
            f"Days with coordinates can be downloaded for 2015 only. For {day.year}, use --month {day:%Y-%m}."
        )
    url = f"{base_url('OPEN_DATA')}/resource/{YELLOW_RESOURCES[day.year]}.csv"
    where = f"pickup_datetime >= '{day}T00:00:00' AND pickup_datetime < '{day + datetime.timedelta(1)}T00:00:00'"
    token = os.environ.get("RIDEZOO_APP_TOKEN")
    query = {"$select": COLUMNS, "$where": where, "$order": ":id", "$limit": PAGE_ROWS}

    def page(offset: int) -> list[bytes]:
        answer = get(url, params=query | {"$offset": offset}, headers={"X-App-Token": token} if token else {})
        header, *rows = [line for line in answer.content.splitlines() if line] or [b""]
        if header.replace(b'"', b"").decode(errors="replace") != COLUMNS:
            raise InputError(f"{url} did not answer with the table of trips, but with {header[:80]!r}.")
        if rows and (rows[-1].count(b",") < header.count(b",") or rows[-1].count(b'"') % 2):
            raise IncompleteAnswer("a page ended in the middle of a row")
        return rows

    def write(path: Path) -> None:
        with path.open("wb") as raw, gzip.GzipFile("", "wb", fileobj=raw, mtime=0) as file, progress_bar() as bar:
            task = bar.add_task(f"Trips of {day}", total=None, status="")
            file.write(COLUMNS.encode() + b"\n")
            for rows in pages:
                file.write(b"\n".join(rows) + b"\n")
                bar.update(task, status=f"{pages.rows_kept:,} trips")
            bar.update(task, total=1, completed=1)
        if not pages.rows_kept:
            raise InputError(f"{url} has no trips for {day}.")

    target = folder / f"yellow_tripdata_{day}.csv.gz"
    pages = Pages(target, (url, query), lambda offset: with_retries(lambda: page(offset), f"the trips of {day}"))
    try:
        fetch_once(target, write)
    except InputError as error:
        kept = f" The first {pages.rows_kept:,} trips are kept, and the next try goes on from them."
        raise InputError(f"{error}{kept if pages.rows_kept else ''}") from None
    pages.discard()
    return target


def download_month(month: str, fleet: str, folder: Path) -> Path:
    """Save one of the TLC's monthly Parquet files."""
    if fleet not in FLEETS:
        raise unknown("fleet", fleet, FLEETS)
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", month):
        raise InputError(f"{month!r} is not a month such as 2023-02.")
    return _download_file("trip-data", f"{fleet}_tripdata_{month}.parquet", b"PAR1", folder)


def download_zones(folder: Path) -> Path:
    """Save the shapes of the TLC's taxi zones."""
    return _download_file("misc", "taxi_zones.zip", b"PK\x03\x04", folder)


def _download_file(directory: str, name: str, magic: bytes, folder: Path) -> Path:
    url = f"{base_url('TLC')}/{directory}/{name}"

    def transfer(path: Path) -> None:
        with get(url, stream=True) as response, path.open("w+b") as file, progress_bar() as bar:
            task = bar.add_task(name, total=int(response.headers.get("Content-Length", 0)) or None, status="")
            for block in response.iter_content(1 << 18):
                file.write(block)
                bar.update(task, completed=file.tell(), status=f"{file.tell() / 1e6:.1f} MB")
            file.seek(0)
            if file.read(len(magic)) != magic:
                raise InputError(f"{url} did not answer with a {Path(name).suffix} file.")

    return fetch_once(folder / name, lambda path: with_retries(functools.partial(transfer, path), name))
