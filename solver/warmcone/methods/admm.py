"""Mu and Zhang's ADMM on the dual, from "An Alternating Directions Method of Multipliers for Convex
Quadratic Second-Order Cone Programming".

The dual's y is split from its copy z in the cone, and the slack s is the multiplier of y = z. The
paper evaluates P at the old point, which diverges unless λ is large beside ‖P‖. Here P is inside
the factored matrix, so the method converges for every λ and every positive semidefinite P.

Two more things differ from the paper. The data are scaled and λ is reviewed at growing intervals,
since no one λ suits all data; only such a change costs a factorisation. And equalities get a stiff
weight, since their rows may be dependent.
"""

from typing import ClassVar, SupportsFloat

import numpy as np
from numpy.linalg import norm

from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.gil import give_way
from warmcone.methods.monitor import Monitor
from warmcone.methods.newton.system import new_factor
from warmcone.methods.newton.weights import Weights
from warmcone.methods.views.method import ViewMethod
from warmcone.methods.views.view import View
from warmcone.warm.start import Start

MOST_ITERATIONS = 20_000
STEP_LENGTH = 1.6  # the paper's ρ, which must be below the golden ratio
# The paper meets equalities exactly. A stiff weight comes close, and allows dependent rows.
EQUALITY_WEIGHT = 1e3
PROXIMAL = 1e-6
CHECK_EVERY = 10
# λ changes, at the cost of a factorisation, only when it seems this many times off.
IMBALANCE, FIRST_REVIEW, REVIEW_GROWTH = 2.0, 20, 1.3


class AdmmMethod(ViewMethod):
    cones: ClassVar[frozenset[str]] = frozenset("zlqs")
    most_iterations: ClassVar[int] = MOST_ITERATIONS

    def _iterate_from(self, start: Start | None, monitor: Monitor) -> None:
        view = self._view
        self._factorisations = 0
        review = FIRST_REVIEW
        if not self._penalty:
            x_size, y_size = view.sizes()
            self._set_penalty(1.0 if view.P.rows.nnz else y_size / x_size)
        x, z = view.enter(start)
        room = view.b - view.A.dot(x)
        s = np.zeros(len(z)) if start is None else room
        iterations, reviewed = 0, (z, s)
        while monitor.stop is None:
            for _ in range(min(CHECK_EVERY, monitor.most - iterations)):
                weight, iterations = self._weight, iterations + 1
                # Solving for the change of x keeps the factor's rounding out of the limit.
                pull = view.A.transposed_dot(z + weight * (s - room))
                x = x - self._factor.solve(view.P.dot(x) + view.q + pull)
                room = view.b - view.A.dot(x)
                argument = z - weight * room
                z = view.projection(argument)
                slack = (z - argument) / weight
                s = s + STEP_LENGTH * (slack - s)
                s[: view.cones.z] = 0
                give_way()
                if now() > monitor.deadline:
                    break
            monitor.observe(*view.leave(x, z, slack), iterations, iterations)
            if monitor.stop is None and iterations >= review:
                moved = self._by_distance(z - reviewed[0], slack - reviewed[1])
                self._rebalance((moved * self._by_residuals(x, z, slack, room)) ** (1 / 3))
                reviewed, review = (z, slack), int(REVIEW_GROWTH * iterations)

    def _stats(self, monitor: Monitor) -> dict[str, int]:
        return {"factorisations": self._factorisations}

    def _build(self) -> None:
        self._view = view = View(self._workspace, dual=False)
        self._factor = new_factor(view.data, view.P, view.A, curved=False)
        self._penalty = 0.0

    def _set_penalty(self, penalty: float) -> None:
        """The paper's λ. The factor stays until it changes, also from one solve to the next."""
        view = self._view
        weight = np.full(len(view.b), penalty)
        weight[: view.cones.z] *= EQUALITY_WEIGHT
        self._factor.factor(Weights(weight), PROXIMAL * penalty)
        self._penalty, self._weight = penalty, weight
        self._factorisations += 1

    def _rebalance(self, factor: float) -> None:
        penalty = self._penalty * factor
        if not 1 / IMBALANCE < factor < IMBALANCE and 1e-12 < penalty < 1e12:
            self._set_penalty(penalty)

    def _by_distance(self, moved_z: Floats, moved_s: Floats) -> float:
        """A good λ is near the ratio of the distances that z and s travel."""
        cones = slice(self._view.cones.z, None)
        return _ratio(norm(moved_z[cones]), self._penalty * norm(moved_s[cones]))

    def _by_residuals(self, x: Floats, z: Floats, slack: Floats, room: Floats) -> float:
        """A good λ also leaves the relative primal and dual residuals alike."""
        view = self._view
        Px, Atz = view.P.dot(x), view.A.transposed_dot(z)
        primal = norm(room - slack) / (norm(view.b - room) or 1)
        return _ratio(
            primal, norm(Px + view.q + Atz) / (max(norm(Px), norm(view.q), norm(Atz)) or 1)
        )


def _ratio(above: SupportsFloat, below: SupportsFloat) -> float:
    return min(max((float(above) + 1e-100) / (float(below) + 1e-100), 1e-3), 1e3)
