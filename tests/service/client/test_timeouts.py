"""The client's own connections, and its timeout, behind a relay that can hold what passes it."""

import json
import socket
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import numpy as np
import pytest

from bodies import DISC, get, tick
from processes import eventually
from warmcone import Problem, ProblemError
from warmcone_service import Client
from warmcone_service.client import ticks
from warmcone_service.errors import TimedOut, Unavailable

SPLIT = Problem(np.eye(3), [0, 0, 0], parameters={"a": {"q": 0}, "b": {"q": 1}, "c": {"q": 2}})
WAYS = pytest.mark.parametrize("way", [{}, {"follow_redirects": True}], ids=["direct", "httpx"])


class Relay:
    """While `up` or `down` is cleared, what goes that way waits. `drops` loses it instead."""

    def __init__(self, port):
        self._port, self._listener = port, socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.up, self.down, self.drops, self.requests = threading.Event(), threading.Event(), 0, []
        self.up.set()
        self.down.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                far = socket.create_connection(("127.0.0.1", self._port))
                for ends in ((near, far, self.up), (far, near, self.down)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target, gate):
        with suppress(OSError), source:
            while piece := source.recv(1 << 16):
                if piece.startswith((b"GET", b"POST")):
                    self.requests.append(piece.split()[1].rpartition(b"/")[2].decode())
                if gate.is_set() or not self.drops:
                    gate.wait(30)
                    target.sendall(piece)

    def close(self):
        self.up.set()
        self.down.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()


@pytest.fixture
def relay(server):
    yield (relay := Relay(server.port))
    relay.close()


def hasty_handle(server, relay, way):
    return Client(relay.url, timeout=0.2, **way).adopt(Client(server.url).create(SPLIT, "a"))


def answer(solver, **parameters):
    """It asks again if a busy machine has taken longer than the timeout."""
    solver.update(parameters=parameters)
    for _ in range(50):
        with suppress(TimedOut):
            return (-solver.solve().x).round(9).tolist()


@WAYS
@pytest.mark.parametrize("held", ["up", "down"])
def test_a_late_answer_is_read_at_the_next_tick_and_never_given_for_it(server, relay, way, held):
    solver = hasty_handle(server, relay, way)
    assert answer(solver, a=1) == [1, 0, 0]
    relay.requests.clear()
    getattr(relay, held).clear()
    for parameters in ({"a": 2, "b": 2}, {"a": 1}):
        solver.update(parameters=parameters)
        with pytest.raises(TimedOut, match=r"within 0\.2 s"):
            solver.solve()
    getattr(relay, held).set()
    assert answer(solver, c=3) == [1, 2, 3] == get(server, "/a/data")["problem"]["q"]
    assert set(relay.requests) == {"solve"}
    assert solver.version == get(server, "/a")["version"]


@WAYS
@pytest.mark.parametrize("lost", ["up", "down"])
def test_the_handle_is_right_whether_or_not_a_lost_tick_was_stored(
    server, relay, monkeypatch, way, lost
):
    monkeypatch.setattr(ticks, "FIRST_PATIENCE", 0.05)
    solver = hasty_handle(server, relay, way)
    assert answer(solver, a=1) == [1, 0, 0]
    before, relay.drops = get(server, "/a")["version"], True
    getattr(relay, lost).clear()
    solver.update(q={"index": [0, 1], "value": [2, 2]})
    with pytest.raises(TimedOut):
        solver.solve()
    eventually(lambda: get(server, "/a")["version"] == before + (lost == "down"))
    getattr(relay, lost).set()
    solver.update(q={"index": [0], "value": [1]})  # as it was before the lost tick
    assert answer(solver, c=3) == [1, 2, 3] == get(server, "/a/data")["problem"]["q"]


def test_another_writers_tick_is_heard_after_a_late_answer(server, relay):
    solver = hasty_handle(server, relay, {})
    assert answer(solver, a=1) == [1, 0, 0]
    before = get(server, "/a")["version"]
    relay.down.clear()
    solver.update(parameters={"a": 2})
    with pytest.raises(TimedOut):
        solver.solve()
    eventually(lambda: get(server, "/a")["version"] > before)
    tick(server, "a", parameters={"b": 5})
    relay.down.set()
    assert answer(solver, c=3) == [2, 5, 3]


def test_updates_do_not_pile_up_while_the_server_is_away(server):
    solver = Client(server.url).create(SPLIT, "a")
    for step in range(50):
        solver.update(q={"index": [2], "value": [step]})
    for step in range(50):
        solver.update(parameters={"a": step, "b": 1})
    solver.update(parameters={"a": 7})
    assert len(solver._draft._updates) == 3
    tick(server, "a", parameters={"c": 1})
    assert (-solver.solve().x).round(9).tolist() == [7, 1, 49]


@contextmanager
def stub(*replies):
    """A server that gives these replies in turn, and the last for ever."""
    heard = []

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def answer(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            heard.append((self.requestline, dict(self.headers), self.client_address))
            reply = replies[min(len(heard), len(replies)) - 1]
            self.wfile.write(reply)
            self.close_connection = b"Length" not in reply and b"chunked" not in reply

        do_GET = do_POST = answer

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{listening.server_port}", heard
        finally:
            listening.shutdown()


def reply(status, body=b"", *headers):
    head = b"HTTP/1.1 %d Any" % status, b"Content-Length: %d" % len(body), *headers
    return b"\r\n".join(head) + b"\r\n\r\n" + body


@WAYS
def test_a_solve_that_a_proxy_timed_out_is_sent_once_and_a_read_again(way):
    with stub(reply(504), reply(504), reply(200, b'{"state": 1}')) as (url, heard):
        client = Client(url, **way)
        with pytest.raises(Unavailable, match="504 Gateway Timeout"):
            client.solve(Problem(**DISC))
        assert len(heard) == 1
        assert client.job("a").status() == {"state": 1} and len(heard) == 3


@WAYS
def test_retries_end_where_their_pause_would_pass_the_timeout(way):
    with stub(reply(503, b'{"detail": "redis: is away"}')) as (url, heard):
        with pytest.raises(Unavailable):
            Client(url, timeout=0.3, retries=100, **way).open("a")
        assert 1 <= len(heard) <= 3


@WAYS
def test_a_silent_server_gets_one_request(way):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        with pytest.raises(TimedOut):
            Client(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout=0.1, **way).open("a")
        silent.accept()[0].close()
        silent.setblocking(False)
        with pytest.raises(BlockingIOError):
            silent.accept()


def test_it_reads_any_framing_and_keeps_its_connection_and_cookies():
    chunked = (
        b'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\n{"a\r\n4\r\n":1}\r\n0\r\n\r\n'
    )
    hinted = b"HTTP/1.1 103 Early Hints\r\n\r\n" + reply(
        200, b'{"a":2}', b"Set-Cookie: to=b; Path=/"
    )
    long = json.dumps({"a": "x" * 300_000}).encode()
    with stub(chunked, hinted, b"HTTP/1.0 200 OK\r\n\r\n" + long, reply(200, b"{}")) as (
        url,
        heard,
    ):
        job = Client(f"{url}/under/", "key", retries=0, headers={"X-Own": "1"}).job("a b")
        assert [job.status() for _ in range(4)] == [{"a": 1}, {"a": 2}, json.loads(long), {}]
    lines, headers, addresses = zip(*heard, strict=True)
    assert set(lines) == {"GET /under/v1/jobs/a%20b HTTP/1.1"}
    assert [each.get("Cookie") for each in headers] == [None, None, "to=b", "to=b"]
    assert (headers[0]["Authorization"], headers[0]["X-Own"]) == ("Bearer key", "1")
    assert addresses[0] == addresses[2] != addresses[3]


def test_a_reply_that_is_cut_short_or_no_http_is_not_taken_for_an_answer():
    for broken in (b"HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\n{}", b"SSH-2.0\r\n", b""):
        with stub(broken) as (url, _), pytest.raises(Unavailable, match="does not answer"):
            Client(url, retries=0).job("a").status()


def test_a_header_cannot_bring_in_another():
    with stub(reply(200, b"{}")) as (url, heard), pytest.raises(Unavailable):
        Client(url, headers={"X-Own": "1\r\nX-Other: 2"}, retries=0).job("a").status()
    assert not heard


def test_a_proxy_in_the_environment_is_used(monkeypatch):
    with stub(reply(200, b"{}")) as (proxy, heard), stub(reply(200, b"{}")) as (url, direct):
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", proxy)
        Client(url).job("a").status()
        assert (heard[0][0], direct) == (f"GET {url}/v1/jobs/a HTTP/1.1", [])
        Client(url, trust_env=False).job("a").status()
        assert len(direct) == 1


def test_a_timeout_is_seconds_none_or_one_of_httpx(server):
    for timeout in (None, 30, httpx.Timeout(30, connect=5)):
        assert Client(server.url, timeout=timeout).solve(Problem(**DISC)).status == "optimal"
    for timeout in (0, -1, "1", np.nan):
        with pytest.raises(ProblemError, match="timeout"):
            Client(server.url, timeout=timeout)


def test_a_short_timeout_does_not_end_a_stream_of_events(server):
    events = Client(server.url, timeout=1e-4).events()
    Client(server.url).create(SPLIT, "a")
    assert next(events)[1]["id"] == "a"
