"""What makes a matrix fit to be P: symmetric, and positive semidefinite."""

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.linalg import lapack

from warmcone.arrays import Floats
from warmcone.errors import ProblemError
from warmcone.matrix import Matrix

# Mirror entries may differ by this much, relative to their rows' diagonal, from rounding.
ASYMMETRY = 1e-9
# An eigenvalue of P, scaled to a unit diagonal, may lie this far below zero.
INDEFINITENESS = 1e-7
# Entries this far below the largest are rounding noise, whatever their sign.
NOISE = 1e-14
# Above this share of stored entries, LAPACK factors faster than a sparse code.
DENSE_SHARE = 0.05


def symmetric(P: Matrix) -> Matrix:
    """The full matrix, from itself or from one triangle."""
    rows, columns = P.indices, P.columns()
    if (rows == columns).all():
        return P
    starts, mirror_rows, mirror = P.by_rows()
    same = np.array_equal(starts, P.indptr) and np.array_equal(mirror_rows, rows)
    if same and np.array_equal(P.data[mirror], P.data):
        return P
    stored = P.data != 0
    own, mirrored = P.data, np.where(rows == columns, 0.0, P.data)
    if (stored & (rows < columns)).any() and (stored & (rows > columns)).any():
        _require_symmetry(P)
        own, mirrored = np.where(rows == columns, own, own / 2), mirrored / 2
    return Matrix.from_entries(
        P.shape, np.r_[rows, columns], np.r_[columns, rows], np.r_[own, mirrored]
    )


def _require_symmetry(P: Matrix) -> None:
    full = P.to_scipy()
    gap, root = (full - full.T).tocoo(), np.sqrt(abs(full.diagonal()))
    allowed = ASYMMETRY * root[gap.row] * root[gap.col] + NOISE * abs(P.data).max()
    bad = np.flatnonzero(abs(gap.data) > allowed)
    if len(bad):
        i, j = gap.row[bad[0]], gap.col[bad[0]]
        raise ProblemError(
            "P",
            f"is neither symmetric nor one triangle: entry ({i}, {j}) is {full[i, j]:.12g} "
            f"and entry ({j}, {i}) is {full[j, i]:.12g}",
        )


def require_convex(P: Matrix) -> Matrix:
    largest = abs(P.data).max(initial=0.0)
    if largest == 0:
        return P
    size, columns, values = P.shape[0], P.columns(), P.data / largest
    on_diagonal = P.indices == columns
    diagonal = np.bincount(columns[on_diagonal], values[on_diagonal], size)
    if diagonal.min() < -NOISE:
        at = int(diagonal.argmin())
        raise ProblemError("P", f"is not convex: diagonal entry {at} is {diagonal[at] * largest:g}")
    if (np.bincount(columns, abs(values), size) <= 2 * diagonal + 3 * NOISE).all():
        return P  # diagonally dominant
    if not _has_cholesky_factor(P.with_data(values), INDEFINITENESS * diagonal + 2 * NOISE):
        raise ProblemError("P", "is not convex: it has a negative eigenvalue")
    return P


def _has_cholesky_factor(P: Matrix, shift: Floats) -> bool:
    if len(P.data) > DENSE_SHARE * len(shift) ** 2:
        dense = P.to_scipy().toarray()
        dense[np.diag_indices_from(dense)] += shift
        return not lapack.dpotrf(dense, lower=True, clean=False, overwrite_a=True)[1]
    try:
        shifted = sp.csc_matrix(P.to_scipy() + sp.diags(shift))
        return bool((qdldl.Solver(shifted).factors()[1] > 0).all())
    except (RuntimeError, ValueError):
        return False
