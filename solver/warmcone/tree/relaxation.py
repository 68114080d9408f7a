"""The problem that each node solves: the caller's, with fractions allowed and two rows for each
integer's bounds. Those rows follow the other inequalities, the upper bounds first.

A big M is cut down to what the variables' bounds can need, which leaves every whole point as it is.
"""

from dataclasses import replace
from math import inf

import numpy as np

from warmcone.arrays import Floats, Indices, Ints, narrowed
from warmcone.compiled import Record, kernel
from warmcone.linalg.vectors import copy
from warmcone.model.cones import NO_BOUND
from warmcone.model.matrix import Matrix
from warmcone.model.problem import Problem
from warmcone.tree.box import Box, least_activity, open_up, propagate
from warmcone.warm.parts import NEW_A, NEW_B, NEW_P, NEW_Q, Parts, accept
from warmcone.warm.workspace import Workspace

# A coefficient is changed only if it shrinks by this share.
LEAST_SHRINKING = 0.01
# A row that the box can pass by this share of its numbers is not passed at all.
ONLY_ROUNDING = 1e-13


class Relaxation(Record):
    """Follows the data of the caller's workspace, and writes those of the relaxation's."""

    box: Box
    target: Parts
    integers: Ints
    rows: Ints  # where the caller's rows are
    place: Indices  # for each entry of the caller's A by rows, its place in the target's by columns
    revision: int = -1  # of the caller's matrices in the target


def with_bound_rows(problem: Problem) -> Problem:
    """With the relaxation's pattern."""
    cones, (P, A), integers = problem.cones, problem.matrices, problem.integers
    added = 2 * len(integers)
    rows = np.r_[_rows(problem)[A.indices], cones.linear + np.arange(added)]
    columns = np.r_[A.columns(), integers, integers]
    values = np.r_[A.data, np.repeat([1.0, -1.0], len(integers))]
    taller = Matrix.from_entries((problem.m + added, problem.n), rows, columns, values)
    b, cones = np.zeros(problem.m + added), replace(cones, l=cones.l + added)
    return Problem(q=problem.q, A=taller.to_dict(), b=b, cones=cones).with_checked(P=P)


def new_relaxation(source: Workspace, target: Workspace, box: Box) -> Relaxation:
    problem, rows = source.outline, _rows(source.outline)
    A = problem.matrices[1]
    keys = A.columns() * target.outline.m + rows[A.indices]
    place = narrowed(target.outline.matrices[1].keys().searchsorted(keys)[source.parts.by_rows])
    np.copyto(target.parts.A.spare, target.parts.A.values)
    return Relaxation(
        box=box, target=target.parts, integers=problem.integers, rows=rows, place=place
    )


def _rows(problem: Problem) -> Ints:
    rows = np.arange(problem.m)
    return rows + 2 * len(problem.integers) * (rows >= problem.cones.linear)


@kernel
def follow_data(own: Relaxation) -> bool:
    """Fills the box and the target. False if propagation shows that no whole point is feasible."""
    box, data, target = own.box, own.box.data, own.target
    open_up(box)
    if not propagate(box):
        return False
    changed = NEW_Q | NEW_B
    if own.revision != data.revision:
        changed |= NEW_P | NEW_A
        own.revision = data.revision
        copy(target.P.spare, data.P.value)
        for at in range(len(own.place)):
            target.A.spare[own.place[at]] = data.A.value[at]
    copy(target.q.spare, data.q)
    for row in range(len(data.b)):
        target.b.spare[own.rows[row]] = data.b[row]
    for row in range(data.equalities, data.heads[0]):
        changed |= NEW_A if _write_inequality(own, row) else 0
    write_bounds(target.b.spare, box, own.integers)
    accept(target, changed)
    return True


@kernel
def write_bounds(b: Floats, box: Box, integers: Ints) -> None:
    """Into the relaxation's b."""
    first = box.data.heads[0]
    for at in range(len(integers)):
        b[first + at] = box.upper[integers[at]]
        b[first + len(integers) + at] = -box.lower[integers[at]]


@kernel
def _write_inequality(own: Relaxation, row: int) -> bool:
    """Returns whether a coefficient has changed.

    The box lets aᵀx pass b by some excess. If one step of an integer from its worst end takes back
    more than that, a coefficient of just that excess allows the same whole points.
    """
    box, A, b, values = own.box, own.box.data.A, own.box.data.b[row], own.target.A.spare
    first, end, is_new = A.start[row], A.start[row + 1], False
    if end - first == 1:
        own.target.b.spare[row] = inf if box.is_integer[A.index[first]] else b  # the box has it
        return False
    excess = -least_activity(box, row, -1.0) - b if b < NO_BOUND else inf
    for at in range(first, end):
        column, weight = A.index[at], A.value[at]
        is_free = box.is_integer[column] and box.lower[column] < box.upper[column]
        is_clear = excess > ONLY_ROUNDING * (abs(b) + abs(weight))
        if is_free and is_clear and excess < (1 - LEAST_SHRINKING) * abs(weight):
            smaller = excess if weight > 0 else -excess
            worst = box.upper[column] if weight > 0 else box.lower[column]
            b = (b - weight * worst) + smaller * worst
            weight = smaller
        is_new |= values[own.place[at]] != weight
        values[own.place[at]] = weight
    own.target.b.spare[row] = b
    return is_new
