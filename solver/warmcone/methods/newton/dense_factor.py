"""The Newton matrix formed densely, from the active rows alone, and factored by LAPACK."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from warmcone.arrays import Floats
from warmcone.cones.semidefinite import Stack
from warmcone.errands import DENSE_RATE, require_time
from warmcone.linalg.operator import Operator
from warmcone.methods.newton.psd_terms import PsdTerms
from warmcone.methods.newton.weights import Weights

# Of the largest diagonal entry: a smaller one is raised as if it were this.
SMALLEST = 1e-6


def assemble(
    P: Operator, A: Operator, shift: float, diagonal: Floats, later: float = 0.0
) -> Floats:
    """P + shift·I + Aᵀ diag(diagonal) A.

    Raises TooSlow unless it can be factored by the deadline, after `later` multiply-adds more.
    """
    lengths = np.diff(A.rows.indptr)[diagonal != 0].astype(float)
    require_time((lengths @ lengths / 2 + later + A.shape[1] ** 3 / 6) / DENSE_RATE)
    matrix = A.gram(diagonal)
    P.add_to(matrix)
    matrix.flat[:: len(matrix) + 1] += shift
    return matrix


class Cholesky:
    def __init__(self, matrix: Floats) -> None:
        """If rounding has cost the matrix its definiteness, its diagonal is raised in place."""
        sizes = abs(matrix.diagonal())
        sizes = np.maximum(sizes, SMALLEST * sizes.max(initial=0.0))
        for raised in 1e-15 * 30.0 ** np.arange(14):
            try:
                # SciPy's LAPACK has threads of its own, which would fight NumPy's for the cores.
                self._upper = np.linalg.cholesky(matrix).T
                return
            except np.linalg.LinAlgError:
                matrix.flat[:: len(matrix) + 1] += raised * sizes
        raise np.linalg.LinAlgError("the Newton matrix is not positive definite")

    def solve(self, rhs: Floats) -> Floats:
        if not len(rhs):
            return rhs
        half = blas.dtrsv(self._upper, rhs, trans=1)
        return blas.dtrsv(self._upper, half, overwrite_x=True)


class DenseFactor:
    def __init__(self, P: Operator, A: Operator, stacks: Sequence[Stack] = ()) -> None:
        """The rows of `stacks` have their cones' Jacobians in W, times their diagonal weight."""
        self._P, self._A = P, A
        self._factor = Cholesky(np.zeros((0, 0)))
        self._psd, self._plain = PsdTerms(A.rows, stacks), np.ones(A.shape[0])
        for stack in stacks:
            self._plain[stack.rows] = 0

    def factor(self, weights: Weights, shift: float) -> None:
        def root(stack: Stack, index: int, matrices: sp.csr_matrix) -> Floats:
            weight = weights.diagonal[stack.rows[index, 0]]
            return np.sqrt(weight) * stack.root_of_jacobian(index, matrices)

        matrix = assemble(self._P, self._A, shift, self._plain * weights.diagonal, self._psd.cost)
        self._psd.add_to(matrix, root)
        if bends := weights.bends():
            vectors, gain, loss = bends
            heads, tails = np.split(self._A.combine(vectors), 2)
            plus = (heads + tails) * np.sqrt(gain)[:, None]
            minus = (heads - tails) * np.sqrt(loss)[:, None]
            matrix += plus.T @ plus - minus.T @ minus
        if weights.triples is not None:
            rows = self._A.combine(weights.triple_rows())
            matrix += rows.T @ rows
        self._factor = Cholesky(matrix)

    def solve(self, rhs: Floats) -> Floats:
        return self._factor.solve(rhs)
