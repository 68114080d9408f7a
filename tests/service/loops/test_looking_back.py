"""Conflicts, recordings, earlier versions and health, through real HTTP and Redis."""

import json
import struct
import subprocess
import sys
import time

import httpx
import numpy as np
import pytest

import warmcone
from bodies import CART, CLIP, DISC, changing_bounds, create, get, ok, tick
from warmcone_service import Client
from warmcone_service.errors import NotFound
from warmcone_service.processes.local import local_server

KEY = "warmcone:{default:%s}:problem"


def drive(server, speed, **more):
    return tick(server, "cart", parameters={"state": [0, speed]}, **more)["result"]


def saved(server, id, tmp_path):
    (path := tmp_path / "ticks.json").write_text(json.dumps(get(server, f"/{id}/recording")))
    return path


def command(*arguments):
    line = [sys.executable, "-m", "warmcone_service", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True)


def same_data(ours, theirs):
    parts = [(each.P.toarray(), each.q, each.A.toarray(), each.b) for each in (ours, theirs)]
    return all(map(np.array_equal, *parts))


@pytest.mark.parametrize("soft", [None, ["wall"]])
def test_the_conflict_outlives_its_tick_and_its_server(replicas, server, soft):
    create(server, "cart", CART, settings={"soft": soft})
    assert "no tick" in ok(server.call("GET", "/v1/problems/cart/conflict"), 404)["detail"]
    drive(server, 3)
    assert drive(server, 2)["status"] == ("relaxed" if soft else "primal_infeasible")
    at_once = get(server, "/cart/conflict")
    assert at_once["names"] == ["start", "motion", "motor", "wall"] and at_once["irreducible"]
    for each in replicas[::-1]:
        assert drive(each, 0.5)["status"] == "optimal"
    assert get(replicas[1], "/cart/conflict") == at_once and at_once["version"] == 3
    assert get(server, "/cart/data?version=3")["problem"]["b"][1] == 2


def test_a_later_conflict_takes_the_place_of_an_earlier_one(server):
    bounds = {"q": [0], "A": [[1], [-1], [-1]], "b": [1, 0, 0], "cones": {"l": 3}}
    create(server, "a", bounds)
    for b, rows in (([1, -2, 0], [0, 1]), ([1, 0, -2], [0, 2])):
        tick(server, "a", b=b), tick(server, "a", b=bounds["b"])
        assert get(server, "/a/conflict")["rows"] == rows


def test_an_unbounded_tick_names_the_variables_of_its_ray(server):
    problem = {"q": [1, 1], "A": -np.eye(2), "b": [0, 0], "cones": {"l": 2}}
    create(server, "a", problem | {"variables": {"buy": 0, "sell": 1}})
    tick(server, "a", q=[1, -1], b=[-1, 0], A=[[-1, 0], [0, -1]], P=[[1, 0], [0, 0]])
    assert get(server, "/a/conflict")["variables"] == ["sell"]


def test_the_client_gives_what_a_local_solver_gives(server):
    problem, soft = warmcone.Problem(**CART), {"wall": 2, np.int64(62): 1e3}
    with Client(server.url) as client:
        local, remote = warmcone.Solver(problem, soft=soft), client.create(problem, soft=soft)
        with pytest.raises(NotFound):
            remote.conflict()
        for solver in (local, remote):
            solver.update(parameters={"state": [0, 2]})
        ours, theirs = local.solve(), remote.solve()
        assert theirs.violations == pytest.approx(ours.violations) and theirs.feasible is False
        assert remote.conflict().names == local.conflict().names
        row = client.solve(warmcone.Problem(**DISC).updated(b=[-2, 1, 0, 0]), soft=[0])
        assert row.violations == pytest.approx({0: 1})


@pytest.mark.parametrize("route", ["/v1/problems", "/v1/solve", "/v1/jobs"])
def test_an_unknown_soft_name_is_refused(server, route):
    body = {"problem": CART, "settings": {"soft": ["wal"]}}
    assert ok(server.call("POST", route, body), 422)["detail"].startswith("soft")


def test_a_recording_has_exactly_the_last_ticks_whatever_they_changed(replicas, server, tmp_path):
    create(server, "a", CLIP, record=6)
    bodies = [
        {"parameters": {"goal": [4, 5, 6]}},
        {"parameters": {"weight": 2}, "settings": {"tol": 1e-7}},
        {"b": {"index": [1], "value": ["inf"]}},
        {"A": {"row": [0], "col": [2], "value": [0.5]}, "state": {}},
        {"parameters": {"cap": [1, 1, 1]}, "start": {"x": [1, 1, 1]}},
        {"problem": CLIP | {"variables": {"first": 0}}},
        {"q": [-9, 0, 1], "settings": {"method": "barrier"}},
    ]
    problems, results = [warmcone.Problem(**CLIP)], []
    for number, body in enumerate(bodies):
        results.append(tick(replicas[number % 2], "a", **body)["result"])
        problems.append(warmcone.Problem(**get(server, "/a/data")["problem"]))
        played = warmcone.read_sequence(path := saved(server, "a", tmp_path))
        assert len(played) == min(number + 2, 6)
        assert all(map(same_data, played, problems[-len(played) :]))
    for version in range(2, 9):
        found = get(server, f"/a/data?version={version}")
        assert same_data(warmcone.Problem(**found["problem"]), problems[version - 1])
        assert found["version"] == version
    for version, cause in ((1, "the oldest is 2"), (9, "is at 8")):
        assert (
            cause in ok(server.call("GET", f"/v1/problems/a/data?version={version}"), 404)["detail"]
        )

    assert json.loads(path.read_text())["state"]["x"] == results[0]["x"]
    lines = command("replay", path).stdout.splitlines()
    assert lines[-1] == "6 played; none with another status"
    for line, result in zip(lines[2:-1], results[1:], strict=True):
        here, there = (side.split() for side in line.split("|"))
        start = "warm" if result["warm_started"] else "cold"
        assert here[1:4] == there[:3] == [result["status"], result["method"], start]


def test_a_recording_follows_rows_that_move(server, rng, tmp_path):
    P, q, A, ticks = changing_bounds(rng)
    ticks = [(low.clip(-1e30), high.clip(max=1e30), x) for low, high, x in ticks]
    create(server, "a", {"P": P, "q": q, "A": A, "l": ticks[0][0], "u": ticks[0][1]}, record=99)
    for low, high, _ in ticks[1:]:
        tick(server, "a", l=low, u=high)
    played = warmcone.read_sequence(path := saved(server, "a", tmp_path))
    for problem, (_, _, x) in zip(played, ticks, strict=True):
        assert warmcone.solve(problem).x == pytest.approx(x, abs=1e-6)
    assert "25 played; none" in command("replay", path).stdout


def test_a_tick_starts_and_stops_the_recording(server, redis):
    create(server)
    assert "record" in ok(server.call("GET", "/v1/problems/disc/recording"), 404)["detail"]
    tick(server, record=5), tick(server)
    assert [each["version"] for each in get(server, "/disc/recording")["ticks"]] == [2, 3]
    redis.hincrby(KEY % "disc", "version")  # as a release that does not record would
    redis.hset(KEY % "disc", "epoch", "other")
    ok(server.call("GET", "/v1/problems/disc/recording"), 404)
    tick(server)
    assert [each["version"] for each in get(server, "/disc/recording")["ticks"]] == [5]
    tick(server, record=0)
    assert not [name for name in redis.hkeys(KEY % "disc") if name.startswith(b"undo")]


def test_a_recording_stays_within_its_memory(redis, redis_url, rng):
    n, flags = 10_000, ("--job-workers=0", "--max-record-megabytes=1")
    unit = {"shape": [n, n], "row": np.arange(n), "col": np.arange(n), "data": np.ones(n)}
    with local_server("--redis-url", redis_url, *flags) as server:
        create(server, "a", {"P": unit, "q": np.ones(n)}, record=1000)
        for _ in range(15):
            tick(server, "a", q=rng.normal(size=n))
        assert len(get(server, "/a/recording")["ticks"]) == 2**20 // (2 * 8 * n)
    assert sum(len(v) for k, v in redis.hgetall(KEY % "a").items() if b"undo" in k) <= 2**20


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"recording": 2}, "is in format 2"),
        ({"ticks": []}, "ticks: expected a list"),
        ({"ticks": [{}, {"changes": {"q": [1]}}]}, "ticks.1.q"),
        ({"ticks": [{"changes": {"r": 1}}]}, "ticks.0.changes"),
    ],
)
def test_a_damaged_recording_is_refused_with_its_place(damage, cause, tmp_path):
    (path := tmp_path / "a.json").write_text(json.dumps({"recording": 1, "problem": DISC} | damage))
    with pytest.raises(warmcone.ProblemError, match=cause):
        warmcone.read_sequence(path)
    done = command("replay", path)
    assert done.returncode == 2 and cause in done.stderr


def test_the_body_of_the_state_loads_into_a_solver(server):
    create(server)
    solver = warmcone.Solver(warmcone.Problem(**DISC))
    solver.state = get(server, "/disc/state")
    assert solver.solve().iterations == 0
    create(server, "never", DISC | {"b": [5, -1, 0, 0]})
    solver.state = get(server, "/never/state")
    assert solver.state is None


def test_solve_prints_the_conflict_or_what_gave_way(tmp_path):
    (path := tmp_path / "cart.json").write_text(json.dumps(CART))
    hard = command("solve", path, "--parameter", "state=[0,2]")
    assert hard.returncode == 3 and "cannot hold together:\n  start  0–1" in hard.stdout
    soft = command("solve", path, "--parameter", "state=[0,2]", "--soft", "wall=2")
    assert soft.returncode == 7 and "'wall' by 1.1" in soft.stdout


def backdate(redis, id, seconds):
    recent = redis.hget(KEY % id, "recent")
    redis.hset(
        KEY % id, "recent", recent[:8] + struct.pack("<d", time.time() - seconds) + recent[16:]
    )


@pytest.fixture
def fleet(replicas, server, redis):
    for id in ("Arm", "broken", "cart", "daily", "fresh", "stopped"):
        create(server, id, settings={"soft": [0] if id == "cart" else None})
    for b in ([5, -1, 0, 0], DISC["b"], DISC["b"]):
        tick(server, "Arm", b=b)
    tick(server, "broken", b=[5, -1, 0, 0]), tick(server, "cart", b=[-2, 1, 0, 0])
    backdate(redis, "daily", 86400)
    tick(replicas[1], "daily"), tick(server, "stopped")
    for id, seconds in (("daily", 3 * 86400), ("fresh", 10), ("stopped", 20)):
        backdate(redis, id, seconds)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("sort=health", "broken cart stopped Arm daily fresh"),
        ("sort=-id", "stopped fresh daily cart broken Arm"),
        ("sort=-age&status=optimal", "daily stopped fresh Arm"),
        ("sort=-failures", "Arm broken cart daily fresh stopped"),
        ("status=primal_infeasible", "broken"),
        ("health=silent", "stopped"),
        ("search=aR", "Arm cart"),
        ("search=none", ""),
    ],
)
def test_the_service_searches_sorts_and_pages(server, fleet, query, expected):
    found, cursor = [], ""
    while cursor is not None:
        page = get(server, f"?{query}&limit=2&cursor={cursor}")
        found, cursor = found + [row["id"] for row in page["problems"]], page["next_cursor"]
    assert found == expected.split() and page["total"] == len(found)


@pytest.mark.parametrize("query", ["status=fine", "health=ok", "sort=size", "sort=id&cursor=a"])
def test_a_wrong_filter_is_refused(server, query):
    ok(server.call("GET", f"/v1/problems?{query}"), 422)


def test_a_rows_figures_are_those_of_its_history_with_or_without_their_index(server, redis, fleet):
    history = get(server, "/Arm")["history"]
    expected = {
        "ticks": 4,
        "failures": 1,
        "warm_share": np.mean([each["warm_started"] for each in history]),
        "p99": max(each["solve_time"] for each in history),
    }
    for _ in range(2):
        assert get(server, "")["problems"][0]["recent"] == pytest.approx(expected)
        redis.hdel(KEY % "Arm", "recent")


def test_the_metrics_count_problems_by_health(server, fleet):
    text = httpx.get(f"{server.url}/metrics", trust_env=False).text
    for health, count in (("failing", 1), ("relaxed", 1), ("silent", 1), ("healthy", 3)):
        assert f'warmcone_problems{{health="{health}"}} {count}.0' in text
    assert "warmcone_jobs_queued 0.0" in text and "warmcone_tick_seconds_count 0" not in text
    assert "warmcone_tick_seconds_bucket" in text


def test_a_conflicts_bounds_reach_the_client(server):
    A, named = [[-1, -1], [1, 0], [0, 1]], {"variables": {"p": [0, 1]}, "constraints": {"need": 0}}
    problem = warmcone.Problem(q=[1, 1], A=A, b=[-9, 3, 4], cones={"l": 3}, **named)
    with Client(server.url) as client:
        bounds = client.create(problem).conflict().bounds
    assert list(map(str, bounds)) == ["p[0] <= 3", "p[1] <= 4"]
