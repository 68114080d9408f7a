"""The best whole plan of a tick. A plan counts only once it is solved with its integers fixed."""

from math import inf

import numpy as np

from warmcone.arrays import Flags, Floats
from warmcone.driver import verdict
from warmcone.driver.companion import Maker, within
from warmcone.driver.run import Run
from warmcone.driver.steps import Steps
from warmcone.model.result import Result, Status
from warmcone.tree.fixing import confirm, fix, new_fixing, without_integers
from warmcone.warm.workspace import Workspace

# Objectives cannot be told apart below this share of their terms.
INDISTINCT = 1e-13
# The values of so many plans are remembered, since nodes often round to the same one.
MOST_REMEMBERED = 256


class Incumbent:
    """Values are without the objective's constant, and in the sense that is minimised."""

    def __init__(self, source: Workspace, is_integer: Flags, make: Maker) -> None:
        self._offset = source.offset
        self.fixed = make(without_integers(source.problem))
        self._fixing = new_fixing(source, self.fixed.workspace, is_integer)
        self._steps = Steps(self.fixed.methods)
        self._integers = source.outline.integers
        self._tried: dict[bytes, float] = {}
        self.result: Result | None = None  # of the fixed problem, with the integers in x
        self.value = inf
        self.cutoff = inf  # a bound from here on is within the gap
        self.terms = 0.0  # the magnitudes in the value
        self.noise = 0.0

    def forget(self) -> None:
        """For new data."""
        self._tried.clear()
        self.result = None
        self.value = self.cutoff = inf
        self.terms = self.noise = 0.0

    def offer(self, run: Run, x: Floats, y: Floats | None) -> float:
        """Returns what is proven of the best value with x's integers: ∞ if there is none, else −∞
        unless it was found. With y, the point is a start.
        """
        whole = x[self._integers] + 0.0  # so that a zero has no sign
        key = whole.tobytes()
        if key not in self._tried:
            if len(self._tried) >= MOST_REMEMBERED:
                self._tried.clear()
            self._tried[key] = self._weigh(run, self._solve(run, x, y), whole)
        return self._tried[key]

    def settle_on(self, run: Run, x: Floats, y: Floats) -> Result:
        """Makes an earlier plan the fixed problem's last answer."""
        fixed = self.fixed
        fix(self._fixing, x, y)
        fixed.workspace.note_written()
        fixed.forget_answer()
        return fixed.tick(within(run, fixed), fixed.workspace.start.x, fixed.workspace.start.y)

    def _solve(self, run: Run, x: Floats, y: Floats | None) -> Result | None:
        fixed, settings, workspace = self.fixed, run.settings, self.fixed.workspace
        if not fix(self._fixing, x, np.zeros(workspace.outline.m) if y is None else y):
            return None
        workspace.note_written()
        work = 0.0 if y is None or settings.polish else self._steps.work_under(settings)
        first_try = self._steps.lean.first_try
        if work and confirm(self._fixing, first_try, settings.tol, work, run.deadline):
            check = workspace.gauge.check
            return verdict.passed(workspace, check.objective, check.error, (0, {}))
        own = within(run, fixed, polish=settings.polish)
        if y is not None:
            own.start_at(workspace.start.x, workspace.start.y)
        result = fixed.solve(own)
        if result.feasible:
            is_empty = np.diff(workspace.data.A.start[: workspace.outline.cones.linear + 1]) == 0
            result.y[: len(is_empty)][is_empty] = 0.0
            workspace.measure(result.x, result.y)
        return result

    def _weigh(self, run: Run, result: Result | None, whole: Floats) -> float:
        """Keeps it if it is the best. The fixed problem's gauge holds its point."""
        if result is None or not result.feasible:
            return inf if result and result.status is Status.PRIMAL_INFEASIBLE else -inf
        value, offset = result.objective + self._fixing.constant, self._offset[0]
        if value < self.value:
            result.x[self._integers] = whole
            self.result, self.value = result, value
            self.terms = self._fixing.terms + self.fixed.workspace.gauge.check.weight + abs(offset)
            self.noise = INDISTINCT * self.terms
            self.cutoff = value - max(run.settings.gap * abs(value + offset), self.noise)
        return value if result.status is Status.OPTIMAL else -inf
