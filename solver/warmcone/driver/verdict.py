"""Turns what a method proposes into a result. Every status is granted here, and nowhere else."""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from warmcone.arrays import Floats
from warmcone.methods.base import Outcome, Stop
from warmcone.model.result import NEARLY_SOLVED, Result, Status, gap_between
from warmcone.warm.workspace import Workspace

_OPTIMAL, _INACCURATE = Status.OPTIMAL, Status.INACCURATE
_CLAIMS = {Stop.INFEASIBLE: Status.PRIMAL_INFEASIBLE, Stop.UNBOUNDED: Status.DUAL_INFEASIBLE}
# What a point that is not optimal is called after these stops. After any other it is inaccurate.
_FAILURES = {
    Stop.OUT_OF_TIME: Status.TIME_LIMIT,
    Stop.OUT_OF_STEPS: Status.ITERATION_LIMIT,
    Stop.STALLED: Status.NUMERICAL_ERROR,
}


def judge(workspace: Workspace, found: Outcome, method: str, tol: float) -> Result:
    """Leaves the point in the gauge. The caller fills in attempts, `warm_started` and the time."""
    problem, gauge, status = workspace.outline, workspace.gauge, _INACCURATE
    if found.certificate is not None and (
        result := judge_certificate(workspace, _CLAIMS[found.stop], found.certificate, method)
    ):
        result.iterations, result.stats = found.iterations, found.stats
        return result
    check = (
        gauge.check
        if found.measured
        else workspace.examine(found.x, found.y, tol, found.cleaned_within)
    )
    x = check.x.copy()
    y = check.y.copy()
    s = check.s.copy()
    objective, error = _stated(workspace, check.objective), check.error
    if error <= tol and check is not gauge.check:
        workspace.examine(x, y, tol)
    # The gauge can only object. It does to multipliers that are huge and cancel each other.
    if error <= tol and (gauge.error <= tol or found.vouched):
        status = _OPTIMAL
        s[: problem.cones.z].fill(0.0)
    elif found.stop is not Stop.STALLED or gauge.error > NEARLY_SOLVED:
        status = _FAILURES.get(found.stop, _INACCURATE)
    result = Result(
        status, x, y, s, objective, error, method, found.iterations, [], False, 0.0, found.stats
    )
    result.feasible = bool(check.primal <= tol)
    return result


def passed(
    workspace: Workspace, objective: float, error: float, counts: tuple[int, dict[str, int]]
) -> Result:
    """For the SQP's point, if the check and the gauge have just passed it with these figures.

    The slacks of the equalities must have been set to zero.
    """
    check, (iterations, stats) = workspace.gauge.check, counts
    x, y, s = check.x.copy(), check.y.copy(), check.s.copy()
    objective = _stated(workspace, objective)
    result = Result(_OPTIMAL, x, y, s, objective, error, "sqp", iterations, [], False, 0.0, stats)
    result.feasible = True
    return result


def _stated(workspace: Workspace, objective: float) -> float:
    """With the caller's constant and sign."""
    objective += workspace.offset[0]
    return -objective if workspace.outline.sense == "max" else objective


def judge_certificate(
    workspace: Workspace, claim: Status, candidate: Floats, method: str
) -> Result | None:
    """None unless it proves the claim. What a certificate does not have is NaN."""
    problem, infeasible = workspace.outline, claim == Status.PRIMAL_INFEASIBLE
    if (proof := (workspace.refutation if infeasible else workspace.ray)(candidate)) is None:
        return None
    if infeasible:
        x = np.full(problem.n, nan)
        y = proof
        s = np.full(problem.m, nan)
    else:
        x = proof
        y = np.zeros(problem.m)
        s = -(workspace.problem.A @ proof)
    return Result.certificate(claim, (x, y, s), problem.sense, method)


def stop_behind(result: Result) -> Stop:
    """For judging its point again, as that of another problem."""
    stops = (stop for stop, status in _FAILURES.items() if status is result.status)
    return next(stops, Stop.CONVERGED)


def inherit(workspace: Workspace, claim: Status, candidate: Floats, by: Result) -> Result | None:
    """The same for a candidate that is part of the result of a related problem."""
    if result := judge_certificate(workspace, claim, candidate, by.method):
        result.iterations, result.stats = by.iterations, by.stats
        result.warm_started = by.warm_started
    return result


def relax(workspace: Workspace, priced: Result, rows: Floats, excess: float) -> Result:
    """Makes the optimum of the problem with priced violations an answer to the caller's.

    `excess` is its error as a point of least violation, and `rows` has the caller's multipliers.
    """
    priced.x = priced.x[: workspace.outline.n]
    priced.y = rows
    workspace.measure(priced.x, priced.y)
    priced.s = workspace.gauge.s.copy()
    priced.objective = _stated(workspace, workspace.gauge.objective)
    priced.status, priced.feasible = Status.RELAXED, False
    priced.kkt_error = max(excess, priced.kkt_error)
    return priced


def fall_short(
    workspace: Workspace, by: Result, rows: Floats, stopped: Status, tol: float
) -> Result:
    """For the point of a problem with violations, if a solve on the way to an answer `stopped` so.

    `rows` has the caller's multipliers. No status of the caller's problem follows from that.
    """
    check = workspace.examine(by.x[: workspace.outline.n], rows, 0.0)
    by.x, by.y, by.s = check.x.copy(), check.y.copy(), check.s.copy()
    by.objective, by.kkt_error = _stated(workspace, check.objective), check.error
    by.feasible = bool(check.primal <= tol)
    by.status = stopped if stopped in _FAILURES.values() else Status.NUMERICAL_ERROR
    return by


class Standing(NamedTuple):
    """Of a search for whole points. Each is without the objective's constant."""

    value: float  # the best plan's
    bound: float
    cutoff: float  # the bound from which on the plan is within the gap
    noise: float  # in the value


def judge_search(
    workspace: Workspace, plan: Result | None, standing: Standing, stop: Stop, method: str
) -> Result:
    """`plan` is the result for the best integers, with those fixed. Without one, x is NaN."""
    problem, status = workspace.outline, _FAILURES.get(stop, _INACCURATE)
    if plan is None:
        nothing = np.full(problem.n, nan), np.full(problem.m, nan), np.full(problem.m, nan)
        result = Result.certificate(Status.PRIMAL_INFEASIBLE, nothing, problem.sense, method)
        result.status = result.status if standing.bound == inf else status
    else:
        if standing.bound >= standing.cutoff:
            status = plan.status
        objective, point = _stated(workspace, standing.value), (plan.x, plan.y, plan.s)
        result = Result(status, *point, objective, plan.kkt_error, method, 0, [], False, 0.0, {})
        result.feasible, result.polish = True, plan.polish
    is_same = standing.bound >= standing.value - standing.noise
    result.bound = _stated(workspace, standing.value if is_same else standing.bound)
    result.gap = gap_between(result.objective, result.bound)
    return result


def withhold(result: Result, in_time: bool) -> None:
    """For a point that is not proven after all, or whose solve ran out of time."""
    result.status = _INACCURATE if in_time else Status.TIME_LIMIT
