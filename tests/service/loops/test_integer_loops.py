import json as plain_json

import numpy as np
import pytest

import warmcone
from bodies import create, get, tick
from switching import best_cost, demands, heater, market_split
from warmcone import Problem, Unsupported
from warmcone.formats.json import to_dict
from warmcone_service import Client
from warmcone_service.cli import main

KEY = "warmcone:{default:heater}:problem"


@pytest.fixture
def problem():
    return Problem.from_cvxpy(heater())


def test_a_replica_goes_on_from_the_plan_and_the_pseudocosts(replicas, redis, problem):
    first, second = replicas
    create(first, "heater", to_dict(problem))
    result = tick(first, "heater", parameters={"demand": demands(1)})["result"]
    assert result["objective"] == pytest.approx(best_cost(demands(1)), rel=1e-4)
    assert result["bound"] <= result["objective"] and result["integers_fixed"]
    costs = get(second, "/heater/state")["pseudocosts"]
    assert any(costs) and redis.hget(KEY, "format") == b"3"
    limit = {"max_iterations": 1}  # which leaves no branch to learn from
    tick(second, "heater", settings=limit)
    assert get(first, "/heater/state")["pseudocosts"] == costs
    for number in (2, 3, 4):
        body = {"parameters": {"demand": demands(number)}, "settings": {"max_iterations": 4}}
        result = tick(replicas[number % 2], "heater", **body)["result"]
        assert (result["status"], result["warm_started"]) == ("iteration_limit", True)
        assert result["stats"]["shift"] == 1 and set(result["variables"]["on"]) == {0, 1}
        assert (
            get(first, "/heater/state")["x"] == result["x"] == get(first, "/heater")["result"]["x"]
        )
    assert get(first, "/heater/data")["problem"]["integers"] == problem.integers.tolist()


def test_the_client_acts_like_a_solver(server, problem):
    remote, local = Client(server.url).create(problem, gap=0), warmcone.Solver(problem, gap=0)
    for solver in (remote, local):
        solver.update(parameters={"demand": demands(1)})
    theirs, ours = remote.solve(), local.solve()
    assert (theirs.bound, theirs.gap, theirs.integers_fixed) == (pytest.approx(ours.bound), 0, True)
    direction = {"demand": np.ones(8)}
    moved = remote.derivative(parameters=direction)
    assert moved.integers_fixed and moved.x == pytest.approx(
        local.derivative(parameters=direction).x
    )
    (other,) = remote.scenarios([{"parameters": {"demand": demands(2)}}])
    assert other.objective == pytest.approx(best_cost(demands(2)))
    remote.replace(problem.relaxed())
    assert remote.solve().bound is None and not len(remote.state.pseudocosts)


def test_a_tick_without_a_whole_plan_says_what_can_be_said(server):
    A, cones = [[2, 2], [-1, 0], [0, -1]], {"z": 1, "l": 2}
    remote = Client(server.url).create(
        Problem(np.eye(2), [0, 0], A, [7, 0, 0], cones, integers=[0, 1])
    )
    result = remote.solve()
    assert (result.status, result.bound, result.gap) == ("primal_infeasible", np.inf, np.inf)
    with pytest.raises(Unsupported, match="may be fractions"):
        remote.conflict()
    remote.update(b=[-2, 0, 0])
    assert remote.solve().status == "primal_infeasible" and remote.conflict().rows == [0, 1, 2]
    body = {"settings": {"soft": [0]}}
    status, refusal = server.call("POST", f"/v1/problems/{remote.id}/solve", body)
    assert status == 422 and "does not take integer" in refusal["detail"]


def test_a_model_whose_integers_differ_is_another_model(server, problem):
    create(server, "heater", to_dict(problem))
    body = {"id": "heater", "problem": to_dict(problem.relaxed())}
    assert server.call("POST", "/v1/problems", body)[0] == 409


def test_a_recording_plays_again(server, problem, tmp_path, capsys):
    create(server, "heater", to_dict(problem.relaxed()), record=5)
    tick(server, "heater", problem=to_dict(problem), replace=False)
    tick(server, "heater", parameters={"demand": demands(1)})
    path = tmp_path / "heater.json"
    path.write_text(plain_json.dumps(get(server, "/heater/recording")))
    assert [len(each.integers) for each in warmcone.read_sequence(path)] == [0, 8, 8]
    assert main(["replay", str(path)]) == 0
    assert "3 played; none with another status" in capsys.readouterr().out


def test_a_job_tells_of_its_gap_and_ends_with_a_plan(server):
    seen = []
    job = Client(server.url).submit(market_split(), time_limit=0.8)
    result = job.wait(callback=seen.append)
    assert (result.status, result.feasible) == ("time_limit", True) and 0 < result.gap < 1
    assert seen[-1].method == "tree" and seen[-1].kkt_error >= result.gap
