"""Watches a method's iterates: keeps the best, spots rays, and says when to stop."""

from typing import NamedTuple

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.gil import give_way
from warmcone.methods.base import Budget, Iterate, Outcome, Stop
from warmcone.model.cones import NO_BOUND
from warmcone.model.settings import Settings
from warmcone.warm.start import Start
from warmcone.warm.workspace import Workspace

# A difference of iterates gets the full test for a certificate once it is this close to being one.
PROMISING = 1e-6
# Mending a point is dear. It waits until the iterations have grown by this factor in vain.
MENDING_PAUSE = 1.5


class _Seen(NamedTuple):
    x: Floats
    y: Floats
    Aty: Floats
    error: float


class Monitor:
    def __init__(self, workspace: Workspace, settings: Settings, budget: Budget, most: int) -> None:
        """`most` is the method's own limit on iterations."""
        self._workspace, self._budget, self.tol = workspace, budget, settings.tol
        self.deadline = budget.deadline
        self.most = settings.max_iterations or most
        self._best = np.zeros(workspace.problem.n), np.zeros(workspace.problem.m)
        self._last: _Seen | None = None
        self._certificate: Floats | None = None
        self.stop: Stop | None = None
        self.error = self.least_error = self._mend_at = np.inf
        self.iterations = 0

    def begin(self, start: Start | None) -> None:
        """A start may be the answer already, and no answer may be worse than the start."""
        if start is not None:
            self._measure(start.x, start.y)

    def observe(self, x: Floats, y: Floats, iterations: int, steps: int) -> None:
        """Sets `stop` if it is time to stop. `steps` counts against the budget."""
        give_way()
        self.iterations = iterations
        self._measure(x, y)
        if self._budget.report:
            self._budget.report(iterations, self.error)
        if self.stop is None and not np.isfinite(self.error):
            self.stop = Stop.STALLED
        if self.stop is None:
            self._look_for_ray(_Seen(x, y, self._workspace.gauge.Aty.copy(), self.error))
        if self.stop is None and now() > self.deadline:
            self.stop = Stop.OUT_OF_TIME
        if self.stop is None and (iterations >= self.most or self.is_spent(steps)):
            self.stop = Stop.OUT_OF_STEPS

    def is_spent(self, steps: int) -> bool:
        return steps >= (self._budget.stage.steps or np.inf) or now() > self.deadline

    def outcome(self, stats: dict[str, int]) -> Outcome:
        if self.stop is Stop.OUT_OF_STEPS and self.least_error <= self.tol:
            self._mend()
        stop = self.stop or Stop.STALLED
        latest = Iterate(self._last.x, self._last.y) if self._last else None
        return Outcome(*self._best, stop, self.iterations, stats, self._certificate, latest=latest)

    def _measure(self, x: Floats, y: Floats) -> None:
        self.error = self._workspace.measure(x, y)
        if self.error < self.least_error:
            self._best = (x.copy(), y.copy())
            self.least_error = self.error
        if not self.error <= self.tol:
            return
        if self._workspace.will_do(x, y, self.tol):
            gauge = self._workspace.gauge
            self._best = (gauge.x.copy(), gauge.y.copy())
            self.stop = Stop.CONVERGED
        elif self.iterations >= self._mend_at:
            self._mend()
        else:
            self._mend_at = min(self._mend_at, MENDING_PAUSE * self.iterations + 1)

    def _mend(self) -> None:
        self._mend_at = MENDING_PAUSE * self.iterations + 1
        if point := self._workspace.mend(*self._best, self.tol):
            self._best, self.stop = point, Stop.CONVERGED

    def _look_for_ray(self, seen: _Seen) -> None:
        """Without a solution the iterates run off, and their differences tend to a certificate."""
        last = self._last
        self._last = seen
        problem = self._workspace.problem
        if last is None or seen.error < 100 * self.tol or seen.error < 0.5 * last.error:
            return
        dx, dy = seen.x - last.x, seen.y - last.y
        units = self._workspace.scaling.units
        residual, size = (seen.Aty - last.Aty) * units.column, abs(dy * units.row_inverse)
        falls = np.where(problem.b < NO_BOUND, problem.b, 0.0) @ dy < 0
        if falls and abs(residual).max() < PROMISING * size.max():
            self._certificate = self._workspace.refutation(dy)
            if self._certificate is not None:
                self.stop = Stop.INFEASIBLE
                return
        if problem.q @ dx < 0 and self._workspace.gauge.dual > self._workspace.gauge.primal:
            self._certificate = self._workspace.ray(dx)
            if self._certificate is not None:
                self.stop = Stop.UNBOUNDED
