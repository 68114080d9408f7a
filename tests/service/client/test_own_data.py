"""A handle's answer is for its own data, whatever else happens to its id."""

import copy
import gc
import pickle
import warnings
from contextlib import suppress

import httpx
import numpy as np
import pytest

from bodies import CAPS, CLIP, DISC, get, ok, rewind, snapshot, tick
from warmcone import Problem, ProblemError, Solver
from warmcone_service import Client
from warmcone_service.errors import Conflict, NotFound, Notice, Unauthorised, Unavailable
from warmcone_service.processes.local import local_server

SMALL = {"P": [[1]], "q": [-9], "A": [[1]], "b": [5], "cones": {"l": 1}}
LARGE = SMALL | {"A": [[-1], [1]], "b": [0, 7], "cones": {"l": 2}}


class Lossy(httpx.HTTPTransport):
    lose = 0

    def handle_request(self, request):
        reply = super().handle_request(request)
        if self.lose and request.method == "POST":
            self.lose -= 1
            reply.close()
            raise httpx.ReadError("lost")
        return reply


@pytest.fixture
def client(server):
    with Client(server.url) as client:
        yield client


def answer(solver, **parameters):
    solver.update(parameters=parameters)
    return solver.solve().x.round(6).tolist()


def test_a_second_controller_of_the_same_model_ousts_the_first(client):
    first = client.create(Problem(**CAPS), "plant")
    second = client.create(Problem(**CAPS | {"b": [90, 90]}), "plant")
    for _ in range(2):
        with pytest.raises(Conflict, match="created again"):
            answer(first, right=2)
    assert answer(second, right=3) == [90, 3]
    assert client.create(first.problem, "plant", replace=True).solve().x == pytest.approx([1, 2])


@pytest.mark.parametrize(
    "edit",
    [
        {"q": [-100, -99]},
        {"A": [[2, 0], [0, 1]]},
        {"P": [[1, 0.1], [0.1, 1]]},
        {"offset": 1},
        {"variables": {"first": 1}},
        {"parameters": {"left": {"b": 0, "lower": 0}, "right": {"b": 1}}},
    ],
    ids=lambda edit: next(iter(edit)),
)
def test_a_model_with_other_fixed_data_is_another_model(client, edit):
    model = CAPS | {"variables": {"first": 0}}
    first = client.create(Problem(**model), "plant")
    with pytest.raises(Conflict, match="another model"):
        client.create(Problem(**model | edit), "plant")
    assert answer(first, right=2) == [1, 2]


def test_a_restart_is_known_despite_raw_updates_and_rounding(client):
    first = client.create(Problem(**CAPS), "plant")
    assert client.create(Problem(**CAPS | {"q": [-100 + 1e-13, -100]}), "plant").version == 2
    (first := client.create(Problem(**CAPS), "plant")).update(q=[-0.5, -0.5])
    first.solve()
    assert client.create(Problem(**CAPS), "plant").solve().x == pytest.approx([1, 1])


@pytest.mark.parametrize("way", ["delete", "replace", "handle", "tick"])
@pytest.mark.parametrize("new", [LARGE, SMALL | {"A": [[-1]], "b": [-10]}], ids=["large", "alike"])
def test_an_old_handle_cannot_touch_a_redeployed_model(replicas, client, way, new):
    old, other = client.create(Problem(**SMALL), "a", record=5), Client(replicas[1].url)
    old.solve()
    if way == "handle":
        (handle := other.open("a")).replace(Problem(**new))
        handle.solve()
    elif way == "tick":
        tick(replicas[1], "a", problem=new)
    else:
        other.open("a").delete() if way == "delete" else None
        other.create(Problem(**new), "a", replace=way == "replace")
    before = get(replicas[0], "/a/data")
    asked = old.delete, old.recording, old.conflict, lambda: old.state, lambda: old.gain("x", "b")
    for call in asked:
        with pytest.raises(Conflict):
            call()
    for change in (lambda: old.update(b=[3]), lambda: old.replace(Problem(**SMALL))):
        change()
        with pytest.raises(Conflict, match="created again"):
            old.solve()
    assert get(replicas[0], "/a/data") == before


def test_an_operator_is_heard_through_either_server(replicas, client):
    solver = client.create(Problem(**CAPS), "a")
    for step in range(2, 8):
        if step % 3:
            tick(replicas[step % 2], "a", parameters={"left": step}, settings={"tol": 10.0**-step})
        else:
            answer(Client(replicas[step % 2].url).open("a"), left=step)
        assert answer(solver, right=step + 1) == pytest.approx([step, step + 1], rel=1e-2)
    assert solver.settings.tol == 1e-7


def test_a_handle_replaces_its_problem_by_one_of_any_sizes(replicas, client):
    solver, local = client.create(Problem(**SMALL), "a", record=9), Solver(Problem(**SMALL))
    local.solve()
    for fields in (LARGE, DISC, CLIP, SMALL, CLIP, LARGE):
        for each in (solver, local):
            each.replace(Problem(**fields))
        assert (solver.state is None) == (local.state is None)
        found, right = solver.solve(), local.solve()
        assert found.x == pytest.approx(right.x) and found.warm_started == right.warm_started
        assert tick(replicas[1], "a")["result"]["x"] == pytest.approx(right.x)
    solver.replace(Problem(**DISC))
    local.replace(Problem(**DISC))
    local.solve()
    solver.state = local.state
    assert solver.solve().warm_started


@pytest.mark.parametrize("retries", [0, 3])
def test_a_replacement_whose_reply_is_lost_is_known_for_the_handles_own(server, retries):
    with Client(server.url, retries=retries, transport=(wire := Lossy())) as client:
        solver = client.create(Problem(**SMALL))
        solver.replace(Problem(**LARGE))
        wire.lose = 1
        if not retries:
            with pytest.raises(Unavailable):
                solver.solve()
            solver.update(b=[0, 6])
        assert solver.solve().x == pytest.approx([7 if retries else 6])


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda handle: pickle.loads(pickle.dumps(handle))]
)
def test_a_copy_is_a_warm_problem_of_its_own_that_goes_away(server, client, copied):
    solver = client.create(Problem(**CAPS), "a", tol=1e-9)
    solver.update(parameters={"right": 2})
    for left in (50, 60, 70):
        trial = copied(solver)
        with pytest.raises(ProblemError):
            trial.gain("x", "left")
        gc.collect()
        trial.update(parameters={"left": left})
        assert (result := trial.solve()).x == pytest.approx([left, 2]) and result.warm_started
    assert [row["id"] for row in get(server, "")["problems"]] == ["a", trial.id]
    assert get(server, f"/{trial.id}/outline")["settings"]["tol"] == 1e-9
    ok(server.call("DELETE", f"/v1/problems/{trial.id}"), 204)  # as if it had expired
    assert answer(trial, right=3) == [70, 3] and solver.solve().x == pytest.approx([1, 2])


@pytest.mark.parametrize("through", [0, 1], ids=["a server that saw it", "one that did not"])
def test_a_handle_restores_its_data_and_settings_after_lost_ticks(replicas, redis, client, through):
    solver, saved = client.create(Problem(**CAPS | {"b": [90, 90]}), "a"), snapshot(redis)
    solver.configure(tol=1e-9)
    solver.update(q=[-100, -1.5])
    for left in (3, 2, 1):
        answer(solver, left=left)
    rewind(redis, saved)
    Client(replicas[through].url).adopt(solver).update(parameters={"right": 2})
    with pytest.warns(Notice, match="has restored the data"):
        result = solver.solve()
    assert result.x == pytest.approx([1, 1.5]) and "lost" in result.notice
    assert get(replicas[1], "/a/data")["settings"]["tol"] == 1e-9
    assert solver.solve().notice is None


def test_a_handle_restores_a_replacement_that_was_lost(redis, client):
    solver, saved = client.create(Problem(**SMALL)), snapshot(redis)
    solver.replace(Problem(**LARGE))
    solver.solve()
    rewind(redis, saved)
    solver.update(b={"index": [0], "value": [-1]})
    with pytest.warns(Notice):
        assert solver.solve().x == pytest.approx([7])


def test_a_loss_that_later_ticks_hide_is_a_conflict(replicas, redis, client):
    solver, saved = client.create(Problem(**CAPS | {"b": [90, 90]}), "a"), snapshot(redis)
    answer(solver, left=1)
    answer(solver, right=5)
    rewind(redis, saved)
    for right in range(6, 10):  # until its version is past the handle's
        tick(replicas[1], "a", parameters={"right": right})
    with pytest.raises(Conflict, match="others have written since"):
        answer(solver, right=2)


@pytest.mark.parametrize("own_tick_too", [False, True])
def test_an_operators_limit_that_was_lost_is_a_conflict(server, redis, client, own_tick_too):
    solver, saved = client.create(Problem(**CAPS | {"b": [90, 90]}), "a"), snapshot(redis)
    answer(solver, right=5) if own_tick_too else None
    tick(server, "a", parameters={"left": 1})
    rewind(redis, saved)
    for _ in range(2):
        with pytest.raises(Conflict, match="had not heard of"):
            answer(solver, right=2)
    with pytest.warns(Notice, match="Redis lost answered ticks"):
        assert answer(client.open("a"), right=2) == [90, 2]


def test_a_handle_does_not_bring_back_a_deleted_problem(client):
    solver = client.create(Problem(**CAPS), "a")
    client.open("a").delete()
    with pytest.raises(NotFound):
        answer(solver, left=2)


@pytest.mark.parametrize("seed", range(3))
def test_no_mix_of_writers_and_losses_undoes_what_a_handle_has_set(replicas, redis, seed):
    """Each of two handles owns one parameter, and has to find it as it last set it."""
    rng, clients = np.random.default_rng(seed), [Client(each.url) for each in replicas]
    problem = Problem(**CLIP).updated(parameters={"goal": [99] * 3})
    controller = clients[0].create(problem, "a")
    cap, weight, saved, answered = [5, 5, 5], 1, snapshot(redis), 0
    for _ in range(80):
        event = rng.choice(["set", "idle", "operator", "save", "lose"], p=[0.2, 0.4, 0.2, 0.1, 0.1])
        saved = snapshot(redis) if event == "save" else saved
        rewind(redis, saved) if event == "lose" else None
        with warnings.catch_warnings(action="ignore", category=Notice):
            if event == "operator":
                with suppress(Conflict):
                    answer(clients[rng.integers(2)].open("a"), weight=(weight := weight + 0.01))
                continue
            clients[rng.integers(2)].adopt(controller)
            if event == "set":
                controller.update(parameters={"cap": (cap := rng.integers(1, 9, 3).tolist())})
            try:
                assert controller.solve().x == pytest.approx(cap)
                answered += 1
            except Conflict:
                controller = clients[0].create(controller.problem, "a", replace=True)
    assert answered > 50


def test_a_pickle_holds_no_secret_and_its_copy_reads_the_environment(redis_url, redis, monkeypatch):
    options = "--redis-url", redis_url, "--job-workers=0", "--api-key", "SECRET-key"
    with local_server(*options) as server:
        client = Client(server.url, "SECRET-key", headers={"X-Api-Token": "SECRET"}, timeout=9)
        solver = client.create(Problem(**CAPS), "a")
        others = {"auth": ("a", "SECRET"), "cookies": {"a": "SECRET"}}
        proxied = Client("http://a:SECRET@127.0.0.1", proxy="http://a:SECRET@127.0.0.1", **others)
        saved = pickle.dumps((client, solver))
        assert b"SECRET" not in saved + pickle.dumps(proxied)
        monkeypatch.delenv("WARMCONE_API_KEY", raising=False)
        with pytest.raises(Unauthorised):
            pickle.loads(saved)[0].open("a")
        assert answer(copy.deepcopy(solver), left=2) == [2, 1]
        assert copy.deepcopy(client).open("a").version == 1
        monkeypatch.setenv("WARMCONE_API_KEY", "SECRET-key,namespace=default")
        assert answer(pickle.loads(saved)[1], left=3) == [3, 1]
