"""Factors for the rows, the columns and the objective that bring the entries of P and A near one.

Ruiz's method finds them. It has many fixed points, and from data in unlike units it reaches a poor
one. Such data are first balanced by geometric means, whose result does not depend on the units.
"""

from math import exp, inf, log, sqrt

from warmcone.arrays import Floats
from warmcone.compiled import Record, inlined, kernel
from warmcone.compiled.lanes import padded
from warmcone.linalg.data import Data, first_of_triple
from warmcone.linalg.sparse import Sparse
from warmcone.linalg.vectors import copy, fill, larger, largest, smallest

MOST_PASSES = 10
# Scaling stops once every row and column has its largest entry within this factor of one.
BALANCED = 2.0
# The units are unlike if the largest entries of two rows or two columns differ by the first factor,
# or any two entries by the second. After a balancing, the first has to grow by the third.
UNLIKE, UNLIKE_ENTRIES, DRIFT = 1e3, 1e7, 100.0
# The balancing's passes. After the first few, an entry that is far off, as rounding noise is, pulls
# no more than one that is off by this logarithm.
BALANCING_PASSES, FREE_PASSES, STRONGEST_PULL = 16, 4, 4.0
# An entry this far below the largest of its row, and of its column too, does not pull at all.
NEGLIGIBLE = 1e-10
LARGEST_FACTOR = 1e50


class Equilibration(Record):
    """The scaled data are row ∘ A ∘ column and cost · column ∘ P ∘ column."""

    column: Floats
    row: Floats
    column_inverse: Floats
    row_inverse: Floats
    column_step: Floats
    row_step: Floats
    diagonal: Floats  # of P as it is given
    first_column: Floats  # where Ruiz's method starts: ones, or the last balancing
    first_row: Floats
    first_cost: float = 1.0
    most_spread: float = UNLIKE
    most_range: float = UNLIKE_ENTRIES
    cost: float = 1.0
    curvature: float = 0.0  # the largest diagonal entry of the scaled P
    least_curvature: float = inf  # the least that is not zero
    definite: int = 0  # whether none is
    unlike: int = 0  # whether the units were


def new_equilibration(data: Data) -> Equilibration:
    column, column_step, column_inverse, first_column = (padded(len(data.q), 1) for _ in range(4))
    row, row_step, row_inverse, first_row = (padded(len(data.b), 1) for _ in range(4))
    return Equilibration(
        column=column,
        row=row,
        column_inverse=column_inverse,
        row_inverse=row_inverse,
        column_step=column_step,
        row_step=row_step,
        first_column=first_column,
        first_row=first_row,
        diagonal=padded(len(data.q)),
    )


@kernel
def equilibrate(units: Equilibration, scaled: Data, original: Data) -> None:
    """Also writes the scaled matrices. A balancing is dear, so it is kept while it fits."""
    column, row = units.column, units.row
    for i in range(len(column)):
        units.diagonal[i] = _diagonal(original.P, i)
    _begin(units, scaled, original)
    uneven, span = _unevenness(units, scaled)
    if uneven > units.most_spread or span > units.most_range:
        _balance(units, scaled, original)
        apply(units, scaled, original, column, row)
        new_uneven, new_span = _unevenness(units, scaled)
        if uneven > units.most_spread or new_span * UNLIKE < span:
            copy(units.first_column, column)
            copy(units.first_row, row)
            units.first_cost, units.unlike, uneven, span = units.cost, 1, new_uneven, new_span
        else:  # the small entries are small in any units
            _begin(units, scaled, original)
        units.most_spread = larger(UNLIKE, DRIFT * uneven if units.unlike else 0.0)
        units.most_range = larger(UNLIKE_ENTRIES, UNLIKE * span)
    for _ in range(1, MOST_PASSES):
        if _balanced(units.column_step) and _balanced(units.row_step):
            break
        _shrink(column, units.column_step)
        _shrink(row, units.row_step)
        apply(units, scaled, original, column, row)
    invert(units.column_inverse, column)
    invert(units.row_inverse, row)
    units.curvature, units.least_curvature, units.definite = 0.0, inf, 1
    for i in range(len(column)):
        entry = units.cost * units.diagonal[i] * column[i] * column[i]
        units.curvature = larger(units.curvature, entry)
        if entry > 0:
            units.least_curvature = min(units.least_curvature, entry)
        else:
            units.definite = 0


@kernel
def apply(units: Equilibration, scaled: Data, original: Data, column: Floats, row: Floats) -> None:
    """Scales the matrices, and leaves the largest entry of each row and column in the steps."""
    fill(units.column_step, 0.0)
    _apply(scaled.P, original.P, units.cost, column, column, units.column_step, units.column_step)
    _apply(scaled.A, original.A, 1.0, row, column, units.row_step, units.column_step)
    for j in range(len(original.starts) - 1):  # a cone keeps its shape only under one factor
        cone = units.row_step[original.starts[j] : original.starts[j + 1]]
        fill(cone, largest(cone))


@kernel
def invert(out: Floats, factors: Floats) -> None:
    for i in range(len(out)):
        out[i] = 1 / factors[i]


@inlined
def is_bound(data: Data, row: int) -> bool:
    """Whether it is a linear row on one variable."""
    return bool(row < data.heads[0] and data.A.start[row + 1] - data.A.start[row] == 1)


@inlined
def is_constant(data: Data, row: int) -> bool:
    """Whether it is like the one in (t, 1, z), which says nothing of the size of t or z."""
    in_triple = row >= first_of_triple(data, 0)
    return bool(in_triple and data.A.start[row + 1] == data.A.start[row])


@kernel
def _apply(
    out: Sparse,
    matrix: Sparse,
    factor: float,
    left: Floats,
    right: Floats,
    rows: Floats,
    columns: Floats,
) -> None:
    for i in range(len(left)):
        size, scale = 0.0, factor * left[i]
        at, end = matrix.start[i], matrix.start[i + 1]
        while at < end:
            j = matrix.index[at]
            value = out.value[at] = scale * matrix.value[at] * right[j]
            size = larger(size, abs(value))
            columns[j] = larger(columns[j], abs(value))
            at += 1
        rows[i] = size


@kernel
def _begin(units: Equilibration, scaled: Data, original: Data) -> None:
    copy(units.column, units.first_column)
    copy(units.row, units.first_row)
    curvature = largest(original.P.value)
    units.cost = units.first_cost if units.unlike else 1 / curvature if curvature > 1e-100 else 1.0
    apply(units, scaled, original, units.column, units.row)


@kernel
def _unevenness(units: Equilibration, scaled: Data) -> tuple[float, float]:
    """After `apply`: the spread of the rows' or columns' largest entries, and of all entries."""
    uneven = larger(_spread(units.column_step), _spread(units.row_step))
    curvature = largest(scaled.P.value)
    if units.unlike and curvature > 0:
        uneven = larger(uneven, larger(curvature, 1 / curvature))
    return uneven, _spread(scaled.A.value)


@kernel
def _balance(units: Equilibration, scaled: Data, original: Data) -> None:
    """In logarithms. A cone counts as one row, and so does the root of P's diagonal.

    A bound says nothing of its variable's units, so it only follows.
    """
    A, column, row, roots = original.A, units.column, units.row, units.column_inverse
    fill(column, 1.0)
    fill(row, 1.0)
    apply(units, scaled, original, column, row)
    for i in range(len(row)):
        for at in range(A.start[i], A.start[i + 1]):
            size, beside = abs(A.value[at]), min(units.row_step[i], units.column_step[A.index[at]])
            scaled.A.value[at] = log(size) if size > NEGLIGIBLE * beside else inf
    for i in range(len(column)):
        roots[i] = 0.5 * log(units.diagonal[i]) if units.diagonal[i] > 0 else inf
    fill(column, 0.0)
    fill(row, 0.0)
    cost = 0.0
    for passes in range(BALANCING_PASSES):
        pull = inf if passes < FREE_PASSES else STRONGEST_PULL
        _balance_rows(units, scaled, pull)
        total, count = 0.0, 0
        for i in range(len(column)):
            if roots[i] < inf:
                total, count = total + _clipped(roots[i] + column[i] + cost, pull), count + 1
        cost -= total / max(count, 1)
        _balance_columns(units, scaled, cost, pull)
    _balance_rows(units, scaled, STRONGEST_PULL)
    for factors in (column, row):
        for i in range(len(factors)):
            factors[i] = exp(_clipped(factors[i], log(LARGEST_FACTOR)))
    units.cost = exp(2 * _clipped(cost, log(LARGEST_FACTOR)))


@kernel
def _balance_rows(units: Equilibration, logs: Data, pull: float) -> None:
    A, first, cone = logs.A, 0, 0
    while first < len(units.row):
        end, cone = (first + 1, 0) if first < logs.starts[0] else (logs.starts[cone + 1], cone + 1)
        total, count = 0.0, 0
        for at in range(A.start[first], A.start[end]):
            if A.value[at] < inf:
                off = A.value[at] + units.row[first] + units.column[A.index[at]]
                total = total + (off if is_bound(logs, first) else _clipped(off, pull))
                count = count + 1
        fill(units.row[first:end], units.row[first] - total / max(count, 1))
        first = end


@kernel
def _balance_columns(units: Equilibration, logs: Data, cost: float, pull: float) -> None:
    A, column, roots = logs.A, units.column, units.column_inverse
    totals, counts = units.column_step, logs.q
    for i in range(len(column)):
        counts[i] = roots[i] < inf
        totals[i] = _clipped(roots[i] + column[i] + cost, pull) if counts[i] else 0.0
    for row in range(len(units.row)):
        for at in range(A.start[row], A.start[row if is_bound(logs, row) else row + 1]):
            if A.value[at] < inf:
                i = A.index[at]
                totals[i] += _clipped(A.value[at] + units.row[row] + column[i], pull)
                counts[i] += 1
    for i in range(len(column)):
        column[i] -= totals[i] / larger(counts[i], 1.0)


@inlined
def _clipped(value: float, limit: float) -> float:
    return min(larger(value, -limit), limit)


@kernel
def _diagonal(P: Sparse, i: int) -> float:
    low, high = P.start[i], P.start[i + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if P.index[middle] <= i else (low, middle)
    return float(P.value[low]) if low < high and P.index[low] == i else 0.0


@kernel
def _spread(values: Floats) -> float:
    return largest(values) / smallest(values)


@kernel
def _balanced(sizes: Floats) -> bool:
    at = 0
    while at < len(sizes) and (1 / BALANCED <= sizes[at] <= BALANCED or sizes[at] == 0):
        at += 1
    return at == len(sizes)


@kernel
def _shrink(factors: Floats, sizes: Floats) -> None:
    for i in range(len(sizes)):
        if sizes[i] > 0:
            factors[i] = min(factors[i] / sqrt(sizes[i]), LARGEST_FACTOR)
