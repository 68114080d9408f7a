"""Redis is killed, stalled and full; the server is busy, and is asked to stop."""

import asyncio
import http.client
import json
import signal
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import count

import httpx
import numpy as np
import pytest

from bodies import DISC, create, dump, endless, get, ok, tick
from processes import OwnRedis, all_end, descendants, eventually
from warmcone.driver.footprint import footprint
from warmcone_service.loops.cache import Cache
from warmcone_service.processes.local import local_server


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with OwnRedis(tmp_path_factory.mktemp("redis")) as redis:
        yield redis


@pytest.fixture(scope="module")
def lone(own):
    options = ("--job-workers", "0", "--max-solves", "4", "--cache-megabytes", "1")
    with local_server("--redis-url", own.url, *options) as server:
        yield server


def tick_on_a_new_connection(server, id, q):
    return httpx.post(f"{server.url}/v1/problems/{id}/solve", json={"q": q})


@contextmanager
def solve_under_way(server, request):
    """Gives the connection once the server has taken the request up, as 100 Continue shows."""
    body = json.dumps(request).encode()
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)) as connection:
        headers = {"Content-Length": len(body), "Expect": "100-continue"}
        connection.request("POST", "/v1/solve", headers=headers)
        assert connection.sock.recv(12, socket.MSG_PEEK) == b"HTTP/1.1 100"
        connection.send(body)
        yield connection


def test_killing_redis_under_load_loses_no_acknowledged_tick(own, lone):
    statuses, stop = {id: Counter() for id in "abc"}, threading.Event()

    def load(id):
        acknowledged = 1, DISC["q"]
        with httpx.Client(base_url=lone.url) as client:
            for step in count():
                reply = client.post(f"/v1/problems/{id}/solve", json={"q": [-3, -step]})
                statuses[id][reply.status_code] += 1
                if reply.status_code == 200:
                    assert reply.json()["version"] > acknowledged[0]
                    acknowledged = reply.json()["version"], [-3, -step]
                    if stop.is_set():
                        return acknowledged
                assert step < 100_000

    def all_have_seen(status, times):
        eventually(lambda: all(seen[status] >= times for seen in statuses.values()))

    for id in statuses:
        create(lone, id)
    with ThreadPoolExecutor(3) as threads:
        loads = {id: threads.submit(load, id) for id in statuses}
        try:
            all_have_seen(200, 100)
            own.kill()
            all_have_seen(503, 20)
            own.start()
        finally:
            stop.set()
    for id, done in loads.items():
        stored = get(lone, f"/{id}/data")
        assert (stored["version"], stored["problem"]["q"]) == done.result()
        assert set(statuses[id]) == {200, 503}
        assert tick(lone, id)["result"]["warm_started"]


def test_while_redis_is_stalled_requests_get_503_in_time_and_change_nothing(own, lone):
    create(lone, "stalled")
    tick(lone, "stalled")
    before = dump(own.client)
    own.process.send_signal(signal.SIGSTOP)
    try:
        with ThreadPoolExecutor(3) as threads:
            replies = [
                threads.submit(tick_on_a_new_connection, lone, "stalled", [1, 1]) for _ in range(3)
            ]
            assert lone.call("GET", "/healthz")[0] == 200
            assert not any(reply.done() for reply in replies)
    finally:
        own.process.send_signal(signal.SIGCONT)
    for reply in (reply.result() for reply in replies):
        assert reply.status_code == 503 and "Retry-After" in reply.headers
        assert reply.elapsed.total_seconds() < 2
    assert dump(own.client) == before
    assert tick(lone, "stalled")["version"] == 3


def test_a_full_redis_refuses_writes_and_still_reads_and_deletes(own, lone):
    create(lone, "full")
    create(lone, "spare")
    before = dump(own.client)
    own.client.config_set("maxmemory", 1)
    try:
        for path, body in (("/full/solve", {"q": [1, 1]}), ("", {"problem": DISC})):
            assert "is full" in ok(lone.call("POST", f"/v1/problems{path}", body), 503)["detail"]
        assert dump(own.client) == before and get(lone, "/full")["version"] == 1
        ok(lone.call("DELETE", "/v1/problems/spare"), 204)
    finally:
        own.client.config_set("maxmemory", 0)
    assert tick(lone, "full")["result"]["iterations"] == 0


def test_slow_solves_stall_nothing_else_and_overload_gets_429(lone):
    create(lone, "fast")
    slow = endless()
    slow["settings"]["time_limit"] = 3

    def solve_slowly():  # again, if a probe had the last thread
        while (reply := client.post("/v1/solve", json=slow)).status_code == 429:
            time.sleep(0.01)
        return reply.raise_for_status().json()["result"]

    def refusal():
        reply = client.post("/v1/solve", json={"problem": DISC})
        return reply.status_code == 429 and reply

    with httpx.Client(base_url=lone.url, timeout=30) as client, ThreadPoolExecutor(4) as threads:
        solves = [threads.submit(solve_slowly) for _ in range(4)]
        assert eventually(refusal).headers["Retry-After"] == "1"
        for version in range(2, 12):
            assert tick(lone, "fast", q=[-1, -version])["version"] == version
        assert get(lone, "/fast")["version"] == version
        assert lone.call("GET", "/readyz")[0] == 200
        assert not any(solve.done() for solve in solves)
    for result in (solve.result() for solve in solves):
        assert result["status"] == "time_limit" and result["x"] == pytest.approx([0.6, 0.8])


def test_a_solver_dropped_from_the_cache_is_rebuilt_warm(lone):
    problem = {"P": np.eye(300) + 0.5, "q": np.ones(300)}
    create(lone, "large", problem)
    assert tick(lone, "large", q=np.linspace(1, 1.01, 300))["result"]["warm_started"]


def test_the_cache_keeps_to_its_bytes_and_drops_the_least_recently_used():
    async def use(cache):
        found = []
        for key in "abacab":
            slot = await cache.take(key)
            found.append(slot.value is not None)
            slot.value = {"rows": np.zeros((2, 6000))[0]}
            slot.size = footprint(slot.value)
            cache.release(slot)
        return found

    cache = Cache(250_000)
    assert asyncio.run(use(cache)) == [False, False, True, False, True, False]
    assert 192_000 <= cache.size <= 250_000


def test_several_workers_share_loops_and_metrics_and_drain_on_sigterm(tmp_path):
    with local_server("--data-dir", str(tmp_path), "--workers", "2", "--job-workers=0") as server:
        eventually(lambda: all(httpx.get(f"{server.url}/readyz").is_success for _ in range(20)))
        create(server)
        for step in range(30):  # so that both workers get some
            reply = tick_on_a_new_connection(server, "disc", [-3, -step])
            assert reply.json()["result"]["warm_started"]
        assert "\nwarmcone_solve_seconds_count 31.0" in httpx.get(f"{server.url}/metrics").text
        children, slow = descendants(server.process), endless()
        slow["settings"]["time_limit"] = 1.5
        with httpx.stream("GET", f"{server.url}/v1/events"), solve_under_way(server, slow) as solve:
            time.sleep(0.3)  # for the signal to meet the iterations, not the parsing
            server.process.terminate()
            reply = solve.getresponse()
            assert (reply.status, json.load(reply)["result"]["status"]) == (200, "time_limit")
            assert server.process.wait(20) == 0
    assert all_end(children)
