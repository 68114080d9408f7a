"""Ticks on one kept connection, byte by byte."""

import http.client
import json
import signal
import socket
import time
from types import SimpleNamespace

import numpy as np
import pytest

from bodies import DISC, create, dump, get, ok, tick
from processes import OwnRedis, eventually
from warmcone import Problem
from warmcone_service import Client
from warmcone_service.processes.local import local_server


class Wire:
    def __init__(self, server, id="disc", headers=""):
        self.socket = socket.create_connection(("127.0.0.1", server.port), timeout=10)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.file = self.socket.makefile("rb")
        self.head = f"POST /v1/problems/{id}/solve HTTP/1.1\r\nHost: localhost\r\n{headers}"

    def __enter__(self):
        for _ in range(2):  # after these the problem is warm
            assert self.call({"q": [-3, -4]})[0] == 200
        return self

    def __exit__(self, *_):
        self.file.close()
        self.socket.close()

    def request(self, body, more=""):
        text = body if isinstance(body, str) else json.dumps(body)
        return f"{self.head}Content-Length: {len(text)}\r\n{more}\r\n{text}".encode()

    def call(self, body, more=""):
        self.socket.sendall(self.request(body, more))
        return self.answer()

    def answer(self):
        status = int(self.file.readline().split()[1])
        self.headers = http.client.parse_headers(self.file)
        return status, json.loads(self.file.read(int(self.headers["Content-Length"])))


@pytest.fixture
def wire(server):
    create(server)
    with Wire(server) as opened:
        yield opened


def nearest(q):
    """An interior-point answer with a KKT error of 1e-8 fixes x only to about its square root."""
    return pytest.approx(-np.array(q) / np.linalg.norm(q), abs=1e-4)


def test_a_header_that_we_do_not_know_changes_nothing(server, wire):
    short = ok(wire.call({"q": [-5, -1]}))
    names = set(wire.headers)
    assert get(server, "/disc")["result"] == short["result"]
    long = ok(wire.call({"q": [-1, -5]}, "X-New: 1\r\n"))
    assert names == set(wire.headers) and wire.headers["Content-Type"] == "application/json"
    assert short["result"].keys() == long["result"].keys()
    assert short["result"]["x"] == nearest([-5, -1]) and long["version"] == short["version"] + 1


def test_a_tick_may_come_in_any_pieces(wire):
    size = len(wire.request({"q": [-3, -100]}))
    for cut in range(1, size, 3):
        request = wire.request({"q": [-3, -100 - cut]})
        wire.socket.sendall(request[:cut])
        time.sleep(0.002)
        wire.socket.sendall(request[cut:])
        assert ok(wire.answer())["result"]["x"] == nearest([-3, -100 - cut])


@pytest.mark.parametrize("pause", [0, 0.0003])
def test_requests_sent_without_waiting_are_answered_in_order(wire, pause):
    read = b"GET /v1/problems/disc HTTP/1.1\r\nHost: localhost\r\n\r\n"
    good = [wire.request({"q": [-3, -step]}) for step in range(4, 604)]
    requests = [*good[:-2], wire.request({"q": [1]}), good[-2], read, good[-1]]
    for piece in requests if pause else [b"".join(requests)]:
        wire.socket.sendall(piece)
        time.sleep(pause)
    found = [(status, body.get("version")) for status, body in (wire.answer() for _ in requests)]
    ticks = [(200, version) for version in range(4, 602)]
    assert found == [*ticks, (422, None), (200, 602), (200, 602), (200, 603)]


def test_a_body_that_looks_like_a_request_stays_a_body(server, wire):
    inner = wire.request({"q": [-9, -9]})
    outer = wire.request(inner.decode(), "X-New: 1\r\n")
    wire.socket.sendall(outer[: -len(inner)])
    time.sleep(0.05)
    wire.socket.sendall(inner)
    assert wire.answer()[0] == wire.call(inner.decode())[0] == 400
    assert get(server, "/disc")["version"] == 3


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ("{", 400, "body: is not JSON"),
        ({"q": [1, "one"]}, 422, "q: entry 1"),
        ({"c": [1]}, 422, "c: unknown field"),
        ({"expected_version": 1}, 409, "expected_version"),
        ({"expected_version": -1}, 422, "expected_version"),
        ({"expected_version": 3, "c": [1]}, 422, "c: unknown field"),
    ],
)
def test_a_refusal_is_worded_and_the_connection_goes_on(redis, wire, body, status, cause):
    before = dump(redis)
    assert ok(wire.call(body), status)["detail"].startswith(cause)
    assert dump(redis) == before and ok(wire.call({}))["version"] == 4


def test_one_connection_outlasts_conflicts_other_writers_and_lost_scripts(replicas, redis, wire):
    assert ok(wire.call({"b": [-2, 1, 0, 0]}))["result"]["status"] == "primal_infeasible"
    assert ok(wire.call({"b": [5, 1, 0, 0]}))["result"]["x"] == nearest([-3, -4])
    tick(replicas[1], q=[-1, -7])
    assert ok(wire.call({}))["result"]["x"] == nearest([-1, -7])
    for version in range(8, 12):
        redis.script_flush()
        assert ok(wire.call({}))["version"] == version
    ok(replicas[1].call("DELETE", "/v1/problems/disc"), 204)
    assert wire.call({})[0] == 404


def test_a_caller_that_hangs_up_does_not_hold_the_problem(server, wire):
    for cut in (None, -3):
        with Wire(server) as other:
            other.socket.sendall(other.request({"q": [-1, -2]})[:cut])
    assert ok(wire.call({"q": [-2, -1]}))["result"]["x"] == nearest([-2, -1])


def test_connection_close_is_obeyed(wire):
    assert wire.call({}, "Connection: close\r\n")[0] == 200 and wire.file.read() == b""


def test_ticks_keep_a_connection_open_and_silence_closes_it(redis_url, redis, tmp_path):
    shorter = "import warmcone_service.http.app as app; app.KEEP_ALIVE_SECONDS = 1"
    (tmp_path / "sitecustomize.py").write_text(shorter)
    options = "--redis-url", redis_url, "--job-workers=0"
    with local_server(*options, variables={"PYTHONPATH": str(tmp_path)}) as server:
        create(server)
        with Wire(server) as wire:
            for _ in range(25):
                time.sleep(0.1)
                assert wire.call({})[0] == 200
            assert wire.file.read() == b""


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """With a key, on a Redis that wants a password and is not at its first database."""
    with OwnRedis(tmp_path_factory.mktemp("redis")) as own:
        own.client.config_set("requirepass", "word")
        url = own.url.replace("//", "//:word@") + "/3"
        with local_server("--redis-url", url, "--api-key", "secret", "--job-workers=0") as server:
            with Client(server.url, api_key="secret") as client:
                client.create(Problem(**DISC), id="disc")
            yield SimpleNamespace(server=server, redis=own.process)


KEY = "Authorization: Bearer secret\r\n"


def test_each_request_on_a_connection_needs_the_key(guarded):
    with Wire(guarded.server, headers=KEY) as wire:
        wire.head = wire.head.replace("secret", "secreT")
        assert [wire.call({})[0] for _ in range(2)] == [401, 401]


def test_a_tick_that_meets_a_stalled_redis_gets_503_and_is_not_stored(guarded):
    with Wire(guarded.server, headers=KEY) as wire:
        version = ok(wire.call({}))["version"]
        guarded.redis.send_signal(signal.SIGSTOP)
        try:
            assert ok(wire.call({"q": [-9, -1]}), 503)["detail"].startswith("redis")
        finally:
            guarded.redis.send_signal(signal.SIGCONT)
        assert wire.headers["Content-Type"] == "application/problem+json"
        assert wire.headers["Retry-After"] == "1"
        after = ok(wire.call({}))
        assert after["version"] == version + 1 and after["result"]["x"] == nearest([-3, -4])


def test_a_tick_under_way_is_answered_before_the_server_stops(guarded):
    with Wire(guarded.server, headers=KEY) as wire, Wire(guarded.server, headers=KEY) as idle:
        request = wire.request({"q": [-1, -2]})
        wire.socket.sendall(request[:-3])
        time.sleep(0.1)
        guarded.server.process.terminate()
        assert idle.file.read() == b""
        wire.socket.sendall(request[-3:])
        assert ok(wire.answer())["result"]["x"] == nearest([-1, -2]) and wire.file.read() == b""
    eventually(lambda: guarded.server.process.poll() == 0)
