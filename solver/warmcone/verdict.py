"""Turns what a method proposes into a result. No other code grants a status."""

import math

import numpy as np

from warmcone.certificates import infeasibility_certificate, unboundedness_certificate
from warmcone.methods.base import Outcome
from warmcone.result import Result, Status
from warmcone.workspace import Workspace

# A method that broke down this close to the answer is `inaccurate`, not a `numerical_error`.
NEARLY_SOLVED = 1e-4


def judge(workspace: Workspace, found: Outcome, method: str, tol: float) -> Result:
    """The caller fills in `attempts`, `warm_started` and `solve_time`."""
    problem, check = workspace.problem, workspace.check
    x, y, error = found.x, found.y, workspace.measure(found.x, found.y)
    s, objective, status = check.s.copy(), check.objective + problem.offset, Status.INACCURATE
    if error <= tol:
        status, s[: problem.cones.z] = Status.OPTIMAL, 0.0
    elif found.certificate is not None and found.ending == Status.PRIMAL_INFEASIBLE:
        if (proof := infeasibility_certificate(problem, found.certificate)) is not None:
            x, y, s = np.zeros(problem.n), proof, np.zeros(problem.m)
            status, objective, error = found.ending, math.inf, math.inf
    elif found.certificate is not None:
        if (proof := unboundedness_certificate(problem, found.certificate)) is not None:
            x, y, s = proof, np.zeros(problem.m), -(problem.A @ proof)
            status, objective, error = found.ending, -math.inf, math.inf
    elif found.ending in (Status.TIME_LIMIT, Status.ITERATION_LIMIT) or (
        found.ending == Status.NUMERICAL_ERROR and error > NEARLY_SOLVED
    ):
        status = found.ending
    objective = -objective if problem.sense == "max" else objective
    return Result(
        status, x, y, s, objective, error, method, found.iterations, [], False, 0.0, found.stats
    )


def passed(workspace: Workspace, tol: float) -> tuple[float, float] | None:
    """For a tick: the objective and error of the point that was measured last, if it is optimal."""
    check, problem = workspace.check, workspace._problem  # its q, A and b may be stale
    error = check.error
    if not error <= tol or problem._cones.s:
        return None
    objective = check.objective + problem._offset
    return objective if problem._sense == "min" else -objective, error
