"""The services' addresses, and the one way in which a request to any of them is tried."""

import datetime
import email.utils
import os
import time
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar, cast

import requests

from ridezoo.base.errors import InputError
from ridezoo.base.files import atomic, make_folder
from ridezoo.base.progress import note
from ridezoo.base.version import __version__

T = TypeVar("T")
SERVICES = {
    "OPEN_DATA": "https://data.cityofnewyork.us",
    "TLC": "https://d37ci6vzurychx.cloudfront.net",
    "NOMINATIM": "https://nominatim.openstreetmap.org",
    "OVERPASS": "https://overpass-api.de/api",
}
USER_AGENT = f"ridezoo/{__version__}"
TRIES, FIRST_PAUSE_S, LONGEST_PAUSE_S = 5, 2.0, 120.0
CONNECT_S = 10
TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)
RATE_PAUSE_S = 30.0
"""The pause after a 429 that names none, as Overpass asks."""
POLLS, POLL_PAUSE_S = 20, 30.0
"""How often a query that is still running is asked for, and the longest pause in between."""


class IncompleteAnswer(Exception):
    """A server sent only a part of the data, without an error status. Another try may give all of it."""


def base_url(service: str) -> str:
    """Return `RIDEZOO_<service>_URL`, or the service's own address."""
    return (os.environ.get(f"RIDEZOO_{service}_URL") or SERVICES[service]).rstrip("/")


def timeout_s() -> float:
    """Return how long a server may stay silent."""
    text = os.environ.get("RIDEZOO_TIMEOUT_S") or "180"
    if not text.replace(".", "", 1).isdigit() or not float(text):
        raise InputError(f"RIDEZOO_TIMEOUT_S must be a number of seconds above 0, got {text!r}.")
    return float(text)


def get(url: str, **options: Any) -> requests.Response:
    """Make one request, and raise for an error status or a query that is still running."""
    headers = {"User-Agent": USER_AGENT} | options.pop("headers", {})
    response = requests.get(url, headers=headers, timeout=(CONNECT_S, timeout_s()), **options)
    response.raise_for_status()
    if response.status_code == HTTPStatus.ACCEPTED:
        response.close()
        raise requests.HTTPError("The query is still running.", response=response)
    return response


def quoted(text: str) -> str:
    """Return a server's words as one short line."""
    return repr(" ".join(text.split())[:300])


def with_retries(action: Callable[[], T], what: str) -> T:
    """Call `action`, and again after a pause if a server is busy or the transfer breaks. Offline, give up at once."""
    if os.environ.get("RIDEZOO_OFFLINE"):
        raise InputError(f"Cannot download {what}: RIDEZOO_OFFLINE is set.")
    failures = polls = 0
    while True:
        pause_s, running = FIRST_PAUSE_S * 2**failures, False
        try:
            return action()
        except IncompleteAnswer as error:
            problem = str(error)
        except requests.HTTPError as error:
            answer = cast(requests.Response, error.response)
            problem = f"the server answered {answer.status_code} {answer.reason}"
            if running := answer.status_code == HTTPStatus.ACCEPTED:
                problem, pause_s = "the query is still running", min(FIRST_PAUSE_S * 2**polls, POLL_PAUSE_S)
            elif answer.status_code in TRANSIENT_STATUSES:
                problem += _explanation(answer)
            else:
                raise InputError(
                    f"Cannot download {what}: {problem} for {answer.url.split('?')[0]}{_explanation(answer)}."
                ) from None
            if answer.status_code == HTTPStatus.TOO_MANY_REQUESTS:
                pause_s = max(pause_s, RATE_PAUSE_S)
            pause_s = _retry_after_s(answer.headers.get("Retry-After"), pause_s)
        except requests.RequestException as error:
            if not _was_connected(error):
                raise InputError(f"Cannot download {what}: {_why_not_connected(error)}") from None
            problem = "the transfer broke off or timed out"
        failures, polls = failures + (not running), polls + running
        count, most = (polls, POLLS) if running else (failures, TRIES)
        if count == most or pause_s > LONGEST_PAUSE_S:
            end = f"{most} times" if count == most else f"and asks for a pause of {pause_s:.0f} s"
            raise InputError(f"Cannot download {what}: {problem}, {end}. Try again later.")
        note(f"Downloading {what}: {problem}. Trying again in {pause_s:.0f} s.")
        time.sleep(pause_s)


def fetch_once(path: Path, write: Callable[[Path], object]) -> Path:
    """Let `write` make a file, atomically, unless it exists."""
    if path.exists():
        note(f"{path} is there already; delete it to download it again.")
    else:
        make_folder(path.parent)
        try:
            with atomic(path) as scratch:
                write(scratch)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    return path


def _explanation(answer: requests.Response) -> str:
    """Return, in brackets, what an error's body says: Socrata's JSON `message`, or plain text."""
    try:
        text = answer.json()["message"]
    except (ValueError, KeyError, TypeError):
        text = answer.text if answer.headers.get("Content-Type", "").startswith("text/plain") else ""
    except requests.RequestException:
        text = ""
    return f" ({quoted(str(text))})" if text else ""


def _was_connected(error: requests.RequestException) -> bool:
    if isinstance(error, requests.ReadTimeout | requests.exceptions.ChunkedEncodingError):
        return True
    return isinstance(error, requests.ConnectionError) and not hasattr(error.args[0], "reason")


def _why_not_connected(error: requests.RequestException) -> str:
    """A server that refuses a connection was reached, so this machine is not offline."""
    url = (getattr(error.request, "url", None) or "the server").split("?")[0]
    if isinstance(error, requests.exceptions.ProxyError):
        return f"no connection to {url} through the proxy. Check HTTPS_PROXY."
    cause: BaseException | None = error
    while cause and not isinstance(cause, ConnectionRefusedError):
        cause = cause.__cause__ or cause.__context__
    if cause is None:
        return f"no connection to {url}. Are you offline?"
    if url == f"{base_url('OVERPASS')}/interpreter":
        return (
            f"{url} refused the connection. Overpass does that for a while to an address that has asked too much. "
            "Try again later, or set RIDEZOO_OVERPASS_URL to another Overpass server."
        )
    return f"{url} refused the connection. Try again later."


def _retry_after_s(header: str | None, default_s: float) -> float:
    if header is None:
        return default_s
    if header.strip().isdigit():
        return float(header)
    try:
        return max((email.utils.parsedate_to_datetime(header) - datetime.datetime.now(datetime.UTC)).total_seconds(), 0)
    except (TypeError, ValueError):
        return default_s
