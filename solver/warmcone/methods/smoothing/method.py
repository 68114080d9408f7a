"""Algorithm 4.1 of Fang, "A New Inexact Non-Interior Continuation Algorithm for Second-Order Cone
Programming".

It is Newton's method on G = (μ, Px + q + Aᵀy, the equalities, Φ(μ, y, b − Ax)), with one linear
solve and one line search an iteration. No iterate has to lie in the cones.
"""

from typing import ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats
from warmcone.cones.jordan import Jordan
from warmcone.methods.monitor import Monitor
from warmcone.methods.newton import general
from warmcone.methods.newton.general import LowRank
from warmcone.methods.smoothing.function import Smoothed
from warmcone.methods.views.method import ViewMethod
from warmcone.methods.views.view import View
from warmcone.warm.start import Start

MOST_ITERATIONS = 300
# The paper's μ₀, γ, σ and δ. Its μ₀ of 0.001 suits one cone; products need more smoothing.
FIRST_MU, GAMMA, DECREASE, BACKTRACK = 0.1, 0.85, 1e-4, 0.65
LEAST_MU, SHORTEST_STEP = 1e-30, 1e-8
# The linear solve is inexact by a regularisation, which falls with ‖G‖ between these bounds.
INEXACTNESS, LOOSEST, TIGHTEST = 1e-4, 1e-6, 1e-9


class Point(NamedTuple):
    """In units that give x and y entries of about one."""

    mu: float
    x: Floats
    y: Floats
    s: Floats
    dual: Floats  # Px + q + Aᵀy
    smoothed: Smoothed
    merit: float  # ‖G‖²


class SmoothingMethod(ViewMethod):
    cones: ClassVar[frozenset[str]] = frozenset("zlq")
    most_iterations: ClassVar[int] = MOST_ITERATIONS

    def _iterate_from(self, start: Start | None, monitor: Monitor) -> None:
        view = self._view
        count = np.sqrt(len(self._algebra.heads) + view.cones.z or 1)
        self._x_size, self._y_size = (size / count for size in view.sizes())
        x, y = view.enter(start)
        x, y = x / self._x_size, y / self._y_size
        if start is None:
            y[view.cones.z :] = self._algebra.identity
        first_mu = min(FIRST_MU, monitor.error)
        point = self._point(first_mu, x, y)
        target = GAMMA * first_mu
        self._trials = 0
        while monitor.stop is None:
            target = max(min(target, GAMMA * FIRST_MU * point.merit / count**2), LEAST_MU)
            try:
                step = self._newton_step(point, target - point.mu)
            except np.linalg.LinAlgError:
                break
            moved, tried = self._line_search(point, *step)
            self._trials += tried
            if moved is None:
                break
            point, iterations = moved, monitor.iterations + 1
            found = view.leave(
                self._x_size * point.x, self._y_size * point.y, self._x_size * point.s
            )
            monitor.observe(*found, iterations, iterations)

    def _stats(self, monitor: Monitor) -> dict[str, int]:
        return {
            "factorisations": monitor.iterations,
            "line_search_trials": self._trials,
            "newton_size": len(self._view.q),
        }

    def _build(self) -> None:
        self._view = View(self._workspace, soft=False)
        cones = self._view.cones
        self._algebra = Jordan(np.r_[: cones.l, cones.heads - cones.z])
        self._x_size = self._y_size = 1.0

    def _point(self, mu: float, x: Floats, y: Floats) -> Point:
        view, z = self._view, self._view.cones.z
        s = view.b / self._x_size - view.A.dot(x)
        dual = (self._x_size * view.P.dot(x) + view.q) / self._y_size + view.A.transposed_dot(y)
        smoothed = Smoothed(self._algebra, mu, y[z:], s[z:])
        merit = mu**2 + dual @ dual + s[:z] @ s[:z] + smoothed.value @ smoothed.value
        return Point(mu, x, y, s, dual, smoothed, float(merit))

    def _newton_step(self, point: Point, dmu: float) -> tuple[float, Floats, Floats]:
        """Equation (26). Each dy is W A dx + offset, which leaves a system in dx."""
        view, algebra, z = self._view, self._algebra, self._view.cones.z
        loose = float(np.clip(INEXACTNESS * point.merit**0.5, TIGHTEST, LOOSEST))
        w, slopes = point.smoothed.w, point.smoothed.slopes()
        inside = loose * algebra.head(w) * algebra.identity
        by_y, by_s = slopes.by_y + inside, slopes.by_s + inside
        wanted = algebra.product(w, point.smoothed.value) + dmu * slopes.by_mu
        offset = -np.r_[point.s[:z] / loose, algebra.divide(wanted, by_y)]
        diagonal, rest = self._quotient(by_s, by_y)
        diagonal = np.r_[np.full(z, 1 / loose), diagonal]
        # P's weight in these units is x_size / y_size; dividing by it leaves P as it is.
        unit = self._y_size / self._x_size
        scaled = LowRank(unit * rest.left, rest.right)
        rhs = -unit * (point.dual + view.A.transposed_dot(offset))
        dx = general.solve(view.P, view.A, unit * loose, unit * diagonal, scaled, rhs)
        Adx = view.A.dot(dx)
        return dmu, dx, diagonal * Adx + rest.left.T @ (rest.right @ Adx) + offset

    def _quotient(self, above: Floats, below: Floats) -> tuple[Floats, LowRank]:
        """The matrix of v ↦ (above ∘ v) / below: in each cone, a multiple of I plus rank two."""
        algebra, z = self._algebra, self._view.cones.z
        head, e = algebra.head(below), algebra.identity
        diagonal = algebra.head(above) / head
        determinant = algebra.determinant(below)[algebra.cone]
        sides = (
            (above * algebra.tail / head - diagonal * e, algebra.reflect(below) / head),
            (e, algebra.product(above, algebra.reflect(below)) / determinant),
        )
        first = self._view.cones.l  # an inequality has no such terms
        rows, starts = z + np.arange(first, len(e)), algebra.starts[first:] - first
        pattern = np.r_[rows, rows], np.r_[starts[:-1], len(rows) + starts]
        shape = (2 * len(starts) - 2, z + len(e))
        return diagonal, LowRank(
            *(sp.csr_matrix((np.r_[a[first:], b[first:]], *pattern), shape) for a, b in sides)
        )

    def _line_search(
        self, point: Point, dmu: float, dx: Floats, dy: Floats
    ) -> tuple[Point | None, int]:
        """Equation (27). Returns the new point, if any, and the number of trials."""
        length, trials = 1.0, 0
        while length > SHORTEST_STEP:
            mu = max(point.mu + length * dmu, LEAST_MU)
            trial = self._point(mu, point.x + length * dx, point.y + length * dy)
            trials = trials + 1
            if trial.merit <= (1 - DECREASE * length) * point.merit:
                return trial, trials
            length *= BACKTRACK
        return None, trials
