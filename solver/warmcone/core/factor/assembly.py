"""Where each row of G goes in the quasi-definite matrix of a Newton step, and its writing.

A short row is folded into the variables' block. A long one, which would fill that block, is a
node of its own.
"""

import numpy as np

from warmcone.arrays import Floats, Indices, narrowed, offsets, owners, zero_indices
from warmcone.compiled import Record, entry, kernel
from warmcone.compiled.lanes import LANES, padded
from warmcone.core.factor.ldl import Ldl, new_ldl
from warmcone.core.meter import Meter
from warmcone.linalg.sparse import Sparse
from warmcone.linalg.vectors import copy, fill
from warmcone.symbolic.fill import analyse

LONGEST_FOLDED_ROW = 6


class Assembly(Record):
    P: Sparse
    G: Sparse
    factors: Ldl
    variable_node: Indices
    row_node: Indices  # -1 for a folded row
    row_group: Indices  # of the factor: all that a row changes is in it, or in its ancestors
    P_source: Indices  # one triangle of P
    P_target: Indices
    diagonal: Indices  # the place of each node's
    target_start: Indices
    target: Indices  # where each row's entries, or their pairs, go in the matrix
    base: Floats  # the entries, as `keep` found them
    base_least: Floats


def new_assembly(P: Sparse, G: Sparse, meter: Meter) -> Assembly:
    """Does all the symbolic work."""
    variables, lengths = len(P.start) - 1, np.diff(G.start).astype(np.int64)
    long = lengths > LONGEST_FOLDED_ROW
    own_node = narrowed(np.where(long, variables - 1 + np.cumsum(long), -1))
    size = variables + int(np.count_nonzero(long))

    # The pairs of nodes: those of each row, then one triangle of P, then the diagonal.
    target_start = narrowed(offsets(np.where(long, lengths, lengths * (lengths + 1) // 2)))
    P_rows = owners(P.start)
    P_source, of_rows = np.flatnonzero(P_rows <= P.index), target_start[-1]
    pairs = np.empty((2, of_rows + len(P_source) + size), np.int32)
    _pair(G, own_node, *pairs)
    pairs[:, of_rows:-size] = P_rows[P_source], P.index[P_source]
    pairs[:, -size:] = np.arange(size)

    analysis = analyse(pairs, size)
    node, places = analysis.node, analysis.places
    factors, variable_node = new_ldl(analysis, meter), padded(variables, 0, np.int32)
    variable_node[:] = node[:variables]
    row_node, row_group = np.where(long, node[own_node], -1), zero_indices(len(long) + LANES)
    _find_groups(G, variable_node, row_node, row_group)
    return Assembly(
        P=P,
        G=G,
        factors=factors,
        variable_node=variable_node,
        row_node=row_node,
        row_group=row_group,
        P_source=narrowed(P_source),
        P_target=places[of_rows:-size],
        diagonal=places[-size:][node.argsort()],
        target_start=target_start,
        target=places[:of_rows],
        base=np.zeros(len(factors.entries)),
        base_least=np.zeros(len(factors.least)),
    )


@entry
def _pair(G: Sparse, own_node: Indices, first: Indices, second: Indices) -> None:
    """An entry of a long row pairs with its node; of a folded row, with each entry up to itself."""
    count = 0
    for row in range(len(own_node)):
        node = own_node[row]
        for a in range(G.start[row], G.start[row + 1]):
            for b in range(G.start[row] if node < 0 else a, a + 1):
                first[count] = G.index[a]
                second[count] = G.index[b] if node < 0 else node
                count += 1


@entry
def _find_groups(G: Sparse, variable_node: Indices, row_node: Indices, groups: Indices) -> None:
    """That of a row's own node, or else of its first variable's."""
    for row in range(len(row_node)):
        node = row_node[row]
        if node < 0:
            node = 0
            for at in range(G.start[row], G.start[row + 1]):
                other = variable_node[G.index[at]]
                node = other if at == G.start[row] else min(node, other)
        groups[row] = node // LANES


@kernel
def begin(own: Assembly, shift: float) -> None:
    """Writes P + shift·I, with no rows."""
    entries, least = own.factors.entries, own.factors.least
    fill(entries, 0.0)
    fill(least, 0.0)
    for at in range(len(own.P_source)):
        entries[own.P_target[at]] = own.P.value[own.P_source[at]]
    for i in range(len(own.variable_node)):
        entries[own.diagonal[own.variable_node[i]]] += shift
        least[own.variable_node[i]] = shift


@kernel
def add_rows(own: Assembly, folded: Indices, long: Indices, weights: Floats) -> None:
    entries, target, starts, values = own.factors.entries, own.target, own.G.start, own.G.value
    for place in range(len(long)):
        row = long[place]
        node, at = own.row_node[row], own.target_start[row] - starts[row]
        entries[own.diagonal[node]] = own.factors.least[node] = -1 / weights[row]
        for a in range(starts[row], starts[row + 1]):
            entries[target[at + a]] = values[a]
    for place in range(len(folded)):
        row = folded[place]
        first, end, weight, at = starts[row], starts[row + 1], weights[row], own.target_start[row]
        if end - first == 1:
            entries[target[at]] += weight * values[first] * values[first]
        elif end - first == 2:
            u, v = values[first], values[first + 1]
            entries[target[at]] += weight * u * u
            entries[target[at + 1]] += weight * v * u
            entries[target[at + 2]] += weight * v * v
        else:
            for a in range(first, end):
                scaled = weight * values[a]
                for b in range(first, a + 1):
                    entries[target[at]] += scaled * values[b]
                    at += 1


@kernel
def keep(own: Assembly) -> None:
    copy(own.base, own.factors.entries)
    copy(own.base_least, own.factors.least)


@kernel
def restore(own: Assembly) -> None:
    """In place of `begin` and the rows that came before `keep`, for the outdated groups."""
    factors, first = own.factors, 0
    for group in range(len(factors.outdated)):
        if not (group + 1 < len(factors.outdated) and factors.outdated[group]):
            if first < group:
                begin, end = factors.start[first], factors.start[group]
                copy(factors.entries[begin:end], own.base[begin:])
            first = group + 1
    copy(factors.least, own.base_least)
