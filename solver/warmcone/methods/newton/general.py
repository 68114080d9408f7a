"""One solve with a Newton matrix P + shift·I + AᵀWA whose W is not symmetric."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from warmcone import memory
from warmcone.arrays import Floats
from warmcone.errands import awaited
from warmcone.linalg.least_change import QUICK_LU
from warmcone.linalg.operator import Operator
from warmcone.methods.newton.dense_factor import assemble
from warmcone.methods.newton.system import is_dense
from warmcone.symbolic.fill import factor_size

# Bytes for each entry of a symmetric factor: SuperLU has two triangles, and pivoting adds to both.
LU_ENTRY = 64


class LowRank(NamedTuple):
    """leftᵀ · right. A row of either has entries in one cone only."""

    left: sp.csr_matrix
    right: sp.csr_matrix


def solve(
    P: Operator, A: Operator, shift: float, diagonal: Floats, rest: LowRank, rhs: Floats
) -> Floats:
    """W is diagonal plus low rank. Raises LinAlgError if the matrix is singular."""
    if is_dense(P, A):
        dense = assemble(P, A, shift, diagonal) + A.combine(rest.left).T @ A.combine(rest.right)
        return np.asarray(np.linalg.solve(dense, rhs), float)
    # A row of A or of the low-rank term would fill the matrix, so each gets an unknown of its own.
    rows = sp.diags(np.sqrt(diagonal)) @ A.rows
    left, right = (sp.vstack([rows, side @ A.rows]) for side in rest)
    matrix = sp.bmat([[P.rows + shift * sp.eye(len(rhs)), left.T], [right, -sp.eye(left.shape[0])]])
    try:
        factors = awaited(lambda: _factored(matrix), matrix.shape[0] > QUICK_LU)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return factors.solve(np.r_[rhs, np.zeros(left.shape[0])])[: len(rhs)]


def _factored(matrix: sp.coo_matrix) -> Any:
    if LU_ENTRY * matrix.shape[0] ** 2 / 2 > memory.limit():
        first, second = matrix.nonzero()
        entries = factor_size(first, second, matrix.shape[0]).entries
        memory.require(LU_ENTRY * entries, "the fill-in of a factor")
    return splu(matrix.tocsc(), "COLAMD", diag_pivot_thresh=0.01)
