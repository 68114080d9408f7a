"""What makes a matrix fit to be P: symmetric, and positive semidefinite."""

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from warmcone import memory
from warmcone.arrays import Floats
from warmcone.errors import ProblemError, Unsupported
from warmcone.model.matrix import Matrix

# Entries held or summed in float32, or printed to six digits, are off by about this much, relative
# to their rows' diagonal. An eigenvalue then moves by that times the root of the entries in a row.
ROUNDED = 2e-6
# Mirror entries may differ by a few times as much.
ASYMMETRY = 5 * ROUNDED
# If all entries end after so many decimals, they are taken to be rounded there. That counts for
# up to the first share of a typical diagonal entry, and never beyond the second of the row's own.
DECIMALS, MOST_EXCUSED, MOST_OF_OWN = range(4, 16), 2e-4, 1e-2
# Entries this far below the diagonal of a variable that their row meets are rounding noise.
NEGLIGIBLE_COUPLING = 1e-14
TINY = 1e-300  # the pivot of an empty row
# Above this share of stored entries, LAPACK factors faster than a sparse code.
DENSE_SHARE = 0.05
# A root is dense over each group of coupled variables. Beyond this many, the group must be too.
LARGEST_SPARSE_GROUP = 2000
FACTOR_ENTRY = 32  # bytes in QDLDL, and in the copy that it hands out
_CHECK = "the factor that shows P to be convex"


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
    allowed = ASYMMETRY * root[gap.row] * root[gap.col] + NEGLIGIBLE_COUPLING * abs(P.data).max()
    bad = np.flatnonzero(abs(gap.data) > allowed)
    if len(bad):
        i, j = gap.row[bad[0]], gap.col[bad[0]]
        raise ProblemError(
            "P",
            f"is neither symmetric nor one triangle: entry ({i}, {j}) is {full[i, j]:.12g} "
            f"and entry ({j}, {i}) is {full[j, i]:.12g}",
        )


def require_convex(P: Matrix) -> Matrix:
    """Up to what rounding explains. P is kept as it is."""
    largest = abs(P.data).max(initial=0.0)
    if largest == 0:
        return P
    size = P.shape[0]
    columns = P.columns()
    values = P.data / largest
    on_diagonal = P.indices == columns
    diagonal = np.bincount(columns[on_diagonal], values[on_diagonal], size)
    if (np.bincount(columns, abs(values), size) <= (2 + NEGLIGIBLE_COUPLING) * diagonal).all():
        return P  # diagonally dominant
    noise = np.zeros(size)
    np.maximum.at(
        noise, columns[values != 0], NEGLIGIBLE_COUPLING * diagonal[P.indices[values != 0]]
    )
    if (diagonal < -noise).any():
        at = int((diagonal < -noise).argmax())
        raise ProblemError("P", f"is not convex: diagonal entry {at} is {diagonal[at] * largest:g}")
    unit, spread = P.with_data(values), np.sqrt(np.diff(P.indptr))
    shift = ROUNDED * spread * diagonal + 2 * noise + TINY
    if _has_cholesky_factor(unit, shift):
        return P
    most = np.clip(
        MOST_EXCUSED * np.median(diagonal), *np.outer([MOST_EXCUSED, MOST_OF_OWN], diagonal)
    )
    excused = np.minimum(_last_decimal(P.data) / largest, most) * spread
    if excused.any() and _has_cholesky_factor(unit, shift + excused):
        return P
    raise ProblemError("P", "is not convex: it has a negative eigenvalue, beyond its rounding")


def _last_decimal(values: Floats) -> float:
    """The unit to which they were all rounded, or zero."""
    for decimals in range(DECIMALS.stop):
        if np.allclose(values.round(decimals), values, rtol=4e-16, atol=0):
            return 10.0**-decimals if decimals in DECIMALS else 0.0
    return 0.0


def root(P: sp.csc_matrix) -> sp.csr_matrix:
    """F with FᵀF = P, from the eigenvalues of each group of variables that P couples."""
    _, group = connected_components(P != 0, directed=False)
    sizes, unit = np.bincount(group), sp.eye(P.shape[0], format="csr")
    roots = np.sqrt(np.maximum(P.diagonal(), 0))
    alone = np.flatnonzero((sizes[group] == 1) & (roots > 0))
    parts = [sp.diags(roots[alone]) @ unit[alone]]
    for label in np.flatnonzero(sizes > 1):
        members = np.flatnonzero((group == label) & (roots > 0))
        block, scale = P[members][:, members], roots[members]
        if len(members) > LARGEST_SPARSE_GROUP and block.nnz < DENSE_SHARE * len(members) ** 2:
            cause = f"couples {len(members)} variables sparsely; write it as a sum of squares"
            raise Unsupported("P", cause)
        values, vectors = np.linalg.eigh(block.toarray() / scale / scale[:, None])
        kept = values > 1e-15 * len(values) * values.max(initial=0.0)
        factor = (vectors[:, kept] * np.sqrt(values[kept])).T * scale
        parts.append(sp.csr_matrix(factor) @ unit[members])
    return sp.vstack(parts, format="csr")


def _has_cholesky_factor(P: Matrix, shift: Floats) -> bool:
    if len(P.data) > DENSE_SHARE * len(shift) ** 2:
        memory.require(8 * len(shift) ** 2, _CHECK)
        dense = P.to_scipy().toarray()
        dense[np.diag_indices_from(dense)] += shift
        return not lapack.dpotrf(dense, lower=True, clean=False, overwrite_a=True)[1]
    if FACTOR_ENTRY * len(shift) ** 2 / 2 > memory.limit():
        from warmcone.symbolic.fill import factor_size  # which loads Numba

        entries = factor_size(P.indices, P.columns(), len(shift)).entries
        memory.require(FACTOR_ENTRY * entries, _CHECK)
    try:
        shifted = sp.csc_matrix(P.to_scipy() + sp.diags(shift))
        return bool((qdldl.Solver(shifted).factors()[1] > 0).all())
    except (RuntimeError, ValueError):
        return False
