"""Clarabel's interior-point method: the cold start and the safety net."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from warmcone import memory
from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.errands import TooSlow, require_time
from warmcone.methods import clarabel_call
from warmcone.methods.base import Budget, Outcome, Stop
from warmcone.methods.clarabel_call import Units
from warmcone.methods.clarabel_costs import Estimate
from warmcone.model.cones import NAMES, NO_BOUND
from warmcone.model.settings import Settings
from warmcone.warm.sizes import SMALLEST
from warmcone.warm.start import Start
from warmcone.warm.workspace import Workspace

# A bound this many times beyond all others is first left out. It is rarely more than a number for
# "no limit", and the central path would lead halfway to it.
FAR = 1e4
# The unit of the costs is the typical one, but within these factors of the least and the typical.
ABOVE_LEAST, BELOW_TYPICAL = 1e3, 1e-8
# With no q it lies midway between the curvatures, of which the least counts down to this share.
FLATTEST = 1e-4


class IpmMethod:
    cones: ClassVar[frozenset[str]] = frozenset(NAMES)
    uses_start: ClassVar[bool] = False

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._estimate = workspace, Estimate(workspace.outline)

    def run(self, start: Start | None, settings: Settings, budget: Budget) -> Outcome:
        """While Clarabel's claim does not stand it runs again, at last as accurately as it can."""
        runs: list[tuple[float, Outcome]] = []
        try:
            for found in self._runs(settings, budget):
                runs.append(self._rated(found, settings.tol, budget))
                at_limit = found.stop is Stop.OUT_OF_STEPS and settings.max_iterations
                if runs[-1][0] <= settings.tol or found.stop is Stop.OUT_OF_TIME or at_limit:
                    break
        except TooSlow:
            if not runs:
                raise
            runs[-1] = runs[-1][0], runs[-1][1]._replace(stop=Stop.OUT_OF_TIME)
        iterations = sum(found.iterations for _, found in runs)
        best = min(reversed(runs), key=lambda run: run[0])[1]
        if runs[-1][1].stop not in (Stop.CONVERGED, Stop.INFEASIBLE, Stop.UNBOUNDED):
            best = best._replace(stop=runs[-1][1].stop, certificate=None)
        return best._replace(iterations=iterations, stats={"runs": len(runs)})

    def _runs(self, settings: Settings, budget: Budget) -> Iterator[Outcome]:
        """`hands_over` leaves out the thorough one, and `resumes` the others."""
        problem, equilibration = self._workspace.given()
        bounded, b = problem.b < NO_BOUND, problem.b * equilibration.row
        estimate = self._estimate
        size = estimate.size(problem, splits=False)
        if must_split := size > memory.limit():
            size = estimate.size(problem, splits=True)
        memory.require(size, "Clarabel's factor")

        def call(rows: np.ndarray, units: Units, thorough: bool) -> Outcome:
            splits = must_split or not thorough
            require_time(estimate.seconds(problem, splits, budget.deadline - now()))
            with memory.reserved(size, "Clarabel's factor", budget.deadline - now()):
                return clarabel_call.call(problem, rows, units, settings, budget, thorough, splits)

        if not budget.stage.resumes:
            near = bounded & ~self._far(b)
            found = call(near, self._units(b[near]), False)
            left_out = bounded & ~near
            # What is infeasible only by noise has an answer, if the far bounds are its true scale.
            doubtful = left_out.any() and found.stop is Stop.INFEASIBLE
            if not doubtful:
                yield found
            if left_out.any() and (
                found.stop is not Stop.CONVERGED or (self._workspace.gauge.s[left_out] < 0).any()
            ):
                yield call(bounded, self._units(b[bounded]), False)
            if doubtful:
                yield found
        if not budget.stage.hands_over:
            units = Units(np.ones(problem.n), np.ones(problem.m), 1.0)
            if equilibration.unlike:  # otherwise the data as given are a second opinion
                units = self._units(b[bounded])
            yield call(bounded, units, True)

    def _rated(self, found: Outcome, tol: float, budget: Budget) -> tuple[float, Outcome]:
        """With an error that is within `tol` only if no further run is needed."""
        workspace = self._workspace
        if found.certificate is not None:
            primal = found.stop is Stop.INFEASIBLE
            proof = (workspace.refutation if primal else workspace.ray)(found.certificate)
            return (np.inf, found) if proof is None else (0.0, found._replace(certificate=proof))
        error = workspace.measure(found.x, found.y)
        if error > tol or budget.stage.hands_over or workspace.will_do(found.x, found.y, tol):
            return error, found
        point = workspace.mend(found.x, found.y, tol)
        return (error, found._replace(x=point[0], y=point[1])) if point else (2 * tol, found)

    def _far(self, b: Floats) -> np.ndarray:
        """The inequalities beyond the first wide gap between the equilibrated bounds."""
        sizes, cones = self._workspace.scaling.sizes, self._workspace.outline.cones
        bounds, far = b[cones.z : cones.linear], np.zeros(len(b), bool)
        least = sizes.forced or sizes.room
        if bounds.max(initial=0.0) > FAR * least:
            levels = np.r_[least, np.sort(bounds[bounds > least]), np.inf]
            with np.errstate(invalid="ignore"):
                far[cones.z : cones.linear] = (
                    bounds > levels[(levels[1:] > FAR * levels[:-1]).argmax()]
                )
        return far

    def _units(self, b: Floats) -> Units:
        """The equilibration, with b and q brought near one: Clarabel's tolerances are absolute."""
        units, sizes = self._workspace.scaling.units, self._workspace.scaling.sizes
        size = float(np.mean(abs(b[b != 0]) ** 0.125) ** 8) if b.any() else 0.0
        cost = min(
            sizes.typical_q, max(ABOVE_LEAST * sizes.least_q, BELOW_TYPICAL * sizes.typical_q)
        )
        if units.curvature > 0:
            size = size or (cost / units.curvature if cost < np.inf else 1.0)
            # Where multipliers are not unique, they come out in proportion to this unit.
            flattest = max(units.least_curvature, FLATTEST * units.curvature)
            cost = cost if cost < np.inf else size * (flattest * units.curvature) ** 0.5
        size = max(size or 1.0, SMALLEST)
        cost = max(cost, SMALLEST) if cost < np.inf else 1.0
        return Units(size * units.column, units.row / size, units.cost / (size * cost))
