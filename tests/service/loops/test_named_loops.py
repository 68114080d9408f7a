"""Parameters, variables and OSQP's bounds, over HTTP and through the client."""

import numpy as np
import pytest

from bodies import CLIP, DISC, changing_bounds, create, dump, get, ok, tick
from warmcone import Problem, ProblemError, Solver
from warmcone.formats import json
from warmcone.model.parameters import json_numbers
from warmcone_service import Client
from warmcone_service.errors import Conflict
from warmcone_service.processes.local import local_server

KEY = "warmcone:{default:disc}:problem"


def test_a_tick_sends_parameters_and_gets_variables(server):
    first = create(server, problem=CLIP)["result"]
    assert first["variables"] == {"x": first["x"], "last": first["x"][2]}
    result = tick(server, parameters={"goal": [9, 1, 1]}, select={"variables": ["x"]})["result"]
    assert result.keys() & {"x", "y", "s", "duals"} == set()
    assert result["variables"] == {"x": pytest.approx([5, 1, 1])}
    assert get(server, "/disc")["result"]["duals"]["caps"] == pytest.approx([4, 0, 0], abs=1e-7)
    assert tick(server, A=[[0] * 3] * 3, b=[-1] * 3)["result"]["variables"] is None
    assert get(server, "/disc")["result"]["variables"] is None


def test_a_kept_choice_holds_on_every_replica_until_another_is_kept(replicas, redis):
    def shown(server, **body):
        return tick(server, **body)["result"].keys() & {"x", "y", "s", "variables", "duals"}

    create(replicas[0], problem=CLIP, select={"variables": ["last"], "keep": True})
    assert shown(replicas[0]) == shown(replicas[1]) == {"variables"}
    assert shown(replicas[0], select={"y": True}) == {"y"} and shown(replicas[0]) == {"variables"}
    assert shown(replicas[1], select={"x": [0], "keep": True}) == shown(replicas[0]) == {"x"}


def test_a_tick_stores_the_parameters_and_not_what_they_expand_to(server, redis):
    n = 500
    scale = {"value": 1, "q": {"index": np.arange(n), "weight": np.arange(n)}}
    create(server, problem={"P": np.eye(n), "q": np.zeros(n), "parameters": {"scale": scale}})
    before = redis.hgetall(KEY)
    tick(server, parameters={"scale": 2})
    changed = {name for name, value in redis.hgetall(KEY).items() if before[name] != value}
    assert not {b"q", b"q.changes", b"parameters"} & changed and before[b"format"] == b"3"
    assert get(server, "/disc/data")["problem"]["q"] == list(range(0, 2 * n, 2))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"parameters": {"goal": [9, 9, 9], "<b>": 1}}, "parameters.<b>: is not a name"),
        ({"parameters": {"cap": [1, None, 1]}}, "parameters.cap: entry 1 is None"),
        ({"parameters": {"cap": [[1, 1], [1]]}}, "parameters.cap: its rows differ"),
        ({"parameters": [1]}, "parameters: expected a mapping"),
        (
            {"parameters": {"cap": [1] * 3}, "select": {"variables": ["u"]}},
            "select.variables.u: is",
        ),
        ({"select": {"duals": 1}}, "select.duals: expected true, or a list of names"),
        ({"problem": DISC, "parameters": {"cap": 1}}, "parameters.cap: is not a name"),
        ({"state": {"x": [1]}}, "state.multipliers: is missing"),
    ],
)
def test_a_wrong_tick_is_named_and_changes_nothing(server, redis, body, cause):
    create(server, problem=CLIP)
    before = dump(redis)
    assert ok(server.call("POST", "/v1/problems/disc/solve", body), 422)["detail"].startswith(cause)
    assert dump(redis) == before and tick(server)["result"]["x"] == pytest.approx([1, 2, 3])


@pytest.mark.parametrize("through", ["http", "client"])
@pytest.mark.parametrize("seed", range(2))
def test_any_mix_of_parameters_and_raw_updates_reads_back_exactly(replicas, redis, seed, through):
    rng, problem, server = np.random.default_rng(seed), Problem(**CLIP), replicas[0]
    handle = Client(server.url).create(problem, "disc")
    for _ in range(50):
        values = {"goal": rng.normal(size=3), "cap": rng.random(3), "weight": 1 + rng.random()}
        update = {"parameters": {k: v for k, v in values.items() if rng.random() < 0.4}}
        raw = {name: {"index": [int(rng.integers(3))], "value": [rng.normal()]} for name in "qb"}
        raw["A"] = {"row": [0], "col": [int(rng.integers(3))], "value": [rng.random()]}
        update |= {name: patch for name, patch in raw.items() if rng.random() < 0.2}
        problem = problem.updated(**update)
        if through == "client" and rng.random() < 0.8:
            handle.update(**update)
            x = handle.solve().variables["x"]
        else:
            server = replicas[rng.integers(2)] if rng.random() < 0.3 else server
            x = tick(server, **update)["result"]["variables"]["x"]
            handle = Client(server.url).open("disc")
        assert get(replicas[1], "/disc/data")["problem"] == json.loads(
            json.dumps(json.to_dict(problem))
        )
        assert x == pytest.approx(Solver(problem).solve().x, abs=1e-4)


@pytest.mark.parametrize("through", ["http", "update", "replace"])
def test_osqps_bounds_may_meet_and_turn_infinite(replicas, redis, rng, through):
    P, q, A, ((low, high, _), *ticks) = changing_bounds(rng)
    create(
        replicas[0],
        problem={"P": P, "q": q, "A": A, "l": json_numbers(low), "u": json_numbers(high)},
    )
    handle = Client(replicas[0].url).open("disc")
    for count, (low, high, x) in enumerate(ticks):
        if through == "http":
            reply = tick(replicas[count // 3 % 2], l=json_numbers(low), u=json_numbers(high))
            found, y = reply["result"]["x"], reply["result"]["duals"]["y"]
            assert "notice" not in reply
        else:
            if through == "update":
                handle.update(l=low, u=high)
            else:
                handle.replace(Problem.from_osqp(P, q, A, low, high))
            found, y = (result := handle.solve()).x, result.duals["y"]
        assert found == pytest.approx(x, abs=1e-4)
        assert x + q + A.T @ y == pytest.approx(0 * q, abs=1e-4)


def test_the_warm_state_outlasts_new_rows_on_an_infeasible_tick(replicas, redis):
    create(replicas[0], problem={"P": [[1]], "q": [-3], "A": [[1]], "u": [1]})
    assert tick(replicas[0], l=[2])["result"]["status"] == "primal_infeasible"
    assert tick(replicas[1], l=[0])["result"]["warm_started"]


def test_a_restarted_controller_creates_its_model_again(server):
    client = Client(server.url)
    handle = client.create(Problem(**CLIP), "plant", tol=1e-6, select={"y": True, "keep": True})
    handle.update(parameters={"goal": [9, 9, 9]})
    handle.solve()
    again = client.create(Problem(**CLIP).updated(parameters={"cap": [0.5, 9, 9]}), "plant")
    result = again.solve()
    assert (again.version, result.warm_started) == (3, True)
    assert result.variables["x"] == pytest.approx([0.5, 2, 3])
    assert get(server, "/plant/data")["settings"]["tol"] == 1e-8
    other = CLIP | {"parameters": CLIP["parameters"] | {"cap": {"b": [2, 1, 0]}}}
    with pytest.raises(Conflict, match="another model"):
        client.create(Problem(**other), "plant")
    with pytest.raises(Conflict, match="is taken"):
        client.create(Problem(**CLIP), "plant", exist_ok=False)
    for version in (1, 2):
        assert client.create(Problem(**DISC), "raw", exist_ok=True).version == version


def test_a_handle_selects_replaces_and_moves_its_state(replicas, redis):
    client, local = Client(replicas[0].url), Solver(Problem(**CLIP))
    handle = client.create(local.problem, "disc", select={"variables": ["last"]})
    assert (result := handle.solve()).variables == {"last": pytest.approx(3)} and not len(result.x)
    assert handle.solve(select={"x": [1]}).x == pytest.approx([2])
    with pytest.raises(ProblemError, match=r"parameters\.cap"):
        handle.update(parameters={"cap": [-1, 0, 0]})
    handle.replace(Problem(**CLIP | {"b": [1, 1, 1], "offset": 10}))
    assert handle.solve().objective == pytest.approx(10 + 1.5 - 6)
    assert handle.state.x == pytest.approx([1, 1, 1])
    local.replace(handle.problem)
    local.state, handle.state = handle.state, None
    assert local.solve().iterations == 0 and not handle.solve().warm_started
    handle.state = local.state
    assert handle.solve().iterations == 0
    handle.state = None
    handle.update(A=np.zeros((3, 3)), b=[-1, 0, 0])
    assert handle.solve().variables is None and handle.state is None
    assert "notice" not in tick(replicas[1], b=[1, 1, 1])
    assert get(replicas[1], "/disc/state")["x"] is not None


def test_solves_and_jobs_answer_by_name(server):
    client, problem = Client(server.url), Problem(**CLIP)
    for result in (client.solve(problem), client.submit(problem).wait(60)):
        assert result.variables["x"] == pytest.approx([1, 2, 3])


def test_names_count_against_the_limits(redis_url):
    wide = {"variables": {"v": {"shape": [21], "index": [0], "entry": [0]}}}
    long = {"parameters": {"p": {"value": 1, "b": [0] * 21}}}
    with local_server("--redis-url", redis_url, "--job-workers=0", "--max-nonzeros=20") as server:
        for names in (wide, long):
            refusal = ok(server.call("POST", "/v1/solve", {"problem": DISC | names}), 413)
            assert refusal["detail"].startswith(f"{next(iter(names))}: has 21")
