"""Ticks in MessagePack, ticks answered before their write, and solvers too large to keep."""

import time

import httpx
import msgpack
import numpy as np
import pytest

from bodies import CLIP, DISC, create, get, ok, tick
from warmcone_service.loops.loop import TRUSTED
from warmcone_service.processes.local import local_server


def doubles(*values):
    return np.array(values, "<f8").tobytes()


@pytest.fixture
def send(server):
    headers = {"Content-Type": "application/msgpack"}
    with httpx.Client(base_url=server.url, headers=headers, trust_env=False) as http:
        yield lambda body: http.post(
            "/v1/problems/a/solve", content=body if type(body) is bytes else msgpack.packb(body)
        )


def test_a_packed_tick_is_answered_in_kind_by_either_way_in(server, send):
    create(server, "a", CLIP, record=3)
    patch = {"index": np.array([2], "<i4").tobytes(), "value": doubles(4)}
    for goal in (1, 2, 3):
        reply = send({"parameters": {"goal": doubles(goal, 0, 9)}, "b": patch})
        result = msgpack.unpackb(reply.content)["result"]
        assert (
            reply.headers["content-type"] == "application/msgpack" and result["status"] == "optimal"
        )
        assert np.frombuffer(result["x"], "<f8") == pytest.approx([goal, 0, 4], abs=1e-7)
        assert result["variables"]["last"] == pytest.approx(4)
    more = {"q": doubles(-1, -1, -1), "start": {"x": doubles(1, 1, 1)}, "select": {"x": [0]}}
    assert np.frombuffer(
        msgpack.unpackb(send(more).content)["result"]["x"], "<f8"
    ) == pytest.approx([1])
    assert get(server, "/a/recording")["ticks"][-1]["start"] == {"x": [1, 1, 1]}


def test_a_long_packed_vector(server, send, rng):
    n = 40_000
    unit = {"shape": [n, n], "row": np.arange(n), "col": np.arange(n), "data": np.ones(n)}
    create(server, "a", {"P": unit, "q": np.ones(n)})
    q = rng.normal(size=n)
    assert np.frombuffer(
        msgpack.unpackb(send({"q": q.tobytes()}).content)["result"]["x"]
    ) == pytest.approx(-q)


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 400),
        (b'{"q": [1, 2, 3]}', 400),
        (b"\xdd\xff\xff\xff\xff", 400),
        (b"\x91" * 5000 + b"\x00", 400),
        (b"\x91" * 100 + b"\x00", 400),
        ({"q": b"123"}, 400),
        ({"q": [[0] * 4000] * 60}, 400),
        ({b"q": [1, 2, 3]}, 400),
        ({"q": msgpack.ExtType(1, b"a")}, 400),
        ({"q": doubles(1, 2)}, 422),
        ({"q": doubles(1, 2, np.nan)}, 422),
        ({"settings": {"tol": doubles(1, 2)}}, 422),
        ({"select": {"variables": doubles(1, 2)}}, 422),
        ({"expected_version": doubles(1, 2)}, 422),
        (doubles(1).join([b"\xc4\x08", b""]), 422),
    ],
    ids=lambda value: f"{value!r:.30}",
)
def test_a_bad_packed_body_changes_nothing(server, send, body, status):
    create(server, "a", CLIP)
    reply = send(body)
    assert (
        reply.status_code == status and reply.json()["detail"] and get(server, "/a")["version"] == 1
    )


def test_without_confirm_the_answer_does_not_wait_for_redis(server, redis):
    create(server, "a", CLIP, confirm=False)
    redis.client_pause(700, all=False)
    assert tick(server, "a", q=[-2, 0, 0])["version"] == 2
    assert redis.hget("warmcone:{default:a}:problem", "version") == b"1"
    assert "notice" not in tick(server, "a", confirm=True)
    assert (
        get(server, "/a/data")["problem"]["q"] == [-2, 0, 0]
        and get(server, "/a/outline")["confirm"]
    )


def test_an_unconfirmed_tick_that_was_lost_is_owned_up_to(replicas, server):
    create(server, "lost", CLIP, confirm=False)
    tick(replicas[1], "lost", q=[-1, 0, 0])
    lost = tick(server, "lost", b=[0, 0, 0])
    refusal = ok(server.call("POST", "/v1/problems/lost/solve", {}), 409)["detail"]
    assert f"up to version {lost['version']}" in refusal and "also sets b again" in refusal
    following = tick(server, "lost", b=[0.5, 0, 0])
    assert "Redis lost answered ticks" in following["notice"]
    assert following["result"]["x"] == pytest.approx([0.5, 0, 0], abs=1e-6)
    assert "notice" not in tick(server, "lost")
    ok(server.call("POST", "/v1/problems/lost/solve", {"expected_revision": lost["revision"]}), 409)


def test_after_a_pause_no_tick_is_answered_for_a_problem_that_was_replaced(replicas, server):
    create(server, "paused", CLIP, confirm=False)
    ok(replicas[1].call("DELETE", "/v1/problems/paused"), 204)
    create(replicas[1], "paused", {"P": np.eye(3), "q": [0, 0, 0]})
    time.sleep(TRUSTED)
    assert tick(server, "paused", q=[-9, 0, 0])["result"]["x"] == pytest.approx([9, 0, 0])
    assert get(replicas[1], "/paused")["version"] == 2


def test_it_says_when_a_solver_does_not_fit_the_cache(redis, redis_url):
    n = 5000
    unit = {"shape": [n, n], "row": np.arange(n), "col": np.arange(n), "data": np.ones(n)}
    with local_server("--redis-url", redis_url, "--job-workers=0", "--cache-megabytes=1") as server:
        assert "--cache-megabytes" in create(server, "a", {"P": unit, "q": np.ones(n)})["notice"]
        assert "rebuilt on every tick" in tick(server, "a")["notice"]
        assert "notice" not in create(server)


def test_a_selection_is_what_this_tick_asks_for_in_any_spelling(server, send):
    create(server, "a", CLIP)
    for _ in range(3):
        reply = msgpack.unpackb(send({"select": {"x": doubles(0, 2)}}).content)
        assert np.frombuffer(reply["result"]["x"]) == pytest.approx([1, 3])
    for chosen, x in ((True, [1, 2, 3]), (1, [2]), (True, [1, 2, 3]), (0, [1]), (False, None)):
        assert tick(server, "a", select={"x": chosen})["result"].get("x") == pytest.approx(x)
    for odd in (b'{"x": [NaN, 1%b]}' % (b"0" * 30), b'{"variables": ["\\ud800"]}'):
        ok(server.call("POST", "/v1/problems/a/solve", b'{"select": %b}' % odd), 422)


def in_bins(value, key=""):
    """With each flat list of numbers as a `bin`."""
    if isinstance(value, dict):
        return {name: in_bins(part, name) for name, part in value.items()}
    if isinstance(value, list) and value and all(type(each) in (int, float) for each in value):
        is_index = key in ("index", "row", "col", "indices", "indptr")
        return np.array(value, "<i4" if is_index else "<f8").tobytes()
    return [in_bins(part) for part in value] if isinstance(value, list) else value


@pytest.mark.parametrize("problem", [CLIP, DISC], ids=["names", "cone"])
def test_any_list_of_numbers_may_be_a_bin(server, send, problem):
    create(server, "a", problem)
    data, state = get(server, "/a/data")["problem"], get(server, "/a/state")
    gain = {"variable": "x", "parameter": "b", "rows": [0, 1]}
    for body in (
        {"problem": data},
        {"problem": problem},
        {"state": state},
        {"A": data["A"], "P": problem["P"]},
        {"settings": {"soft": [0, 1]}, "start": {"x": state["x"]}},
        {"settings": {"soft": [[0, 2.5]]}},
        {"select": {"x": [1, 0], "y": [1], "gain": gain, "keep": True}},
    ):
        replies = [send(each) for each in (body, in_bins(body), in_bins(body))]
        assert [reply.status_code for reply in replies] == [200] * 3, replies[1].text
        results = [msgpack.unpackb(reply.content)["result"] for reply in replies]
        assert np.frombuffer(results[2]["x"]) == pytest.approx(np.frombuffer(results[0]["x"]))
        assert results[2].keys() == results[0].keys()
    assert get(server, "/a/data")["settings"]["soft"] == [[0, 2.5]]
