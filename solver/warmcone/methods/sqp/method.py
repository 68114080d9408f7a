"""The SQP method as the solver sees it."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from warmcone.arrays import Floats
from warmcone.certificates import unboundedness_certificate
from warmcone.compiled.system import now
from warmcone.methods.base import Budget, Outcome
from warmcone.methods.sqp import algorithm, warm
from warmcone.methods.sqp.memory import Counts, new_sqp
from warmcone.qp.program import INFEASIBLE
from warmcone.result import Status
from warmcone.settings import Settings
from warmcone.state import WarmState
from warmcone.workspace import Workspace

if TYPE_CHECKING:
    from warmcone.qp.highs import Highs

MOST_ITERATIONS = 200
# Compiled code returns to Python this often, for Ctrl-C and to look for an unbounded ray.
PAUSE_SECONDS, PAUSE_ITERATIONS = 0.1, 8
_COUNTS = tuple(name for name in Counts.__annotations__ if name != "iterations")


class SqpMethod:
    cones: ClassVar[frozenset[str]] = frozenset("zlq")
    uses_start: ClassVar[bool] = True

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._sqp = new_sqp(workspace.scaling, workspace.check)
        self._highs: Highs | None = None

    def run(self, start: WarmState | None, settings: Settings, budget: Budget) -> Outcome:
        sqp = self._sqp
        self._load(start)
        sqp.tol, sqp.sub.program.deadline = settings.tol, budget.deadline
        sqp.active_set.step_limit = budget.steps or 2**62
        sqp.other_solver = self._highs_address() if settings.qp_backend == "highs" else 0
        warm.start(sqp)
        ending, certificate = self._iterate(settings.max_iterations or MOST_ITERATIONS, budget)
        used = warm.finish(sqp)
        return Outcome(
            sqp.best_x.copy(),
            sqp.best_y.copy(),
            ending,
            sqp.counts.iterations,
            self._stats(),
            certificate,
            (sqp.plane_counts.copy(), sqp.plane_directions[:used].copy(), sqp.penalty),
        )

    def _load(self, start: WarmState | None) -> None:
        sqp = self._sqp
        if start is None:
            for array in (sqp.best_x, sqp.best_y, sqp.activity, sqp.plane_counts):
                array.fill(0)
            sqp.penalty = 0.0
            return
        sqp.best_x[:], sqp.best_y[:], sqp.activity[:] = start.x, start.y, start.activity
        sqp.plane_counts[:] = start.hyperplane_counts
        sqp.plane_directions[: len(start.hyperplanes)] = start.hyperplanes
        sqp.penalty = start.penalty

    def _iterate(self, most: int, budget: Budget) -> tuple[Status, Floats | None]:
        sqp, scaling = self._sqp, self._workspace.scaling
        while True:
            last = min(most, sqp.counts.iterations + (1 if budget.report else PAUSE_ITERATIONS))
            status = algorithm.run(sqp, last, min(budget.deadline, now() + PAUSE_SECONDS))
            if budget.report:
                budget.report(sqp.counts.iterations, sqp.best_error)
            if sqp.best_error <= sqp.tol:
                return Status.OPTIMAL, None
            if self._highs:
                self._highs.raise_pending()
            if status == INFEASIBLE:
                return Status.PRIMAL_INFEASIBLE, sqp.trial.z * scaling.row
            if sqp.sub.program.damping > 0:
                ray = sqp.step * scaling.column
                if unboundedness_certificate(self._workspace.problem, ray) is not None:
                    return Status.DUAL_INFEASIBLE, ray
            if now() > budget.deadline:
                return Status.TIME_LIMIT, None
            if sqp.counts.iterations >= most or sqp.active_set.steps >= sqp.active_set.step_limit:
                return Status.ITERATION_LIMIT, None
            if status != algorithm.ACCEPTED:
                return Status.NUMERICAL_ERROR, None

    def _stats(self) -> dict[str, int]:
        sqp, counts = self._sqp, self._sqp.counts
        stats = {name: getattr(counts, name) for name in _COUNTS}
        stats["qp_solves"] = (
            stats["fast_solves"] + stats["correction_solves"] + stats["outer_solves"]
        )
        stats["pivots"] = sqp.sub.program.pivots
        stats["newton_steps"] = sqp.active_set.steps
        stats["factorisations"] = sqp.active_set.system.factorisations
        return stats

    def _highs_address(self) -> int:
        if self._highs is None:
            from warmcone.qp.highs import Highs  # importing HiGHS takes longer than most solves

            self._highs = Highs(self._sqp.sub.program)
        return self._highs.address
