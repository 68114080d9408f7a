"""The outer loop of both augmented Lagrangian methods.

`alm` is Liang, Sun and Toh, "An Inexact Augmented Lagrangian Method for Second-Order Cone
Programming with Applications". `nal` is Zhao, "A Semismooth Newton-CG Augmented Lagrangian Method
for Large Scale Linear and Convex Quadratic SDPs".
"""

from typing import ClassVar

import numpy as np
from numpy.linalg import norm

from warmcone.gil import give_way
from warmcone.methods.alm.lagrangian import Lagrangian
from warmcone.methods.monitor import Monitor
from warmcone.methods.newton.system import NewtonSystem
from warmcone.methods.views.method import ViewMethod
from warmcone.methods.views.view import View
from warmcone.model.cones import NAMES
from warmcone.warm.start import Start

MOST_ITERATIONS, MOST_NEWTON_STEPS = 200, 50
# σ is relative to the ratio of the sizes of y and x. It grows fast while inner problems are easy.
FIRST_SIGMA, LARGEST_SIGMA = 1.0, 1e8
EASY, HARD = 4, 20
FAST, SLOW = 10.0, 3.0
# An inner problem is solved once its gradient is this share of the infeasibility: criterion (B').
INEXACTNESS = 0.3
# The proximal term, over σ, and the Newton matrix's own regularisation, times the gradient.
PROXIMAL, REGULARISATION = 1e-6, 1e-3
# A Newton system is solved to this share of the gradient, and to less as that falls.
FORCING = 0.03
# The line search is nearly exact, unless each trial costs an eigen-decomposition.
FLATNESS, FLATNESS_PSD = 0.1, 0.5


class AlmMethod(ViewMethod):
    cones: ClassVar[frozenset[str]] = frozenset(NAMES)
    matrix_free: ClassVar[bool] = False
    most_iterations: ClassVar[int] = MOST_ITERATIONS

    def _iterate_from(self, start: Start | None, monitor: Monitor) -> None:
        view = self._view
        system = self._system
        system.cg_steps = system.factorisations = self._steps = self._projections = 0
        (x, y), (x_size, self._y_size) = view.enter(start), view.sizes()
        self._balance, self._floor = self._y_size / x_size, 0.1 * monitor.tol * self._y_size
        sigma = FIRST_SIGMA * float(np.clip(max(monitor.error, 1e-8) ** -0.5, 1, 1e4))
        while monitor.stop is None:
            before = monitor.error
            inner = Lagrangian(view, x, y, sigma * self._balance, PROXIMAL * self._balance / sigma)
            steps = self._minimise(inner, monitor)
            x, y = inner.x, inner.y
            self._projections += inner.projections
            monitor.observe(*view.leave(x, y, inner.slack()), monitor.iterations + 1, self._steps)
            sigma = min(sigma * self._growth(inner, steps), LARGEST_SIGMA)
            if norm(inner.gradient) <= self._floor and monitor.error > 0.2 * before:
                self._floor *= 0.2  # on these data the check asks for more

    def _stats(self, monitor: Monitor) -> dict[str, int]:
        return {
            "newton_steps": self._steps,
            "cg_steps": self._system.cg_steps,
            "factorisations": self._system.factorisations,
            "projections": self._projections,
            "newton_size": len(self._view.q),
        }

    def _build(self) -> None:
        self._view = view = View(self._workspace)
        self._system = NewtonSystem(view.data, view.P, view.A, view.projection, self.matrix_free)
        self._steps, self._y_size, self._balance, self._floor = 0, 1.0, 1.0, 0.0

    def _minimise(self, inner: Lagrangian, monitor: Monitor) -> int:
        """The inexact semismooth Newton method. Returns its number of steps."""
        least = max(self._floor, inner.noise())
        flatness = FLATNESS_PSD if self._view.cones.s else FLATNESS
        for steps in range(MOST_NEWTON_STEPS):
            size = float(norm(inner.gradient))
            enough = max(INEXACTNESS * self._balance * inner.infeasibility(), least)
            if size <= (enough if steps else self._floor) or monitor.is_spent(self._steps):
                return steps
            relative = size / self._y_size
            shift = inner.shift + REGULARISATION * self._balance * min(relative, 1e-2)
            tolerance = max(min(FORCING, relative**0.3) * size, 0.3 * min(enough, size))
            found = self._system.solve(
                inner.weight, shift, -inner.gradient, tolerance, monitor.deadline
            )
            self._steps += 1
            give_way()
            if inner.descend(found.x, flatness) == 0:
                return steps + 1
        return MOST_NEWTON_STEPS

    def _growth(self, inner: Lagrangian, steps: int) -> float:
        """σ falls when it has made the inner problem too hard, or its rounding too large."""
        infeasibility, gradient = self._balance * inner.infeasibility(), norm(inner.gradient)
        if infeasibility <= self._floor < gradient:
            return 1 / FAST
        if steps >= MOST_NEWTON_STEPS or gradient > 10 * max(infeasibility, self._floor):
            return 1 / SLOW
        return FAST if steps <= EASY else SLOW if steps <= HARD else 1.0


class NalMethod(AlmMethod):
    matrix_free: ClassVar[bool] = True
