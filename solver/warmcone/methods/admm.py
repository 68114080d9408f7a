"""Mu and Zhang's ADMM on the dual, from "An Alternating Directions Method of Multipliers for Convex
Quadratic Second-Order Cone Programming".

The dual's y is split from its copy z in the cone, and the slack s is the multiplier of y = z. The
paper evaluates P at the old point, which diverges unless λ is large beside ‖P‖. Here P is inside
the factored matrix, so the method converges for every λ and every positive semidefinite P.
"""

from typing import ClassVar

import numpy as np
from numpy.linalg import norm

from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.linalg.newton import new_factor
from warmcone.linalg.weights import Weights
from warmcone.methods.base import Budget, Outcome
from warmcone.methods.monitor import Monitor
from warmcone.methods.views.view import View
from warmcone.settings import Settings
from warmcone.state import WarmState
from warmcone.workspace import Workspace

MOST_ITERATIONS = 20_000
STEP_LENGTH = 1.6  # the paper's ρ, which must be below the golden ratio
# The paper meets equalities exactly. A stiff weight comes close, and allows dependent rows.
EQUALITY_WEIGHT = 1e3
PROXIMAL = 1e-6
CHECK_EVERY = 10
# λ changes, at the cost of a factorisation, only when the two residuals are this far apart.
IMBALANCE, FIRST_REVIEW = 3.0, 20
FIRST = 1.0
TRACE = False


class AdmmMethod:
    cones: ClassVar[frozenset[str]] = frozenset("zlqs")
    uses_start: ClassVar[bool] = True

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._build()

    def run(self, start: WarmState | None, settings: Settings, budget: Budget) -> Outcome:
        if not self._view.refresh():
            self._build()
        view, monitor = self._view, Monitor(self._workspace, settings, budget, MOST_ITERATIONS)
        monitor.begin(start)
        self._factorisations, review = 0, FIRST_REVIEW
        if not self._penalty:
            x_size, y_size = view.sizes()
            self._set_penalty(FIRST * (1.0 if view.P.rows.nnz else y_size / x_size))
        x, z = view.enter(start)
        room = view.b - view.A.dot(x)
        s = np.zeros(len(z)) if start is None else room
        iterations = 0
        while monitor.ending is None:
            for _ in range(min(CHECK_EVERY, monitor.most - iterations)):
                weight, iterations = self._weight, iterations + 1
                pull = view.A.transposed_dot(z + weight * (s - view.b))
                x = self._factor.solve(self._shift * x - view.q - pull)
                room = view.b - view.A.dot(x)
                argument = z - weight * room
                z_before, z = z, view.projection(argument)
                slack = (z - argument) / weight
                s = s + STEP_LENGTH * (slack - s)
                s[: view.cones.z] = 0
                if now() > budget.deadline:
                    break
            monitor.observe(*view.leave(x, z, slack), iterations, iterations)
            if monitor.ending is None and iterations >= review:
                review = 2 * iterations if self._rebalance(x, z, z_before, room) else review + review // 4
        return monitor.outcome(factorisations=self._factorisations)

    def _build(self) -> None:
        self._view = view = View(self._workspace, dual=False)
        self._factor = new_factor(view.data, view.P, view.A, curved=False)
        self._penalty = 0.0

    def _set_penalty(self, penalty: float) -> None:
        """The paper's λ. The factor stays until it changes, also from one solve to the next."""
        view = self._view
        self._penalty, self._shift = penalty, PROXIMAL * penalty
        self._weight = np.full(len(view.b), penalty)
        self._weight[: view.cones.z] *= EQUALITY_WEIGHT
        self._factor.factor(Weights(self._weight), self._shift)
        self._factorisations += 1

    def _rebalance(self, x: Floats, z: Floats, z_before: Floats, room: Floats) -> bool:
        view = self._view
        Px, Atz = view.P.dot(x), view.A.transposed_dot(z)
        primal = norm((z - z_before) / self._weight) / (max(norm(room), norm(view.b - room)) or 1)
        dual = norm(Px + view.q + Atz) / (max(norm(Px), norm(view.q), norm(Atz)) or 1)
        ratio = float(np.clip(np.sqrt((primal + 1e-16) / (dual + 1e-16)), 1e-2, 1e2))
        if TRACE: print(f"{self._penalty:.1e} {primal:.1e} {dual:.1e}")
        if 1 / IMBALANCE < ratio < IMBALANCE or not 1e-12 < self._penalty * ratio < 1e12:
            return False
        self._set_penalty(self._penalty * ratio)
        return True
