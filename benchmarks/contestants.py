"""Warmcone on a sequence of problems: in process, and over HTTP. Every answer is checked again."""

import time
from itertools import pairwise
from typing import Any

import numpy as np

import warmcone
from benchmarks.conic import Problem, kkt_error
from benchmarks.race import Run, changes
from warmcone.formats.json import to_dict
from warmcone_service import Client
from warmcone_service.processes.local import LocalServer


def in_process(sequence: list[Problem], method: str = "auto") -> Run:
    """Times `update` and `solve`. The error of a tick that is not optimal is infinite."""
    return _follow(warmcone.Solver(library_problem(sequence[0]), method), sequence, "warmcone")


def by_client(sequence: list[Problem], server: LocalServer) -> Run:
    """Times whole round trips: check, encode, send, solve, store, answer, decode."""
    with Client(server.url) as client:
        solver = client.create(library_problem(sequence[0]))
        run = _follow(solver, sequence, "served")
        solver.delete()
    return run


def over_http(
    sequence: list[Problem], server: LocalServer, binary: bool = False, confirm: bool = True
) -> Run:
    """The same from `http.client`, as a program that has no client of ours would call."""
    path, seconds, errors = create(server, sequence[0], confirm=confirm), [], []
    for old, new in pairwise(sequence):
        body = patches(old, new)
        started = time.perf_counter()
        route = f"{path}/solve"
        result = (
            server.tick_packed(route, body) if binary else server.call("POST", route, body)[1]
        )["result"]
        seconds.append(time.perf_counter() - started)
        error = kkt_error(new, np.array(result["x"]), np.array(result["y"]))
        errors.append(error if result["status"] == "optimal" else np.inf)
    server.call("DELETE", path)
    return Run("over HTTP", np.array(seconds), np.array(errors))


def library_problem(problem: Problem) -> warmcone.Problem:
    return warmcone.Problem(problem.P, problem.q, problem.A, problem.b, vars(problem.cones))


def create(server: LocalServer, problem: Problem, **more: Any) -> str:
    """Stores the problem, and returns its path."""
    _, created = server.call(
        "POST", "/v1/problems", {"problem": to_dict(library_problem(problem))} | more
    )
    return f"/v1/problems/{created['id']}"


def patches(old: Problem, new: Problem) -> dict[str, Any]:
    """Only the entries that differ, between two problems of one pattern."""
    body = {}
    for name, value in changes(old, new).items():
        if name == "A":
            entries, at = value.tocoo(), value.data != old.A.data
            body[name] = {"row": entries.row[at], "col": entries.col[at], "value": entries.data[at]}
        else:
            at = np.flatnonzero(value != getattr(old, name))
            body[name] = {"index": at, "value": value[at]}
    return body


def _follow(solver: Any, sequence: list[Problem], name: str) -> Run:
    solver.solve()
    seconds, errors = [], []
    for old, new in pairwise(sequence):
        change = changes(old, new)
        started = time.perf_counter()
        solver.update(**change)
        result = solver.solve()
        seconds.append(time.perf_counter() - started)
        errors.append(kkt_error(new, result.x, result.y) if result.status == "optimal" else np.inf)
    return Run(name, np.array(seconds), np.array(errors))
