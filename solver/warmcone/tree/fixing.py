"""The problem that is left once the integers have values: the one on which a plan is checked.

It has the caller's rows and columns. An integer's column is empty, and its terms have gone into q
and b, so no big M is left in it, and a load that an integer turns off is bounded by exactly zero.
"""

import numpy as np

from warmcone.arrays import Flags, Floats, frozen, offsets
from warmcone.compiled import Record, brief_entry
from warmcone.linalg.data import Data
from warmcone.model.cones import NO_BOUND
from warmcone.model.matrix import Matrix
from warmcone.model.problem import Problem
from warmcone.warm.workspace import Workspace

# What the integers leave of a row's b is zero below this share of its terms, as 0.3 − 0.1 − 0.2 is.
CANCELLED = 1e-15


class _Draft(Record):
    data: Data
    is_integer: Flags
    q: Floats
    b: Floats


class Fixing:
    """Follows the data of the caller's workspace."""

    def __init__(self, source: Workspace, is_integer: Flags) -> None:
        problem = source.problem
        P, A = problem.matrices
        self._source = source
        self._revision = -1
        self._kept = (
            (is_integer[P.columns()] | is_integer[P.indices]) == 0,
            is_integer[A.columns()] == 0,
        )
        P, A = map(_chosen, problem.matrices, self._kept)
        self._blank = Problem(q=problem.q, A=A.to_dict(), b=problem.b, cones=problem.cones)
        self._blank = self._blank.with_checked(P=P)
        q, b = np.zeros(problem.n), np.zeros(problem.m)
        self._draft = _Draft(data=source.data, is_integer=is_integer, q=q, b=b)
        # Rows with nothing but integers, which have no multiplier.
        self.empty_rows = np.flatnonzero(np.bincount(A.indices, minlength=problem.m) == 0)
        self.empty_rows = self.empty_rows[self.empty_rows < problem.cones.linear]

    def problem(self) -> Problem:
        """As it was last drafted."""
        parts, (P, A), draft = self._source.parts, self._blank.matrices, self._draft
        return self._blank.with_checked(
            P=P.with_data(parts.P.values[self._kept[0]]),
            q=frozen(draft.q.copy()),
            A=A.with_data(parts.A.values[self._kept[1]]),
            b=frozen(draft.b.copy()),
        )

    def load(self, target: Workspace, plan: Floats) -> bool:
        """Into the workspace that has the last such problem. False if the numbers are too large."""
        draft, revision = self._draft, self._source.data.revision
        _draw_up(draft, plan)
        if not target.edit(draft.q, None, draft.b):
            return False
        if self._revision != revision:
            target.load(self.problem())
        self._revision = revision
        return True


def _chosen(matrix: Matrix, kept: np.ndarray) -> Matrix:
    starts = offsets(kept)[matrix.indptr]
    return Matrix(matrix.shape, starts, matrix.indices[kept], matrix.data[kept], {})


@brief_entry
def _draw_up(draft: _Draft, plan: Floats) -> None:
    data, P, A = draft.data, draft.data.P, draft.data.A
    for i in range(len(draft.q)):
        q = data.q[i]
        for at in range(P.start[i], P.start[i + 1]):
            q += P.value[at] * plan[P.index[at]] if draft.is_integer[P.index[at]] else 0.0
        draft.q[i] = 0.0 if draft.is_integer[i] else q
    for row in range(len(draft.b)):
        b, terms = data.b[row], abs(data.b[row])
        for at in range(A.start[row], A.start[row + 1] if b < NO_BOUND else 0):
            term = A.value[at] * plan[A.index[at]] if draft.is_integer[A.index[at]] else 0.0
            b -= term
            terms += abs(term)
        draft.b[row] = 0.0 if abs(b) < CANCELLED * terms else b
