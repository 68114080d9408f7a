"""The usual tick, in one compiled call: the SQP's first try ends at a point that is beyond doubt.

On a small problem, the Python of a full tick takes as long as the solve. So a tick that `auto`
would begin with that try begins here. If it needs more, the full tick takes up the try where it is.
"""

from typing import cast

from warmcone.compiled import Record, address_of, entry, load
from warmcone.compiled.system import call, now
from warmcone.driver import verdict
from warmcone.driver.auto import Auto
from warmcone.driver.run import Paused, Run
from warmcone.linalg.vectors import fill
from warmcone.methods import Methods
from warmcone.methods.base import Stage
from warmcone.methods.sqp.method import PASSED, FirstTry, SqpMethod, set_out
from warmcone.model.result import Attempt, Result
from warmcone.model.settings import Settings
from warmcone.warm import live
from warmcone.warm.gauge import is_plain
from warmcone.warm.live import Live
from warmcone.warm.scaling import Scaling
from warmcone.warm.workspace import start_at_gauge

# Beside the SQP's statuses: the point is the new warm state, and it may have shown a shift.
KEPT, SHOWED_SHIFT = PASSED - 1, PASSED - 2
_new = tuple.__new__  # a named tuple's own constructor takes twice as long


class Parts(Record):
    live: Live
    scaling: Scaling
    first_try: FirstTry
    begin: int  # the addresses of those functions of `live`
    keep: int


def suits(settings: Settings) -> bool:
    is_usual = settings.method == "auto" and settings.qp_backend == "active_set"
    return is_usual and not (settings.polish or settings.max_iterations)


def load_kernels() -> None:
    load(_tick)


class ShortTick:
    """Part of a `Ticker` that has a warm state."""

    def __init__(self, methods: Methods, auto: Auto) -> None:
        self._auto = auto
        self._workspace = workspace = methods.workspace
        self._sqp = cast(SqpMethod, methods["sqp"]).lean
        self._parts = Parts(
            live=workspace.live,
            scaling=workspace.scaling,
            first_try=self._sqp.first_try(),
            begin=address_of(live.begin),
            keep=address_of(live.keep),
        )
        self.settings: Settings | None = None  # under which the next tick may begin here
        self._stage = Stage("sqp")
        self._usual_work = 0.0

    def expect(self, settings: Settings | None) -> None:
        """After a tick that was optimal under these settings; else with None."""
        stage = self._auto.first_try() if settings else None
        self.settings = settings if stage else None
        if stage:
            self._stage, self._usual_work = stage, self._auto.usual_work()

    def run(self, run: Run, pause_at: float) -> Result | None:
        """None if the run has to go on."""
        settings, stage, sqp, began = run.settings, self._stage, self._sqp, now()
        status, stages, objective, error = _tick(
            self._parts, settings.tol, stage.work, min(run.deadline, pause_at), settings.shift
        )
        if status > KEPT:
            run.has_start = run.warm = True
            run.shifted_by = stages
            if now() < pause_at or run.deadline <= pause_at:  # else the try begins again
                run.paused = Paused(stage, status, began)
            return None
        run.best = result = verdict.passed(self._workspace, objective, error, sqp.counted())
        result.stats["shift"], result.warm_started = stages, True
        run.attempts.append(_new(Attempt, ("sqp", result.status, result.iterations, now() - began)))
        if sqp.work[0] > self._usual_work or status == SHOWED_SHIFT:
            run.work = sqp.work[0]
            self._auto.learn_from_success(run)
            if status == SHOWED_SHIFT:
                self._auto.forgive()
            self.expect(settings)
        return result


@entry
def _tick(
    parts: Parts, tol: float, work: float, deadline: float, shifting: int
) -> tuple[int, int, float, float]:
    """Returns the status, the stages of the shift, and the check's objective and error."""
    start, gauge = parts.live.start, parts.live.gauge
    stages = call(parts.begin, parts.live, shifting)
    status = set_out(parts.first_try, start, tol, work, deadline)
    if status == PASSED and max(gauge.check.error, gauge.error) <= tol and is_plain(gauge):
        start_at_gauge(start, gauge, parts.scaling)  # whoever next needs the scaling renews it
        status = SHOWED_SHIFT if call(parts.keep, parts.live, shifting) else KEPT
        fill(gauge.s[: gauge.data.equalities], 0.0)
    return status, stages, gauge.check.objective, gauge.check.error
