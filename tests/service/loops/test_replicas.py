"""Redis is the truth: what a process remembers never shows."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

from bodies import DISC, create, dump, get, ok, tick
from planting import ours, storage
from warmcone.formats.json import to_dict

KEY = "warmcone:{default:disc}:problem"


def test_ticks_that_alternate_between_replicas_stay_warm(replicas, redis):
    create(replicas[0])
    for count in range(1, 9):
        q = np.array([-3.0, -4.0 - count])
        reply = tick(replicas[count % 2], q=q, expected_version=count)
        assert reply["result"]["method"] == "sqp" and reply["result"]["warm_started"]
        assert reply["result"]["x"] == pytest.approx(-q / np.linalg.norm(q))


def test_a_receding_loop_is_shifted_on_each_replica_from_its_first_tick(replicas, redis):
    first, *later = storage(range(9))
    create(replicas[0], problem=to_dict(ours(first)))
    for count, problem in enumerate(later, 1):
        result = tick(replicas[count % 2], q=problem.q, b=problem.b)["result"]
        assert (result["status"], result["stats"]["shift"]) == ("optimal", 1)
    result = tick(replicas[1], q=later[2].q, b=later[2].b, settings={"shift": False})["result"]
    assert (result["warm_started"], result["stats"]["shift"]) == (True, 0)


def test_a_pattern_changed_by_another_replica_is_picked_up(replicas, redis):
    first, second = replicas
    create(first)
    tick(second, A={"row": [0], "col": [1], "value": [2]})
    tick(first, A={"row": [0], "col": [0], "value": [3]})
    assert get(second, "/disc/data")["problem"]["A"]["data"] == [3, -1, 2, -1]


def test_a_recreated_id_never_meets_the_old_solver(replicas, redis):
    first, second = replicas
    create(first)
    ok(second.call("DELETE", "/v1/problems/disc"), 204)
    create(second, problem={"P": np.eye(3), "q": [1, 2, 3]})
    assert tick(first, q=[3, 2, 1])["result"]["x"] == pytest.approx([-3, -2, -1])


def test_a_recreated_id_of_the_same_shape_chooses_its_methods_afresh(replicas, redis):
    def methods():
        create(replicas[0])
        ticks = [tick(replicas[1], q=[-3, -4 - count]) for count in range(1, 9)]
        ok(replicas[0].call("DELETE", "/v1/problems/disc"), 204)
        return [reply["result"]["attempts"][0]["method"] for reply in ticks]

    first = methods()
    assert "barrier" in first  # a young loop tries it once, to learn its cost
    assert methods() == first


def test_racing_writers_lose_no_patch(replicas, redis):
    writers, each = 8, 12
    create(replicas[0], problem={"P": np.eye(writers * each), "q": np.zeros(writers * each)})

    def write(writer):
        with httpx.Client(base_url=replicas[writer % 2].url) as client:
            patches = [{"q": {"index": [writer * each + i], "value": [1]}} for i in range(each)]
            return [
                client.post("/v1/problems/disc/solve", json=p).json()["version"] for p in patches
            ]

    with ThreadPoolExecutor(writers) as threads:
        versions = sorted(v for done in threads.map(write, range(writers)) for v in done)
    assert versions == list(range(2, 2 + writers * each))
    assert get(replicas[1], "/disc/data")["problem"]["q"] == [1] * (writers * each)


def test_a_damaged_state_costs_only_a_cold_solve(replicas, redis):
    create(replicas[0])
    redis.hset(KEY, "state.y", b"abc")
    assert get(replicas[1], "/disc/state")["multipliers"] is None
    reply = tick(replicas[1], q=DISC["q"])
    result = reply["result"]
    assert "solved cold" in reply["notice"]
    assert (result["status"], result["warm_started"]) == ("optimal", False)
    assert tick(replicas[1])["result"]["warm_started"]


def test_a_newer_format_is_refused_and_left_untouched(replicas, redis):
    create(replicas[0])
    assert redis.hget(KEY, "format") == b"3"
    redis.hset(KEY, "format", 99)
    before = dump(redis)
    for server in replicas:
        for verb, path in (("POST", "/solve"), ("GET", ""), ("DELETE", "")):
            assert "format 99" in ok(server.call(verb, f"/v1/problems/disc{path}"), 409)["detail"]
    assert dump(redis) == before
