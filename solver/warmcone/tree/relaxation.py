"""The problem that each node solves: the caller's, with fractions allowed and two rows for each
integer's bounds. Those rows follow the other inequalities, the upper bounds first.

A big M is cut down to what the variables' bounds can need, which leaves every whole point as it is.
"""

from dataclasses import replace
from math import inf

import numpy as np

from warmcone.arrays import Floats, Indices, Ints, frozen, narrowed
from warmcone.compiled import Record, entry, kernel
from warmcone.linalg.vectors import copy
from warmcone.model.cones import NO_BOUND
from warmcone.model.matrix import Matrix
from warmcone.model.problem import Problem
from warmcone.tree.box import Box, least_activity, open_up, propagate
from warmcone.warm.workspace import Workspace

# A coefficient is changed only if it shrinks by this share.
LEAST_SHRINKING = 0.01
# A row that the box can pass by this share of its numbers is not passed at all.
ONLY_ROUNDING = 1e-13
NO_POINT, SAME_MATRIX, NEW_MATRIX = range(3)


class _Draft(Record):
    box: Box
    integers: Ints
    place: Indices  # for each entry of the caller's A by rows, its place in `values`
    values: Floats  # of our A, by columns
    b: Floats


class Relaxation:
    """Follows the data of the caller's workspace."""

    def __init__(self, source: Workspace, box: Box) -> None:
        problem = source.problem
        cones, A, integers = problem.cones, problem.matrices[1], problem.integers
        added, rows = 2 * len(integers), np.arange(problem.m)
        self._source = source
        self._revision = -1
        self.rows = rows + added * (rows >= cones.linear)  # where the caller's rows are
        row = np.r_[self.rows[A.indices], cones.linear + np.arange(added)]
        column = np.r_[A.columns(), integers, integers]
        order = np.lexsort((row, column))
        values = np.r_[A.data, np.repeat([1.0, -1.0], len(integers))][order]
        starts = np.searchsorted(column[order], np.arange(problem.n + 1))
        self._A = Matrix((problem.m + added, problem.n), starts, row[order], values, {})
        self._cones = replace(cones, l=cones.l + added)
        self._draft = _Draft(
            box=box,
            integers=integers,
            place=narrowed(np.argsort(order)[source.parts.by_rows]),
            values=values.copy(),
            b=np.zeros(problem.m + added),
        )
        self._blank = Problem(q=problem.q, A=self._A.to_dict(), b=self._draft.b, cones=self._cones)

    def problem(self) -> Problem:
        """As it was last drafted."""
        source, draft = self._source, self._draft
        return self._blank.with_checked(
            P=source.outline.matrices[0].with_data(source.parts.P.values.copy()),
            q=frozen(source.data.q.copy()),
            A=self._A.with_data(draft.values.copy()),
            b=frozen(draft.b.copy()),
        )

    def load(self, target: Workspace) -> bool:
        """Fills the box, and the workspace that has the last such problem.

        False if propagation alone shows that there is no whole, feasible point.
        """
        source, found = self._source, _draw_up(self._draft)
        if found == NO_POINT:
            return False
        is_same = found == SAME_MATRIX and self._revision == source.data.revision
        if not (is_same and target.edit(source.data.q, None, self._draft.b)):
            target.load(self.problem())
        self._revision = source.data.revision
        return True


@kernel
def write_bounds(b: Floats, box: Box, integers: Ints) -> None:
    """Into the relaxation's b."""
    first = box.data.heads[0]
    for at in range(len(integers)):
        b[first + at] = box.upper[integers[at]]
        b[first + len(integers) + at] = -box.lower[integers[at]]


@entry
def _draw_up(draft: _Draft) -> int:
    box, data = draft.box, draft.box.data
    open_up(box)
    if not propagate(box):
        return NO_POINT
    linear, is_new = data.heads[0], False
    copy(draft.b[: data.equalities], data.b)
    copy(draft.b[linear + 2 * len(draft.integers) :], data.b[linear:])
    write_bounds(draft.b, box, draft.integers)
    for row in range(len(data.b)):
        if data.equalities <= row < linear:
            is_new |= _write_inequality(draft, row)
        else:
            for at in range(data.A.start[row], data.A.start[row + 1]):
                draft.values[draft.place[at]] = data.A.value[at]
    return NEW_MATRIX if is_new else SAME_MATRIX


@kernel
def _write_inequality(draft: _Draft, row: int) -> bool:
    """Returns whether a coefficient differs from the last draft's.

    The box lets aᵀx pass b by some excess. If one step of an integer from its worst end takes back
    more than that, a coefficient of just that excess allows the same whole points.
    """
    box, A, b = draft.box, draft.box.data.A, draft.box.data.b[row]
    first, end, is_new = A.start[row], A.start[row + 1], False
    excess = -least_activity(box, row, -1.0) - b if b < NO_BOUND else inf
    for at in range(first, end):
        column, weight = A.index[at], A.value[at]
        is_free = box.is_integer[column] and box.lower[column] < box.upper[column]
        is_clear = excess > ONLY_ROUNDING * (abs(b) + abs(weight)) and end - first > 1
        if is_free and is_clear and excess < (1 - LEAST_SHRINKING) * abs(weight):
            smaller = excess if weight > 0 else -excess
            worst = box.upper[column] if weight > 0 else box.lower[column]
            b = (b - weight * worst) + smaller * worst
            weight = smaller
        is_new |= draft.values[draft.place[at]] != weight
        draft.values[draft.place[at]] = weight
    is_in_box = end - first == 1 and box.is_integer[A.index[first]]
    draft.b[row] = inf if is_in_box else b
    return is_new
