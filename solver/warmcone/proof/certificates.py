"""The checks behind `primal_infeasible` and `dual_infeasible`, on the caller's data.

As for an optimum, each entry of Aᵀy, or each row along a ray, is measured against its own terms.
Nothing counts as noise. That error has to be negligible beside the proof's margin, which is the
share of its terms that bᵀy or qᵀx has left.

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

# The error may be this share of the margin, or rounding. The margin has to be well above that.
TOLERANCE, ROUNDING, LEAST_MARGIN = 1e-10, 1e-14, 1e-13


class Certificates:
    """For one P and one A. It reads q and b anew each time, from the arrays that it is given."""

    def __init__(self, problem: Problem, q: Floats, b: Floats) -> None:
        self.cones, self.q, self.b, self.P = problem.cones, q, b, problem.P
        self.rotation = Rotation(problem.cones)
        self.A = sp.csr_matrix(self.rotation.matrix @ problem.A)
        self._last: tuple[Floats, float] | None = None  # a y, and its error

    @cached_property
    def transposed(self) -> sp.csr_matrix:
        return sp.csr_matrix(self.A.T)

    def refutes(self, y: Floats) -> bool:
        """Whether y ∈ K*, Aᵀy = 0 and bᵀy < 0."""
        b = self.b[y != 0]
        if not (margin := _margin(b, y[y != 0])) or b.max() >= NO_BOUND:
            return False
        if self._last is None or not np.array_equal(self._last[0], y):
            self._last = y.copy(), self.refutation_error(y)
        return _proves(self._last[1], margin)

    def is_ray(self, x: Floats) -> bool:
        """Whether Px = 0, −Ax ∈ K and qᵀx < 0."""
        return bool(margin := _margin(self.q, x)) and _proves(self.ray_error(x), margin)

    def refutation_error(self, y: Floats) -> float:
        y = self.rotation.multipliers(y)
        residual, terms = self.transposed @ y, abs(self.transposed) @ self._spread(abs(y))
        return max(_share(abs(residual), terms), self._outside(y, abs(y), dual=True))

    def ray_error(self, x: Floats) -> float:
        bounded, z = self.b < NO_BOUND, self.cones.z
        s, terms = -(self.A @ x) * bounded, abs(self.A) @ abs(x)
        flat = _share(abs(self.P @ x), abs(self.P) @ abs(x))
        return max(flat, _share(abs(s[:z]), terms[:z]), self._outside(s, terms, dual=False))

    def _spread(self, sizes: Floats) -> Floats:
        """In place: a PSD cone counts as one row."""
        for stack in stacks(self.cones):
            sizes[stack.rows] = np.linalg.norm(sizes[stack.rows], axis=1, keepdims=True)
        return sizes

    def _outside(self, v: Floats, terms: Floats, dual: bool) -> float:
        """The share of their terms by which its entries miss the cones, or the dual cones."""
        cones, rotation = self.cones, self.rotation
        signed = np.r_[cones.z : cones.linear, rotation.faces]
        worst = _share(-v[signed], terms[signed])
        for stack in stacks(cones):
            sizes = np.linalg.norm(terms[stack.rows], axis=1)
            worst = max(worst, _share(stack.violations(v), sizes))
        with np.errstate(all="ignore"):
            for share in (0.0, *ROUNDING * 10.0 ** np.arange(-1, 5)):
                if rotation.holds(v, share * terms, dual):
                    return max(worst, share)
        return inf


def _margin(data: Floats, candidate: Floats) -> float:
    """Zero unless the product is clearly negative."""
    terms = float(abs(data) @ abs(candidate))
    margin = -float(data @ candidate) / terms if 0 < terms < inf else 0.0
    return margin if margin > LEAST_MARGIN else 0.0


def _share(off: Floats, terms: Floats) -> float:
    return float((off[off > 0] / terms[off > 0]).max(initial=0.0))


def _proves(error: float, margin: float) -> bool:
    return error <= max(TOLERANCE * margin, ROUNDING)
