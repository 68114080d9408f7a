"""The SQP method as the solver sees it."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, ClassVar

from warmcone.arrays import Floats
from warmcone.cached import cached_property
from warmcone.compiled import Record, address_of, brief_entry, entry, hook, kernel, load
from warmcone.compiled.system import call, now
from warmcone.core import kkt, meter
from warmcone.core.cone_rows import ConeRows, order_cone_rows
from warmcone.core.layout import with_planes
from warmcone.errands import Errand
from warmcone.methods import tracker
from warmcone.methods.base import Budget, Iterate, Outcome, Stage, Stop
from warmcone.methods.sqp import algorithm, models, triples, warm
from warmcone.methods.sqp.memory import COUNTS, Sqp, new_sqp
from warmcone.methods.tracker import PAUSE_SECONDS
from warmcone.model.settings import Settings
from warmcone.qp.newton import NO_LIMIT, must_stop
from warmcone.qp.program import INFEASIBLE
from warmcone.warm.gauge import SHARP
from warmcone.warm.start import Start, new_start
from warmcone.warm.workspace import Workspace

if TYPE_CHECKING:
    from warmcone.qp.highs import Highs

MOST_ITERATIONS = 200
# Compiled code returns to Python after so many iterations, to look for an unbounded ray.
PAUSE_ITERATIONS = 12
# A limit on the steps also limits the work: to this many times theirs, which leaves room for
# pivots, and the second number more.
WITH_PIVOTS, ANY_WORK = 3.0, 1e7
# Beside the statuses of `algorithm.run`: the check has just passed the latest point.
PASSED = -2
_STATS = dict.fromkeys(COUNTS, 0)  # a copy has its room already
_CONVERGED: tuple[Stop, Floats | None] = Stop.CONVERGED, None


class SqpMethod:
    """It has two memories. The lean one shares the barrier method's rows, which have no planes."""

    cones: ClassVar[frozenset[str]] = frozenset(("z", "l", "q", "ep", "p"))
    uses_start: ClassVar[bool] = True

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        load(_limit, advance, _read_program)

    @cached_property
    def lean(self) -> Instance:
        return Instance(self._workspace, self._workspace.rows)

    @cached_property
    def _whole(self) -> Instance:
        if self._workspace.outline.cones.are_linear:
            return self.lean
        whole = Instance(self._workspace, self._rows_with_planes.take())
        self._workspace.growth += 1
        return whole

    @cached_property
    def _rows_with_planes(self) -> Errand[ConeRows]:
        scaled = self._workspace.scaling.scaled
        return order_cone_rows(scaled, with_planes(scaled), is_steady=True)

    def instance(self, stage: Stage) -> Instance:
        return self.lean if stage.is_lean else self._whole

    def run(self, start: Start | None, settings: Settings, budget: Budget) -> Outcome:
        return self.instance(budget.stage).run(start, settings, budget)


class Instance:
    """The method on one set of cone rows."""

    def __init__(self, workspace: Workspace, rows: ConeRows) -> None:
        self._workspace = workspace
        self._sqp = sqp = new_sqp(workspace, rows)
        self.work = rows.system.meter.watch()
        self._step_work = WITH_PIVOTS * (sqp.active_set.step_work + kkt.factor_work(rows.system, 1))
        self._counts = sqp.counts.view()
        self._highs: Highs | None = None
        # After `linearise`, these two hold the optimality conditions at a point.
        self.models, self.active_set = sqp.models, sqp.active_set
        if workspace.outline.cones.triples:
            sqp.models.triples_hook = address_of(triples.act)

    def run(self, start: Start | None, settings: Settings, budget: Budget) -> Outcome:
        sqp, out, report = self._sqp, self._workspace.start, budget.report
        most = settings.max_iterations or MOST_ITERATIONS
        stretch = 1 if report else PAUSE_ITERATIONS
        status = budget.paused_at
        if status is None:
            self._set_limits(settings, budget)
            sqp.program.goes_on = budget.stage.catches_up
            status = advance(sqp, start or new_start(self._workspace.data), out, 1, stretch, most)
        while True:
            if report:
                report(sqp.counts.iterations, sqp.tracker.best_error)
            if self._highs:
                self._highs.raise_pending()
            if ending := _CONVERGED if status == PASSED else self._ending(status, most, budget):
                break
            status = advance(sqp, out, out, 0, stretch, most)
        (stop, proof), (iterations, stats) = ending, self.counted()
        x, y = sqp.tracker.best_x, sqp.tracker.best_y
        found = Outcome(x, y, stop, iterations, stats, proof, status == PASSED, False, self.work[0])
        return found._replace(latest=self._latest()) if stop is Stop.OUT_OF_TIME else found

    def counted(self) -> tuple[int, dict[str, int]]:
        """The last run's iterations, and its other counts."""
        stats = _STATS.copy()
        stats.update(zip(COUNTS, self._counts.tolist()))  # noqa: B905, as the keyword is slow
        return stats.pop("iterations"), stats

    def first_try(self) -> FirstTry:
        return FirstTry(sqp=self._sqp, advance=address_of(advance))

    def linearise(self, start: Start) -> None:
        """Sets up the QP that a first step from this point would solve."""
        _linearise(self._sqp, start)

    def _latest(self) -> Iterate:
        """In the middle of a QP, if that is where it was."""
        sqp, cones = self._sqp, self._workspace.outline.cones
        _read_program(sqp)
        working = sqp.program.working[cones.z : cones.linear].copy()
        return Iterate(*tracker.unscaled(sqp.tracker, sqp.trial), working)

    def _set_limits(self, settings: Settings, budget: Budget) -> None:
        stage, deadline = budget.stage, budget.deadline
        other = self._highs_address() if settings.qp_backend == "highs" else 0
        steps, is_short = stage.steps or NO_LIMIT, stage.is_short_try
        work = min(stage.work, ANY_WORK + steps * self._step_work) if stage.steps else stage.work
        _limit(self._sqp, settings.tol, steps, work, deadline, other, is_short, budget.is_repeat)

    def _ending(self, status: int, most: int, budget: Budget) -> tuple[Stop, Floats | None] | None:
        sqp, scaling = self._sqp, self._workspace.scaling
        if status == INFEASIBLE:
            return Stop.INFEASIBLE, sqp.models.z * scaling.row
        if algorithm.is_finished(sqp):
            return _CONVERGED
        if sqp.program.damping > 0 and not budget.stage.is_short_try:
            ray = sqp.step * scaling.column
            if self._workspace.ray(ray) is not None:
                return Stop.UNBOUNDED, ray
        if now() > budget.deadline:
            return Stop.OUT_OF_TIME, None
        if sqp.counts.iterations >= most or must_stop(sqp.active_set):
            return Stop.OUT_OF_STEPS, None
        return None if status == algorithm.ACCEPTED else (Stop.STALLED, None)

    def _highs_address(self) -> int:
        if self._highs is None:
            from warmcone.qp.highs import Highs  # importing HiGHS takes longer than most solves

            self._highs = Highs(self._sqp.program)
        return self._highs.address


class FirstTry(Record):
    """Lets compiled code elsewhere begin a short try, which `Instance.run` can take up."""

    sqp: Sqp
    advance: int  # its address


@kernel
def limit_try(own: FirstTry, tol: float, work: float, deadline: float) -> None:
    _limit(own.sqp, tol, NO_LIMIT, work, deadline, 0, 1, 0)


@kernel
def set_out(own: FirstTry, start: Start, tol: float, work: float, deadline: float) -> int:
    """Runs the first stretch, and returns its status."""
    limit_try(own, tol, work, deadline)
    return call(own.advance, own.sqp, start, start, 1, PAUSE_ITERATIONS, MOST_ITERATIONS)


@brief_entry
def _limit(
    sqp: Sqp,
    tol: float,
    steps: int,
    work: float,
    deadline: float,
    other_solver: int,
    is_short_try: int,
    is_repeat: int,
) -> None:
    tracker.restart(sqp.tracker, tol, inf if is_repeat else SHARP)
    meter.restart(sqp.active_set.system.meter, work, deadline)
    meter.charge(sqp.active_set.system.meter, sqp.iteration_work)
    sqp.active_set.step_limit = steps
    sqp.other_solver = other_solver
    sqp.program.goes_on = 0
    sqp.is_short_try = is_short_try


@hook
def advance(sqp: Sqp, start: Start, out: Start, is_fresh: int, stretch: int, most: int) -> int:
    """Runs for a stretch of iterations: if `is_fresh`, from the start."""
    if is_fresh:
        warm.begin(sqp, start)
        tracker.ask_for(sqp.tracker, SHARP)  # of a repeat, only the start may be rougher
    pause = min(meter.deadline_of(sqp.active_set.system.meter), now() + PAUSE_SECONDS)
    status = algorithm.run(sqp, min(most, sqp.counts.iterations + stretch), pause)
    warm.finish(sqp, out)
    return PASSED if sqp.tracker.passed else status


@brief_entry
def _read_program(sqp: Sqp) -> None:
    algorithm.read_program(sqp)


@entry
def _linearise(sqp: Sqp, start: Start) -> None:
    meter.restart(sqp.active_set.system.meter, inf, inf)
    warm.begin(sqp, start)
    models.measure_sizes(sqp.models)
    models.linearise(sqp.models)
