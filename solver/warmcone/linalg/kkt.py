"""The linear system of a Newton step, for any choice of rows out of one fixed pattern:

    (P + shift·I) dx + Σ gᵢ dyᵢ = rhs        dyᵢ = weightᵢ (gᵢᵀdx + offsetᵢ)

A short row is folded into the variables' block. A long one, which would fill that block, is a
node of its own in the quasi-definite matrix.
"""

import numpy as np

from warmcone.arrays import Floats, Ints, offsets, owners, runs, zero_ints
from warmcone.compiled import Record, kernel
from warmcone.linalg import ldl
from warmcone.linalg.ldl import Ldl, new_ldl
from warmcone.linalg.sparse import Sparse, add_row, row_dot
from warmcone.linalg.symbolic import count_fill, fill_reducing_order, list_fill
from warmcone.linalg.vectors import fill

LONGEST_FOLDED_ROW = 6


class Kkt(Record):
    """Choose rows with `begin` and `include`, write `rhs`, then `solve`."""

    P: Sparse
    G: Sparse
    factors: Ldl
    variable_node: Ints
    row_node: Ints  # -1 for a folded row
    P_source: Ints  # one triangle of P
    P_target: Ints
    target_start: Ints
    target: Ints  # where each row's entries, or their pairs, go in the matrix
    rows: Ints  # the rows in use; `weight`, `offset` and `dy` are in this order
    weight: Floats
    offset: Floats
    dy: Floats
    rhs: Floats
    dx: Floats
    permuted: Floats
    count: int = 0
    factored_count: int = 0
    shift: float = 0.0
    stale: int = 1  # set this after changing a value of P or G
    factorisations: int = 0


def new_kkt(P: Sparse, G: Sparse) -> Kkt:
    """Does all the symbolic work. It reads the matrices' values anew at each factorisation."""
    variables, lengths = len(P.start) - 1, np.diff(G.start)
    long = lengths > LONGEST_FOLDED_ROW
    own_node = variables + np.cumsum(long) - 1
    size = variables + int(long.sum())

    # An entry of a folded row pairs with itself and those before it; of a long row, with its node.
    row_of = owners(G.start)
    partners = np.where(long[row_of], 1, np.arange(len(row_of)) - G.start[row_of] + 1)
    pair_row = np.repeat(row_of, partners)
    left = np.where(long[pair_row], own_node[pair_row], G.index[runs(G.start[row_of], partners)])
    P_rows = owners(P.start)
    P_source = np.flatnonzero(P_rows <= P.index)
    first = np.concatenate([P_rows[P_source], left])
    second = np.concatenate([P.index[P_source], np.repeat(G.index, partners)])

    node, factors, slots = _analyse(size, first, second)
    weight, offset, dy = np.zeros((3, len(lengths)))
    return Kkt(
        P=P,
        G=G,
        factors=factors,
        variable_node=node[:variables],
        row_node=np.where(long, node[own_node], -1),
        P_source=P_source,
        P_target=slots[: len(P_source)],
        target_start=offsets(partners)[G.start],
        target=slots[len(P_source) :],
        rows=zero_ints(len(lengths)),
        weight=weight,
        offset=offset,
        dy=dy,
        rhs=np.zeros(variables),
        dx=np.zeros(variables),
        permuted=np.zeros(size),
    )


def _analyse(size: int, first: Ints, second: Ints) -> tuple[Ints, Ldl, Ints]:
    """Each node's place in the order, the factor, and each pair's place in its entries."""
    off = first != second
    keys = np.minimum(first, second)[off] * size + np.maximum(first, second)[off]
    edges, edge_of = np.unique(keys, return_inverse=True)
    low, high = np.divmod(edges, size)
    node = zero_ints(size)
    node[fill_reducing_order(size, low, high)] = np.arange(size)
    rows, columns = np.minimum(node[low], node[high]), np.maximum(node[low], node[high])
    by_columns = np.argsort(columns * size + rows)
    place = zero_ints(len(edges))
    place[by_columns] = np.arange(len(edges))
    slots = len(edges) + node[first]
    slots[off] = place[edge_of]
    counted = count_fill(offsets(np.bincount(columns, minlength=size)), rows[by_columns])
    return node, new_ldl(list_fill(counted)), slots


@kernel
def begin(kkt: Kkt, shift: float) -> None:
    kkt.stale |= shift != kkt.shift
    kkt.shift, kkt.count = shift, 0


@kernel
def include(kkt: Kkt, row: int, weight: float, offset: float) -> None:
    at = kkt.count
    kkt.stale |= (kkt.rows[at] != row) | (kkt.weight[at] != weight)
    kkt.rows[at], kkt.weight[at], kkt.offset[at] = row, weight, offset
    kkt.count = at + 1


@kernel
def solve(kkt: Kkt) -> None:
    """Fills `dx` and `dy`. It factors only if the matrix is not the last one."""
    if kkt.stale or kkt.count != kkt.factored_count:
        _assemble(kkt)
        ldl.factor(kkt.factors)
        kkt.stale, kkt.factored_count = 0, kkt.count
        kkt.factorisations += 1
    G, dx, permuted = kkt.G, kkt.dx, kkt.permuted
    for i in range(len(dx)):
        dx[i] = kkt.rhs[i]
    for at in range(kkt.count):
        row = kkt.rows[at]
        if kkt.row_node[row] >= 0:
            permuted[kkt.row_node[row]] = -kkt.offset[at]
        else:
            add_row(dx, -kkt.weight[at] * kkt.offset[at], G, row)
    for i in range(len(dx)):
        permuted[kkt.variable_node[i]] = dx[i]
    ldl.solve(kkt.factors, permuted)
    for i in range(len(dx)):
        dx[i] = permuted[kkt.variable_node[i]]
    for at in range(kkt.count):
        row = kkt.rows[at]
        if kkt.row_node[row] >= 0:
            kkt.dy[at] = permuted[kkt.row_node[row]]
        else:
            kkt.dy[at] = kkt.weight[at] * (row_dot(G, row, dx) + kkt.offset[at])


@kernel
def _assemble(kkt: Kkt) -> None:
    entries, least, target = kkt.factors.entries, kkt.factors.least, kkt.target
    diagonal = entries[len(kkt.factors.target) :]
    fill(entries, 0.0)
    fill(least, 0.0)
    for at in range(len(kkt.P_source)):
        entries[kkt.P_target[at]] = kkt.P.value[kkt.P_source[at]]
    for i in range(len(kkt.variable_node)):
        diagonal[kkt.variable_node[i]] += kkt.shift
        least[kkt.variable_node[i]] = kkt.shift
    for place in range(kkt.count):
        row, weight = kkt.rows[place], kkt.weight[place]
        values = kkt.G.value[kkt.G.start[row] : kkt.G.start[row + 1]]
        node, at = kkt.row_node[row], kkt.target_start[row]
        if node >= 0:
            diagonal[node] = least[node] = -1 / weight
            for a in range(len(values)):
                entries[target[at + a]] = values[a]
            continue
        for a in range(len(values)):
            scaled, b = weight * values[a], 0
            while b <= a:
                entries[target[at]] += scaled * values[b]
                at, b = at + 1, b + 1
