"""What stands between a point that passes the check and the end of a solve.

The check bounds a backward error. Where terms cancel, a small one leaves room for a wrong x: 1e-8 of
a Unix time is 18 seconds. So `auto` takes Newton steps until the point is right to rounding. If that
fails, or no point passes at all, it solves the problem in another form and checks that answer on the
caller's data. A point that stays in grave doubt is `inaccurate`, whichever method found it.
"""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.driver.run import Run
from warmcone.driver.verdict import inherit, judge, withhold
from warmcone.errors import MemoryLimit, ProblemError
from warmcone.forms.balanced import balanced
from warmcone.forms.base import Form
from warmcone.forms.faces import faces
from warmcone.forms.recentred import cancellation, recentred
from warmcone.methods import Methods
from warmcone.methods.base import Outcome
from warmcone.model.result import NEARLY_SOLVED, PROVEN, Result, Status
from warmcone.warm.gauge import EPSILON, LOPSIDED, SHARP
from warmcone.warm.workspace import Workspace

# The doubt in a point is its roughness, times the factor by which terms cancel. From this many
# times `tol` on it is solved for again, and from this many times on it is not called optimal.
DOUBTFUL, GRAVE = 1e3, 1e6
# A form's own solve may take a form in turn, so many times.
DEEPEST = 3
# The LP that looks for flattened cones gets as long as the solve has taken, and this many seconds.
LP_SECONDS = 1.0


class Plan(Protocol):
    def solve(self, run: Run) -> None: ...


def is_beyond_doubt(run: Run) -> bool:
    """Quickly, for the usual tick."""
    return run.is_optimal and run.rank[1] <= SHARP and run.lopsided <= LOPSIDED


def doubts(run: Run) -> tuple[float, float]:
    """In the best point, which is optimal: from far origins, and from lopsided cones."""
    best, roughness, far, lopsided = run.found(), run.rank[1], 0.0, 0.0
    problem, units = run.methods.workspace.given()
    if roughness > SHARP:
        far = roughness * cancellation(problem, units, best.x, best.y)
    if run.lopsided > LOPSIDED:
        lopsided = run.lopsided * max(roughness, EPSILON)
    return far, lopsided


def withhold_if_doubtful(run: Run) -> None:
    if not run.is_optimal or is_beyond_doubt(run) or run.vouched:
        return
    best, tol, (far, lopsided) = run.found(), run.settings.tol, doubts(run)
    if GRAVE * tol < far < np.inf or (
        lopsided > DOUBTFUL * tol and balanced(run.methods.workspace.problem, best.x)
    ):
        withhold(best, in_time=True)
        run.is_optimal = False


class Reformer:
    """Solves a workspace's problem in other forms. It keeps the last one's symbolic work."""

    def __init__(self, workspace: Workspace, depth: int, plan: Callable[[Methods, int], Plan]):
        self._workspace, self._depth, self._plan = workspace, depth, plan
        self._inner: tuple[Methods, Plan] | None = None
        self.was_needed = False  # whether the last answer came from another form of its cones

    def at_once(self, run: Run) -> bool:
        """From the run's start, before any method has tried. Returns whether the run is over."""
        start = self._workspace.start
        return self._through(run, self._for_cones(run, start.x.copy()), (start.x, start.y))

    def improve(self, run: Run) -> bool:
        """From the best point so far. Returns whether the run is over."""
        best, tol = run.best, run.settings.tol
        if best is None or not run.in_time or (best.status in PROVEN and not run.is_optimal):
            return best is not None
        x, y, far = best.x, best.y, run.rank[1] <= NEARLY_SOLVED
        if run.is_optimal:
            far = doubts(run)[0] > DOUBTFUL * tol
            if not far and run.lopsided <= LOPSIDED:
                return True
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            return False
        is_for_cones = not run.is_optimal or run.lopsided > LOPSIDED
        if is_for_cones and self._through(run, self._for_cones(run, x), (x, y)):
            return True
        if far and self._through(run, self._recentred(x, y), (x, y)):
            self.was_needed = False
            return True
        return run.is_optimal or not run.in_time

    def _recentred(self, x: Floats, y: Floats) -> Iterator[Form]:
        yield recentred(*self._workspace.given(), x, y)

    def _for_cones(self, run: Run, x: Floats) -> Iterator[Form]:
        problem, units = self._workspace.given()
        if not (problem.cones.q or problem.cones.triples):
            return
        seconds = min(run.elapsed() + LP_SECONDS, max(run.deadline - now(), 0.0))
        if form := faces(problem, units, x, seconds) or balanced(problem, x):
            yield form

    def _through(self, run: Run, forms: Iterator[Form], start: tuple[Floats, Floats]) -> bool:
        if self._depth >= DEEPEST:
            return False
        if run.compiled_only:
            run.is_optimal = False
            return True
        self.was_needed = False
        try:
            for form in forms:
                self.was_needed = self._take(run, form, self._solve(run, form, start))
        except (MemoryLimit, ProblemError):  # the form is too large, or its numbers are
            pass
        run.in_time = self.was_needed or run.is_optimal or now() <= run.deadline
        return self.was_needed or not (run.in_time or run.best is None)

    def _solve(self, run: Run, form: Form, start: tuple[Floats, Floats]) -> Result:
        problem, inner = form.problem, self._inner
        fits = inner and inner[0].workspace.outline.fits(problem)
        if not (inner and fits and inner[0].workspace.load(problem)):
            methods = Methods(Workspace(problem))
            inner = self._inner = methods, self._plan(methods, self._depth + 1)
        own = Run(inner[0], run.settings, run.callback)
        own.began, own.deadline, own.attempts = run.began, run.deadline, run.attempts
        if run.has_start and (point := form.enter(*start)):
            own.start_at(*point)
            own.warm = run.warm
        inner[1].solve(own)
        return own.found()

    def _take(self, run: Run, form: Form, found: Result) -> bool:
        """Whether it proves anything of the caller's problem."""
        workspace, solved = self._workspace, found.status is Status.OPTIMAL
        if found.status in PROVEN and not solved:
            x, y = form.leave_certificate(found.x, found.y)
            candidate = y if found.status is Status.PRIMAL_INFEASIBLE else x
            if proof := inherit(workspace, found.status, candidate, found):
                run.take(proof)
            return proof is not None
        for x, y in form.leave(found.x, found.y):
            point = Outcome(x, y, found.status, found.iterations, found.stats, vouched=solved)
            result = judge(workspace, point, found.method, run.settings.tol)
            result.warm_started = found.warm_started
            if solved and result.status is Status.OPTIMAL:
                run.best, run.vouched = None, True
            run.take(result)
            if run.vouched or not solved:
                break
        return run.vouched
