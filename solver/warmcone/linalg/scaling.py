"""Ruiz equilibration. Methods work on the scaled data; only the scaled data depend on it."""

from math import inf, sqrt

import numpy as np

from warmcone.arrays import Floats
from warmcone.compiled import Record, entry, kernel
from warmcone.cones.layout import NO_BOUND
from warmcone.data import Data
from warmcone.linalg.sparse import Sparse
from warmcone.linalg.vectors import fill, larger, largest, product

MOST_PASSES = 10
# Scaling stops once every row and column has its largest entry within this factor of one.
BALANCED = 2.0
# No row or column is scaled by more than this: a column of rounding noise stays small.
LARGEST_FACTOR = 1e8


class Scaling(Record):
    """x = column ∘ x̂, s = ŝ / row, y = row ∘ ŷ / cost. A row without a bound has b̂ = ∞."""

    original: Data
    scaled: Data
    column: Floats
    row: Floats
    column_step: Floats
    row_step: Floats
    column_inverse: Floats
    row_inverse: Floats
    cost: float = 1.0
    curvature: float = 0.0  # the largest entry of the scaled P
    definite: int = 0  # whether every diagonal entry of P is positive


def new_scaling(data: Data) -> Scaling:
    column, column_step, column_inverse = np.ones((3, len(data.q)))
    row, row_step, row_inverse = np.ones((3, len(data.b)))
    scaled = data.blank_copy()
    scaled.revision = -1
    return Scaling(
        original=data,
        scaled=scaled,
        column=column,
        row=row,
        column_step=column_step,
        row_step=row_step,
        column_inverse=column_inverse,
        row_inverse=row_inverse,
    )


@entry
def rescale(scaling: Scaling) -> None:
    """Brings the scaled data up to date. New matrices are scaled afresh, so no history enters."""
    original, scaled = scaling.original, scaling.scaled
    if scaled.revision != original.revision:
        _equilibrate(scaling)
        scaled.revision = original.revision
    product(scaled.q, scaling.cost, scaling.column, original.q)
    product(scaled.b, 1.0, scaling.row, original.b)
    for i in range(original.equalities, original.heads[0]):
        if original.b[i] >= NO_BOUND:
            scaled.b[i] = inf


@kernel
def _equilibrate(scaling: Scaling) -> None:
    original, scaled, column, row = scaling.original, scaling.scaled, scaling.column, scaling.row
    fill(column, 1.0)
    fill(row, 1.0)
    curvature = largest(original.P.value)
    scaling.cost = 1 / curvature if curvature > 1e-100 else 1.0
    for passes in range(1, MOST_PASSES + 1):
        fill(scaling.column_step, 0.0)
        _apply(scaled.P, original.P, scaling.cost, column, scaling, scaling.column_step)
        _apply(scaled.A, original.A, 1.0, row, scaling, scaling.row_step)
        for j in range(len(original.starts) - 1):  # a cone keeps its shape only under one factor
            cone = scaling.row_step[original.starts[j] : original.starts[j + 1]]
            fill(cone, largest(cone))
        if passes == MOST_PASSES or (
            _balanced(scaling.column_step) and _balanced(scaling.row_step)
        ):
            break
        _shrink(column, scaling.column_step)
        _shrink(row, scaling.row_step)
    for i in range(len(column)):
        scaling.column_inverse[i] = 1 / column[i]
    for i in range(len(row)):
        scaling.row_inverse[i] = 1 / row[i]
    scaling.curvature, curved = largest(scaled.P.value), 0
    for i in range(len(column)):
        curved += largest(scaled.P.value[scaled.P.start[i] : scaled.P.start[i + 1]]) > 0
    scaling.definite = curved == len(column)


@kernel
def _apply(
    out: Sparse, matrix: Sparse, factor: float, left: Floats, scaling: Scaling, row_sizes: Floats
) -> None:
    """Scales a matrix, and records the largest entry of each of its rows and columns."""
    column, column_sizes = scaling.column, scaling.column_step
    for i in range(len(left)):
        size, scale = 0.0, factor * left[i]
        at, end = matrix.start[i], matrix.start[i + 1]
        while at < end:
            j = matrix.index[at]
            value = out.value[at] = scale * matrix.value[at] * column[j]
            size = larger(size, abs(value))
            column_sizes[j] = larger(column_sizes[j], abs(value))
            at += 1
        row_sizes[i] = size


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
