"""The outer loop of both augmented Lagrangian methods.

`alm` is Liang, Sun and Toh, "An Inexact Augmented Lagrangian Method for Second-Order Cone
Programming with Applications". `nal` is Zhao, "A Semismooth Newton-CG Augmented Lagrangian Method
for Large Scale Linear and Convex Quadratic SDPs".
"""

from typing import ClassVar

import numpy as np
from numpy.linalg import norm

from warmcone.linalg.newton import NewtonSystem
from warmcone.methods.alm.lagrangian import Lagrangian
from warmcone.methods.base import Budget, Outcome
from warmcone.methods.monitor import Monitor
from warmcone.methods.views.view import View
from warmcone.settings import Settings
from warmcone.state import WarmState
from warmcone.workspace import Workspace

MOST_ITERATIONS, MOST_NEWTON_STEPS = 200, 50
# σ is relative to the ratio of the sizes of y and x. It grows fast while inner problems are easy.
FIRST_SIGMA, LARGEST_SIGMA = 1.0, 1e8
EASY, HARD = 4, 20
FAST, SLOW = 10.0, 3.0
# An inner problem is solved once its gradient is this share of the infeasibility: criterion (B').
INEXACTNESS = 0.2
PROXIMAL, REGULAR = 1e-3, 1e-1
FORCING = 0.1
# The line search is nearly exact, unless each trial costs an eigen-decomposition.
FLATNESS, FLATNESS_PSD = 0.1, 0.9
TRACE = False


class AlmMethod:
    cones: ClassVar[frozenset[str]] = frozenset("zlqs")
    uses_start: ClassVar[bool] = True
    matrix_free: ClassVar[bool] = False

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._build()

    def run(self, start: WarmState | None, settings: Settings, budget: Budget) -> Outcome:
        if not self._view.refresh():
            self._build()
        view, system = self._view, self._system
        monitor = Monitor(self._workspace, settings, budget, MOST_ITERATIONS)
        monitor.begin(start)
        system.cg_steps = system.factorisations = self._steps = projections = 0
        (x, y), (x_size, y_size) = view.enter(start), view.sizes()
        balance, floor = y_size / x_size, 0.1 * settings.tol * y_size
        sigma = FIRST_SIGMA * float(np.clip(monitor.error**-0.5, 1, 1e4))
        while monitor.ending is None:
            before = monitor.error
            inner = Lagrangian(view, x, y, sigma * balance, PROXIMAL * balance / sigma)
            steps = self._minimise(inner, balance, floor, y_size, monitor, budget)
            x, y, projections = inner.x, inner.y, projections + inner.projections
            monitor.observe(*view.leave(x, y, inner.slack()), monitor.iterations + 1, self._steps)
            if TRACE:
                c = self._workspace.check
                print(f"{monitor.iterations} sig {sigma:.0e} st {steps} cg {system.cg_steps} pr {projections} g {norm(inner.gradient)/y_size:.0e} inf {inner.infeasibility()/x_size:.0e} | {c.primal:.0e} {c.dual:.0e} {c.dual_cone:.0e} {c.gap:.0e}")
            if norm(inner.gradient) <= floor and monitor.error > 0.2 * before:
                floor *= 0.2
            # Rounding grows with σ. Once it outweighs the infeasibility, a smaller σ is more exact.
            noisy = inner.noise() > max(balance * inner.infeasibility(), 0.1 * floor)
            sigma = min(sigma / SLOW if noisy else sigma * _growth(steps), LARGEST_SIGMA)
        return monitor.outcome(
            newton_steps=self._steps,
            cg_steps=system.cg_steps,
            factorisations=system.factorisations,
            projections=projections,
            newton_size=len(view.q),
        )

    def _build(self) -> None:
        self._view = view = View(self._workspace)
        self._system = NewtonSystem(view.data, view.P, view.A, view.projection, self.matrix_free)
        self._steps = 0

    def _minimise(
        self, inner: Lagrangian, balance: float, floor: float, y_size: float, monitor: Monitor, budget: Budget
    ) -> int:
        """The inexact semismooth Newton method. Returns its number of steps."""
        noise = inner.noise()
        for steps in range(MOST_NEWTON_STEPS):
            size = float(norm(inner.gradient))
            enough = max(INEXACTNESS * balance * inner.infeasibility(), floor, noise)
            if (size <= enough and (steps or size <= floor)) or monitor.is_spent(self._steps):
                return steps
            relative = size / y_size
            shift = inner.shift + REGULAR * balance * min(relative, 1e-2)
            tolerance = max(min(FORCING, relative**0.3) * size, 0.3 * min(enough, size))
            found = self._system.solve(
                inner.weight, shift, -inner.gradient, tolerance, budget.deadline
            )
            self._steps += 1
            if inner.descend(found.x, FLATNESS_PSD if self._view.cones.s else FLATNESS) == 0:
                return steps + 1
        return MOST_NEWTON_STEPS


class NalMethod(AlmMethod):
    matrix_free: ClassVar[bool] = True


def _growth(steps: int) -> float:
    if steps >= MOST_NEWTON_STEPS:
        return 1 / SLOW
    return FAST if steps <= EASY else SLOW if steps <= HARD else 1.0
