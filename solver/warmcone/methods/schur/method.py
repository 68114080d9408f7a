"""Mehrotra's predictor and corrector on the dense Schur complement P + AᵀWA.

Its order is the number of unknowns, whatever the blocks' orders.
"""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats
from warmcone.cones.semidefinite import Stack
from warmcone.errands import DENSE_RATE, require_time
from warmcone.methods.monitor import Monitor
from warmcone.methods.newton.dense_factor import Cholesky, assemble
from warmcone.methods.newton.psd_terms import PsdTerms
from warmcone.methods.schur.scaling import Scaled
from warmcone.methods.views.method import ViewMethod
from warmcone.methods.views.view import View
from warmcone.warm.start import Start

MOST_ITERATIONS = 80
# It gives up after so many iterations without a better point, once the gap has all but closed.
PATIENCE, CLOSED = 4, 1e-8
# The first s and y are this many times as long as the data suggest.
FAR = 10.0
# A step goes between these shares of the way to the boundary: the more, the longer it can be.
CAUTIOUS, BOLD = 0.9, 0.99
REFINEMENTS = 2
# Equalities are taken in an orthonormal basis, without singular values below this share.
DEPENDENT = 1e-11
# A singular value decomposition takes as long as this many products of its size.
SVD = 10


class _Step(NamedTuple):
    x: Floats
    s: Floats
    y: Floats
    scaled_s: Floats
    scaled_y: Floats


class SchurMethod(ViewMethod):
    cones: ClassVar[frozenset[str]] = frozenset("zls")
    uses_start: ClassVar[bool] = False
    most_iterations: ClassVar[int] = MOST_ITERATIONS

    def _iterate_from(self, start: Start | None, monitor: Monitor) -> None:
        view = self._view
        (x_size, y_size), identity = view.sizes(), self._identity
        x = np.zeros(len(view.q))
        s = FAR * x_size * identity
        y = FAR * y_size * identity
        first, stalls = s @ y, 0
        while monitor.stop is None and stalls < PATIENCE:
            try:
                x, s, y = self._iterate(x, s, y)
            except np.linalg.LinAlgError:
                break
            done = monitor.iterations + 1
            monitor.observe(*view.leave(x, y, s), done, done)
            stalled = monitor.error > monitor.least_error and s @ y <= CLOSED * first
            stalls = stalls + 1 if stalled else 0

    def _stats(self, monitor: Monitor) -> dict[str, int]:
        return {"factorisations": monitor.iterations, "newton_size": len(self._view.q)}

    def _build(self) -> None:
        self._view = view = View(self._workspace, soft=False)
        cones, blocks = view.cones, view.projection.stacks
        self._terms = PsdTerms(view.A.rows, blocks)
        require_time(SVD * cones.z * len(view.q) * min(cones.z, len(view.q)) / DENSE_RATE)
        rows = view.A.combine(sp.eye(cones.z, cones.rows, format="csr"))
        left, values, right = np.linalg.svd(rows, full_matrices=False)
        kept = values > DEPENDENT * values.max(initial=0.0)
        self._equalities = right[kept]
        self._to_basis = left[:, kept] / values[kept]
        self._linear = Stack(1, np.arange(cones.z, cones.linear))
        self._stacks = [self._linear, *blocks] if cones.l else blocks
        self._identity = cones.inward()
        self._identity[: cones.z] = 0.0

    def _iterate(self, x: Floats, s: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        view, none = self._view, np.zeros(len(s))
        self._scaled = [Scaled(stack, s, y) for stack in self._stacks]
        self._factor()
        residuals = view.P.dot(x) + view.q + view.A.transposed_dot(y), view.A.dot(x) + s - view.b
        step = self._solve(*residuals, self._each(Scaled.aim, 0.0, none, none))
        primal, dual = self._lengths(step, 1.0)
        gap, reach = max(float(s @ y), 1e-300), min(primal, dual)
        left = max(float((s + primal * step.s) @ (y + dual * step.y)), 0.0) / gap
        mu = min(left, 1.0) ** max(1.0, 3 * reach**2) * gap / max(self._identity.sum(), 1.0)
        step = self._solve(*residuals, self._each(Scaled.aim, mu, step.scaled_s, step.scaled_y))
        primal, dual = self._lengths(step, CAUTIOUS + (BOLD - CAUTIOUS) * reach)
        return x + primal * step.x, s + primal * step.s, y + dual * step.y

    def _each(self, action: Callable[..., Floats], *arguments: object) -> Floats:
        out = np.zeros(len(self._view.b))
        for scaled in self._scaled:
            out[scaled.stack.rows] = action(scaled, *arguments)
        return out

    def _factor(self) -> None:
        """Equalities are added to the matrix, which makes it definite, and then eliminated."""
        view, rows, weights = self._view, self._equalities, np.zeros(len(self._view.b))
        of = {scaled.stack: scaled for scaled in self._scaled}
        if self._linear in of:
            weights[self._linear.rows] = of[self._linear].T[:, 0] ** 4
        matrix = assemble(view.P, view.A, 0.0, weights, self._terms.cost)
        self._terms.add_to(matrix, lambda stack, index, block: of[stack].root(index, block))
        sizes = matrix.diagonal()
        self._penalty = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        self._inner = Cholesky(matrix + self._penalty * rows.T @ rows)
        self._responses = np.array([self._inner.solve(row) for row in rows]).reshape(rows.shape)
        self._outer = Cholesky(self._responses @ rows.T)

    def _solve(self, dual: Floats, primal: Floats, aim: Floats) -> _Step:
        """The step that cancels both residuals. The first is refined, since W makes it inexact."""
        view, rows = self._view, self._equalities
        dx = np.zeros(len(dual))
        ds = -primal
        count = view.cones.z
        scaled_y = aim - self._each(Scaled.from_slack, ds)
        dy = self._each(Scaled.to_multiplier, scaled_y)
        for _ in range(1 + REFINEMENTS):
            left = dual + view.P.dot(dx) + view.A.transposed_dot(dy)
            wanted = ds[:count] @ self._to_basis
            more = self._inner.solve(self._penalty * wanted @ rows - left)
            forces = self._outer.solve(rows @ more - wanted)
            more -= forces @ self._responses
            moved = view.A.dot(more)
            scaled = self._each(Scaled.from_slack, moved)
            dx, ds, scaled_y = dx + more, ds - moved, scaled_y + scaled
            dy += self._each(Scaled.to_multiplier, scaled)
            dy[:count] += self._to_basis @ forces
        ds[:count] = 0.0
        return _Step(dx, ds, dy, aim - scaled_y, scaled_y)

    def _lengths(self, step: _Step, share: float) -> tuple[float, float]:
        """For x and s, and for y. With a P they must be the same."""
        primal, dual = (
            share / max([share, *(scaled.speed(side) for scaled in self._scaled)])
            for side in (step.scaled_s, step.scaled_y)
        )
        return (min(primal, dual),) * 2 if self._view.P.rows.nnz else (primal, dual)
