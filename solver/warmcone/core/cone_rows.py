"""One sparse matrix G whose rows can express anything that a method asks of a cone.

Its first m rows are those of A. Each second-order cone adds:

- a *radial* variable t, with an entry uᵢ in each tail row. Weighting those rows by w and
  minimising over t gives the curvature w (I − uuᵀ), which stays sparse however large the cone;
- a *tangent* and *planes*: rows that can hold the hyperplane (1, −u)ᵀs ≥ 0 for any unit vector u;
- optionally *axes*: the sparse hyperplanes s₀ ∓ sᵢ ≥ 0.

Each exponential or power cone adds rows that can hold any combination of its three: two after
the tangents, and its planes at the very end. For the barrier method, each PSD cone adds as many
such rows as it has in A, after those pairs.

So neither a new linearisation nor a new hyperplane changes the pattern. The tangents come right
after the rows of A, since most steps use no others.
"""

from functools import partial

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.compiled import Record, inlined, kernel
from warmcone.core import kkt
from warmcone.core.kkt import Kkt, new_kkt
from warmcone.core.layout import Layout
from warmcone.errands import Errand
from warmcone.linalg.data import Data
from warmcone.linalg.rows import ALL, LOOSE
from warmcone.linalg.sparse import Sparse, add_row, new_sparse
from warmcone.linalg.vectors import copy, short_dot

# The methods that may hold the rows.
NOBODY, SQP, BARRIER = range(3)
# The symbolic work on so many entries takes a millisecond or two.
QUICK_ENTRIES = 3000


class ConeRows(Record):
    """Row i stands for gᵢᵀx ≤ hᵢ. Cone j's radial variable is number n + j.

    The functions here write the rows, and tell `system` that they did.
    """

    data: Data
    P: Sparse  # with empty rows for the radial variables
    G: Sparse
    h: Floats
    system: Kkt  # of P and G
    first_plane: Ints  # a cone's planes run to its `first_axis`, and its axes to the next cone's
    first_axis: Ints
    unit: Floats  # in each cone's tail rows, the direction of its tangent
    _work: Floats  # all zero between calls
    has_planes: int  # if not, no cone has planes or axes
    _holder: int = NOBODY  # the method that wrote them last
    _revision: int = -1  # of the data in the first m rows


def order_cone_rows(data: Data, layout: Layout, is_steady: bool) -> Errand[ConeRows]:
    """`new_cone_rows` reads only patterns, so the data may change while it is at work."""
    entries = len(layout.pattern.members) + len(data.P.index)
    return Errand(partial(new_cone_rows, data, layout, is_steady), entries > QUICK_ENTRIES)


def new_cone_rows(data: Data, layout: Layout, is_steady: bool) -> ConeRows:
    """With `is_steady`, the factor counts on P, A and the equalities outlasting many solves."""
    P_start = np.concatenate([data.P.start, np.full(len(layout.first_axis), data.P.start[-1])])
    P = new_sparse(P_start, data.P.index, data.P.value)
    G = new_sparse(*layout.pattern, np.zeros(len(layout.pattern.members)))
    steady = len(data.b), len(data.q)
    usual = layout.first_plane[0]
    return ConeRows(
        data=data,
        P=P,
        G=G,
        h=np.zeros(len(G.start) - 1),
        system=new_kkt(P, G, data.equalities, steady, usual) if is_steady else new_kkt(P, G),
        first_plane=layout.first_plane,
        first_axis=layout.first_axis,
        has_planes=layout.has_planes,
        unit=np.zeros(len(data.b)),
        _work=np.zeros(len(data.q)),
    )


@kernel
def claim(rows: ConeRows, method: int) -> bool:
    """Hands the rows and their system to a method. True if another has written them meanwhile."""
    if rows._holder == method:
        return False
    rows._holder = method
    kkt.disown(rows.system)
    return True


@kernel
def follow_data(rows: ConeRows) -> bool:
    """Loads P and A if they have changed, and says whether they had."""
    if rows._revision == rows.data.revision:
        return False
    load_matrix(rows)
    return True


@inlined
def part(rows: ConeRows, vector: Floats, cone: int) -> Floats:
    """A cone's entries of a vector that has one for each row of A."""
    heads = rows.data.heads
    return vector[heads[cone] : heads[cone + 1]]


@inlined
def tangent_unit(rows: ConeRows, cone: int) -> Floats:
    return part(rows, rows.unit, cone)[1:]


@inlined
def tangent_row(rows: ConeRows, cone: int) -> int:
    return len(rows.data.b) + cone


@inlined
def triple_row(rows: ConeRows, cone: int) -> int:
    """The first of its two."""
    return len(rows.data.b) + len(rows.first_axis) + 2 * cone


@inlined
def block_row(rows: ConeRows, row: int) -> int:
    """The combination that has the place of this row of a PSD cone."""
    return triple_row(rows, len(rows.data.exponents)) + row - rows.data.heads[len(rows.first_axis)]


@kernel
def load_matrix(rows: ConeRows) -> None:
    """Copies A's values into the first m rows."""
    A, G = rows.data.A, rows.G
    for row in range(len(rows.data.b)):
        copy(
            G.value[G.start[row] : G.start[row] + A.start[row + 1] - A.start[row]],
            A.value[A.start[row] :],
        )
    rows._revision = rows.data.revision
    kkt.mark(rows.system, ALL)


@kernel
def write_radial(rows: ConeRows, cone: int, unit: Floats, factor: float) -> None:
    """Sets the radial variable's entries to factor · unit."""
    first_tail = rows.data.heads[cone] + 1
    for i in range(len(unit)):
        rows.G.value[rows.G.start[first_tail + i + 1] - 1] = factor * unit[i]
    kkt.mark(rows.system, LOOSE)


@kernel
def write_plane(rows: ConeRows, cone: int, row: int, unit: Floats, lead: float) -> None:
    """Makes `row` the hyperplane (lead, −unit)ᵀs ≥ 0."""
    A, b, head = rows.data.A, rows.data.b, rows.data.heads[cone]
    add_row(rows._work, lead, A, head)
    bound = lead * b[head]
    for i in range(len(unit)):
        add_row(rows._work, -unit[i], A, head + 1 + i)
        bound -= unit[i] * b[head + 1 + i]
    _collect(rows, row, bound)


@kernel
def write_combination(rows: ConeRows, row: int, first: int, normal: Floats) -> None:
    """Makes `row` the plane normalᵀs ≥ 0, for the rows of A from `first` on."""
    for i in range(len(normal)):
        add_row(rows._work, normal[i], rows.data.A, first + i)
    _collect(rows, row, short_dot(normal, rows.data.b[first:]))


@kernel
def write_axes(rows: ConeRows, cone: int) -> None:
    """Axis 2i is s₀ − sᵢ ≥ 0 and axis 2i + 1 is s₀ + sᵢ ≥ 0, counting i along the tail."""
    A = rows.data.A
    b = rows.data.b
    head = rows.data.heads[cone]
    first = rows.first_axis[cone]
    for axis in range(rows.first_plane[cone + 1] - first):
        tail, sign = head + 1 + axis // 2, 2.0 * (axis % 2) - 1
        add_row(rows._work, 1.0, A, head)
        add_row(rows._work, sign, A, tail)
        _collect(rows, first + axis, b[head] + sign * b[tail])


@kernel
def _collect(rows: ConeRows, row: int, bound: float) -> None:
    G = rows.G
    rows.h[row] = bound
    at, end = G.start[row], G.start[row + 1]
    while at < end:
        G.value[at] = rows._work[G.index[at]]
        rows._work[G.index[at]] = 0.0
        at += 1
    kkt.mark(rows.system, LOOSE)
