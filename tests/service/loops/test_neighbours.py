"""A loop's long work stays off the event loop, and its answer at a limit is usable."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import msgpack
import numpy as np
import pytest
import scipy.sparse as sp

from bodies import DISC, create, get, tick
from warmcone import Problem
from warmcone.hosting import json
from warmcone_service import Client
from warmcone_service.config import Config
from warmcone_service.loops.loop import Loop
from warmcone_service.loops.request import Tick
from warmcone_service.loops.threads import Threads
from warmcone_service.messages import packed, pieces, views

WIDE = DISC | {"variables": {"wide": {"shape": [300, 200], "index": [0, 1], "entry": [5, 59_999]}}}


def test_a_quick_loop_that_meets_a_long_factorisation_lets_its_neighbour_tick(server, rng):
    n = 5000
    where = np.repeat(np.arange(2 * n), 4), rng.integers(n, size=8 * n)
    A, q = sp.csc_matrix((rng.normal(size=8 * n), where), (2 * n, n)), rng.normal(size=n)
    problem = json.to_dict(Problem(sp.eye(n), q, A, np.full(2 * n, 100.0), {"l": 2 * n}))
    create(server)
    create(server, "large", problem, start={"x": -q}, select={"x": [0], "keep": True})
    for step in range(3):
        tick(server, "large", q={"index": [0], "value": [step]})
    body, ticks = {"q": (100 * q).round().tolist(), "settings": {"time_limit": 1}}, 0
    with ThreadPoolExecutor(1) as thread:
        url = f"{server.url}/v1/problems/large/solve"
        large = thread.submit(httpx.post, url, json=body, timeout=60)
        while not large.done():
            ticks += tick(server)["result"]["status"] == "optimal"
    assert large.result().json()["result"]["status"] == "time_limit"
    times = [entry["time"] for entry in get(server, "/disc?history=200")["history"]]
    ended = get(server, "/large")["history"][-1]["time"]
    assert ticks > 10 and any(ended - 0.7 < each < ended - 0.05 for each in times)


def test_a_long_answer_is_worded_on_a_thread_however_quick_its_solve(monkeypatch):
    seen, members = [], views.members
    monkeypatch.setattr(
        views, "members", lambda *given: seen.append(threading.current_thread()) or members(*given)
    )
    loop, threads = Loop(Config(), "a", Problem(**WIDE), None), Threads(1)
    threads.not_ready = None
    for radius in range(1, 6):
        solved = asyncio.run(loop.solve(Tick({"q": [-radius, 1]}, {}, {}), True, threads))
        assert max(map(len, solved.vectors.pieces)) < 25 * pieces.PIECE
        loop._standing = type(loop._standing).NEW
    assert len(seen) == 5 and threading.main_thread() not in seen


def test_a_long_answer_arrives_whole_in_either_format(server):
    expected = np.zeros((300, 200))
    expected.flat[[5, 59_999]] = create(server, problem=WIDE)["result"]["x"]
    answers = tick(server), server.tick_packed("/v1/problems/disc/solve", {}), get(server, "/disc")
    for answer in answers:
        assert np.array(answer["result"]["variables"]["wide"]) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(), (0,), (3, 0), (9,), (50,), (7, 2), (2, 30), (3, 4, 11)])
def test_pieces_join_to_what_one_call_gives(monkeypatch, rng, shape):
    monkeypatch.setattr(pieces, "PIECE", 10)
    array = rng.normal(size=shape)[()]
    names = {f"x{at}": float(at) for at in range(25)} | {"long": array, "last": None}
    value = {"a": array, "empty": {}, "nested": {"names": names, "list": [1, "é"]}, "b": array}
    assert b"".join(pieces.in_json(value)) == json.dumps(value)
    joined = msgpack.Packer().pack_map_header(4) + b"".join(pieces.packed_members(value))
    assert joined == packed.dumps(value)


def test_a_feasible_point_at_a_limit_has_its_variables_by_every_way(server, rng):
    box = {"A": np.r_[np.eye(30), -np.eye(30)], "b": np.ones(60), "cones": {"l": 60}}
    problem = Problem(np.eye(30), 2 * rng.normal(size=30), **box, variables={"u": range(30)})
    result = Client(server.url).create(problem, "a", method="barrier", max_iterations=4).solve()
    assert (result.status, result.feasible, result.duals) == ("iteration_limit", True, None)
    stored = get(server, "/a")["result"]["variables"]["u"]
    assert result.variables["u"].tolist() == result.x.tolist() == stored


def test_an_optimal_slack_is_not_stored_but_is_read_as_it_was_answered(server, redis):
    problem = {"q": [1, 2], "A": [[1, 1], [-1, 0], [0, -1], [1, 0]], "b": [1, 0, 0, 1e20]}
    create(server, problem=problem | {"cones": {"z": 1, "l": 3}, "parameters": {"sum": {"b": 0}}})
    assert tick(server, parameters={"sum": -1})["result"]["status"] == "primal_infeasible"
    answered = tick(server, parameters={"sum": 3})["result"]["s"]
    assert get(server, "/disc")["result"]["s"] == answered == pytest.approx([0, 3, 0, 1e20])
    assert redis.hget("warmcone:{default:disc}:problem", "result.s") == b""
