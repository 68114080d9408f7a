"""The SQP method as the solver sees it."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from warmcone.arrays import Floats
from warmcone.certificates import unboundedness_certificate
from warmcone.compiled.system import now
from warmcone.methods.base import Budget, Outcome
from warmcone.methods.sqp import algorithm, warm
from warmcone.methods.sqp.memory import configure, sqp_of, stats_of
from warmcone.qp.program import INFEASIBLE
from warmcone.result import Status
from warmcone.settings import Settings
from warmcone.state import WarmState
from warmcone.workspace import Workspace

if TYPE_CHECKING:
    from warmcone.qp.highs import Highs


class SqpMethod:
    cones: ClassVar[frozenset[str]] = frozenset("zlq")
    uses_start: ClassVar[bool] = True

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._sqp = sqp_of(workspace)
        self._highs: Highs | None = None

    def run(self, start: WarmState | None, settings: Settings, budget: Budget) -> Outcome:
        sqp = self._sqp
        configure(sqp, settings, budget.steps, budget.impatient)
        sqp.other_solver = self._highs_address() if settings.qp_backend == "highs" else 0
        sqp.sub.program.deadline = budget.deadline
        if budget.resume is None:
            self._load(start)
            warm.start(sqp)
        ending, certificate = self._iterate(budget, budget.resume)
        used = warm.finish(sqp)
        memory = sqp.plane_counts.copy(), sqp.plane_directions[:used].copy(), sqp.penalty
        stats = stats_of(sqp)
        x, y = sqp.best_x.copy(), sqp.best_y.copy()
        return Outcome(x, y, ending, stats.pop("iterations"), stats, certificate, memory)

    def _load(self, start: WarmState | None) -> None:
        sqp = self._sqp
        if start is None:
            for array in (sqp.best_x, sqp.best_y, sqp.activity, sqp.plane_counts):
                array.fill(0)
            sqp.penalty = 0.0
            return
        sqp.best_x[:], sqp.best_y[:], sqp.activity[:], sqp.plane_counts[:] = start[:4]
        sqp.plane_directions[: len(start.hyperplanes)] = start.hyperplanes
        sqp.penalty = start.penalty

    def _iterate(self, budget: Budget, status: int | None) -> tuple[Status, Floats | None]:
        """`status` is that of a first stretch that has already run."""
        sqp, stretch = self._sqp, 1 if budget.report else algorithm.PAUSE_ITERATIONS
        while True:
            if status is None:
                last = min(sqp.most_iterations, sqp.counts.iterations + stretch)
                status = algorithm.run(
                    sqp, last, min(budget.deadline, now() + algorithm.PAUSE_SECONDS)
                )
            if budget.report:
                budget.report(sqp.counts.iterations, sqp.best_error)
            if self._highs:
                self._highs.raise_pending()
            if ending := self._ending(status, budget.deadline):
                return ending
            status = None

    def _ending(self, status: int, deadline: float) -> tuple[Status, Floats | None] | None:
        sqp, scaling = self._sqp, self._workspace.scaling
        if sqp.best_error <= sqp.tol:
            return Status.OPTIMAL, None
        if status == INFEASIBLE:
            return Status.PRIMAL_INFEASIBLE, sqp.trial.z * scaling.row
        if sqp.sub.program.damping > 0:
            ray = sqp.step * scaling.column
            if unboundedness_certificate(self._workspace.problem, ray) is not None:
                return Status.DUAL_INFEASIBLE, ray
        if now() > deadline:
            return Status.TIME_LIMIT, None
        solver = sqp.active_set
        if sqp.counts.iterations >= sqp.most_iterations or solver.steps >= solver.step_limit:
            return Status.ITERATION_LIMIT, None
        return None if status == algorithm.ACCEPTED else (Status.NUMERICAL_ERROR, None)

    def _highs_address(self) -> int:
        if self._highs is None:
            from warmcone.qp.highs import Highs  # importing HiGHS takes longer than most solves

            self._highs = Highs(self._sqp.sub.program)
        return self._highs.address
