import json

import httpx
import pytest

from bodies import DISC, create, dump, ok, tick


@pytest.mark.parametrize(
    ("body", "status", "detail"),
    [
        ({"q": [1, 2, 3]}, 422, "q: has 3 entries, expected 2"),
        (b'{"q": [1, NaN]}', 422, "q: entry 1 is NaN"),
        (b'{"q": [1, 1e999]}', 422, "q: entry 1 is infinite"),
        ({"q": [1, None]}, 422, "q: entry 1 is None"),
        ({"q": [0, 0], "b": {"index": [4], "value": [1]}}, 422, "b.index: entry 0 is 4, out of"),
        ({"b": {"index": [-1], "value": [1]}}, 422, "b.index: entry 0 is -1"),
        ({"b": {"index": [0, 1], "value": [1]}}, 422, "b.value: has 1 entries, expected 2"),
        ({"b": {"indices": [0], "value": [1]}}, 422, "b: unknown field 'indices'"),
        ({"A": {"row": [0], "col": [2], "value": [1]}}, 422, "A.col: entry 0 is 2, out of range"),
        ({"P": {"row": [0], "col": [1], "value": [9]}}, 422, "P: is not convex"),
        ({"c": [1, 2]}, 422, "c: unknown field"),
        ({"q": [0, 0], "settings": {"tolerance": 1}}, 422, "settings.tolerance: unknown field"),
        ({"q": [0, 0], "settings": {"tol": -1}}, 422, "tol: must be a number above 0"),
        ({"q": [0, 0], "settings": {"tol": 0.1}, "start": {"x": [1]}}, 422, "x: has 1 entries"),
        ({"expected_version": "latest"}, 422, "expected_version: input should be a valid integer"),
        ([1, 2], 422, "body: expected a JSON object"),
        (b'{"q": [1, 2', 400, "body: is not JSON"),
        (b"\xff\xfe\xfd", 400, "body: is not JSON"),
        pytest.param(b"[" * 100_000, 413, "body: has 100000 levels", id="nesting"),
    ],
)
def test_a_bad_tick_is_explained_and_changes_nothing(server, redis, body, status, detail):
    create(server)
    before = dump(redis)
    assert ok(server.call("POST", "/v1/problems/disc/solve", body), status)["detail"].startswith(
        detail
    )
    assert dump(redis) == before
    result = tick(server)["result"]
    assert (result["method"], result["iterations"]) == ("sqp", 0)


@pytest.mark.parametrize(
    ("body", "detail"),
    [
        ({"problem": DISC | {"cones": {"q": [3]}}}, "cones: the sizes add up to 3 rows"),
        ({"problem": DISC | {"cones": {"l": 1, "ed": 1}}}, "cones.ed: dual exponential cones"),
        ({"problem": DISC | {"c": [1]}}, "problem.c: unknown field"),
        ({"problem": {}}, "problem.q: is missing"),
        ({}, "problem: is missing"),
        ({"problem": DISC, "id": "a/b"}, "id: must be printable"),
        ({"problem": DISC, "id": "a\nb"}, "id: must be printable"),
        ({"problem": DISC, "settings": {"method": "magic"}}, "method: is 'magic'"),
    ],
)
def test_a_bad_problem_is_explained_and_not_stored(server, redis, body, detail):
    assert ok(server.call("POST", "/v1/problems", body), 422)["detail"].startswith(detail)
    assert not dump(redis)


@pytest.mark.parametrize(
    ("verb", "path", "status"),
    [("GET", "/nowhere", 404), ("PUT", "/v1/solve", 405), ("GET", "/v1/problems?limit=0", 422)],
)
def test_every_error_is_problem_details(server, verb, path, status):
    reply = httpx.request(verb, server.url + path)
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.status_code == reply.json()["status"] == status


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_other_tools_write_it_is_read(server, encoding):
    problem = DISC | {"b": [[float("inf")], [1], [0], [0]], "cones": {"l": 1.0, "q": 3, "s": []}}
    text = json.dumps({"problem": problem, "settings": [], "start": None}).encode(encoding)
    result = ok(server.call("POST", "/v1/solve", text))["result"]
    assert result["objective"] == pytest.approx(-4.5)


def test_a_long_list_past_a_limit_is_refused_before_it_is_parsed(server):
    unfinished = b'{"problem": {"q": [' + b"0," * 3_000_000
    assert "--max-variables" in ok(server.call("POST", "/v1/solve", unfinished), 413)["detail"]


def test_a_body_in_latin_1_keeps_its_names_apart(server):
    """Windows PowerShell sends a text so, unless it is told the charset."""
    problem = DISC | {"variables": {"é": 0, "è": 1}}
    text = json.dumps({"problem": problem}, ensure_ascii=False).encode("latin-1")
    result = ok(server.call("POST", "/v1/solve", text))["result"]
    assert result["variables"] == dict(zip("éè", result["x"], strict=True))
