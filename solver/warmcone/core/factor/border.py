"""Rows that have come and gone since a factorisation, as a border round the factored matrix K.

Each change adds one unknown, which puts a row's force in or takes it out. With u = K⁻¹v and
d = c + vᵀu,

    ⎡K   v⎤⁻¹   ⎡K⁻¹ 0⎤   1 ⎡ u⎤ ⎡ u⎤ᵀ
    ⎣vᵀ −c⎦   = ⎣0   0⎦ − ─ ⎣−1⎦ ⎣−1⎦
                          d

so a change costs one solve. That pays where a factorisation costs many, as on dense data.
"""

import numpy as np

from warmcone.arrays import Floats, Indices
from warmcone.compiled import Record, kernel
from warmcone.compiled.lanes import LANES, aligned_zeros
from warmcone.core.factor import ldl
from warmcone.core.factor.ldl import Ldl
from warmcone.core.meter import DENSE_ENTRY, charge, is_late
from warmcone.linalg.sparse import Sparse
from warmcone.linalg.vectors import add, copy, dot, fill

# There is no border unless a factorisation costs this many solves.
WORTHWHILE = 4
MOST_CHANGES = 96
# If less than this share of c is left in d, too many of its digits have cancelled.
LEAST_PIVOT = 1e-11
# How `amend` ends. After the last, K must be factored.
AMENDED, CUT_SHORT, REFUSED = range(3)


class Border(Record):
    factors: Ldl
    G: Sparse
    variable_node: Indices
    row_node: Indices  # in K; -1 for a folded row
    row_place: Indices  # the same, or its unknown in the border
    held: Floats  # each row's weight; zero if it is out
    columns: Floats  # (u, −1) for each change
    inverse: Floats  # of d
    shares: Floats
    v: Floats
    count: int = 0


def new_border(
    factors: Ldl, G: Sparse, held: Floats, variable_node: Indices, row_node: Indices
) -> Border:
    """Its room is bounded so that it takes no more memory than the factor, nor time in a solve."""
    nodes = len(factors.least)
    room = min(MOST_CHANGES, len(factors.value) // nodes) & -LANES
    if factors.products < WORTHWHILE * factors.stored:
        room = 0
    return Border(
        factors=factors,
        G=G,
        variable_node=variable_node,
        row_node=row_node,
        row_place=row_node.copy() if room else row_node,
        held=held,
        columns=aligned_zeros(room * (nodes + room)),
        inverse=np.zeros(room),
        shares=np.zeros(room),
        v=aligned_zeros(nodes + room if room else 0),
    )


@kernel
def clear(border: Border) -> None:
    """K is about to be factored."""
    for row in range(len(border.row_node) if border.count else 0):
        border.row_place[row] = border.row_node[row]
    border.count = 0


@kernel
def amend(border: Border, wanted: Floats) -> int:
    """Changes the weights that it holds to these, one by one."""
    held, changes = border.held, 0
    if not len(border.inverse):
        return REFUSED
    for row in range(len(held)):
        if held[row] != wanted[row]:
            changes += (held[row] != 0) + (wanted[row] != 0)
    if border.count + changes > len(border.inverse) or changes > ldl.cost_in_solves(border.factors):
        return REFUSED
    # Leaving goes first: a row that comes in may depend on those that it replaces.
    for is_coming in range(2):
        for row in range(len(held)):
            if held[row] == wanted[row] or not (is_coming or held[row] != 0):
                continue
            if not (_put_in(border, row, wanted[row]) if is_coming else _take_out(border, row)):
                return REFUSED
            held[row] = wanted[row] if is_coming else 0.0
            if is_late(border.factors.meter):
                return CUT_SHORT
    return AMENDED


@kernel
def solve(border: Border, x: Floats) -> None:
    """In place, on the nodes of K and then the border's unknowns."""
    size, nodes = len(x), len(border.factors.least)
    for j in range(border.count):
        border.shares[j] = dot(x, border.columns[j * size :]) * border.inverse[j]
    charge(border.factors.meter, 2 * DENSE_ENTRY * size * border.count)
    fill(x[nodes:], 0.0)
    ldl.solve(border.factors, x)
    for j in range(border.count):
        add(x, -border.shares[j], border.columns[j * size : (j + 1) * size])


@kernel
def _take_out(border: Border, row: int) -> bool:
    """A folded row is cancelled by its opposite. Any other has its unknown held at zero."""
    fill(border.v, 0.0)
    if border.row_place[row] >= 0:
        border.v[border.row_place[row]] = 1.0
        return _extend(border, 0.0) < 0
    _scatter(border, row)
    return _extend(border, -1 / border.held[row]) < -LEAST_PIVOT / border.held[row]


@kernel
def _put_in(border: Border, row: int, weight: float) -> bool:
    fill(border.v, 0.0)
    _scatter(border, row)
    border.row_place[row] = len(border.factors.least) + border.count
    return _extend(border, 1 / weight) > 0


@kernel
def _scatter(border: Border, row: int) -> None:
    G = border.G
    for at in range(G.start[row], G.start[row + 1]):
        border.v[border.variable_node[G.index[at]]] = G.value[at]


@kernel
def _extend(border: Border, c: float) -> float:
    """Returns d."""
    v, count = border.v, border.count
    u = border.columns[count * len(v) : (count + 1) * len(v)]
    copy(u, v)
    solve(border, u)
    pivot = c + dot(v, u)
    u[len(border.factors.least) + count] = -1.0
    border.inverse[count] = 1 / pivot
    border.count = count + 1
    return pivot
