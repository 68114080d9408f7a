import pickle

import cvxpy as cp
import numpy as np
import pytest

from bodies import get, tick
from processes import free_port
from warmcone.cvxpy import Warmcone, plugin
from warmcone_service import Client
from warmcone_service.errors import Conflict, Unavailable


def nearest_point():
    target, x = cp.Parameter(2, value=[3.0, 4]), cp.Variable(2)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [cp.norm(x) <= 1]), target, x


@pytest.fixture(params=["plug-in", "method"])
def way(request):
    """The keywords of `solve` for a client and an id."""
    if request.param == "method":
        return lambda client, id=None, **more: (
            {"method": "warmcone", "client": client, "id": id} | more
        )
    return lambda client, id=None, **more: {"solver": Warmcone(client, id, **more)}


def versions(server):
    return {stored["id"]: stored["version"] for stored in get(server, "")["problems"]}


@pytest.mark.parametrize("remote", [False, True])
def test_a_new_instance_on_each_pass_stays_warm(server, way, remote):
    problem, target, x = nearest_point()
    for step in range(4):
        target.value = np.array([3.0, 1 + step])
        problem.solve(**way(Client(server.url) if remote else None))
        assert problem.solver_stats.extra_stats.warm_started == (step > 0)
    assert x.value == pytest.approx([0.6, 0.8]) and problem.value == pytest.approx(16)
    assert problem.constraints[0].dual_value == pytest.approx(8)
    assert problem.solver_stats.num_iters > 0 and problem.solver_stats.solve_time > 0
    assert list(versions(server).values()) == [4] * remote


def test_a_problem_that_expired_on_the_server_is_stored_anew(server, way):
    problem, client = nearest_point()[0], Client(server.url)
    problem.solve(**way(client))
    client.open(*versions(server)).delete()
    assert problem.solve(**way(client)) == pytest.approx(16)


def test_it_uses_the_client_that_it_was_given(server, way):
    problem, seen = nearest_point()[0], []
    with Client(server.url) as first:
        problem.solve(**way(first))
    with Client(server.url, event_hooks={"request": [seen.append]}) as second:
        assert problem.solve(**way(second)) == pytest.approx(16) and len(seen) == 1
    with pytest.raises(cp.SolverError, match="closed"):
        problem.solve(**way(second))


def test_an_id_is_kept_across_a_restart_of_the_program(server, way):
    for _ in range(2):
        plugin.spares.clear()
        problem = nearest_point()[0]
        assert problem.solve(**way(Client(server.url), "plant")) == pytest.approx(16)
    assert versions(server) == {"plant": 2} and problem.solver_stats.extra_stats.warm_started


def test_a_solved_model_is_pickled_with_its_client(server, way):
    problem, options = nearest_point()[0], way(Client(server.url))
    problem.solve(**options)
    problem, options = pickle.loads(pickle.dumps((problem, options)))
    problem.parameters()[0].value = np.array([0, 3.0])
    assert problem.solve(**options) == pytest.approx(4) and len(versions(server)) == 2


def test_cold_solves_store_nothing(server, way):
    problem, client = nearest_point()[0], Client(server.url)
    for _ in range(3):
        assert problem.solve(**way(client), warm_start=False) == pytest.approx(16)
    assert versions(server) == {}


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_server_that_is_away_is_a_solver_error(way, warm_start):
    client = Client(f"http://127.0.0.1:{free_port()}", retries=0)
    with pytest.raises(cp.SolverError, match="does not answer") as caught:
        nearest_point()[0].solve(**way(client), warm_start=warm_start)
    assert isinstance(caught.value, Unavailable)


def capped(cap):
    target, x = cp.Parameter(name="target", value=99.0), cp.Variable()
    return cp.Problem(cp.Minimize(cp.square(x - target)), [x <= cap]), x


def test_an_answer_is_for_the_models_own_values_whoever_else_writes(server, way):
    (problem, x), options = capped(1), way(Client(server.url), "plant")
    problem.solve(**options)
    for body in ({"b": np.full(2, 50.0)}, {"A": np.eye(2)}, {"settings": {"max_iterations": 1}}):
        tick(server, "plant", **body)
        assert problem.solve(**options) == pytest.approx(98**2) and x.value == pytest.approx(1)
    assert get(server, "/plant/data")["settings"]["max_iterations"] is None


@pytest.mark.parametrize("id", [None, "plant"])
def test_a_back_test_on_a_copy_and_the_original_get_their_own_answers(server, way, id):
    (problem, _), options = capped(200), way(Client(server.url, "SECRET"), id)
    problem.solve(**options)
    saved = pickle.dumps(problem)
    assert b"SECRET" not in saved
    (copy := pickle.loads(saved)).parameters()[0].value = 7
    for model, right in [(copy, 7), (problem, 99)] * 2:
        model.solve(**options)
        assert model.variables()[0].value == pytest.approx(right)


def test_an_edited_model_takes_an_id_only_with_replace(server):
    (old, x), (new, y) = capped(1), capped(90)
    options = {"method": "warmcone", "client": Client(server.url), "id": "plant"}
    old.solve(**options, replace=True)
    with pytest.raises(cp.SolverError, match="another model"):
        new.solve(**options)
    new.solve(**options, replace=True)
    with pytest.raises(Conflict):
        old.solve(**options, replace=True)
    assert (x.value, y.value) == pytest.approx((1, 90))
