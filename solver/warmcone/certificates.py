"""The checks behind `primal_infeasible` and `dual_infeasible`, on the caller's data.

A candidate is scaled to a largest entry of one. Its residual must then be negligible twice over:
beside the proof's margin, and beside the matrix entries that it came from. The first test alone
would call a feasible problem infeasible if its b were large enough.
"""

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats
from warmcone.cones.layout import NO_BOUND
from warmcone.cones.product import project
from warmcone.problem import Problem

TOLERANCE = 1e-8


def infeasibility_certificate(problem: Problem, y: Floats) -> Floats | None:
    """y ∈ K* with Aᵀy = 0 and bᵀy = −1, if the candidate is close enough to being one."""
    bounded = problem.b < NO_BOUND
    if not np.isfinite(y).all() or not y[bounded].any():
        return None
    y = project(problem.cones, np.where(bounded, y, 0.0) / abs(y[bounded]).max(), dual=True)
    A, b = problem.A, np.where(bounded, problem.b, 0.0)
    margin, terms = -float(b @ y), float(abs(b) @ abs(y))
    if margin > TOLERANCE * terms and _vanishes(A.T @ y, A.T, margin):
        return y / margin
    return None


def unboundedness_certificate(problem: Problem, x: Floats) -> Floats | None:
    """x with Px = 0, −Ax ∈ K and qᵀx = −1, if the candidate is close enough to being one."""
    if not np.isfinite(x).all() or not x.any():
        return None
    x = x / abs(x).max()
    P, A = problem.P, problem.A
    margin, terms = -float(problem.q @ x), float(abs(problem.q) @ abs(x))
    s = np.where(problem.b < NO_BOUND, -(A @ x), 0.0)
    outside = s - project(problem.cones, s, dual=False)
    sizes = _row_sizes(A)
    heads = problem.cones.starts
    if len(heads) > 1:  # a projection spreads a cone's error over all of its rows
        largest = np.maximum.reduceat(sizes[: heads[-1]], heads[:-1])
        sizes[heads[0] : heads[-1]] = np.repeat(largest, np.diff(heads))
    if (
        margin > TOLERANCE * terms
        and _within(outside, sizes, margin)
        and _vanishes(P @ x, P, margin)
    ):
        return x / margin
    return None


def _vanishes(product: Floats, matrix: sp.spmatrix, margin: float) -> bool:
    return _within(product, _row_sizes(matrix), margin)


def _within(residual: Floats, sizes: Floats, margin: float) -> bool:
    return bool((abs(residual) <= TOLERANCE * np.minimum(sizes, margin)).all())


def _row_sizes(matrix: sp.spmatrix) -> Floats:
    return np.asarray(abs(matrix) @ np.ones(matrix.shape[1]), np.float64)
