import json
import subprocess
import sys

import httpx
import numpy as np
import pytest
import scipy.sparse as sp

from bodies import DISC, endless, get, tick
from planting import ours, plant
from processes import free_port
from warmcone import Problem, ProblemError, Solver, Unsupported
from warmcone_service import Client
from warmcone_service.errors import Conflict, JobError, NotFound, Unavailable


class Wire(httpx.HTTPTransport):
    """Records bodies, and can lose the reply to a request that the server did get."""

    def __init__(self):
        super().__init__()
        self.bodies, self.lose = [], 0

    def handle_request(self, request):
        self.bodies.append(json.loads(request.content or "null"))
        reply = super().handle_request(request)
        if self.lose:
            self.lose -= 1
            reply.close()
            raise httpx.ReadError("lost")
        return reply


@pytest.fixture
def wire():
    return Wire()


@pytest.fixture
def client(server, wire):
    with Client(server.url, transport=wire) as client:
        yield client


def test_a_handle_behaves_like_a_local_solver(client, rng):
    planted = plant(rng)[0]
    A, b = planted.A.toarray(), planted.b.copy()
    A[A == 0], b[4] = 1e-3, np.inf
    solvers = Solver(ours(planted), tol=1e-10), client.create(ours(planted), tol=1e-10)
    for change in (
        {},
        {"q": planted.q + 0.1},
        {"A": A},
        {"b": b},
        {"P": planted.P * 1.1},
        {"P": sp.eye(12)},
    ):
        for solver in solvers:
            solver.update(**change) if change else None
        local, remote = (solver.solve() for solver in solvers)
        assert (remote.status, remote.method) == (local.status, local.method)
        assert remote.x == pytest.approx(local.x) and remote.s == pytest.approx(local.s, abs=1e-8)


def test_only_the_changed_entries_are_sent(client, wire):
    handle = client.create(Problem(**DISC))
    handle.update(q=np.array([-3.0, -5]), b=DISC["b"], A=2 * np.eye(4, 2) * [1, 0] + DISC["A"])
    handle.solve()
    sent = wire.bodies[-1]
    assert sent["q"] == {"index": [1], "value": [-5]} and "b" not in sent
    assert sent["A"] == {"row": [0], "col": [0], "value": [3]} and "P" not in sent


def test_a_lost_reply_or_another_writer_loses_nothing(client, wire, server):
    wire.lose = 1
    handle = client.create(Problem(**DISC))
    assert len(get(server, "")["problems"]) == 1
    tick(server, handle.id, q={"index": [0], "value": [-5]})
    handle.update(q={"index": [1], "value": [-12]})
    wire.lose = 1
    assert handle.solve().x == pytest.approx([5 / 13, 12 / 13])
    assert client.open(handle.id).problem.q.tolist() == handle.problem.q.tolist() == [-5, -12]


def test_errors_are_typed_and_carry_the_servers_message(client):
    handle = client.create(Problem(**DISC), id="a b?")
    with pytest.raises(Conflict, match="is taken"):
        client.create(Problem(**DISC), id="a b?")
    with pytest.raises(ProblemError, match="x: has 1 entries"):
        handle.solve(x=[1])
    with pytest.raises(Unsupported, match="sqp cannot take"):
        client.solve(Problem(q=[1], A=[[-1]], b=[0], cones={"s": [1]}), method="sqp")
    handle.delete()
    with pytest.raises(NotFound, match="there is no problem"):
        handle.solve()
    with pytest.raises(Unavailable, match="does not answer"):
        Client(f"http://127.0.0.1:{free_port()}", retries=1).open("any")


def test_polishing_certificates_jobs_and_events(client):
    disc, events = Problem(**DISC), client.events()
    assert client.polish(disc, [0.6001, 0.8]).polish.after.kkt_error <= 1e-12
    assert client.solve(disc.updated(b=[-2, 1, 0, 0])).objective == np.inf
    ended = client.submit(disc)
    assert ended.wait(60).objective == pytest.approx(-4.5)
    ended.cancel()  # too late, and the result stays
    assert ended.wait().objective == pytest.approx(-4.5)
    job = client.submit(disc, **endless()["settings"])
    with pytest.raises(TimeoutError):
        job.wait(0.1)
    job.cancel()
    with pytest.raises(JobError, match="cancelled"):
        job.wait()
    client.create(disc, id="watched")
    assert next(data for kind, data in events if kind == "solve")["id"] == "watched"


def test_beside_a_certificate_every_way_in_has_no_point(client, server):
    disc, broken = Problem(**DISC), {"b": [5, -1, 0, 0]}
    solver = client.create(disc, id="disc")
    results = [*solver.scenarios([broken]), *solver.submit_scenarios([broken]).results(60)]
    solver.update(**broken)
    results += [
        solver.solve(),
        client.solve(solver.problem),
        client.submit(solver.problem).wait(60),
    ]
    for result in results:
        assert (result.status, len(result.x), len(result.s)) == ("primal_infeasible", 2, 4)
        assert np.isnan(result.x).all() and np.isnan(result.s).all()
    assert np.isnan(first := solver.solve(select={"x": [1]}).x).all() and len(first) == 1
    for shown in (get(server, "/disc")["result"], tick(server)["result"]):
        assert (shown["x"], shown["s"], len(shown["y"])) == (None, None, 4)


def test_zeros_that_were_stored_beside_a_certificate_are_not_shown(client, server, redis):
    broken = Problem(**DISC | {"b": [5, -1, 0, 0]})
    client.create(broken, id="disc")
    redis.hset("warmcone:{default:disc}:problem", "result.x", bytes(16))
    assert get(server, "/disc")["result"]["x"] is None
    (job := client.submit(broken)).wait(60)
    key = f"warmcone:{{default:{job.id}}}:job"
    redis.hset(key, "result", json.dumps(json.loads(redis.hget(key, "result")) | {"x": [0, 0]}))
    assert job.status()["result"]["x"] is None


def test_a_gain_at_a_kink_arrives_as_nan(client):
    fields = {"parameters": {"cap": {"b": 0}}, "variables": {"u": 0}}
    solver = client.create(Problem([[1]], [-5], [[1], [1]], [1, 1], {"l": 2}, **fields))
    solver.solve()
    assert np.isnan(solver.gain("u", "cap"))
    solver.update(parameters={"cap": 0.5})
    solver.solve()
    assert solver.gain("u", "cap") == pytest.approx(1)


def test_importing_the_client_does_not_load_numba():
    code = "import sys; from warmcone_service import Client; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
