"""The downloaders, against a server of our own on this machine that answers as the services' documentation says."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlparse

import pytest

from ridezoo import InputError, Simulation
from ridezoo.city import download
from ridezoo.city.download.trips import COLUMNS
from ridezoo.city.sources import find_data

ROWS = [
    f'"2015-12-01T18:0{i}:00.000","2015-12-01T18:2{i}:00.000","1","-73.990","40.750","-73.988","40.752"'
    for i in range(7)
]
CORNERS = [(-73.990, 40.750), (-73.988, 40.750), (-73.988, 40.752), (-73.990, 40.752)]
OUTLINE = {
    "type": "Polygon",
    "coordinates": [[(-74, 40.74), (-73.98, 40.74), (-73.98, 40.76), (-74, 40.76), (-74, 40.74)]],
}


def answer(path, query):
    if path == "/resource/2yzn-sicd.csv":
        assert query["$order"] == [":id"] and "2015-12-02T00:00:00" in query["$where"][0]
        first = int(query["$offset"][0])
        return "\n".join([COLUMNS, *ROWS[first : first + 3], ""]).encode()
    if path == "/search":
        place = {
            "geojson": OUTLINE,
            "boundingbox": ["40.74", "40.76", "-74", "-73.98"],
            "lat": "40.75",
            "lon": "-73.99",
            "importance": 1,
        }
        return json.dumps([] if "Nowhere" in query["q"][0] else [place]).encode()
    if path == "/interpreter":
        nodes = [{"type": "node", "id": i + 1, "lon": lon, "lat": lat} for i, (lon, lat) in enumerate(CORNERS)]
        pairs = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3), (2, 4)]
        ways = [
            {"type": "way", "id": i, "nodes": pair, "tags": {"highway": "residential"}} for i, pair in enumerate(pairs)
        ]
        return json.dumps({"elements": nodes + ways}).encode()
    return {
        "/trip-data/green_tripdata_2023-02.parquet": b"PAR1" + bytes(999),
        "/misc/taxi_zones.zip": b"PK\x03\x04",
    }.get(path)


@pytest.fixture
def server(monkeypatch, tmp_path):
    """`troubles` are used up, one for each request, before the server answers properly."""
    state = SimpleNamespace(troubles=[], paths=[], pauses=[], closing=threading.Event())

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlparse(self.path)
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            state.paths.append(url.path)
            trouble, body = state.troubles.pop(0) if state.troubles else None, answer(url.path, parse_qs(url.query))
            if trouble == "silence":
                state.closing.wait(3)
                return
            status, headers = trouble if isinstance(trouble, tuple) else (200 if body else 404, {})
            body = b"<html>Log in</html>" if trouble == "page" else body or b""
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body[:9] if trouble == "cut" else body)

        do_POST = do_GET

        def log_message(self, *_):
            """Stay quiet."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=[0.01], daemon=True).start()
        for name in ("OPEN_DATA", "TLC", "NOMINATIM", "OVERPASS"):
            monkeypatch.setenv(f"RIDEZOO_{name}_URL", f"http://127.0.0.1:{httpd.server_port}")
        monkeypatch.setattr("ridezoo.city.download.web.time", SimpleNamespace(sleep=state.pauses.append))
        monkeypatch.setattr("osmnx._http._config_dns", lambda url: None)
        monkeypatch.delenv("RIDEZOO_DATA", raising=False)
        monkeypatch.setattr("ridezoo.city.sources.cache_dir", lambda _: tmp_path / "data")
        yield state
        state.closing.set()
        httpd.shutdown()


def test_a_first_real_run_downloads_the_graph_and_every_page_of_the_day_once(server):
    assert len(Simulation("d2r2", vehicles=2).episodes.pool) == 7
    assert server.paths == ["/search", "/interpreter", *["/resource/2yzn-sicd.csv"] * 4]
    Simulation("d2r2", vehicles=2)
    assert len(server.paths) == 6


def test_the_command_fetches_a_month_with_the_zones_and_they_are_found_by_name(server, cli, tmp_path):
    assert cli("download", "--month", "2023-02", "--fleet", "green")[0] == 0
    assert find_data("green_tripdata_2023-02.parquet").stat().st_size == 1003 and find_data("taxi_zones.zip").exists()
    assert cli("download", "--place", "Our Town", "--out", "here")[0] == 0
    assert [path.name for path in (tmp_path / "here").iterdir()] == ["our_town_drive.graphml"]


def test_a_busy_server_is_tried_again_after_the_pause_that_it_asks_for(server, tmp_path):
    server.troubles += [(429, {"Retry-After": 7}), (503, {"Retry-After": "Mon, 01 Jan 2001 00:00:00 GMT"}), "cut"]
    assert download.download_month("2023-02", "green", tmp_path).stat().st_size == 1003
    assert server.pauses == [7, 0, 8]


def test_a_silent_server_times_out(server, tmp_path, monkeypatch):
    monkeypatch.setenv("RIDEZOO_TIMEOUT_S", "0.5")
    server.troubles.append("silence")
    assert download.download_zones(tmp_path).exists() and server.pauses


@pytest.mark.parametrize(
    ("fetch", "troubles", "cause", "requests"),
    [
        (lambda folder: download.download_day("2015-12-01", folder), [None, *[(500, {})] * 9], "500.*5 times", 6),
        (lambda folder: download.download_graph("Town", folder), [None, *[(429, {})] * 9], "429.*5 times", 6),
        (download.download_zones, [(429, {"Retry-After": 3600})], "pause of 3600 s", 1),
        (download.download_zones, ["page"], r"did not answer with a \.zip file", 1),
        (lambda folder: download.download_day("2015-12-01", folder), ["page"], "did not answer with the table", 1),
        (lambda folder: download.download_month("2099-01", "yellow", folder), [], "404", 1),
        (lambda folder: download.download_graph("Nowhere", folder), [], "no streets for 'Nowhere'", 1),
        (lambda folder: download.download_day("2023-02-01", folder), [], "--month 2023-02", 0),
        (lambda folder: download.download_month("../x", "yellow", folder), [], "not a month", 0),
    ],
)
def test_a_failure_is_bounded_names_its_cause_and_leaves_no_file(server, tmp_path, fetch, troubles, cause, requests):
    server.troubles += troubles
    with pytest.raises(InputError, match=cause):
        fetch(tmp_path)
    assert len(server.paths) == requests and not list(tmp_path.iterdir())


def test_offline_the_message_is_short_and_says_how_to_supply_the_data(server, cli, monkeypatch):
    monkeypatch.setenv("RIDEZOO_NOMINATIM_URL", "http://127.0.0.1:9")
    code, printed = cli("evaluate", "--scenario", "d2r2")
    assert code == 2 and "Are you offline?" in printed and "Set RIDEZOO_DATA" in printed and not server.pauses
