"""Runs methods one after another on one problem, and keeps the best that they find."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from warmcone.arrays import Floats, zero_ints
from warmcone.auto import Rung
from warmcone.compiled.system import now
from warmcone.methods import Methods
from warmcone.methods.base import Budget, Outcome
from warmcone.result import PROVEN, Attempt, Progress, Result, Status
from warmcone.settings import Settings
from warmcone.state import WarmState
from warmcone.verdict import judge

Callback = Callable[[Progress], object]
# When a tick began, and the status that its SQP can go on from, if it can.
Resumed = tuple[float, int | None]


class Climb:
    """One solve. `start` is the state at `best`, or the one that was given."""

    def __init__(
        self,
        methods: Methods,
        start: WarmState | None,
        limit: float | None,
        callback: Callback | None,
        resumed: Resumed | None = None,
    ) -> None:
        self.began, self._resume = resumed or (now(), None)
        self.methods, self.start, self._given, self._callback = methods, start, start, callback
        self._deadline = self.began + (limit or np.inf)
        self.best: Result | None = None
        self.attempts: list[Attempt] = []

    def climb(self, rungs: Iterable[Rung], settings: Settings) -> bool:
        """Until a status is proven. False if the time ran out first."""
        for rung in rungs:
            if self._run(rung, settings).status in PROVEN:
                return True
            if now() > self._deadline:
                return False
        return True

    def _run(self, rung: Rung, settings: Settings) -> Result:
        started, method, workspace = now(), self.methods[rung.method], self.methods.workspace
        start = None if rung.cold else self.start
        report = partial(self._report, rung.method) if self._callback else None
        found = method.run(
            start,
            settings,
            Budget(self._deadline, rung.steps, report, rung.impatient, self._resume),
        )
        started, self._resume = started if self.attempts else self.began, None
        result = judge(workspace, found, rung.method, settings.tol)
        result.warm_started = method.uses_start and start is not None and start is self._given
        self.attempts.append(
            Attempt(rung.method, result.status, result.iterations, now() - started)
        )
        if self.best is None or result.status in PROVEN or result.kkt_error < self.best.kkt_error:
            self.best, self.start = result, _state(self.methods, found, self.start)
        return result

    def _report(self, method: str, iteration: int, error: float) -> None:
        if self._callback:
            self._callback(Progress(method, iteration, error, now() - self.began))


def state_at(methods: Methods, x: Floats, y: Floats, before: WarmState | None) -> WarmState:
    methods.workspace.measure(x, y)
    return _state(methods, Outcome(x, y, Status.INACCURATE, 0, {}), before)


def _state(methods: Methods, found: Outcome, before: WarmState | None) -> WarmState:
    """For the point last measured. A method without hyperplanes keeps the old ones."""
    memory, workspace = found.memory, methods.workspace
    if memory is None:
        empty = zero_ints(len(workspace.problem.cones.q)), np.zeros(0), 0.0
        memory = empty if before is None else before[3:]
    return WarmState(found.x.copy(), found.y.copy(), workspace.activity(), *memory)
