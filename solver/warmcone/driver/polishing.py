"""Refines an answer towards machine precision, and never makes it worse."""

from dataclasses import replace

import numpy as np

from warmcone.arrays import Floats
from warmcone.driver.run import Run, rank_of
from warmcone.driver.verdict import judge
from warmcone.methods.base import ONCE_DECIDED, Outcome, Stage, Stop
from warmcone.model.result import CERTIFIED, NEARLY_SOLVED, POLISHED, PolishReport, Result, Status
from warmcone.warm.workspace import Workspace

# The method that a result names when it is the caller's own point.
GIVEN = "given"
# Other signs are taken to be the right ones if they make the error this many times smaller.
CLEARLY_BETTER = 10.0
_OPTIMAL = Status.OPTIMAL


def polish_point(run: Run, has_duals: bool) -> Result:
    """From the run's start, which came from another solver."""
    workspace = run.methods.workspace
    x, y = workspace.start.x.copy(), workspace.start.y.copy()
    notes = [] if has_duals else ["No y was given; `before` uses the multipliers found here."]
    if has_duals and (flipped := _right_signs(workspace, x, y)):
        notes.append(f"{flipped[1]} the wrong sign: here Px + q + Aᵀy = 0. They were negated.")
        run.start_at(x, flipped[0])
    run.through(_stages(workspace, patient=True))
    best = run.found()
    if not has_duals and workspace.measure(x, best.y) < workspace.measure(x, y):
        y = best.y
    given = _judged(workspace, x, y, GIVEN, run.settings.tol)
    is_better = run.rank < rank_of(given, workspace.gauge) and best.kkt_error <= given.kkt_error
    return _report(
        workspace, given, best if is_better or best.status in CERTIFIED else given, notes
    )


def finish(run: Run) -> Result:
    """For `polish: true`: a few more steps after `run.best`, which keeps its own tolerance."""
    found, workspace, settings = run.found(), run.methods.workspace, run.settings
    result = found
    if found.kkt_error > POLISHED:
        run.settings = replace(settings, tol=min(settings.tol, POLISHED), max_iterations=None)
        run.best = None
        run.through(_stages(workspace, patient=False))
        if (best := run.best) and best.status in CERTIFIED:
            result = best
        elif best:
            again = _judged(workspace, best.x, best.y, best.method, settings.tol)
            if again.kkt_error < found.kkt_error and (
                again.status is _OPTIMAL or found.status is not _OPTIMAL
            ):
                again.iterations = best.iterations
                again.stats = best.stats
                result = again
    result.warm_started = found.warm_started
    return _report(workspace, found, result, [])


def _judged(workspace: Workspace, x: Floats, y: Floats, method: str, tol: float) -> Result:
    found = Outcome(x, y, Stop.CONVERGED, 0, {}, cleaned_within=NEARLY_SOLVED)
    return judge(workspace, found, method, tol)


def _stages(workspace: Workspace, patient: bool) -> tuple[Stage, ...]:
    """The SQP needs a step or two once the active set is right. The others need no active set."""
    problem = workspace.problem
    if problem.cones.s:
        return (Stage("nal", 200 if patient else 30),)
    if problem.m > 50 * problem.n + 50_000:  # the SQP would hold several copies of every row
        return (Stage("alm", 100 if patient else 20),)
    if not patient:
        return (Stage("sqp", 50),)
    inside = Stage("barrier", 50, hands_over=ONCE_DECIDED), Stage("sqp", 50)
    return (Stage("sqp", 150), *inside, Stage("alm", 300), Stage("sqp", 300))


def _report(workspace: Workspace, given: Result, result: Result, notes: list[str]) -> Result:
    if not (improved := result is not given):
        notes = [*notes, "Polishing did not improve on the point, which is returned as it was."]
    before, after = (workspace.errors(point.x, point.y) for point in (given, result))
    result.polish = PolishReport(
        before, after, float(abs(result.x - given.x).max()), improved, notes
    )
    return result


def _right_signs(workspace: Workspace, x: Floats, y: Floats) -> tuple[Floats, str] | None:
    """Solvers differ in the sign of all duals, or of the equalities' alone."""
    equality = np.arange(len(y)) < workspace.problem.cones.z
    choices = [
        (-y, "The duals had"),
        (np.where(equality, -y, y), "The duals of the equalities had"),
        (np.where(equality, y, -y), "The duals of the inequalities and cones had"),
    ]
    errors = [workspace.measure(x, signed) for signed, _ in choices]
    best = int(np.argmin(errors))
    return choices[best] if CLEARLY_BETTER * errors[best] < workspace.measure(x, y) else None
