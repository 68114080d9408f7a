"""Turns what a method proposes into a result. Every status but `relaxed` is granted here."""

from math import inf

import numpy as np

from warmcone.arrays import Floats
from warmcone.methods.base import Outcome
from warmcone.model.problem import Problem
from warmcone.model.result import NEARLY_SOLVED, Attempt, Result, Status
from warmcone.warm.workspace import Workspace

_OPTIMAL, _INACCURATE = Status.OPTIMAL, Status.INACCURATE


def judge(workspace: Workspace, found: Outcome, method: str, tol: float) -> Result:
    """The caller fills in `attempts`, `warm_started` and `solve_time`."""
    problem, check = workspace.outline, workspace.check
    error = check.error if found.measured else workspace.measure(found.x, found.y)
    x, y, s = check.x.copy(), check.y.copy(), check.s.copy()
    objective, status = check.objective + workspace.offset[0], _INACCURATE
    if error <= tol:
        status = _OPTIMAL
        s[: problem.cones.z].fill(0.0)
    elif found.certificate is not None:
        if result := judge_certificate(workspace, found.ending, found.certificate, method):
            result.iterations, result.stats = found.iterations, found.stats
            return result
    elif found.ending in (Status.TIME_LIMIT, Status.ITERATION_LIMIT) or (
        found.ending == Status.NUMERICAL_ERROR and error > NEARLY_SOLVED
    ):
        status = found.ending
    objective = -objective if problem.sense == "max" else objective
    result = Result(
        status, x, y, s, objective, error, method, found.iterations, [], False, 0.0, found.stats
    )
    result.feasible = status is _OPTIMAL or (error < inf and check.primal <= tol)
    return result


def passed(
    problem: Problem,
    point: tuple[Floats, Floats, Floats],
    objective: float,
    error: float,
    tol: float,
    stats: dict[str, int],
    seconds: float,
) -> Result | None:
    """The same for x, y and s from a warm run of the SQP, which the check has measured."""
    if not error <= tol:
        return None
    point[2][: problem.cones.z], steps = 0.0, stats.pop("iterations")
    objective, tried = (
        -objective if problem.sense == "max" else objective,
        Attempt("sqp", _OPTIMAL, steps, seconds),
    )
    result = Result(_OPTIMAL, *point, objective, error, "sqp", steps, [tried], True, seconds, stats)
    result.feasible = True
    return result


def judge_certificate(
    workspace: Workspace, claim: Status, candidate: Floats, method: str
) -> Result | None:
    """None unless it proves the claim."""
    problem, infeasible = workspace.outline, claim == Status.PRIMAL_INFEASIBLE
    if (proof := (workspace.refutation if infeasible else workspace.ray)(candidate)) is None:
        return None
    if infeasible:
        x, y, s = np.zeros(problem.n), proof, np.zeros(problem.m)
    else:
        x, y, s = proof, np.zeros(problem.m), -(workspace.problem.A @ proof)
    objective = inf if infeasible == (problem.sense == "min") else -inf
    result = Result(claim, x, y, s, objective, inf, method, 0, [], False, 0.0, {})
    result.feasible = False if infeasible else None
    return result


def inherit(workspace: Workspace, claim: Status, candidate: Floats, by: Result) -> Result | None:
    """The same for a candidate that is part of the result of a related problem."""
    if result := judge_certificate(workspace, claim, candidate, by.method):
        result.iterations, result.stats = by.iterations, by.stats
        result.warm_started = by.warm_started
    return result
