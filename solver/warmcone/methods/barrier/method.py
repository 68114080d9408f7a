"""The barrier method as the solver sees it."""

from math import inf
from typing import ClassVar

from warmcone.compiled import address_of, brief_entry, entry, load
from warmcone.compiled.system import now
from warmcone.core import kkt, meter
from warmcone.methods import tracker
from warmcone.methods.barrier import algorithm, blocks, triples
from warmcone.methods.barrier.algorithm import (
    CATCHING_UP,
    CLEAR,
    COLD,
    GOING,
    RESUMED,
    STALLED,
    WARM,
)
from warmcone.methods.barrier.system import Barrier, new_barrier
from warmcone.methods.base import NEVER, Budget, Iterate, Outcome, Stop
from warmcone.methods.tracker import PAUSE_SECONDS
from warmcone.model.cones import NAMES
from warmcone.model.result import NEARLY_SOLVED
from warmcone.model.settings import Settings
from warmcone.qp.newton import NO_LIMIT
from warmcone.warm.start import Start
from warmcone.warm.workspace import Workspace

MOST_ITERATIONS = 100


class BarrierMethod:
    cones: ClassVar[frozenset[str]] = frozenset(NAMES)
    uses_start: ClassVar[bool] = True

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._barrier = new_barrier(workspace)
        self._work = workspace.rows.system.meter.watch()
        self.iteration_work = self._barrier.iteration_work + kkt.factor_work(
            workspace.rows.system, solves=2
        )
        self._was_cut_short = False
        load(_restart, advance)
        cones = workspace.outline.cones
        if cones.triples:
            self._barrier.triples_hook = address_of(triples.act)
        if cones.s:
            self._barrier.blocks_hook = address_of(blocks.act)

    def run(self, start: Start | None, settings: Settings, budget: Budget) -> Outcome:
        barrier, best = self._barrier, self._barrier.tracker
        stage, deadline, report = budget.stage, budget.deadline, budget.report
        tol = settings.tol
        _restart(barrier, tol, deadline)
        most = min(settings.max_iterations or MOST_ITERATIONS, stage.steps or NO_LIMIT)
        how = RESUMED if stage.resumes else WARM if start else COLD
        if how == WARM and stage.catches_up and self._was_cut_short:
            how = CATCHING_UP
        self._was_cut_short = False
        stop = None
        while stop is None:
            pause = 0.0 if report else min(deadline, now() + PAUSE_SECONDS)
            status = advance(barrier, self._workspace.start, how, most, pause, stage.hands_over)
            how = GOING
            if report:
                report(barrier.iterations, best.best_error)
            stop = self._stop(status, most, budget)
        self._was_cut_short = stop is Stop.OUT_OF_TIME
        has_moved = self._was_cut_short and barrier.revision >= 0
        passed, work = bool(best.passed), self._work[0]
        if passed or status == CLEAR:
            x, y = best.gauge.x, best.gauge.y
        else:
            x, y = best.best_x, best.best_y
            is_stuck = best.best_error <= tol and stop is not Stop.OUT_OF_TIME
            if is_stuck and stage.mends:
                x, y = self._workspace.mend(x, y, tol) or (x, y)
        return Outcome(
            x,
            y,
            stop,
            barrier.iterations,
            stats={"factorisations": barrier.factorisations},
            measured=passed and not barrier.blocks_hook,  # kernels have only gauged those
            ignored_start=not barrier.warm,
            work=work,
            approach=barrier.approach,
            latest=Iterate(*tracker.unscaled(best, barrier.point)) if has_moved else None,
        )

    def _stop(self, status: int, most: int, budget: Budget) -> Stop | None:
        best = self._barrier.tracker
        if best.passed:
            return Stop.CONVERGED
        if status == CLEAR:
            return Stop.HANDED_OVER
        if now() > budget.deadline:
            return Stop.OUT_OF_TIME
        if status == STALLED:
            can_be_finished = budget.stage.hands_over != NEVER and best.best_error <= NEARLY_SOLVED
            return Stop.HANDED_OVER if can_be_finished else Stop.STALLED
        return Stop.OUT_OF_STEPS if self._barrier.iterations >= most else None


@brief_entry
def _restart(barrier: Barrier, tol: float, deadline: float) -> None:
    tracker.restart(barrier.tracker, tol, inf)
    meter.restart(barrier.system.meter, inf, deadline)


@entry
def advance(
    barrier: Barrier, start: Start, how: int, most: int, pause: float, hands_over: int
) -> int:
    if how != GOING:
        algorithm.begin(barrier, start, how)
    return algorithm.run(barrier, start, most, pause, hands_over)
