"""Derivatives and scenarios of a stored problem."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import warmcone
from bodies import CART, CLIP, DISC, create, dump, endless, get, ok, tick
from planting import plant_triples
from warmcone_service import Client
from warmcone_service.errors import JobError, TooLarge
from warmcone_service.processes.local import local_server


@pytest.fixture
def client(server):
    with Client(server.url) as opened:
        yield opened


def ask(server, name, body, id="disc"):
    return server.call("POST", f"/v1/problems/{id}/{name}", body)


def test_any_replica_answers_and_nothing_is_stored(replicas, server, redis):
    create(server)
    before = dump(redis)
    for each in replicas:
        found = ok(ask(each, "derivative", {"q": [-1, 0], "select": {"x": True}}))
        assert found["x"] == pytest.approx([0.128, -0.096]) and found["smooth"] and "y" not in found
        found = ok(ask(each, "gradient", {"x": [1, 0], "select": ["q"]}))
        assert found["q"] == pytest.approx([-0.128, 0.096])
        assert ok(ask(each, "gain", {"variable": "x", "parameter": "b", "rows": [1]}))["gain"][0][
            1
        ] == pytest.approx(0.8)
        results = ok(ask(each, "scenarios", {"updates": [{"q": [0, -2]}, {"b": [5, -1, 0, 0]}]}))[
            "results"
        ]
        assert results[0]["x"] == pytest.approx([0, 1], abs=1e-6)
        assert results[1]["status"] == "primal_infeasible"
    assert dump(redis) == before and tick(server)["result"]["iterations"] == 0


def test_a_question_follows_another_replicas_tick(replicas, server):
    create(server)
    tick(replicas[1], q=[0, -2])
    assert ok(ask(server, "derivative", {"q": [-1, 0]}))["x"] == pytest.approx([0.5, 0], abs=1e-7)
    ok(ask(server, "derivative", {"expected_version": 1}), 409)
    tick(replicas[1], b=[5, -1, 0, 0])
    assert "was primal_infeasible" in ok(ask(server, "gradient", {}), 422)["detail"]


def test_a_tick_brings_a_gain_along(server):
    select = {"gain": {"variable": "x", "parameter": "goal", "rows": [0, 2]}, "keep": True}
    assert create(server, "a", CLIP, select=select)["result"]["smooth"]
    for _ in range(3):
        result = tick(server, "a", parameters={"goal": [1, 2, 9]})["result"]
        assert np.array(result["gain"]) == pytest.approx(np.array([[1, 0, 0], [0, 0, 0]]), abs=1e-8)
    assert tick(server, "a", A=np.zeros((3, 3)), b=[-1, 0, 0])["result"]["gain"] is None
    wrong = {"select": {"gain": {"variable": "z", "parameter": "goal"}}}
    assert ok(ask(server, "solve", wrong, "a"), 422)["detail"].startswith("variable.z")
    assert get(server, "/a")["version"] == 5
    ok(server.call("POST", "/v1/solve", {"problem": CLIP, "select": select}), 422)


def test_the_client_has_a_local_solvers_calls(client, rng):
    problem = warmcone.Problem(**CART)
    select = {
        "variables": True,
        "gain": {"variable": "u", "parameter": "state", "rows": np.arange(2)},
    }
    local, remote = warmcone.Solver(problem), client.create(problem, select=select)
    for solver in (local, remote):
        solver.update(parameters={"state": [0, 0.3]})
        with pytest.raises(warmcone.ProblemError, match="solve first"):
            solver.derivative(q=problem.q)
        solver.solve()
    weights, updates = (
        rng.normal(size=30),
        [{"b": problem.b * np.r_[1, 1, [1] * 149, np.inf]}, {"A": problem.A * 2}],
    )
    for question in (
        lambda s: s.derivative(A=problem.A, parameters={"state": (1, 0)}).variables["x"],
        lambda s: s.gradient(variables={"u": weights}).parameters["state"],
        lambda s: s.gradient(y={"index": [3], "value": [1]}).A.toarray(),
        lambda s: s.gain("u", "state", [0, 1]),
        lambda s: s.gain("x", "state"),
        lambda s: np.array([each.variables["u"] for each in s.scenarios(updates)]),
    ):
        assert question(remote) == pytest.approx(question(local), abs=1e-5)


def test_exponential_and_power_cones_are_stored_and_stay_warm(replicas, client, rng):
    problem, x, _ = plant_triples(rng)
    client.create(problem, "a")
    result = tick(replicas[1], "a", q=problem.q + 1e-4)["result"]
    assert result["warm_started"] and result["x"] == pytest.approx(x, abs=1e-2)
    assert client.open("a").problem.cones == problem.cones


def test_loops_go_on_ticking_during_a_batch(client, server):
    slow = {"method": "admm", "tol": 1e-300, "time_limit": 0.1, "max_iterations": 10**9}
    solver, ticks = client.create(warmcone.Problem(**DISC), **slow), 0
    create(server, "other")
    with ThreadPoolExecutor(1) as thread:
        batch = thread.submit(solver.scenarios, [{}] * 20)
        time.sleep(0.2)
        while not batch.done():
            assert tick(server, "other", q=[-1, -ticks])["result"]["status"] == "optimal"
            ticks += 1
    assert len(batch.result()) == 20 and ticks > 5


def test_a_job_of_scenarios_is_split_and_comes_back_in_order(client):
    solver, events = client.create(warmcone.Problem(**CLIP)), client.events()
    goals = np.linspace(0, 8, 170)
    job = solver.submit_scenarios([{"parameters": {"goal": [1, 2, goal]}} for goal in goals])
    assert [each.variables["last"] for each in job.results(60)] == pytest.approx(
        np.minimum(goals, 5), abs=1e-6
    )
    done = []
    while not done or done[-1] < 170:
        done += [found["done"]] if (found := next(events)[1].get("scenarios")) else []
    assert done == sorted(done) and {50, 100, 150} <= set(done)
    with pytest.raises(warmcone.ProblemError, match=r"updates\.1\.q"):
        solver.submit_scenarios([{}, {"q": [1]}])


def test_cancelling_ends_all_its_parts(client, redis):
    solver = client.create(
        warmcone.Problem(**DISC), method="admm", tol=1e-300, time_limit=0.05, max_iterations=10**9
    )
    job, deadline = solver.submit_scenarios([{}] * 2000), time.monotonic() + 30
    while not job.status()["scenarios"]["done"]:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    job.cancel()
    with pytest.raises(JobError, match="cancelled"):
        job.results()
    assert redis.llen("rq:queue:warmcone") == 0
    assert not [
        name for name in redis.hkeys(f"warmcone:{{default:{job.id}}}:job") if b"body" in name
    ]
    assert client.submit(warmcone.Problem(**DISC)).wait(30).status == "optimal"


def test_an_answer_that_is_too_large_is_refused(redis, redis_url):
    flags = "--job-workers=0", "--max-nonzeros=5000", "--max-scenarios=100"
    with local_server("--redis-url", redis_url, *flags) as server, Client(server.url) as client:
        solver = client.create(warmcone.Problem(**CART))
        for question, flag in (
            (lambda: solver.gain("x", "b"), "max-nonzeros"),
            (lambda: solver.scenarios([{}] * 20), "max-nonzeros"),
            (lambda: solver.scenarios([{}] * 101, select={}), "max-scenarios"),
        ):
            with pytest.raises(TooLarge, match=flag):
                question()
        assert len(solver.scenarios([{}] * 20, select={"variables": ["u"]})) == 20


def test_a_batch_keeps_only_what_is_selected_and_ends_at_its_limit(redis, redis_url):
    n, rows = 10_000, np.arange(10_000)
    unit = {"shape": [n, n], "row": rows, "col": rows, "data": np.ones(n)}
    box = {"P": unit, "q": -np.ones(n), "A": unit, "b": np.full(n, 9.0), "cones": {"l": n}}
    updates = [{"q": {"index": [0], "value": [-k / 100]}} for k in range(1000)]
    with local_server(
        "--redis-url", redis_url, "--job-workers=0", "--max-solve-seconds=5"
    ) as server:
        create(server, "a", box, select={"x": [0]})
        ask = partial(server.call, "POST", "/v1/problems/a/scenarios")
        ok(ask({"updates": updates[:30], "select": {"x": [0]}}))
        before = peak_megabytes(server)
        found = ok(ask({"updates": updates, "select": {"x": [0]}}))["results"]
        assert [each["x"][0] for each in found] == pytest.approx(np.minimum(rows[:1000] / 100, 9))
        assert peak_megabytes(server) - before < 150  # their whole vectors are 240
    with local_server(
        "--redis-url", redis_url, "--job-workers=0", "--max-solve-seconds=1"
    ) as server:
        create(server, "slow")
        ok(server.call("POST", "/v1/problems/slow/solve", {"settings": endless()["settings"]}))
        refusal = ok(server.call("POST", "/v1/problems/slow/scenarios", {"updates": [{}]}), 413)
        assert "only 0 were solved in 1 s" in refusal["detail"]


def peak_megabytes(server):
    status = Path(f"/proc/{server.serving()[0]}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024
