"""One sparse matrix G whose rows can express anything that a method asks of a cone.

Its first m rows are those of A. Each second-order cone adds:

- a *radial* variable t, with an entry uᵢ in each tail row. Weighting those rows by w and
  minimising over t gives the curvature w (I − uuᵀ), which stays sparse however large the cone;
- a *tangent* and *planes*: rows that can hold the hyperplane (1, −u)ᵀs ≥ 0 for any unit vector u;
- optionally *axes*: the sparse hyperplanes s₀ ∓ sᵢ ≥ 0.

So neither a new linearisation nor a new hyperplane changes the pattern. The tangents come right
after the rows of A, since most steps use no others.
"""

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints, offsets, owners, runs, zero_ints
from warmcone.compiled import Record, inlined, kernel
from warmcone.data import Data
from warmcone.linalg.sparse import Sparse, add_row, new_sparse
from warmcone.linalg.vectors import copy


class ConeRows(Record):
    """Row i stands for gᵢᵀx ≤ hᵢ. Cone j's radial variable is number n + j."""

    data: Data
    P: Sparse  # with empty rows for the radial variables
    G: Sparse
    h: Floats
    first_plane: Ints  # a cone's planes run to its `first_axis`, and its axes to the next cone's
    first_axis: Ints
    work: Floats  # all zero between calls


def new_cone_rows(data: Data, tangents: bool, planes: Ints, has_axes: Ints) -> ConeRows:
    """`planes` and `has_axes` have an entry for each second-order cone."""
    n, m, heads, A = len(data.q), len(data.b), data.heads, data.A
    sizes, count = np.diff(heads), len(heads) - 1
    axes = 2 * (sizes - 1) * has_axes
    first_plane = m + count + offsets(planes + axes)
    first_axis = first_plane[:-1] + planes

    # Each row of G is a union of rows of `parts`: those of A, each cone's support, each radial.
    cone_of_row = np.r_[np.full(heads[0], -1), owners(heads - heads[0]), np.full(m - heads[-1], -1)]
    cone_of_entry = cone_of_row[owners(A.start)]
    in_cone = cone_of_entry >= 0
    parts = _pattern(
        (m + 2 * count, n + count),
        np.r_[owners(A.start), m + cone_of_entry[in_cone], m + count + np.arange(count)],
        np.r_[A.index, A.index[in_cone], n + np.arange(count)],
    )
    tails, axis_rows = runs(heads[:-1] + 1, sizes - 1), runs(first_axis, axes)
    axis_heads = np.repeat(heads[:-1], axes)
    axis_tails = axis_heads + 1 + (axis_rows - np.repeat(first_axis, axes)) // 2
    curved = np.arange(count * tangents)
    unions = _pattern(
        (first_plane[-1], m + 2 * count),
        np.r_[
            np.arange(m), tails, m + curved, runs(first_plane[:-1], planes), axis_rows, axis_rows
        ],
        np.r_[
            np.arange(m),
            m + count + cone_of_row[tails],
            m + curved,
            m + owners(offsets(planes)),
            axis_heads,
            axis_tails,
        ],
    )
    G = (unions @ parts).sorted_indices()
    P_start = np.r_[data.P.start, zero_ints(count) + data.P.start[-1]]
    return ConeRows(
        data=data,
        P=new_sparse(P_start, data.P.index, data.P.value),
        G=new_sparse(G.indptr, G.indices, np.zeros(G.nnz)),
        h=np.zeros(G.shape[0]),
        first_plane=first_plane,
        first_axis=first_axis,
        work=np.zeros(n),
    )


def _pattern(shape: tuple[int, int], rows: Ints, columns: Ints) -> sp.csr_matrix:
    return sp.csr_matrix((np.ones(len(rows)), (rows, columns)), shape)


@inlined
def tangent_row(rows: ConeRows, cone: int) -> int:
    return len(rows.data.b) + cone


@kernel
def load_matrix(rows: ConeRows) -> None:
    """Copies A's values into the first m rows."""
    A, G = rows.data.A, rows.G
    for row in range(len(rows.data.b)):
        copy(
            G.value[G.start[row] : G.start[row] + A.start[row + 1] - A.start[row]],
            A.value[A.start[row] :],
        )


@kernel
def write_radial(rows: ConeRows, cone: int, unit: Floats, factor: float) -> None:
    """Sets the radial variable's entries to factor · unit."""
    first_tail = rows.data.heads[cone] + 1
    for i in range(len(unit)):
        rows.G.value[rows.G.start[first_tail + i + 1] - 1] = factor * unit[i]


@kernel
def write_plane(rows: ConeRows, cone: int, row: int, unit: Floats, sign: float) -> None:
    """Makes `row` the hyperplane (1, −sign · unit)ᵀs ≥ 0."""
    A, b, head = rows.data.A, rows.data.b, rows.data.heads[cone]
    add_row(rows.work, 1.0, A, head)
    bound = b[head]
    for i in range(len(unit)):
        add_row(rows.work, -sign * unit[i], A, head + 1 + i)
        bound -= sign * unit[i] * b[head + 1 + i]
    _collect(rows, row, bound)


@kernel
def write_axes(rows: ConeRows, cone: int) -> None:
    """Axis 2i is s₀ − sᵢ ≥ 0 and axis 2i + 1 is s₀ + sᵢ ≥ 0, counting i along the tail."""
    A, b, head, first = rows.data.A, rows.data.b, rows.data.heads[cone], rows.first_axis[cone]
    for axis in range(rows.first_plane[cone + 1] - first):
        tail, sign = head + 1 + axis // 2, 2.0 * (axis % 2) - 1
        add_row(rows.work, 1.0, A, head)
        add_row(rows.work, sign, A, tail)
        _collect(rows, first + axis, b[head] + sign * b[tail])


@kernel
def _collect(rows: ConeRows, row: int, bound: float) -> None:
    G = rows.G
    rows.h[row] = bound
    at, end = G.start[row], G.start[row + 1]
    while at < end:
        G.value[at] = rows.work[G.index[at]]
        rows.work[G.index[at]] = 0.0
        at += 1
