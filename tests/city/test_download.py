"""The downloaders, against a server of our own on this machine that answers as the services' documentation says."""

import gzip
import json
import pickle
import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlparse

import numpy as np
import pytest

from ridezoo import InputError, Simulation
from ridezoo.city import download
from ridezoo.city.download.trips import COLUMNS
from ridezoo.city.manhattan import MANHATTAN_TRIPS
from ridezoo.city.sources import find_data
from ridezoo.envs.scenarios.episodes import Episodes
from ridezoo.envs.scenarios.files import load_scenario
from ridezoo.envs.scenarios.history import past_trips

ROWS = [
    f'"2015-12-01T18:0{i}:00.000","2015-12-01T18:2{i}:00.000","1","-73.990","40.750","-73.988","40.752"'
    for i in range(7)
]
WHOLE_DAY = [
    f'"2015-12-01T{hour:02}:{minute}:00.000","2015-12-01T{hour:02}:59:00.000","{party}","-73.990","40.750","-73.988","40.752"'
    for party, minute in ((3, 30), (1, 10), (2, 30))
    for hour in range(24)
]
TIMED_OUT = 'runtime error: Query timed out in "recurse" at line 1 after 181 seconds.'
CORNERS = [(-73.990, 40.750), (-73.988, 40.750), (-73.988, 40.752), (-73.990, 40.752)]
OUTLINE = {
    "type": "Polygon",
    "coordinates": [[(-74, 40.74), (-73.98, 40.74), (-73.98, 40.76), (-74, 40.76), (-74, 40.74)]],
}


def answer(path, query, rows):
    if path == "/resource/2yzn-sicd.csv":
        assert query["$order"] == [":id"]
        start, end = re.fullmatch(
            r"pickup_datetime >= '(.*)' AND pickup_datetime < '(.*)'", query["$where"][0]
        ).groups()
        rows = [row for row in rows if start <= row[1:20] < end]
        first = int(query["$offset"][0])
        return "\n".join([COLUMNS, *rows[first : first + 3], ""]).encode()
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
    state = SimpleNamespace(
        troubles=[], paths=[], offsets=[], hours=set(), rows=list(ROWS), pauses=[], closing=threading.Event()
    )

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlparse(self.path)
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            state.paths.append(url.path)
            query = parse_qs(url.query)
            state.offsets += map(int, query.get("$offset", []))
            state.hours |= {int(where.split("T")[1][:2]) for where in query.get("$where", [])}
            trouble, body = state.troubles.pop(0) if state.troubles else None, answer(url.path, query, state.rows)
            if trouble == "silence" and state.closing.wait(3):  # a client that waits for longer gets its answer
                return
            status, headers, *own = trouble if isinstance(trouble, tuple) else (200 if body else 404, {})
            body = own[0].encode() if own else body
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


def day(folder):
    return download.download_day("2015-12-01", folder)


def evening(folder):
    return download.download_hours("2015-12-01", [18], folder)


def town(folder):
    return download.download_graph("Town", folder)


def saved_rows(path):
    return gzip.decompress(path.read_bytes()).decode().splitlines()[1:]


def remark(text, ways=2):
    """Return Overpass's answer with a remark, and only some of the six ways."""
    elements = json.loads(answer("/interpreter", {}, []))["elements"]
    return 200, {}, json.dumps({"elements": elements[: len(CORNERS) + ways], "remark": text})


def test_a_first_real_run_downloads_only_its_own_hours_once_and_says_how_long_it_can_take(server, capsys):
    assert len(Simulation("d2r2", vehicles=2).episodes.pool) == 7
    assert server.paths[:2] == ["/search", "/interpreter"] and server.hours == {7, 8, 9, 18, 19, 20}
    said = capsys.readouterr().err
    assert "6 of the 24 hours" in said and "about 24 minutes" in said and "100%" in said
    server.paths.clear()
    Simulation("d2r2", vehicles=3)
    assert not server.paths


@pytest.mark.parametrize(
    ("keys", "for_episode", "for_history"),
    [
        ({"start": "18:20", "end": "19:20"}, {18, 19}, {15, 16, 17, 20, 21, 22}),
        ({"start": "23:00", "end": "01:00", "traffic": "mfd"}, {22, 23, 0, 1}, {20, 21, 2, 3}),
    ],
)
def test_episodes_are_the_same_from_hours_as_from_the_whole_day(server, tmp_path, keys, for_episode, for_history):
    def drawn(episodes):
        return [*episodes.draw(0), episodes.past_origins, past_trips(episodes, 0)[0]]

    server.rows[:] = WHOLE_DAY
    scenario = load_scenario("d2r2", vehicles=2, requests=2, **keys)
    in_hours = Episodes(scenario)
    in_hours.draw(0)
    assert server.hours == {7, 8, 9} | for_episode and "hours alone" in str(in_hours.city.trips.report)
    from_hours = drawn(in_hours)
    assert server.hours == {7, 8, 9} | for_episode | for_history
    assert Episodes(scenario).city.trips.key == in_hours.city.trips.key and not list(tmp_path.rglob(MANHATTAN_TRIPS))
    assert len(pickle.loads(pickle.dumps(in_hours.city.trips)).between(0, 86_400)) == len(WHOLE_DAY)

    (tmp_path / "data" / MANHATTAN_TRIPS).write_bytes(gzip.compress("\n".join([COLUMNS, *WHOLE_DAY, ""]).encode()))
    whole = Episodes(scenario)
    assert len(whole.city.trips.records) == len(WHOLE_DAY)
    np.testing.assert_equal(drawn(whole), from_hours)


def test_the_whole_day_needs_only_the_hours_that_are_missing_or_damaged(server, tmp_path):
    server.rows[:] = WHOLE_DAY
    part = download.download_hours("2015-12-01", [7, 8, 18], tmp_path / "data")
    part.with_name("08.gz").write_bytes(b"")
    server.hours.clear()
    path = find_data(MANHATTAN_TRIPS)
    assert part.name == "2015-12-01_hours_07-09_18-19.csv.gz" and server.hours == set(range(24)) - {7, 18}
    assert sorted(saved_rows(path)) == sorted(WHOLE_DAY) and list(path.parent.iterdir()) == [path]


def test_a_day_without_any_trip_is_not_saved(server, tmp_path):
    with pytest.raises(InputError, match="no trips for 2015-12-02"):
        download.download_day("2015-12-02", tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_command_fetches_a_month_with_the_zones_and_they_are_found_by_name(server, cli, tmp_path):
    assert cli("download", "--month", "2023-02", "--fleet", "green")[0] == 0
    assert find_data("green_tripdata_2023-02.parquet").stat().st_size == 1003 and find_data("taxi_zones.zip").exists()
    assert cli("download", "--place", "Our Town", "--out", "here")[0] == 0
    assert [path.name for path in (tmp_path / "here").iterdir()] == ["our_town_drive.graphml"]


def test_a_busy_server_is_tried_again_after_the_pause_that_it_asks_for(server, tmp_path):
    server.troubles += [(429, {"Retry-After": 7}), (503, {"Retry-After": "Mon, 01 Jan 2001 00:00:00 GMT"}), "cut"]
    assert download.download_month("2023-02", "green", tmp_path).stat().st_size == 1003
    assert server.pauses == [7, 0, 8]


@pytest.mark.parametrize(
    ("trouble", "pauses"),
    [(remark(TIMED_OUT), [2]), ((429, {}), [30]), (remark("runtime remark: Timeout is 180.", ways=6), [])],
)
def test_only_the_whole_answer_of_overpass_is_saved(server, tmp_path, trouble, pauses):
    server.troubles += [None, trouble]
    assert town(tmp_path).read_text().count("<edge ") == 12 and server.pauses == pauses


def test_a_query_that_is_still_running_is_waited_for_longer_than_a_failure(server, tmp_path):
    server.troubles += [(202, {}, "{}")] * 6
    assert saved_rows(evening(tmp_path)) == ROWS and server.pauses == [2, 4, 8, 16, 30, 30]


def test_a_page_that_ends_within_a_row_is_fetched_again(server, tmp_path):
    server.troubles.append((200, {}, f"{COLUMNS}\n{ROWS[0][:-3]}"))
    assert saved_rows(evening(tmp_path)) == ROWS


@pytest.fixture
def broken_off(server, tmp_path):
    """A folder in which a download failed at its third page."""
    server.troubles += [None, None, *[(500, {})] * 5]
    with pytest.raises(InputError, match=r"500.*is kept"):
        evening(tmp_path / "day")
    assert not list(tmp_path.glob("day/*/*.csv.gz"))
    server.offsets.clear()
    return tmp_path / "day"


def test_a_second_try_goes_on_from_the_finished_pages(server, broken_off, tmp_path):
    path = evening(broken_off)
    assert server.offsets == [5, 6, 7] and not list(broken_off.rglob("*.pages-*"))
    assert saved_rows(path) == ROWS and path.read_bytes() == evening(tmp_path / "unbroken").read_bytes()


def test_pages_of_another_query_are_not_used(server, broken_off, monkeypatch):
    monkeypatch.setattr("ridezoo.city.download.trips.PAGE_ROWS", 3)
    evening(broken_off)
    assert server.offsets == [0, 3, 6, 7] and not list(broken_off.rglob("*.pages-*"))


def test_pages_are_not_used_if_the_servers_rows_have_shifted(server, broken_off):
    del server.rows[1]
    assert saved_rows(evening(broken_off)) == server.rows


def test_a_damaged_page_is_fetched_again(server, broken_off):
    page = next(broken_off.glob("*/*/3.gz"))
    page.write_bytes(page.read_bytes()[:-9])
    assert saved_rows(evening(broken_off)) == ROWS and server.offsets == [2, 3, 6, 7]


def test_a_silent_server_times_out(server, tmp_path, monkeypatch):
    monkeypatch.setenv("RIDEZOO_TIMEOUT_S", "0.5")
    server.troubles.append("silence")
    assert download.download_zones(tmp_path).exists() and server.pauses == [2]


@pytest.mark.parametrize(
    ("fetch", "troubles", "cause", "requests"),
    [
        (lambda folder: download.download_day("2015-12-01", folder), [(500, {})] * 9, "500.*5 times", 5),
        (lambda folder: download.download_graph("Town", folder), [None, *[(429, {})] * 9], "429.*5 times", 6),
        (town, [None, *[remark(TIMED_OUT)] * 9], "part of the streets.*timed out.*RIDEZOO_TIMEOUT_S.*5 times", 6),
        (town, [None, remark("runtime error: Query run out of memory using about 2048 MB")], "2048 MB.*smaller", 2),
        (day, [(202, {}, "{}")] * 30, "still running, 20 times", 20),
        (day, [(400, {}, '{"error": true, "message": "No such column:\\n fare"}')], "400.*No such column: fare", 1),
        (day, [(500, {}, '{"message": "Shard is down"}')] * 5, "500.*Shard is down.*5 times", 5),
        (day, [(403, {"Content-Type": "text/plain"}, "Invalid app_token")], "403.*Invalid app_token", 1),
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
    def no_network(*_, **__):
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")

    monkeypatch.setattr(socket, "getaddrinfo", no_network)
    code, printed = cli("evaluate", "--scenario", "d2r2")
    assert code == 2 and "Are you offline?" in printed and "Set RIDEZOO_DATA" in printed and not server.pauses


@pytest.mark.parametrize(("service", "advice"), [("OVERPASS", "another Overpass server"), ("NOMINATIM", "later")])
def test_a_refused_connection_is_not_called_being_offline(server, tmp_path, monkeypatch, service, advice):
    monkeypatch.setenv(f"RIDEZOO_{service}_URL", "http://127.0.0.1:9")
    with pytest.raises(InputError, match=f"refused the connection.*{advice}") as refusal:
        town(tmp_path)
    assert "offline" not in str(refusal.value) and not server.pauses
