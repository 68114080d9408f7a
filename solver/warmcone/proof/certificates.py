"""The checks behind `primal_infeasible` and `dual_infeasible`, on the caller's data.

As for an optimum, each entry of Aᵀy, or each row along a ray, is measured against its own terms.
It has to vanish to rounding, and nothing counts as noise: rows that are nearly parallel do meet,
somewhere. And bᵀy or qᵀx has to be negative by clearly more than that.

A second-order cone is taken as uv ≥ ‖w‖², with u and v its head plus and minus the next row.
Otherwise a v of 1e-12 would vanish beside u, and t ≥ x² would prove that x cannot be 1e6.
"""

from functools import cached_property
from math import inf

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats
from warmcone.cones.rotated import Rotation
from warmcone.cones.semidefinite import stacks
from warmcone.model.cones import NO_BOUND
from warmcone.model.problem import Problem

# As shares of their terms.
ROUNDING, LEAST_MARGIN = 1e-14, 1e-13


class Certificates:
    """For one P and one A. It reads q and b anew each time, from the arrays that it is given."""

    def __init__(self, problem: Problem, q: Floats, b: Floats) -> None:
        self.cones, self.q, self.b, self.P = problem.cones, q, b, problem.P
        self.rotation = Rotation(problem.cones)
        self.A = sp.csr_matrix(self.rotation.matrix @ problem.A)
        self._last: Floats | None = None  # a y of which only bᵀy is left to check

    @cached_property
    def transposed(self) -> sp.csr_matrix:
        return sp.csr_matrix(self.A.T)

    def refutes(self, y: Floats) -> bool:
        """Whether y ∈ K*, Aᵀy = 0 and bᵀy < 0."""
        b = self.b[y != 0]
        if not _is_negative(b, y[y != 0]) or b.max() >= NO_BOUND:
            return False
        if self._last is not None and np.array_equal(self._last, y):
            return True
        turned = self.rotation.multipliers(y)
        sizes = self._spread(abs(turned))
        if _vanishes(self.transposed, turned, sizes) and self._holds(turned, abs(turned), True):
            self._last = y.copy()
            return True
        return False

    def is_ray(self, x: Floats) -> bool:
        """Whether Px = 0, −Ax ∈ K and qᵀx < 0."""
        if not (_is_negative(self.q, x) and _vanishes(self.P, x, abs(x))):
            return False
        s, terms = -(self.A @ x) * (self.b < NO_BOUND), abs(self.A) @ abs(x)
        return _vanishes(self.A[: self.cones.z], x, abs(x)) and self._holds(s, terms, False)

    def _spread(self, sizes: Floats) -> Floats:
        """In place: a PSD cone counts as one row."""
        for stack in stacks(self.cones):
            sizes[stack.rows] = np.linalg.norm(sizes[stack.rows], axis=1, keepdims=True)
        return sizes

    def _holds(self, v: Floats, terms: Floats, dual: bool) -> bool:
        """Whether v is in the cones, or in the dual cones, but for the equalities."""
        cones, room = self.cones, ROUNDING * terms
        signed = np.r_[cones.z : cones.linear, self.rotation.faces]
        for stack in stacks(cones):
            if (stack.violations(v) > np.linalg.norm(room[stack.rows], axis=1)).any():
                return False
        return bool((v[signed] >= -room[signed]).all()) and self.rotation.holds(v, room, dual)


def _is_negative(data: Floats, candidate: Floats) -> bool:
    return bool(-inf < data @ candidate < -LEAST_MARGIN * (abs(data) @ abs(candidate)))


def _vanishes(matrix: sp.spmatrix, v: Floats, sizes: Floats) -> bool:
    return bool((abs(matrix @ v) <= ROUNDING * (abs(matrix) @ sizes)).all())
