"""The linear system of a Newton step, for any choice of rows out of one fixed pattern:

    (P + shift·I) dx + Σ gᵢ (yᵢ + dyᵢ) = rhs        dyᵢ = weightᵢ (gᵢᵀdx + offsetᵢ)

The matrix's *base* is what P, the shift and the fixed rows make of it. It outlasts a factorisation.
"""

import numpy as np

from warmcone.arrays import Flags, Floats, Indices, zero_indices
from warmcone.compiled import Record, inlined, kernel
from warmcone.compiled.lanes import (
    LANES,
    aligned_zeros,
    before,
    gather,
    load,
    padded,
    some,
    spread,
    store,
    where,
)
from warmcone.core.factor import assembly, border, ldl
from warmcone.core.factor.assembly import Assembly, new_assembly
from warmcone.core.factor.border import AMENDED, CUT_SHORT, REFUSED, Border, new_border
from warmcone.core.factor.ldl import Ldl
from warmcone.core.meter import BLOCK_PRODUCT, FACTORED_BLOCK, SOLVED_BLOCK, Meter
from warmcone.linalg import rows
from warmcone.linalg.rows import ALL, LOOSE, Rows, new_rows
from warmcone.linalg.sparse import Sparse, row_dot
from warmcone.linalg.vectors import copy, fill

_EVERY = 2**31 - 1  # of the rows, or of the columns


class Kkt(Record):
    """Choose rows with `begin` and `include`, write `rhs`, then `solve`.

    Vectors have an entry for each row of G or each variable, and are padded. The private fields
    say what the factor holds, and only this file touches them.
    """

    G: Sparse
    meter: Meter
    products: Rows
    weight: Floats  # this and the next three are zero for a row that is not in use
    offset: Floats
    y: Floats
    dy: Floats
    change: Floats  # G dx, for the usual rows and those in use
    rhs: Floats
    dx: Floats
    variable_node: Indices
    row_node: Indices  # -1 for a folded row
    row_place: Indices  # the same, or the place of an unknown that the row was given since
    placed: Indices  # the rows in use that have an unknown
    permuted: Floats  # the last solve's unknowns, by their places
    reached: Flags  # the groups of nodes that `respond` left nonzero
    _matrix: Assembly
    _factors: Ldl
    _border: Border
    _factored: Sparse  # G's loose entries and later rows, as they were last factored
    _factored_weight: Floats
    _node_variable: Indices  # -1 for a row's node
    _folded: Indices  # the other rows in use
    _fixed: int  # the leading rows, which are steady and whose weights seldom change
    height: int = 0  # no later row is in use
    placed_count: int = 0
    shift: float = 0.0
    factorisations: int = 0  # a running count
    _based: int = 0  # whether the matrix's base has the present P, shift and fixed rows
    _base_folded: int = 0  # how many of the listed rows are in it
    _base_placed: int = 0
    _factored_height: int = 0
    _folded_count: int = 0
    _stale: int = 1  # whether a value has changed since the last factorisation
    _foreign: int = 1  # whether the factor is of no use, even roughly
    _half_made: int = 0  # whether a deadline has interrupted its factorisation
    _half_amended: int = 0  # or the changes to its border


def new_kkt(
    P: Sparse,
    G: Sparse,
    fixed: int = 0,
    steady: tuple[int, int] = (_EVERY, _EVERY),
    usual: int = _EVERY,
) -> Kkt:
    """The first rows and columns of G are `steady`. Rows after the `usual` ones are seldom used."""
    matrix = new_assembly(P, G, Meter())
    variables, height = len(P.start) - 1, len(G.start) - 1
    weight, factored_weight, offset, y, dy, change = (padded(height) for _ in range(6))
    factors, variable_node = matrix.factors, matrix.variable_node
    changes = new_border(factors, G, factored_weight, variable_node, matrix.row_node)
    node_variable = np.full(len(factors.least), -1, np.int32)
    node_variable[variable_node] = np.arange(variables)
    return Kkt(
        G=G,
        meter=factors.meter,
        row_place=changes.row_place,
        reached=factors.reached,
        _matrix=matrix,
        products=new_rows(P, G, usual, steady),
        _factored=Sparse(start=G.start, index=G.index, value=np.zeros(len(G.value))),
        _factors=factors,
        _border=changes,
        variable_node=variable_node,
        _node_variable=node_variable,
        row_node=matrix.row_node,
        weight=weight,
        _factored_weight=factored_weight,
        offset=offset,
        y=y,
        dy=dy,
        change=change,
        _folded=zero_indices(height),
        placed=zero_indices(height),
        rhs=padded(variables),
        dx=padded(variables),
        permuted=aligned_zeros(len(factors.least) + len(changes.inverse)),
        _fixed=fixed,
    )


@kernel
def mark(kkt: Kkt, changed: int) -> None:
    """Says that the `LOOSE` entries of G have new values, or `ALL` of P and G."""
    kkt.products.changed = max(kkt.products.changed, changed)
    kkt._stale = 1
    if changed == ALL:
        kkt._foreign, kkt._based = 1, 0


@kernel
def disown(kkt: Kkt) -> None:
    """Says that the factor was made for another method, so that not even a rough solve uses it."""
    kkt._stale = kkt._foreign = 1


@kernel
def mark_all_weights(kkt: Kkt) -> None:
    """Says that every weight is new, which spares the search for a part of the factor to keep."""
    kkt._stale = 1
    kkt._factors.intact = 0


@inlined
def neglect(kkt: Kkt, on_variables: float, on_rows: float) -> None:
    """Lets later factors leave out terms up to these sizes on the diagonal. Zeros forbid that."""
    kkt._factors.on_positive = on_variables
    kkt._factors.on_negative = on_rows


def factor_work(kkt: Kkt, solves: int) -> float:
    """Of one factorisation as full as the last, and so many solves."""
    blocks = (FACTORED_BLOCK + solves * SOLVED_BLOCK) * kkt._factors.stored
    return BLOCK_PRODUCT * kkt._factors.products + blocks


@kernel
def begin(kkt: Kkt, shift: float, height: int) -> None:
    """Puts the rows from `height` on out of use. The caller writes those before it."""
    if height < kkt.height:
        for vector in (kkt.weight, kkt.offset, kkt.y, kkt.dy):
            fill(vector[height : kkt.height], 0.0)
    if shift != kkt.shift:
        kkt._stale, kkt._based = 1, 0
    kkt.shift, kkt.height = shift, height


@inlined
def include(kkt: Kkt, row: int, weight: float, offset: float, y: float) -> None:
    kkt.weight[row], kkt.offset[row], kkt.y[row] = weight, offset, y
    kkt.height = max(kkt.height, row + 1)


@kernel
def solve(kkt: Kkt, roughly: bool) -> bool:
    """Fills `dx`, `dy` and `change`, and says whether the matrix was the right one.

    It renews the factor only if the matrix has changed; `roughly`, only if the choice of rows has.
    If that `was_cut_short`, the step is zero, and the next call goes on with the factor.
    """
    if kkt._half_made:
        _go_on(kkt)
    other_rows, other_weights = _compare(kkt)
    exact = not (kkt._stale or other_weights)
    is_unfit = other_rows or kkt._foreign or kkt._half_amended or not (exact or roughly)
    if is_unfit and not kkt._half_made:
        _renew(kkt)
        exact = True
    if was_cut_short(kkt):
        for vector in (kkt.dx, kkt.dy, kkt.change):
            fill(vector, 0.0)
        return False
    products, dx, forces = kkt.products, kkt.dx, kkt.dy
    copy(dx, kkt.rhs)
    if not exact:
        rows.push(products, dx, kkt.y, kkt.height, kkt.G)
        rows.take(products, kkt._factored.value)
    G = kkt.G if exact else kkt._factored
    share = 1.0 if exact else 0.0
    for row in range(0, kkt.height, LANES):
        pull = load(kkt._factored_weight, row) * load(kkt.offset, row)
        store(forces, row, share * load(kkt.y, row) + pull)
    fill(kkt.permuted, 0.0)
    for at in range(kkt.placed_count):
        row = kkt.placed[at]
        forces[row] = share * kkt.y[row]
        kkt.permuted[kkt.row_place[row]] = -kkt.offset[row]
    rows.push(products, dx, forces, kkt.height, G)
    _substitute(kkt, G)
    if not exact:
        products.changed = LOOSE
    return exact


@inlined
def was_cut_short(kkt: Kkt) -> bool:
    """Whether the meter's deadline came before the last `solve` had its factor."""
    return bool(kkt._half_made or kkt._half_amended)


@kernel
def _go_on(kkt: Kkt) -> None:
    """Finishes the factor for the weights that it was begun with, unless its base has changed."""
    if kkt._foreign or not kkt._based:
        kkt._half_made = kkt._factors.intact = 0
        kkt._stale = kkt._foreign = 1
        return
    kkt._stale = _has_other_values(kkt)
    kkt._factors.intact = 1
    kkt._half_made = not ldl.factor(kkt._factors)


@kernel
def _has_other_values(kkt: Kkt) -> bool:
    """Than those of `_keep_values`."""
    loose, G, kept, differ = kkt.products.loose, kkt.G, kkt._factored.value, False
    for at in range(len(loose)):
        differ |= kept[loose[at]] != G.value[loose[at]]
    for row in range(kkt.products.usual, kkt._factored_height):
        if kkt._factored_weight[row] != 0:
            for at in range(G.start[row], G.start[row + 1]):
                differ |= kept[at] != G.value[at]
    return differ


@kernel
def _substitute(kkt: Kkt, G: Sparse) -> None:
    """From the variables' right-hand side in `dx`, and the rows' in `permuted`."""
    dx, permuted, weight = kkt.dx, kkt.permuted, kkt._factored_weight
    for i in range(len(dx)):
        permuted[kkt.variable_node[i]] = dx[i]
    border.solve(kkt._border, permuted)
    for i in range(0, len(dx), LANES):
        store(dx, i, gather(permuted, kkt.variable_node, i))
    rows.multiply(kkt.products, kkt.change, dx)
    for row in range(kkt.products.usual, kkt.height):
        kkt.change[row] = row_dot(G, row, dx) if weight[row] != 0 else 0.0
    for row in range(0, kkt.height, LANES):
        moved = load(kkt.change, row) + load(kkt.offset, row)
        store(kkt.dy, row, where(load(weight, row) != 0, load(weight, row) * moved, 0.0))
    for at in range(kkt.placed_count):
        kkt.dy[kkt.placed[at]] = permuted[kkt.row_place[kkt.placed[at]]]


@kernel
def _compare(kkt: Kkt) -> tuple[bool, bool]:
    """Whether the rows in use, and their weights, are others than the factor's."""
    other_rows = other_weights = spread(0.0) != 0
    for row in range(0, max(kkt.height, kkt._factored_height), LANES):
        new, old = load(kkt.weight, row), load(kkt._factored_weight, row)
        other_rows = other_rows | ((new != 0) ^ (old != 0))
        other_weights = other_weights | (new != old)
    return some(other_rows), some(other_weights)


@kernel
def respond(kkt: Kkt, row: int, amount: float, place: int, tiny: float) -> None:
    """Solves for a force on one row alone, or for its offset if it has a `place` in the factor.

    Fills `dx`, `permuted` and `reached`.
    """
    G, permuted, reached = kkt.G, kkt.permuted, kkt.reached
    fill(permuted, 0.0)
    if place >= 0:
        permuted[place] = -amount
    else:
        for at in range(G.start[row], G.start[row + 1]):
            permuted[kkt.variable_node[G.index[at]]] = -amount * G.value[at]
    if kkt._border.count:
        border.solve(kkt._border, permuted)
    else:
        ldl.solve_sparse(kkt._factors, permuted, tiny)
    fill(kkt.dx, 0.0)
    for group in range(len(reached)):
        reached[group] |= kkt._border.count > 0
        if reached[group]:
            for node in range(LANES * group, LANES * (group + 1)):
                if kkt._node_variable[node] >= 0:
                    kkt.dx[kkt._node_variable[node]] = permuted[node]


@kernel
def _renew(kkt: Kkt) -> None:
    for row in range(0, kkt._fixed, LANES):
        differ = load(kkt.weight, row) != load(kkt._factored_weight, row)
        if some(differ & before(row, kkt._fixed)):
            kkt._based = 0
    kkt._factors.intact &= kkt._based
    if kkt._factors.intact:
        _mark_outdated(kkt)
    ending = REFUSED if kkt._stale else border.amend(kkt._border, kkt.weight)
    if ending == AMENDED:
        kkt._folded_count = kkt.placed_count = 0
        _list_rows(kkt, 0, kkt.height)
    elif ending == REFUSED:
        _factor(kkt)
    kkt._half_amended = ending == CUT_SHORT
    kkt._factored_height = max(kkt.height, kkt._factored_height)
    if not kkt._half_amended:
        copy(kkt._factored_weight[: kkt._factored_height], kkt.weight)
        kkt._factored_height = kkt.height
    kkt._stale = kkt._foreign = 0
    _keep_values(kkt)


@kernel
def _mark_outdated(kkt: Kkt) -> None:
    """The factor's groups that meet a row with another weight, or with new values."""
    steady = kkt.products.first_loose if kkt._stale else _EVERY
    for row in range(kkt._fixed & -LANES, max(kkt.height, kkt._factored_height), LANES):
        new, old = load(kkt.weight, row), load(kkt._factored_weight, row)
        changed = (new != old) | ((new != 0) & ~before(row, steady))
        if some(changed):
            flags = where(changed, 1.0, 0.0)
            for lane in range(LANES):
                kkt._factors.outdated[kkt._matrix.row_group[row + lane]] |= flags[lane] != 0


@kernel
def _keep_values(kkt: Kkt) -> None:
    """For a rough solve with this factor, once they have changed."""
    loose = kkt.products.loose
    for at in range(len(loose)):
        kkt._factored.value[loose[at]] = kkt.G.value[loose[at]]
    for row in range(kkt.products.usual, kkt.height):
        if kkt.weight[row] != 0:
            first = kkt.G.start[row]
            copy(kkt._factored.value[first : kkt.G.start[row + 1]], kkt.G.value[first:])


@kernel
def _factor(kkt: Kkt) -> None:
    matrix = kkt._matrix
    border.clear(kkt._border)
    ldl.withdraw(kkt._factors)
    if kkt._based:
        assembly.restore(matrix)
    else:
        assembly.begin(matrix, kkt.shift)
        kkt._base_folded = kkt._base_placed = 0
        _add_rows(kkt, 0, kkt._fixed)
        assembly.keep(matrix)
        kkt._based, kkt._base_folded, kkt._base_placed = 1, kkt._folded_count, kkt.placed_count
    _add_rows(kkt, kkt._fixed, kkt.height)
    kkt._half_made = not ldl.factor(kkt._factors)
    kkt.factorisations += 1


@kernel
def _add_rows(kkt: Kkt, first: int, end: int) -> None:
    """To the base."""
    kkt._folded_count, kkt.placed_count = kkt._base_folded, kkt._base_placed
    _list_rows(kkt, first, end)
    folded = kkt._folded[kkt._base_folded : kkt._folded_count]
    long = kkt.placed[kkt._base_placed : kkt.placed_count]
    assembly.add_rows(kkt._matrix, folded, long, kkt.weight)


@kernel
def _list_rows(kkt: Kkt, first: int, end: int) -> None:
    """Appends those of these rows that are in use."""
    folded, placed = kkt._folded_count, kkt.placed_count
    for row in range(first, end):
        used, has_place = kkt.weight[row] != 0, kkt.row_place[row] >= 0
        kkt._folded[folded] = kkt.placed[placed] = row
        folded, placed = folded + (used > has_place), placed + (used & has_place)
    kkt._folded_count, kkt.placed_count = folded, placed
