"""Solves a problem in other forms, and checks each answer on the caller's data."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from math import inf
from typing import Protocol

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.driver.doubt import DOUBTFUL, MILD
from warmcone.driver.plans import Plans, size_of
from warmcone.driver.run import NO_METHOD, Allowance, Run
from warmcone.driver.verdict import inherit, judge, stop_behind
from warmcone.errors import MemoryLimit, ProblemError
from warmcone.forms.balanced import balanced
from warmcone.forms.base import Form
from warmcone.forms.faces import faces
from warmcone.forms.halves import halves
from warmcone.forms.recentred import recentred
from warmcone.methods import Methods
from warmcone.methods.base import Outcome
from warmcone.model.result import NEARLY_SOLVED, PROVEN, Result, Status
from warmcone.warm.gauge import LOPSIDED, SHARP
from warmcone.warm.workspace import Workspace

# A form's own solve may take a form in turn, to these depths. Each balancing refines the last.
DEEPEST, DEEPEST_RECENTRED = 3, 2
# Beyond this many times rounding, a point is in grave doubt if another form has a certificate.
CONTRADICTED = 10.0
# The LP that looks for flattened cones gets as long as the solve has taken, and this many seconds.
LP_SECONDS = 1.0
# Unless the caller's limits ask for more, all forms together get this many linear solves, which is
# about twenty cold solves. A small problem gets more: the second number over its size, or the third
# if it has an answer already.
STEPS, TO_RESCUE, TO_SETTLE = 600, 3e7, 1e6


class Plan(Protocol):
    plans: Plans

    def solve(self, run: Run) -> None: ...


class Reformer:
    """For one workspace. It keeps the last form's symbolic work.

    Its methods return whether the run is over.
    """

    def __init__(
        self, workspace: Workspace, depth: int, plan: Callable[[Methods, int], Plan]
    ) -> None:
        self._workspace, self._depth, self._plan = workspace, depth, plan
        self._inner: tuple[Methods, Plan] | None = None
        self._allowance: tuple[object, Allowance] = None, Allowance(0)  # and whose attempts
        self.was_needed = False  # whether the last answer came from another form of the cones

    def at_once(self, run: Run) -> bool:
        """From the run's start, before any method has tried."""
        return self._for_cones(run, self._workspace.start.x.copy())

    def settle(self, run: Run) -> bool:
        """For an optimal point that is in doubt."""
        doubt = max(run.doubt, run.sure_doubt) / run.settings.tol
        if run.lopsided > LOPSIDED and self._for_cones(run, run.found().x):
            return True
        return doubt > DOUBTFUL and self._through(run, self._recentred(run), doubt <= MILD)

    def rescue(self, run: Run) -> bool:
        """Early in a solve in which nothing has passed."""
        if run.best is None:
            return False
        is_near = run.rank[1] <= NEARLY_SOLVED
        return self._for_cones(run, run.best.x) or (
            is_near and self._through(run, self._recentred(run))
        )

    def last_resort(self, run: Run) -> bool:
        if run.best is None or self._depth:
            return False
        forms = chain(self._recentred(run), halves(self._workspace.problem))
        return self._for_cones(run, run.best.x) or self._through(run, forms)

    def _recentred(self, run: Run) -> Iterator[Form]:
        best = run.found()
        # A point in doubt is recentred once, however deep it is, and again if terms surely cancel.
        is_due = not run.was_recentred or run.sure_doubt > DOUBTFUL * run.settings.tol
        deepest = DEEPEST + 1 if run.is_optimal and is_due else DEEPEST_RECENTRED
        if self._depth < deepest and np.isfinite(np.r_[best.x, best.y]).all():
            run.was_recentred = True
            yield from recentred(*self._workspace.given(), best.x, best.y)

    def _for_cones(self, run: Run, x: Floats) -> bool:
        def forms() -> Iterator[Form]:
            problem, units = self._workspace.given()
            seconds = min(run.elapsed() + LP_SECONDS, max(run.deadline - now(), 0.0))
            if flattened := faces(problem, units, x, seconds):
                yield flattened
                return
            yield from filter(None, [balanced(problem, x)])
            if not run.is_optimal and x.any():  # the point may be no guide at all
                yield from filter(None, [balanced(problem, np.zeros(problem.n))])

        cones = self._workspace.outline.cones
        applies = bool(cones.q or cones.triples) and bool(np.isfinite(x).all())
        is_over = applies and self._depth < DEEPEST and self._through(run, forms())
        self.was_needed = run.vouched
        return is_over

    def _through(self, run: Run, forms: Iterable[Form], is_brief: bool = False) -> bool:
        """A brief solve keeps to the warm methods, where the problem suits them."""
        if run.compiled_only:
            run.is_optimal = False
            return True
        try:
            for form in forms if now() <= run.deadline else ():
                found = self._solve(run, form, is_brief)
                if found and self._take(run, form, found):
                    return True
                if now() > run.deadline or (run.allowance or self._allowance_of(run)).steps <= 0:
                    break
        except (MemoryLimit, ProblemError):  # the form is too large, or its numbers are
            pass
        run.in_time = run.is_optimal or now() <= run.deadline
        return not run.in_time and run.best is not None

    def _solve(self, run: Run, form: Form, is_brief: bool) -> Result | None:
        problem, inner, start = form.problem, self._inner, self._workspace.start
        fits = inner and inner[0].workspace.outline.fits(problem)
        if not (inner and fits and inner[0].workspace.load(problem)):
            methods = Methods(Workspace(problem))
            inner = self._inner = methods, self._plan(methods, self._depth + 1)
        own = run.nested(inner[0], run.settings)
        own.allowance = run.allowance or self._allowance_of(run)
        own.was_recentred = run.was_recentred
        own.compiled_only = is_brief and inner[1].plans.compiled
        if run.has_start and (point := form.enter(start.x, start.y)):
            own.start_at(*point)
            own.warm = run.warm
        inner[1].solve(own)
        run.lacked_time |= own.lacked_time
        return own.best if own.best and own.best.method != NO_METHOD else None

    def _allowance_of(self, run: Run) -> Allowance:
        """One for all the forms that a run tries."""
        if self._allowance[0] is not run.attempts:
            effort = TO_SETTLE if run.is_optimal else TO_RESCUE
            steps = STEPS + effort / size_of(self._workspace.outline)
            self._allowance = run.attempts, Allowance(inf if run.is_patient else steps)
        return self._allowance[1]

    def _take(self, run: Run, form: Form, found: Result) -> bool:
        """Whether it proves anything of the caller's problem."""
        workspace, solved = self._workspace, found.status is Status.OPTIMAL
        if found.status in PROVEN and not solved:
            x, y = form.leave_certificate(found.x, found.y)
            candidate = y if found.status is Status.PRIMAL_INFEASIBLE else x
            if proof := inherit(workspace, found.status, candidate, found):
                run.take(proof)
            elif run.is_optimal and run.rank[1] > CONTRADICTED * SHARP:
                run.doubt = run.sure_doubt = 1.0
            return proof is not None
        for x, y in form.leave(found.x, found.y):
            point = Outcome(x, y, stop_behind(found), found.iterations, found.stats, vouched=solved)
            result = judge(workspace, point, found.method, run.settings.tol)
            result.warm_started = found.warm_started
            if solved and result.status is Status.OPTIMAL:
                run.best, run.vouched = None, True
            if run.vouched or not run.is_optimal or found.kkt_error <= NEARLY_SOLVED:
                run.take(result)
            if run.vouched or not solved:
                break
        return run.vouched
