"""Redis falls back, or an id gets a new problem, under a loop that speaks plain HTTP."""

import json
import subprocess
import time

import numpy as np
import pytest

import warmcone
from bodies import CAPS, CLIP, DISC, create, dump, get, ok, rewind, snapshot, tick
from processes import needs
from processes import warmcone as command
from warmcone_service.processes.local import local_server

WIDE = CAPS | {"b": [90, 90]}
RIGHT, BOTH = {"parameters": {"right": 2}}, {"parameters": {"left": 1, "right": 2}}


def refusal(server, body, route="solve"):
    return ok(server.call("POST", f"/v1/problems/a/{route}", body), 409)["detail"]


def lose(server, redis, **body):
    create(server, "a", WIDE)
    saved = snapshot(redis)
    lost = tick(server, "a", **body)
    rewind(redis, saved)
    return lost


@pytest.mark.parametrize(
    "body", [BOTH, {"b": [1, 2]}, {"problem": WIDE | {"b": [1, 2]}}], ids=lambda b: next(iter(b))
)
def test_a_patch_is_refused_on_every_server_until_the_loss_is_made_good(replicas, redis, body):
    lose(replicas[0], redis, parameters={"left": 1})
    for server in (*replicas, *replicas):
        assert "also sets parameters.'left'" in refusal(server, RIGHT)
        assert "Redis lost" in refusal(server, {"updates": [{}]}, "scenarios")
    assert "up to version 2" in get(replicas[1], "/a/data")["notice"]
    reply = tick(replicas[1], "a", **body)
    assert reply["result"]["x"] == pytest.approx([1, 2]) and "Redis lost" in reply["notice"]
    for server in replicas:
        reply = tick(server, "a", parameters={"right": 3})
        assert reply["result"]["x"] == pytest.approx([1, 3]) and "notice" not in reply


def test_a_loop_that_sets_all_that_it_lost_goes_straight_on(server, redis):
    lose(server, redis, parameters={"right": 7})
    reply = tick(server, "a", **RIGHT)
    assert reply["result"]["x"] == pytest.approx([90, 2]) and "Redis lost" in reply["notice"]


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({"q": {"index": [0], "value": [-1]}}, ", q again"),
        ({"A": {"row": [0], "col": [1], "value": [1]}}, ", A again"),
        ({"settings": {"soft": [0]}}, "settings.soft"),
        ({"problem": WIDE | {"variables": {"x": 0}}}, "Send the whole `problem`"),
    ],
)
def test_any_kind_of_lost_change_counts_and_the_stored_data_can_be_accepted(
    server, redis, body, named
):
    lose(server, redis, **body)
    assert named in refusal(server, RIGHT)
    reply = tick(server, "a", **RIGHT, expected_revision=get(server, "/a/data")["revision"])
    assert reply["result"]["x"] == pytest.approx([90, 2]) and "notice" not in tick(server, "a")


def test_a_loss_is_told_once_however_many_servers_answered_its_ticks(replicas, redis):
    create(replicas[0], "a", WIDE)
    saved = snapshot(redis)
    for server, left in zip(replicas, (5, 4), strict=True):
        tick(server, "a", parameters={"left": left})
    rewind(redis, saved)
    tick(replicas[1], "a", **BOTH)
    assert tick(replicas[0], "a", **RIGHT)["result"]["x"] == pytest.approx([1, 2])


def test_a_server_that_has_dropped_its_solver_still_sees_the_loss(redis, redis_url):
    with local_server("--redis-url", redis_url, "--job-workers=0", "--cache-megabytes=0") as server:
        lose(server, redis, parameters={"left": 1})
        assert "whole `problem`" in refusal(server, RIGHT)
        ok(server.call("POST", "/v1/problems", {"id": "a", "problem": CAPS}))
        assert tick(server, "a", **RIGHT)["result"]["x"] == pytest.approx([1, 2])


def test_after_revision_hears_others_but_no_loss_and_no_new_problem(replicas, redis):
    first, second = replicas
    lost = lose(first, redis, parameters={"left": 1})["revision"]
    kept = tick(second, "a", parameters={"left": 3})["revision"]
    tick(second, "a")
    assert "no longer stored" in refusal(second, RIGHT | {"after_revision": lost})
    assert tick(second, "a", **RIGHT, after_revision=kept)["result"]["x"] == pytest.approx([3, 2])
    ok(second.call("POST", "/v1/problems", {"id": "a", "problem": WIDE}))
    assert "created again" in refusal(first, RIGHT | {"after_revision": kept})
    for odd in ("x", "a.b.-1", "ü.٣", "." * 9, "1." + "9" * 5000):
        refusal(second, {"after_revision": odd})


def test_replace_takes_over_an_id_with_none_of_the_old_options(replicas, redis):
    options = {"ttl": 0.7, "record": 3, "confirm": False, "settings": {"soft": ["caps"]}}
    create(replicas[0], "a", CLIP, **options, select={"variables": ["x"], "keep": True})
    tick(replicas[0], "a", b=[-1, 0, 0], A=np.zeros((3, 3)), confirm=False)
    before, body = dump(redis), {"id": "a", "problem": DISC, "replace": True}
    ok(replicas[1].call("POST", "/v1/problems", body | {"select": {"x": [2]}}), 422)
    assert dump(redis) == before
    assert ok(replicas[1].call("POST", "/v1/problems", body))["version"] == 3
    time.sleep(0.8)
    assert tick(replicas[1], "a")["result"]["x"] == pytest.approx([0.6, 0.8])
    outline = get(replicas[0], "/a/outline")
    assert (outline["ttl"], outline["record"], outline["confirm"]) == (None, 0, True)
    ok(replicas[0].call("GET", "/v1/problems/a/conflict"), 404)
    ok(replicas[0].call("POST", "/v1/problems", body | {"ttl": 50}))
    assert 0 < redis.pttl("warmcone:{default:a}:history") <= 50_000
    ok(replicas[0].call("POST", "/v1/problems", body | {"id": "new"}), 201)


def test_a_recording_goes_on_through_other_sizes(server, tmp_path):
    create(server, "a", {"P": [[1]], "q": [-1]}, record=9)
    for problem in ({"P": np.eye(2), "q": [-1, -2]}, CLIP, DISC):
        tick(server, "a", problem=problem, state={})
    (path := tmp_path / "ticks.json").write_text(json.dumps(get(server, "/a/recording")))
    assert [problem.n for problem in warmcone.read_sequence(path)] == [1, 2, 3, 2]
    assert "4 played; none with another status" in command("replay", path).stdout


def test_a_version_that_recurs_does_not_pass_for_the_lost_one(replicas, redis):
    lose(replicas[0], redis, parameters={"left": 1})
    tick(replicas[1], "a")
    assert "Redis lost" in refusal(replicas[0], RIGHT | {"expected_version": 2})


@needs("faketime")
def test_a_server_whose_clock_is_ahead_takes_no_new_problem_for_a_loss(server, redis_url):
    library = subprocess.check_output(["faketime", "now", "printenv", "LD_PRELOAD"], text=True)
    ahead = {"LD_PRELOAD": library.strip(), "FAKETIME": "+100s", "DONT_FAKE_MONOTONIC": "0"}
    with local_server("--redis-url", redis_url, "--job-workers=0", variables=ahead) as early:
        create(early, "a", CAPS)
        ok(server.call("DELETE", "/v1/problems/a"), 204)
        create(server, "a", WIDE)
        assert tick(early, "a", **RIGHT)["result"]["x"] == pytest.approx([90, 2])
