"""Polling, the API and the page, against servers that these tests start on loopback."""

import asyncio
import csv
import gzip
import json
import os
import re
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from rlmsa.live import following
from rlmsa.live.feeds import polling
from rlmsa.live.feeds.recordings import record
from rlmsa.live.service import Service
from rlmsa.live.web import Listening
from tests.control_room import Desk, city, late_and_waiting, new_message
from tests.feeds import FEED

KEY = "the-agencys-secret-key"
HOSTILE = "<img/src=x/onerror=alert(1)>"
LOCAL = urllib.request.build_opener(urllib.request.ProxyHandler({}))
EMPTY = new_message().SerializeToString()


@contextmanager
def agency(answer):
    """`answer` gives a request's status, headers and body."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.headers)
            status, headers, body = answer(self)
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{KEY}/feed?key={KEY}", asked
        server.shutdown()


def polled(desk, url, times=1):
    """The feed's trouble and the pause, after each poll."""
    poller, service = (
        polling.Poller(1, url, {"x-key": KEY}, 20),
        Service(desk.room, "live", is_real=False),
    )

    async def run():
        async with poller.session() as session:
            for _ in range(times):
                await following.poll(service, poller, session, lambda: service.now, None)
                yield desk.room.feeds[poller.name].trouble(service.now), poller.pause

    async def listed():
        return [one async for one in run()]

    return asyncio.run(listed())


def test_a_feed_in_trouble_is_waited_out_and_named(tmp_path, monkeypatch):
    monkeypatch.setattr(polling, "MOST_BYTES", 10_000)
    monkeypatch.setattr(polling, "_TIMEOUT_SECONDS", 2)
    answers = iter(
        [
            lambda: (500, {}, b""),
            lambda: (200, {}, b"<html>"),
            lambda: (200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(1_000_000))),
            lambda: (200, {"Content-Length": 500}, EMPTY),
            lambda: time.sleep(3) or (200, {}, EMPTY),
            lambda: (429, {"Retry-After": "900"}, b""),
            lambda: (200, {"ETag": "v1", "Last-Modified": "then"}, EMPTY),
            lambda: (304, {}, b""),
        ]
    )
    desk = Desk(tmp_path)
    with agency(lambda _: next(answers)()) as (url, asked):
        troubles, pauses = zip(*polled(desk, url, 8), strict=True)
    named = (
        "HTTP 500",
        "web page",
        "larger than",
        "broke off",
        "did not answer",
        "rate",
        "empty",
        "empty",
    )
    assert all(name in trouble for name, trouble in zip(named, troubles, strict=True)), troubles
    assert pauses == (40, 80, 160, 300, 300, 900, 20, 20)
    assert (asked[-1]["If-None-Match"], asked[-1]["If-Modified-Since"]) == ("v1", "then")
    assert polled(desk, url) == [("cannot be reached", 40)]
    assert KEY not in json.dumps(desk.close())


def test_a_key_does_not_follow_a_redirect_to_another_server(tmp_path):
    with (
        agency(lambda _: (200, {}, EMPTY)) as (other, at_other),
        agency(lambda _: (302, {"Location": other}, b"")) as (url, at_first),
    ):
        assert polled(Desk(tmp_path), url) == [("is empty", 20)]
    assert (at_first[0]["x-key"], at_other[0]["x-key"]) == (KEY, None)


def ask(url, body=None, **headers):
    given = {"Content-Type": "application/json"} | {
        name.replace("_", "-"): text for name, text in headers.items()
    }
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    try:
        with LOCAL.open(urllib.request.Request(url, data, given), timeout=30) as response:
            return response.status, json.load(response)
    except urllib.error.HTTPError as error:
        return error.code, json.load(error)


@contextmanager
def served(desk, token=None):
    """Yields the page's address, and a way to do something in the room."""
    service, said, is_up = Service(desk.room, "live", is_real=False), [], threading.Event()

    class Still:
        async def run(self, service):
            self.loop, self.over = asyncio.get_running_loop(), asyncio.Event()
            is_up.set()
            await self.over.wait()

    async def in_the_room(*work):
        await service.call(*work)
        await service.publish()

    street = Still()
    running = following.follow(street, service, Listening("127.0.0.1", 0, token), said.append)
    thread = threading.Thread(target=asyncio.run, args=(running,), daemon=True)
    thread.start()
    assert is_up.wait(60)
    try:
        yield (
            re.search(r"http\S+", said[0])[0],
            lambda *work: asyncio.run_coroutine_threadsafe(
                in_the_room(*work), street.loop
            ).result(),
        )
    finally:
        street.loop.call_soon_threadsafe(street.over.set)
        thread.join()


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path, city(tmp_path, north=HOSTILE))
    desk.drive("06:49", "07:31", *late_and_waiting(late="=1+1"))
    return desk


def test_only_our_own_page_and_plain_programs_may_answer(desk):
    accept = {"answer": "accept"}
    with served(desk) as (url, _):
        one = f"{url}api/advice/1"
        assert ask(f"{url}health") == (200, {"ok": True, "feeds_ok": True})
        assert ask(one, accept, Origin="http://other.example")[0] == 403
        assert ask(one, accept, Origin="null")[0] == 403
        assert ask(one, accept, Sec_Fetch_Site="same-site")[0] == 403
        assert ask(one, accept, Content_Type="text/plain")[0] == 415
        assert ask(one, accept, Host="other.example", Origin="http://other.example")[0] == 403
        assert ask(one)[0] == 405
        for body in (b"{", b"[]", {"answer": "maybe"}, {"answer": []}):
            assert ask(one, body)[0] == 400
        assert ask(f"{url}api/advice/9", accept)[0] == 404
        assert ask(f"{url}api/charge", {"bus": "8", "kwh": 9})[0] == 404
        assert ask(f"{url}api/charge", {"bus": "8", "kwh": "9"})[0] == 400
        assert [one["answer"] for one in ask(f"{url}api/advice")[1]] == ["open"]
        assert [ask(one, accept)[0], ask(one, accept)[0], ask(one, {"answer": "decline"})[0]] == [
            200,
            200,
            409,
        ]
    (row,) = csv.DictReader((desk.folder / "advice.csv").read_text().splitlines())
    assert row["answer"] == "accepted" and not any(cell.startswith("=") for cell in row.values())


def test_a_token_guards_all_that_is_not_the_bare_page(desk):
    with served(desk, KEY) as (url, _):
        assert (
            ask(f"{url}api/state")[0] == ask(f"{url}api/state", Authorization="Bearer no")[0] == 401
        )
        assert ask(f"{url}api/advice/1", {"answer": "accept"})[0] == 401
        assert ask(f"{url}api/state", Authorization=f"Bearer {KEY}", Host="room.example")[0] == 200
        assert ask(f"{url}health")[0] == 200


def test_the_page_takes_an_answer_and_keeps_itself_fresh(browser, desk):
    page, trouble = browser.new_page(), []
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    expect.set_options(timeout=30_000)
    with served(desk, KEY) as (url, in_the_room):
        page.on("request", lambda request: request.url.startswith(url) or trouble.append(request))
        page.goto(url)
        page.fill("#token", KEY)
        page.click("#login button")
        expect(page.locator(".step").first).to_have_text(
            f"Bus 8 takes the 07:35 from {HOSTILE} on line 1."
        )
        expect(page.locator(".deadline")).to_have_text("Answer by 07:35, in 4:00")
        expect(page.locator("#late tbody td").nth(1)).to_have_text("=1+1")
        assert page.locator(".trip.late").count() == 2 and page.locator("img").count() == 0
        page.click("text=Accept")
        expect(page.locator("#closed")).to_contain_text("1. accepted at 07:31")
        assert desk.bus_of("x2") == "8"
        in_the_room(desk.room.move_on, desk.unix("07:41"))
        expect(page.locator("#warnings")).to_have_text("⚠ Feed is 10 minutes old.")
    expect(page.locator("#warnings")).to_contain_text("rlmsa has not answered")
    page.close()
    assert not trouble


@contextmanager
def command(folder, *arguments):
    given = [
        sys.executable,
        "-m",
        "rlmsa",
        "live",
        *map(str, arguments),
        "--port",
        "0",
        "--out",
        "out",
    ]
    with subprocess.Popen(
        given,
        cwd=folder,
        env=os.environ | {"FEED_KEY": KEY},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            said = next(line for line in process.stderr if "page is at" in line)
            yield process, re.search(r"http\S+", said)[0]
        finally:
            process.kill()


def until(found):
    for _ in range(1200):
        if value := found():
            return value
        time.sleep(0.1)
    raise TimeoutError


@pytest.mark.slow
def test_the_demo_waits_with_advice_and_an_answer_outlasts_a_kill(tmp_path):
    with command(tmp_path, "--demo", "--pace", 1) as (_, url):
        (advice, *_) = until(lambda: ask(f"{url}api/state")[1]["advice"])
        assert ask(f"{url}api/advice/{advice['id']}", {"answer": "accept"})[0] == 200
    with command(tmp_path, "--demo", "--pace", 1) as (process, url):
        assert ask(f"{url}api/advice")[1][0] == advice | {
            "answer": "accepted",
            "answered": advice["given"],
        }
        process.terminate()
        assert process.wait() == 0 and "accepted" in process.stdout.read()


def city_that_never_sleeps(folder):
    """For messages that carry the real time. Its trips overlap, and its clocks never change."""
    trips = [
        f"t{hour}-{minute} b{minute} {'NC'[hour % 2]} {hour:02}:{minute:02}"
        for hour in range(24)
        for minute in (0, 20, 40)
    ]
    return city(folder, trips, agency=FEED["agency.txt"].replace("Europe/Riga", "Etc/UTC"))


@pytest.mark.parametrize("time", ["00:00:00", "07:19:59", "12:00:00", "23:00:00", "23:59:59"])
def test_a_recording_of_seconds_is_replayed_at_any_time_of_day(tmp_path, cli, time):
    start = int(datetime.fromisoformat(f"2026-10-25 {time}Z").timestamp())
    (tmp_path / "kept").mkdir()
    for second in (start, start + 1):
        record(tmp_path / "kept", second, 1, new_message(second).SerializeToString())
    ran = cli("live", city_that_never_sleeps(tmp_path), "--replay", "kept", "--json")
    assert 1 <= json.loads(ran.out)["trips"] <= 2


@pytest.mark.slow
def test_a_real_feed_is_polled_and_recorded_and_its_key_is_written_nowhere(tmp_path, cli):
    with agency(lambda _: (200, {}, new_message(int(time.time())).SerializeToString())) as (
        feed,
        asked,
    ):
        options = (
            "--realtime",
            feed,
            "--header",
            "x-key=FEED_KEY",
            "--poll",
            0.2,
            "--record",
            "kept",
        )
        with command(tmp_path, city_that_never_sleeps(tmp_path), *options) as (process, url):
            until(lambda: len(asked) > 2)
            shown = json.dumps(ask(f"{url}api/state")[1])
            process.terminate()
            shown += "".join(process.communicate())
    assert asked[0]["x-key"] == KEY and "is empty" in shown and process.returncode == 0
    written = b"".join(path.read_bytes() for path in tmp_path.glob("*/*"))
    assert KEY not in shown and KEY.encode() not in written
    assert cli("live", "feed.zip", "--replay", "kept", "--json").code == 0
