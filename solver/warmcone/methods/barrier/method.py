"""The barrier method as the solver sees it."""

from math import inf
from typing import ClassVar

from warmcone.compiled import entry, load
from warmcone.compiled.system import now
from warmcone.linalg.work import BLOCK_PRODUCT, FACTORED_BLOCK, SOLVED_BLOCK
from warmcone.methods.barrier import algorithm
from warmcone.methods.barrier.algorithm import (
    CLEAR,
    COLD,
    GOING,
    NEVER,
    ONCE_DECIDED,
    ONCE_NEAR,
    RESUMED,
    STALLED,
    WARM,
)
from warmcone.methods.barrier.system import Barrier, new_barrier
from warmcone.methods.base import Budget, Outcome
from warmcone.methods.sqp.algorithm import PAUSE_SECONDS
from warmcone.methods.sqp.memory import sqp_of
from warmcone.model.result import Status
from warmcone.model.settings import Settings
from warmcone.qp.newton import NO_LIMIT
from warmcone.warm.start import Start
from warmcone.warm.workspace import Workspace

MOST_ITERATIONS = 100
# A point whose roughness is above this many times `tol` would hardly pass the check.
WORTH_CHECKING = 3.0
# After less work than this, the other stages of `auto` cost less than mending a point.
WORTH_MENDING = 1e7


class BarrierMethod:
    cones: ClassVar[frozenset[str]] = frozenset("zlq")
    uses_start: ClassVar[bool] = True

    def __init__(self, workspace: Workspace) -> None:
        self._barrier, self._start = new_barrier(sqp_of(workspace)), workspace.start
        self._workspace = workspace
        load(advance)

    def run(self, start: Start | None, settings: Settings, budget: Budget) -> Outcome:
        barrier, sqp, report = self._barrier, self._barrier.sqp, budget.report
        sqp.tol = sqp.gauge.tol = float(settings.tol)
        sqp.sharp = WORTH_CHECKING * sqp.tol if budget.hands_over or budget.yields else inf
        most = min(settings.max_iterations or MOST_ITERATIONS, budget.steps or NO_LIMIT)
        how, ending = RESUMED if budget.resumes else WARM if start else COLD, None
        early = ONCE_DECIDED if budget.hands_over else ONCE_NEAR if budget.yields else NEVER
        while ending is None:
            pause = 0.0 if report else min(budget.deadline, now() + PAUSE_SECONDS)
            status, how = advance(barrier, self._start, how, most, pause, early), GOING
            if report:
                report(barrier.iterations, sqp.best_error)
            if sqp.passed:
                ending = Status.OPTIMAL
            elif status == CLEAR:
                ending = Status.INACCURATE
            elif now() > budget.deadline:
                ending = Status.TIME_LIMIT
            elif status == STALLED or barrier.iterations >= most:
                ending = Status.NUMERICAL_ERROR if status == STALLED else Status.ITERATION_LIMIT
        stats = {"factorisations": barrier.factorisations}
        x, y = (
            (sqp.gauge.x, sqp.gauge.y)
            if sqp.passed or status == CLEAR
            else (sqp.best_x, sqp.best_y)
        )
        is_stuck = status != CLEAR and not sqp.passed and sqp.best_error <= sqp.tol
        work = sqp.active_set.system.factors.spent
        if is_stuck and ending != Status.TIME_LIMIT and (not budget.steps or work > WORTH_MENDING):
            x, y = self._workspace.mend(x, y, sqp.tol) or (x, y)
        cold = not barrier.warm
        return Outcome(x, y, ending, barrier.iterations, stats, None, bool(sqp.passed), cold, work)

    def iteration_work(self) -> float:
        """If its factor is as full as the last one."""
        factors = self._barrier.sqp.active_set.system.factors
        blocks = (FACTORED_BLOCK + 2 * SOLVED_BLOCK) * factors.stored
        return self._barrier.iteration_work + BLOCK_PRODUCT * factors.products + blocks


@entry
def advance(barrier: Barrier, start: Start, how: int, most: int, pause: float, early: int) -> int:
    if how != GOING:
        algorithm.begin(barrier, start, how)
    return algorithm.run(barrier, start, most, pause, early)
