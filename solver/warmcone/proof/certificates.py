"""The checks behind `primal_infeasible` and `dual_infeasible`, on the caller's data.

As for an optimum, each entry of Aᵀy, or each row along a ray, is measured against its own terms.
Nothing counts as noise. That error has to be negligible beside the proof's margin, which is the
share of its terms that bᵀy or qᵀx has left: rows that are nearly parallel do meet, somewhere.

A second-order cone is taken as uv ≥ ‖w‖², with u and v its head plus and minus the next row.
Otherwise a v of 1e-12 would vanish beside u, and t ≥ x² would prove that x cannot be 1e6.
"""

from math import inf
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints
from warmcone.cones.rotated import Rotation
from warmcone.cones.semidefinite import stacks
from warmcone.model.cones import NO_BOUND
from warmcone.model.problem import Problem

# The error may be this share of the margin, or rounding. The margin has to be well above that.
TOLERANCE, SUM_ROUNDING, LEAST_MARGIN = 1e-11, 1e-14, 1e-13


class _Passed(NamedTuple):
    """The last proof of infeasibility. While A stays, only its bᵀy is left to check."""

    proof: bytes
    used: Ints  # the rows in which it is not zero
    error: float


class Certificates:
    """For one P and one A. It reads q and b anew each time, from the arrays that it is given."""

    def __init__(self, problem: Problem, q: Floats, b: Floats) -> None:
        self.cones, self.q, self.b, self.P = problem.cones, q, b, problem.P
        self.rotation = Rotation(problem.cones)
        self.A = sp.csr_matrix(self.rotation.matrix @ problem.A)
        self._last: _Passed | None = None
        self.transposed, self._stacks = sp.csr_matrix(self.A.T), stacks(problem.cones)
        self._magnitudes = abs(self.transposed)

    def refutation(self, y: Floats) -> Floats | None:
        """y with bᵀy = −1, if y ∈ K*, Aᵀy = 0 and bᵀy < 0."""
        last = self._last
        if last is None or y.tobytes() != last.proof:
            (used,), last = y.nonzero(), None
        else:
            used = last.used
        b, forces = self.b[used], y[used]
        if not (allowed := _allowed_error(b, forces)) or b.max() >= NO_BOUND:
            return None
        proof = y / -(b @ forces)
        if last is None or last.error > allowed:
            sizes = abs(turned := self.rotation.multipliers(proof))
            error = _share(self.transposed @ turned, self._magnitudes @ self._spread(sizes.copy()))
            if not (error <= allowed and self._holds(turned, SUM_ROUNDING * sizes, dual=True)):
                return None
            self._last = _Passed(proof.tobytes(), used, error)
        return proof

    def is_ray(self, x: Floats) -> bool:
        """Whether Px = 0, −Ax ∈ K and qᵀx < 0."""
        if not (allowed := _allowed_error(self.q, x)):
            return False
        s = -(self.A @ x) * (self.b < NO_BOUND)
        terms = abs(self.A) @ abs(x)
        z = self.cones.z
        error = max(_share(self.P @ x, abs(self.P) @ abs(x)), _share(s[:z], terms[:z]))
        return error <= allowed and self._holds(s, allowed * terms, dual=False)

    def _spread(self, sizes: Floats) -> Floats:
        """In place: a PSD cone counts as one row."""
        for stack in self._stacks:
            sizes[stack.rows] = np.linalg.norm(sizes[stack.rows], axis=1, keepdims=True)
        return sizes

    def _holds(self, v: Floats, room: Floats, dual: bool) -> bool:
        """Whether v is in the cones, or in the dual cones, if each entry may move by its room."""
        signed = self.rotation.signed
        for stack in self._stacks:
            if (stack.violations(v) > np.linalg.norm(room[stack.rows], axis=1)).any():
                return False
        return bool((v[signed] >= -room[signed]).all()) and self.rotation.holds(v, room, dual)


def _allowed_error(data: Floats, candidate: Floats) -> float:
    """Zero unless their product is clearly negative."""
    terms = float(abs(data) @ abs(candidate))
    margin = -float(data @ candidate) / terms if 0 < terms < inf else 0.0
    return max(TOLERANCE * margin, SUM_ROUNDING) if margin > LEAST_MARGIN else 0.0


def _share(sums: Floats, terms: Floats) -> float:
    return float((abs(sums) / np.maximum(terms, 1e-300)).max(initial=0.0))
