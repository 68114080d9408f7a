"""The SQP method as the solver sees it."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, ClassVar

from warmcone.arrays import Floats
from warmcone.compiled import address_of, brief_hook, hook, load
from warmcone.compiled.system import now
from warmcone.linalg.work import CALL
from warmcone.methods.base import Budget, Outcome
from warmcone.methods.sqp import algorithm, triples, warm
from warmcone.methods.sqp.memory import COUNTS, Sqp, sqp_of
from warmcone.model.result import Status
from warmcone.model.settings import Settings
from warmcone.qp.newton import NO_LIMIT, spent
from warmcone.qp.program import INFEASIBLE
from warmcone.warm.gauge import SHARP
from warmcone.warm.start import Start, new_start
from warmcone.warm.workspace import Workspace

if TYPE_CHECKING:
    from warmcone.qp.highs import Highs

MOST_ITERATIONS = 200
# Beside the statuses of `algorithm.run`: the check has just passed the latest point.
PASSED = -2
_STATS = dict.fromkeys(COUNTS, 0)  # a copy has its room already
_OPTIMAL: tuple[Status, Floats | None] = Status.OPTIMAL, None


class SqpMethod:
    cones: ClassVar[frozenset[str]] = frozenset(("z", "l", "q", "ep", "p"))
    uses_start: ClassVar[bool] = True

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._sqp = sqp_of(workspace)
        self._spent = self._sqp.active_set.system.factors.view("spent")
        self._counts = self._sqp.counts.view()
        self._highs: Highs | None = None
        load(limit, advance)
        if workspace.outline.cones.triples:
            self._sqp.triples_hook = address_of(triples.act)

    def run(self, start: Start | None, settings: Settings, budget: Budget) -> Outcome:
        sqp, workspace, report = self._sqp, self._workspace, budget.report
        other = self._highs_address() if settings.qp_backend == "highs" else 0
        limit(sqp, settings.tol, budget.steps or NO_LIMIT, budget.work, budget.deadline, other)
        if budget.is_repeat:
            sqp.sharp = inf
        start, most = start or new_start(workspace.data), settings.max_iterations or MOST_ITERATIONS
        stretch, fresh, ending = 1 if report else algorithm.PAUSE_ITERATIONS, 1, None
        while ending is None:
            status, fresh = advance(sqp, start, workspace.start, fresh, stretch, most), 0
            if report:
                report(sqp.counts.iterations, sqp.best_error)
            if self._highs:
                self._highs.raise_pending()
            ending = _OPTIMAL if status == PASSED else self._ending(status, most, budget)
        stats = _STATS.copy()
        stats.update(zip(COUNTS, self._counts))  # noqa: B905, as the keyword is slow
        iterations, measured = stats.pop("iterations"), status == PASSED
        (reason, proof), work = ending, self._spent[0]
        return Outcome(
            sqp.best_x, sqp.best_y, reason, iterations, stats, proof, measured, False, work
        )

    def _ending(
        self, status: int, most: int, budget: Budget
    ) -> tuple[Status, Floats | None] | None:
        sqp, scaling = self._sqp, self._workspace.scaling
        if status == INFEASIBLE:
            return Status.PRIMAL_INFEASIBLE, sqp.trial.z * scaling.row
        if algorithm.is_finished(sqp):
            return _OPTIMAL
        if sqp.sub.program.damping > 0 and budget.work == inf:  # it costs more than a short try
            ray = sqp.step * scaling.column
            if self._workspace.ray(ray) is not None:
                return Status.DUAL_INFEASIBLE, ray
        if now() > budget.deadline:
            return Status.TIME_LIMIT, None
        if sqp.counts.iterations >= most or spent(sqp.active_set):
            return Status.ITERATION_LIMIT, None
        return None if status == algorithm.ACCEPTED else (Status.NUMERICAL_ERROR, None)

    def _highs_address(self) -> int:
        if self._highs is None:
            from warmcone.qp.highs import Highs  # importing HiGHS takes longer than most solves

            self._highs = Highs(self._sqp.sub.program)
        return self._highs.address


@brief_hook
def limit(sqp: Sqp, tol: float, steps: int, work: float, deadline: float, other: int) -> int:
    solver = sqp.active_set
    sqp.tol = sqp.gauge.tol = tol
    sqp.sharp, sqp.other_solver = SHARP, other
    solver.step_limit, solver.work_limit = steps, work
    solver.system.factors.spent = CALL + sqp.iteration_work
    solver.program.deadline = deadline
    return 0


@hook
def advance(sqp: Sqp, start: Start, out: Start, fresh: int, stretch: int, most: int) -> int:
    """Runs for a stretch of iterations: if `fresh`, from the start."""
    if fresh:
        warm.begin(sqp, start)
        sqp.sharp = SHARP
    pause = min(sqp.sub.program.deadline, now() + algorithm.PAUSE_SECONDS)
    status = algorithm.run(sqp, min(most, sqp.counts.iterations + stretch), pause)
    warm.finish(sqp, out)
    return PASSED if sqp.passed else status
