"""The drivable streets of a place, through OSMnx."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import requests

from ridezoo.base.errors import InputError
from ridezoo.base.progress import progress_bar
from ridezoo.city.download.web import (
    USER_AGENT,
    IncompleteAnswer,
    base_url,
    fetch_once,
    quoted,
    timeout_s,
    with_retries,
)
from ridezoo.city.manhattan import MANHATTAN_GRAPH, MANHATTAN_PLACE


def download_graph(place: str, folder: Path) -> Path:
    """Save the streets of a place that Nominatim knows, such as "Delft, Netherlands"."""
    slug = re.sub(r"\W+", "_", place.lower()).strip("_")[:80]
    if not slug:
        raise InputError(f'{place!r} is not the name of a place, such as "Delft, Netherlands".')

    def write(path: Path) -> None:
        import osmnx as ox

        with _osmnx_settings(ox.settings), progress_bar() as bar:
            task = bar.add_task(f"Streets of {place}", total=None, status="")
            try:
                graph = with_retries(
                    lambda: ox.graph_from_place(place, network_type="drive"), f"the streets of {place}"
                )
            except InputError:
                raise
            except (ValueError, TypeError, KeyError) as error:
                raise InputError(f"OpenStreetMap gave no streets for {place!r}: {error}") from None
            bar.update(task, total=1, completed=1, status=f"{len(graph):,} nodes")
        ox.save_graphml(graph, path)

    return fetch_once(folder / (MANHATTAN_GRAPH if place == MANHATTAN_PLACE else f"{slug}_drive.graphml"), write)


def _check_answer(response: requests.Response, **_: Any) -> None:
    """Overpass reports a query that failed halfway with status 200, a `remark`, and the data up to there."""
    response.raise_for_status()
    content = response.json() if b'"remark"' in response.content else None
    remark = str(content.get("remark") or "") if isinstance(content, dict) else ""
    if not remark or (remark.startswith("runtime remark") and "error" not in remark):
        return
    problem = f"Overpass gave only part of the streets ({quoted(remark)})"
    if "memory" in remark:
        raise InputError(f"{problem}. Choose a smaller place.")
    raise IncompleteAnswer(f"{problem}; a smaller place or a larger RIDEZOO_TIMEOUT_S may help")


@contextmanager
def _osmnx_settings(settings: Any) -> Iterator[None]:
    """OSMnx would retry a busy server without end. Its requests are made to raise, for `with_retries` to handle."""
    with tempfile.TemporaryDirectory() as answers:
        ours = {
            "nominatim_url": base_url("NOMINATIM"),
            "overpass_url": base_url("OVERPASS"),
            "overpass_rate_limit": False,
            "doh_url_template": None,
            "use_cache": True,
            "cache_folder": answers,
            "requests_timeout": max(round(timeout_s()), 1),
            "http_user_agent": f"{USER_AGENT} {settings.http_user_agent}",
            "requests_kwargs": {"hooks": {"response": _check_answer}},
        }
        theirs = {name: getattr(settings, name) for name in ours}
        vars(settings).update(ours)
        try:
            yield
        finally:
            vars(settings).update(theirs)
