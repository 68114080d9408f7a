"""The best objective among the points of least violation.

The violation gets a price, which rises until the answer is also optimal for the problem of the
least violation. Both are checked as any answer is. A relaxed result's error is the larger one.
"""

from math import inf

import numpy as np

from warmcone.arrays import Floats
from warmcone.driver.companion import Companion, Point
from warmcone.driver.run import Run
from warmcone.driver.verdict import fall_short, inherit, relax
from warmcone.model.cones import NO_BOUND
from warmcone.model.result import Result, Status
from warmcone.model.soft import SoftRules
from warmcone.warm.gauge import steepest
from warmcone.warm.workspace import Workspace

# The price moves by this factor, at most so many times in a tick.
RAISE, MOST_PRICES = 10.0, 16
# One this many times higher than it need be would blunt the check of the objective.
EXCESS = 1e3
# Relative to the tolerance and the sizes of x and y, a smaller violation or multiplier is zero.
ZERO_IN_TOLS = 10.0
# A far origin inflates the terms of the violation, so they count for at most this many times its
# value, and for their rounding.
CEILING, VIOLATION_ROUNDING = 100.0, 1e-14
KEPT_FORCES = 16
_OPTIMAL = Status.OPTIMAL


class Relaxation:
    def __init__(
        self, workspace: Workspace, soft: SoftRules, first: Companion, priced: Companion
    ) -> None:
        """`first` finds the least violation."""
        self._workspace, self._soft, self._first, self._priced = workspace, soft, first, priced
        self._rows = first.elastic.rows
        self._firsts = self._rows[workspace.outline.cones.first_rows[soft.rules]]
        self._price = self._slope = 0.0  # the slope is the objective's, when the price was fair
        self._next_price = 0.0  # where a limit has interrupted the search for one
        self._tried: tuple[Run, Result] | None = None  # by `again`, for `solve` to go on from
        self._forces = np.zeros(
            (0, first.workspace.outline.m)
        )  # of the least violation, newest first

    def again(self, run: Run) -> Result | None:
        """If the multipliers of an earlier tick still show the violation to be the least.

        Each set gives a lower bound on it, so only that with the highest can.
        """
        if not self._price:
            return None
        self._priced.load(self._price)
        found = self._priced.solve(run)
        self._tried = run, found
        if found.status is Status.TIME_LIMIT:
            return self.fall_short(run, found, found.status)
        if found.status is not _OPTIMAL or self._slope > RAISE * self._measure_slope():
            return None
        first, tol = self._first.workspace, run.settings.tol
        forces = self._forces[(self._forces @ np.minimum(first.data.b, NO_BOUND)).argmin()]
        error = first.examine(found.x, forces, tol).error
        error = max(error, first.gauge.error, self._surplus(first.gauge.dual_value))
        return self._answer(found, error, run) if error <= tol else None

    def solve(self, run: Run, least: Result) -> Result:
        """The problem may turn out unbounded, and the methods may fail or reach a limit."""
        price = self._next_price or self._price
        price = price or RAISE * self._natural_price(least.x, least.y) or 1.0
        self._next_price = 0.0
        self._forces = np.vstack([least.y, self._forces[: KEPT_FORCES - 1]])
        start: Point = None, None
        found = self._tried[1] if self._tried and self._tried[0] is run else None
        self._tried = None
        lowered = False
        is_warm: bool | None = None
        for _ in range(MOST_PRICES):
            if found is None:
                self._priced.load(price)
                found = self._priced.solve(run, start)
            # A start from this tick's last price is no warm start.
            found.warm_started = is_warm = found.warm_started and is_warm is not False
            following, start = RAISE * price, (None, None)
            if found.status is Status.DUAL_INFEASIBLE:  # a higher price stops a ray that violates
                ray = found.x[: self._workspace.outline.n]
                if unbounded := inherit(self._workspace, found.status, ray, found):
                    return unbounded
            elif found.status is not _OPTIMAL:
                is_cut = found.status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT)
                self._price = 0.0
                self._next_price = price if is_cut else 0.0
                return self.fall_short(run, least, found.status)
            else:
                if (error := self._excess(found, least, run)) <= run.settings.tol:
                    following = price if lowered else self._fair_price(price, found, least, run)
                    if following == price:
                        self._price = price
                        return self._answer(found, error, run)
                    lowered = True
                start = found.x, found.y + (following - price) * least.y
            found, price = None, following
        self._price = 0.0
        return self.fall_short(run, least, Status.NUMERICAL_ERROR)

    def fall_short(self, run: Run, found: Result, stopped: Status) -> Result:
        """From a point of either companion. It has `violations` if the hard constraints hold."""
        violations, is_usable = self._first.elastic.violations(found.x), found.feasible
        result = fall_short(self._workspace, found, found.y[self._rows], stopped, run.settings.tol)
        if is_usable and not result.feasible:
            cones, rules = self._workspace.outline.cones, self._soft.rules
            slack, is_linear = result.s[cones.first_rows[rules]], rules < cones.linear
            exact = np.where(rules < cones.z, abs(slack), -slack)
            result.violations = self._soft.largest(np.where(is_linear, exact, violations))
        return result

    def _excess(self, found: Result, least: Result, run: Run) -> float:
        """The point's KKT error as an answer to the problem of the least violation."""
        first, tol = self._first.workspace, run.settings.tol
        error = first.examine(found.x, least.y, tol).error
        # Two errors within the tolerance may add up to more. Then the two values decide alone.
        return max(error if error <= tol else least.kkt_error, self._surplus(least.objective))

    def _surplus(self, least: float) -> float:
        """By which share the violation of the point last measured exceeds the least."""
        gauge = self._first.workspace.gauge
        violation, terms = gauge.objective, gauge.by_b
        size = min(max(violation, terms), CEILING * violation)
        return max(violation - least - VIOLATION_ROUNDING * terms, 0.0) / size if size > 0 else 0.0

    def _measure_slope(self) -> float:
        """The objective's equilibrated gradient, at the priced problem's last answer."""
        own = self._workspace
        return steepest(self._priced.workspace.gauge, own.data, own.scaling.units)

    def _natural_price(self, x: Floats, forces: Floats) -> float:
        """At which the violation's multipliers are as large as the objective's gradient."""
        self._priced.workspace.measure(x, forces)
        largest = abs(forces[self._rows] * self._workspace.scaling.units.row_inverse).max()
        return self._measure_slope() / float(largest or inf)

    def _fair_price(self, price: float, found: Result, least: Result, run: Run) -> float:
        """The multipliers less t times those of the least violation fit a price lower by t."""
        slope = self._measure_slope()
        if price == self._price and self._slope <= RAISE * slope:
            return price
        self._slope, natural = slope, self._natural_price(found.x, least.y)
        if not 0 < EXCESS * natural < price:
            return price
        first = self._first.workspace
        cones, sizes = first.outline.cones, abs(least.y * first.scaling.units.row_inverse)
        ours, theirs = (cones.summed(cones.inward() * each.y) for each in (found, least))
        bears = cones.summed(sizes) > ZERO_IN_TOLS * run.settings.tol * sizes.max()
        bears[: cones.z] = False
        needed = max(price - (ours[bears] / theirs[bears]).min(initial=price), natural)
        return price if price <= EXCESS * needed else RAISE * needed

    def _answer(self, found: Result, error: float, run: Run) -> Result:
        workspace, sizes = self._workspace, self._first.workspace.scaling.sizes
        violations = self._first.elastic.violations(found.x)
        noise = (
            ZERO_IN_TOLS * run.settings.tol * sizes.x_floor * sizes.units.row_inverse[self._firsts]
        )
        found.violations = self._soft.largest(violations * (violations > noise)) or (
            self._soft.largest(violations * (violations == violations.max()))
        )
        return relax(workspace, found, found.y[self._rows], error)
