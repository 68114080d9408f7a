"""Solves the Newton system of an augmented Lagrangian in whichever way is cheapest.

Every way is conjugate gradients. They differ in the preconditioner: the diagonal while that
converges in less time than a factorisation takes, and a dense or sparse factor from then on.
"""

from typing import Protocol

import numpy as np

from warmcone.arrays import Floats
from warmcone.cones.product import Projection
from warmcone.errands import TooSlow
from warmcone.errors import MemoryLimit
from warmcone.linalg.data import Data
from warmcone.linalg.krylov import Solution, conjugate_gradients
from warmcone.linalg.operator import Operator
from warmcone.methods.newton import psd_terms
from warmcone.methods.newton.dense_factor import DenseFactor
from warmcone.methods.newton.sparse_factor import SparseFactor
from warmcone.methods.newton.weights import Weights

# The data count as dense if they have this share of n² entries, or n is small.
DENSE_SHARE, ALWAYS_DENSE, LARGEST_DENSE = 0.05, 60, 8000
# A multiply-add within LAPACK is this many times faster than one in a product with a vector.
BLAS_ADVANTAGE = 10
CALL_COST = 100_000  # what Python adds to a product, in the same unit
# Past this many multiply-adds, PSD cones are never formed: it would take seconds and gigabytes.
LARGEST_PSD_COST = 4e10
# Sparse data this large get some tries without a factor, whose fill is not known beforehand.
LARGE_SPARSE, SPARSE_TRIES = 500_000, 100
FEWEST_TRIES, REFINEMENTS, MOST_STEPS = 15, 4, 500


class Factor(Protocol):
    def factor(self, weights: Weights, shift: float) -> None: ...

    def solve(self, rhs: Floats) -> Floats: ...


def is_dense(P: Operator, A: Operator) -> bool:
    size = P.shape[0]
    return size <= ALWAYS_DENSE or P.rows.nnz + A.rows.nnz >= DENSE_SHARE * size**2


def new_factor(data: Data, P: Operator, A: Operator, curved: bool) -> Factor:
    return DenseFactor(P, A) if is_dense(P, A) else SparseFactor(data, curved)


class NewtonSystem:
    """(P + shift·I + Aᵀ diag(weight) J A) d = rhs, where J is the Jacobian of a projection."""

    def __init__(
        self, data: Data, P: Operator, A: Operator, projection: Projection, matrix_free: bool
    ) -> None:
        self._data, self._P, self._A, self._projection = data, P, A, projection
        self._factor: Factor | None = None
        self._P_diagonal = P.rows.diagonal()
        size, stacks = P.shape[0], projection.stacks
        forming = psd_terms.cost(A.rows, stacks)
        dense = bool(stacks) or is_dense(P, A)
        too_large = (dense and size > LARGEST_DENSE) or forming > LARGEST_PSD_COST
        self._can_factor = not (matrix_free or too_large)
        if not self._can_factor:
            self._tries = MOST_STEPS
        elif dense:
            product = P.cost + 2 * A.cost + CALL_COST
            product += sum(stack.rows.size * (stack.order / 3 + 20) + CALL_COST for stack in stacks)
            self._tries = min(int((size**3 / 3 + forming) / BLAS_ADVANTAGE / product), MOST_STEPS)
        else:
            self._tries = SPARSE_TRIES if P.rows.nnz + A.rows.nnz > LARGE_SPARSE else 0
        self.cg_steps = self.factorisations = 0

    def solve(
        self,
        weight: Floats | float,
        shift: float,
        rhs: Floats,
        tolerance: float,
        deadline: float,
    ) -> Solution:
        P, A, projection = self._P, self._A, self._projection

        def matrix(d: Floats) -> Floats:
            bent = projection.differentiate(A.dot(d))
            bent *= weight
            return P.dot(d) + shift * d + A.transposed_dot(bent)

        weights = Weights(weight * projection.diagonal(), projection.frame)

        def without_factor(most: int) -> Solution:
            diagonal = self._P_diagonal + shift + A.gram_diagonal(weights.diagonal)
            inverse = 1 / np.maximum(diagonal, 1e-4 * np.median(diagonal))
            found = conjugate_gradients(matrix, inverse.__mul__, rhs, tolerance, most, deadline)
            self.cg_steps += found.steps
            return found

        if self._tries >= FEWEST_TRIES:
            found = without_factor(self._tries)
            if found.converged or not self._can_factor or found.steps < self._tries:
                return found
            self._tries = 0
        try:
            factor = self._factored(weights, weight, shift)
        except MemoryLimit:
            self._can_factor, self._tries = False, MOST_STEPS
            return without_factor(MOST_STEPS)
        except TooSlow:
            return without_factor(MOST_STEPS)
        return conjugate_gradients(matrix, factor.solve, rhs, tolerance, REFINEMENTS, deadline)

    def _factored(self, weights: Weights, weight: Floats | float, shift: float) -> Factor:
        P, A, projection = self._P, self._A, self._projection
        if projection.cones.triples:
            weights = weights.with_triples(projection.frames)
        if projection.stacks:
            blocks = slice(projection.cones.blocks[0], projection.cones.blocks[-1])
            weights.diagonal[blocks] = np.broadcast_to(weight, A.shape[0])[blocks]
            self._factor = self._factor or DenseFactor(P, A, projection.stacks)
        self._factor = self._factor or new_factor(self._data, P, A, curved=True)
        self._factor.factor(weights, shift)
        self.factorisations += 1
        return self._factor
