"""The barrier method as the solver sees it."""

from typing import ClassVar

from warmcone.compiled.system import now
from warmcone.methods.barrier import algorithm
from warmcone.methods.barrier.system import new_barrier
from warmcone.methods.base import Budget, Outcome
from warmcone.methods.sqp.algorithm import PAUSE_SECONDS
from warmcone.methods.sqp.memory import sqp_of
from warmcone.qp.newton import NO_LIMIT
from warmcone.result import Status
from warmcone.settings import Settings
from warmcone.state import WarmState
from warmcone.workspace import Workspace

MOST_ITERATIONS = 100


class BarrierMethod:
    cones: ClassVar[frozenset[str]] = frozenset("zlq")
    uses_start: ClassVar[bool] = False

    def __init__(self, workspace: Workspace) -> None:
        self._barrier = new_barrier(sqp_of(workspace))

    def run(self, start: WarmState | None, settings: Settings, budget: Budget) -> Outcome:
        barrier, sqp = self._barrier, self._barrier.sqp
        sqp.tol = float(settings.tol)
        most = min(settings.max_iterations or MOST_ITERATIONS, budget.steps or NO_LIMIT)
        algorithm.start(barrier)
        ending = None
        while ending is None:
            last = min(barrier.iterations + 1, most) if budget.report else most
            moving = algorithm.run(barrier, last, min(budget.deadline, now() + PAUSE_SECONDS))
            if budget.report:
                budget.report(barrier.iterations, sqp.best_error)
            if sqp.best_error <= sqp.tol:
                ending = Status.OPTIMAL
            elif now() > budget.deadline:
                ending = Status.TIME_LIMIT
            elif not moving or barrier.iterations >= most:
                ending = Status.ITERATION_LIMIT if moving else Status.NUMERICAL_ERROR
        stats = {"factorisations": sqp.active_set.system.factorisations}
        return Outcome(sqp.best_x.copy(), sqp.best_y.copy(), ending, barrier.iterations, stats)
