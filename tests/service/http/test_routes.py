import json
from pathlib import Path
from urllib.parse import quote

import httpx
import pytest

from bodies import DISC, create, dump, get, ok, tick
from warmcone_service.messages.schemas import answers
from warmcone_service.store.problems import HISTORY_LENGTH


def test_a_problem_is_solved_cold_and_then_warm(server):
    created = create(server)
    assert (created["version"], created["result"]["warm_started"]) == (1, False)
    assert created["result"]["x"] == pytest.approx([0.6, 0.8], abs=1e-4)
    moved = tick(server, q={"index": [0, 1], "value": [-5, -12]})
    result = moved["result"]
    assert (moved["version"], result["status"], result["method"]) == (2, "optimal", "sqp")
    assert result["warm_started"] and result["x"] == pytest.approx([5 / 13, 12 / 13])
    status = get(server, "/disc")
    assert status["result"] == result
    assert [entry["version"] for entry in status["history"]] == [1, 2]


def test_every_answer_fits_its_schema(server):
    for model, answer in [
        (answers.Solved, create(server)),
        (answers.Solved, tick(server, b=[-2, 1, 0, 0])),
        (answers.ProblemStatus, get(server, "/disc")),
        (answers.ProblemPage, get(server, "")),
        (answers.ProblemData, get(server, "/disc/data")),
        (answers.WarmState, get(server, "/disc/state")),
        (answers.SolvedOnce, ok(server.call("POST", "/v1/solve", {"problem": DISC}))),
    ]:
        assert model.model_validate(answer).model_dump(exclude_unset=True).keys() == answer.keys()


def test_the_data_as_they_stand_can_be_posted_again(server):
    create(server, problem=DISC | {"offset": 7})
    patch = {"row": [0], "col": [1], "value": [0.25]}
    latest = tick(server, A=patch, P=patch, b={"index": [0], "value": ["inf"]})["result"]
    assert latest["s"][0] == 1e20
    copy = create(server, "copy", get(server, "/disc/data")["problem"])["result"]
    assert copy["objective"] == pytest.approx(latest["objective"])
    assert get(server, "/copy/data")["problem"]["P"]["data"] == [1, 0.25, 0.25, 1]


def test_the_state_shows_what_the_next_tick_starts_from(server):
    create(server)
    result = tick(server, q=[-4, -3])["result"]
    state = get(server, "/disc/state")
    assert state["active_set"] == {"rows": [], "cones": ["boundary"]}
    assert state["multipliers"] == result["y"] and state["penalty"] > 0
    assert len(state["hyperplanes"]) == 1 and len(state["hyperplanes"][0][0]) == 2


def test_an_infeasible_tick_is_stored_and_keeps_the_last_good_state(server):
    create(server)
    before = get(server, "/disc/state")
    result = tick(server, b={"index": [0], "value": [-2]})["result"]
    assert (result["status"], result["objective"]) == ("primal_infeasible", None)
    assert get(server, "/disc")["result"] == result
    assert get(server, "/disc/state") == before | {"version": 2}
    assert tick(server, b=DISC["b"])["result"]["iterations"] == 0


def test_settings_stay_until_they_are_changed(server):
    create(server, settings={"method": "ipm"})
    assert tick(server, q=[1, 2])["result"]["method"] == "ipm"
    assert tick(server, q=[2, 2], settings={"method": None, "tol": 1e-11})["result"]["warm_started"]
    assert get(server, "/disc/data")["settings"]["tol"] == 1e-11


def test_a_start_is_used(server):
    start = {"x": [0.6, 0.8], "y": [0, 4, -2.4, -3.2]}
    result = ok(server.call("POST", "/v1/solve", {"problem": DISC, "start": start}))["result"]
    assert (result["status"], result["iterations"], result["warm_started"]) == ("optimal", 0, True)


def test_a_single_solve_stores_nothing(server, redis):
    ok(server.call("POST", "/v1/solve", {"problem": DISC}))
    assert not dump(redis)


def test_ids_and_versions_conflict(server):
    create(server)
    assert server.call("POST", "/v1/problems", {"id": "disc", "problem": DISC})[0] == 409
    assert server.call("POST", "/v1/problems/disc/solve", {"expected_version": 2})[0] == 409
    assert tick(server, expected_version=1)["version"] == 2


def test_deleting_leaves_nothing(server, redis):
    create(server)
    assert server.call("DELETE", "/v1/problems/disc") == (204, None)
    assert not dump(redis)
    for verb, path in (("GET", ""), ("GET", "/data"), ("POST", "/solve"), ("DELETE", "")):
        assert server.call(verb, f"/v1/problems/disc{path}")[0] == 404


def test_the_list_is_paged(server):
    ids = sorted(
        ok(server.call("POST", "/v1/problems", {"problem": DISC}), 201)["id"] for _ in range(5)
    )
    seen, cursor = [], ""
    while cursor is not None:
        page = get(server, f"?limit=2&cursor={cursor}")
        seen.append([problem["id"] for problem in page["problems"]])
        cursor = page["next_cursor"]
    assert seen == [ids[:2], ids[2:4], ids[4:]]


@pytest.mark.parametrize("id", ["a}:history", "<b>ü 飛?#%2F", "*", "disc:problem"])
def test_any_printable_id_stays_text(server, id):
    reply = httpx.post(f"{server.url}/v1/problems", json={"id": id, "problem": DISC})
    assert httpx.get(server.url + reply.headers["location"]).json()["id"] == id
    assert tick(server, quote(id, safe=""))["id"] == id
    assert [problem["id"] for problem in get(server, "")["problems"]] == [id]


def test_stored_state_stops_growing(server, redis):
    create(server)
    sizes = []
    for count in range(3 * HISTORY_LENGTH):
        tick(server, q=[-3 - count % 7, count % 5 - 4])
        sizes.append(sum(redis.memory_usage(key, samples=0) for key in dump(redis)))
    assert len(get(server, f"/disc?history={HISTORY_LENGTH}")["history"]) == HISTORY_LENGTH
    assert max(sizes[2 * HISTORY_LENGTH :]) <= 1.1 * max(sizes[: 2 * HISTORY_LENGTH])


def test_the_probes_and_the_reference_answer(server):
    assert ok(server.call("GET", "/healthz")) and ok(server.call("GET", "/readyz"))
    assert "docs.json" in httpx.get(f"{server.url}/docs").text


def test_the_committed_openapi_document_is_current(server):
    committed = json.loads((Path(__file__).parents[3] / "openapi" / "openapi.json").read_text())
    assert committed == ok(server.call("GET", "/openapi.json")), "run `make openapi`"


def test_polishing_reports_the_error_before_and_after(server):
    body = {"problem": DISC, "start": {"x": [0.6001, 0.7999]}}
    result = ok(server.call("POST", "/v1/polish", body))["result"]
    assert result["x"] == pytest.approx([0.6, 0.8], abs=1e-11)
    assert result["polish"]["after"]["kkt_error"] <= 1e-12 < result["polish"]["before"]["kkt_error"]
    assert answers.Result.model_validate(result).polish.improved
    assert ok(server.call("POST", "/v1/polish", {"problem": DISC}), 422)["detail"].startswith(
        "start"
    )


@pytest.mark.parametrize("method", ["alm", "nal", "admm", "smoothing", "sqp", "barrier", "ipm"])
def test_every_method_can_be_chosen(server, method):
    result = create(server, settings={"method": method})["result"]
    assert (result["status"], result["method"]) == ("optimal", method)


def test_a_psd_problem_is_stored_and_solved_again_warm(replicas, redis):
    """The largest eigenvalue of [[2, c], [c, 2]] is 2 + |c|."""
    problem = {"q": [1], "A": [[-1], [0], [-1]], "b": [-2, -(2**0.5), -2], "cones": {"s": [2]}}
    assert create(replicas[0], problem=problem)["result"]["objective"] == pytest.approx(3)
    result = tick(replicas[1], b={"index": [1], "value": [-1.1 * 2**0.5]})["result"]
    assert result["objective"] == pytest.approx(3.1)
    assert (result["method"], result["warm_started"]) == ("barrier", True)
