"""The problem that is left once the integers have values: the one on which a plan is checked.

It has the caller's rows and columns. An integer's column is empty, and its terms have gone into q
and b, so no big M is left in it, and a load that an integer turns off is bounded by exactly zero.
"""

import numpy as np

from warmcone.arrays import Flags, Floats, Indices, narrowed, offsets
from warmcone.compiled import Record, brief_entry, entry, kernel
from warmcone.linalg.vectors import fill, largest, smallest
from warmcone.methods.sqp.method import PASSED, FirstTry, set_out
from warmcone.model.cones import NO_BOUND
from warmcone.model.matrix import Matrix
from warmcone.model.problem import Problem
from warmcone.warm.gauge import Gauge, is_plain
from warmcone.warm.parts import NEW_A, NEW_B, NEW_P, NEW_Q, Parts, accept, allowed
from warmcone.warm.start import Start, forget_planes, read_places
from warmcone.warm.workspace import Workspace

# What the integers leave of a row's b is zero below this share of its terms, as 0.3 − 0.1 − 0.2 is.
CANCELLED = 1e-15


class Fixing(Record):
    """Follows the data of the caller's workspace, and writes those of the fixed problem's."""

    source: Parts
    target: Parts
    start: Start  # this and the next are the target's
    gauge: Gauge
    is_integer: Flags
    kept_in_P: Indices  # the places of the target's entries among the source's
    kept_in_A: Indices
    revision: int = -1  # of the source's matrices in the target
    constant: float = 0.0  # the integers' own part of the objective
    terms: float = 0.0  # its magnitudes and the least cost, which is a scale if all terms vanish


def without_integers(problem: Problem) -> Problem:
    """With the fixed problem's pattern."""
    P, A = map(_chosen, problem.matrices, _kept(problem))
    return Problem(q=problem.q, A=A.to_dict(), b=problem.b, cones=problem.cones).with_checked(P=P)


def new_fixing(source: Workspace, target: Workspace, is_integer: Flags) -> Fixing:
    in_P, in_A = (narrowed(np.flatnonzero(kept)) for kept in _kept(source.outline))
    return Fixing(
        source=source.parts,
        target=target.parts,
        start=target.start,
        gauge=target.gauge,
        is_integer=is_integer,
        kept_in_P=in_P,
        kept_in_A=in_A,
    )


def _kept(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    (P, A), is_free = problem.matrices, np.ones(problem.n, bool)
    is_free[problem.integers] = False
    return is_free[P.columns()] & is_free[P.indices], is_free[A.columns()]


def _chosen(matrix: Matrix, kept: np.ndarray) -> Matrix:
    starts = offsets(kept)[matrix.indptr]
    return Matrix(matrix.shape, starts, matrix.indices[kept], matrix.data[kept], {})


@brief_entry
def fix(own: Fixing, x: Floats, y: Floats) -> bool:
    """At x's integers, with the rest of the point as the start. False if a number is too large."""
    source, target, changed = own.source, own.target, NEW_Q | NEW_B
    if not (_write_costs(own, x) and _write_bounds(own, x)):
        return False
    if own.revision != source.data.revision:
        for at in range(len(own.kept_in_P)):
            target.P.spare[at] = source.P.values[own.kept_in_P[at]]
        for at in range(len(own.kept_in_A)):
            target.A.spare[at] = source.A.values[own.kept_in_A[at]]
        changed |= NEW_P | NEW_A
        own.revision = source.data.revision
    accept(target, changed)
    _write_start(own, x, y)
    return True


@entry
def confirm(own: Fixing, first_try: FirstTry, tol: float, work: float, deadline: float) -> bool:
    """As a short tick: whether the SQP gets from the start to a point that is beyond doubt."""
    gauge, status = own.gauge, set_out(first_try, own.start, tol, work, deadline)
    fill(gauge.s[: gauge.data.equalities], 0.0)
    return status == PASSED and max(gauge.check.error, gauge.error) <= tol and is_plain(gauge)


@kernel
def _write_costs(own: Fixing, x: Floats) -> bool:
    data, P, out = own.source.data, own.source.data.P, own.target.q
    has_costs = largest(data.q) + largest(P.value) > 0
    own.terms = min(smallest(data.q), smallest(P.value)) if has_costs else 0.0
    own.constant = 0.0
    for i in range(len(x)):
        bend = size = 0.0
        for at in range(P.start[i], P.start[i + 1]):
            term = P.value[at] * x[P.index[at]] if own.is_integer[P.index[at]] else 0.0
            bend += term
            size += abs(term)
        out.spare[i] = 0.0 if own.is_integer[i] else data.q[i] + bend
        if own.is_integer[i]:
            own.constant += x[i] * (data.q[i] + 0.5 * bend)
            own.terms += abs(x[i]) * (abs(data.q[i]) + size)
        if not allowed(out, i, out.spare[i]):
            return False
    return True


@kernel
def _write_bounds(own: Fixing, x: Floats) -> bool:
    data, A, out = own.source.data, own.source.data.A, own.target.b
    for row in range(len(data.b)):
        b, terms = data.b[row], abs(data.b[row])
        for at in range(A.start[row], A.start[row + 1] if b < NO_BOUND else 0):
            term = A.value[at] * x[A.index[at]] if own.is_integer[A.index[at]] else 0.0
            b -= term
            terms += abs(term)
        out.spare[row] = 0.0 if abs(b) < CANCELLED * terms else b
        if not allowed(out, row, b):
            return False
    return True


@kernel
def _write_start(own: Fixing, x: Floats, y: Floats) -> None:
    """A linear row with nothing but integers has no multiplier."""
    start, data = own.start, own.target.data
    linear = data.heads[0]
    for i in range(len(x)):
        start.x[i] = 0.0 if own.is_integer[i] else x[i]
    for row in range(len(y)):
        is_empty = row < linear and data.A.start[row] == data.A.start[row + 1]
        start.y[row] = 0.0 if is_empty else y[row]
    read_places(start, data)
    forget_planes(start)
