"""Corrects the small entries of a point whose large ones are right.

An interior-point or first-order method leaves about the same residual in every row. That fails the
check in rows whose terms are tiny, such as the far end of a horizon that decays. So the small
entries are moved to fit those rows, by least squares with each row weighed as the check does.
A second-order cone's multiplier moves along its cone.
"""

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats
from warmcone.linalg.least_change import least_change
from warmcone.model.problem import Problem
from warmcone.proof.optimality import EXCUSED_SHARE, Check

# An entry may move by about this many times the residuals to be mended.
REACH = 1e3
# It takes those entries as small beside which these residuals are above this share of `tol`.
SMALL = 0.03
# Terms shrink as their noise goes, so the weights are renewed this often.
PASSES = 3
# Beyond this many entries, a factor might cost more than the solve did.
MOST_ENTRIES = 2_000_000


def _tangents(check: Check) -> sp.csr_matrix:
    """For each second-order cone with a multiplier, the row that gives its depth in the cone."""
    heads, y = check.data.heads.astype(np.int64), check.y
    sizes, rows = np.diff(heads), np.arange(heads[0], heads[-1])
    cone, is_head = np.arange(len(sizes)).repeat(sizes), np.isin(rows, heads)
    tails = np.sqrt(np.bincount(cone, np.where(is_head, 0.0, y[rows]) ** 2, len(sizes)))
    entries = np.where(is_head, 1.0, -y[rows] / np.where(tails > 0, tails, 1.0)[cone])
    return sp.csr_matrix((entries, (cone, rows)), (len(sizes), len(y)))[y[heads[:-1]] > 0]


def mended(problem: Problem, check: Check, tol: float) -> tuple[Floats, Floats] | None:
    """From the cleaned point in the check. None if there is nothing that this could mend."""
    n, cones, units = problem.n, problem.cones, check.units
    if 2 * problem.A.nnz + problem.P.nnz > MOST_ENTRIES:
        return None
    rows = np.arange(cones.linear)
    active = rows[(rows < cones.z) | (check.y[: cones.linear] > 0)]
    A = problem.A.tocsr()
    tangents = _tangents(check)
    matrix = sp.bmat([[problem.P, A.T], [A[active], None], [None, tangents]], "csr")
    data, point = np.r_[problem.q, -problem.b[active]], np.r_[check.x, check.y]
    data = np.r_[data, -np.maximum(tangents @ check.y, 0)]
    # The units of the entries and of the equations, in which x and y have the size one.
    own = np.r_[check.x_size * units.column, check.y_size * units.row]
    theirs = np.r_[check.y_size * units.column_inverse, check.x_size * units.row_inverse[active]]
    theirs = np.r_[theirs, abs(tangents) @ own[n:]]
    residual, terms = abs(matrix @ point + data), abs(matrix) @ abs(point) + abs(data)
    level = (residual / theirs)[residual > 0.1 * tol * terms].max(initial=0.0)
    is_pulled = np.isin(np.arange(problem.m), np.r_[active, tangents.indices])
    is_free = np.r_[np.ones(n, bool), is_pulled]
    is_free[A[active[np.diff(A.indptr)[active] == 1]].indices] = False
    (free,) = (is_free & (SMALL * tol * abs(point) < level * own)).nonzero()
    room = REACH * level * own[free]
    moves = matrix[:, free] @ sp.diags(room)
    reach = abs(moves) @ np.ones(len(free))
    if not len(met := np.flatnonzero(reach)):
        return None
    moves = sp.diags(1 / reach[met]) @ moves[met]
    for _ in range(PASSES):
        terms = np.maximum(abs(matrix) @ abs(point) + abs(data), EXCUSED_SHARE * theirs)[met]
        if (abs(matrix @ point + data)[met] <= 0.1 * tol * terms).all():
            break
        corner = np.maximum(0.01 * tol * terms / reach[met], 1e-7) ** 2
        try:
            change = least_change(moves, corner)
        except RuntimeError:
            return None
        for _ in range(2):
            residual = (matrix @ point + data)[met] / reach[met]
            point[free] -= room * change(residual)
    return point[:n], point[n:]
