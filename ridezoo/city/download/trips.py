"""The TLC's trips: hours with coordinates from NYC Open Data, or a month with zone ids and the zones from the TLC."""

import contextlib
import datetime
import functools
import gzip
import os
import re
import shutil
import zlib
from collections.abc import Callable, Collection
from pathlib import Path

from ridezoo.base.errors import InputError, unknown
from ridezoo.base.files import make_folder
from ridezoo.base.locks import LOCK, locked
from ridezoo.base.progress import note, progress_bar
from ridezoo.city.download.pages import Pages
from ridezoo.city.download.web import IncompleteAnswer, base_url, fetch_once, get, with_retries
from ridezoo.city.manhattan import ALL_HOURS, day_file, hour_spans

YELLOW_RESOURCES = {2015: "2yzn-sicd"}
COLUMNS = (
    "pickup_datetime,dropoff_datetime,passenger_count,"
    "pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude"
)
PAGE_ROWS = 10_000
MINUTES_FOR_HOUR, MINUTES_FOR_DAY = 4, 60
"""About how long a busy hour and a day take at 100 rows a second, the slowest that the service's users report."""
FLEETS = ("yellow", "green", "fhv", "fhvhv")


def download_day(date: str, folder: Path) -> Path:
    """Save the yellow-taxi trips that began on one day. Hours that were fetched before are not fetched again."""
    day = _checked_day(date)
    target = folder / day_file(day)
    fetch_once(target, lambda path: shutil.copyfile(download_hours(date, ALL_HOURS, folder), path))
    shutil.rmtree(_hours_folder(day, folder), ignore_errors=True)
    return target


def download_hours(date: str, hours: Collection[int], folder: Path) -> Path:
    """Return a file of the trips that began in some hours of a day, and fetch those hours that are not yet there.

    The file lies in a subfolder and is named after its hours, so it is never taken for the whole day.
    """
    day = _checked_day(date)
    parts = _hours_folder(day, folder)
    target = parts / f"{day}_hours_{'_'.join(f'{start:02}-{end:02}' for start, end in hour_spans(hours))}.csv.gz"
    if target.exists():
        return target
    files = {hour: parts / f"{hour:02}.gz" for hour in sorted(hours)}
    make_folder(parts)
    try:
        with locked(parts, doing="downloading trips"):
            _fetch_hours(day, {hour: file for hour, file in files.items() if _saved_rows(file) is None})
            if not (rows := b"".join(_saved_rows(file) or b"" for file in files.values())):
                for file in files.values():
                    file.unlink()
                raise InputError(f"{_url(day)} has no trips for {day} in the hours that were asked for.")
            return fetch_once(target, functools.partial(_write_gzip, COLUMNS.encode() + b"\n" + rows))
    except InputError as error:
        if any(path.name != LOCK for path in parts.glob("*")):
            raise InputError(f"{error} What has arrived is kept, and the next try goes on from there.") from None
        shutil.rmtree(parts, ignore_errors=True)
        raise


def _checked_day(date: str) -> datetime.date:
    try:
        day = datetime.date.fromisoformat(date)
    except ValueError:
        raise InputError(f"{date!r} is not a date such as 2015-12-01.") from None
    if day.year not in YELLOW_RESOURCES:
        raise InputError(
            f"Days with coordinates can be downloaded for 2015 only. For {day.year}, use --month {day:%Y-%m}."
        )
    return day


def _hours_folder(day: datetime.date, folder: Path) -> Path:
    return folder / f"hours_of_{day}"


def _url(day: datetime.date) -> str:
    return f"{base_url('OPEN_DATA')}/resource/{YELLOW_RESOURCES[day.year]}.csv"


def _saved_rows(file: Path) -> bytes | None:
    """Return the rows of an hour's file, or `None` if it is missing or damaged."""
    with contextlib.suppress(OSError, EOFError, zlib.error):
        if content := file.read_bytes():
            return gzip.decompress(content)
    return None


def _write_gzip(content: bytes, path: Path) -> None:
    path.write_bytes(gzip.compress(content, compresslevel=6, mtime=0))


def _fetch_hours(day: datetime.date, files: dict[int, Path]) -> None:
    if not files:
        return
    note(
        f"Fetching {len(files)} of the 24 hours of {day} from NYC Open Data. When the service is slow, this can take "
        f"about {min(MINUTES_FOR_HOUR * len(files), MINUTES_FOR_DAY)} minutes. If you stop it, it goes on from there "
        "next time."
    )
    with progress_bar() as bar:
        task = bar.add_task(f"Trips of {day}", total=len(files), status="")
        for hour, file in files.items():
            _fetch_hour(day, hour, file, lambda status: bar.update(task, status=status))
            bar.advance(task)
        bar.update(task, status="")


def _fetch_hour(day: datetime.date, hour: int, file: Path, show: Callable[[str], None]) -> None:
    """Save the rows of one hour, page by page."""
    start = datetime.datetime.combine(day, datetime.time(hour))
    end = start + datetime.timedelta(hours=1)
    where = f"pickup_datetime >= '{start.isoformat()}' AND pickup_datetime < '{end.isoformat()}'"
    url, token = _url(day), os.environ.get("RIDEZOO_APP_TOKEN")
    query = {"$select": COLUMNS, "$where": where, "$order": ":id", "$limit": PAGE_ROWS}

    def page(offset: int) -> list[bytes]:
        show(f"{start:%H:%M}-{end:%H:%M}: {offset:,} trips")
        answer = get(url, params=query | {"$offset": offset}, headers={"X-App-Token": token} if token else {})
        header, *rows = [line for line in answer.content.splitlines() if line] or [b""]
        if header.replace(b'"', b"").decode(errors="replace") != COLUMNS:
            raise InputError(f"{url} did not answer with the table of trips, but with {header[:80]!r}.")
        if rows and (rows[-1].count(b",") < header.count(b",") or rows[-1].count(b'"') % 2):
            raise IncompleteAnswer("a page ended in the middle of a row")
        return rows

    pages = Pages(file, (url, query), lambda offset: with_retries(lambda: page(offset), f"the trips of {day}"))
    file.unlink(missing_ok=True)
    fetch_once(file, lambda path: _write_gzip(b"".join(row + b"\n" for rows in pages for row in rows), path))
    pages.discard()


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
