"""Up-looking sparse LDLᵀ of a quasi-definite matrix, in a fixed order.

The symbolic work covers every node that may ever take part. A factorisation skips the nodes
that are absent and stores no entry that comes out as zero, so it costs what the rows in use cost.
"""

import numpy as np

from warmcone.arrays import Floats, Ints, offsets, zero_ints
from warmcone.compiled import Record, kernel
from warmcone.linalg import dense_ldl
from warmcone.linalg.dense_ldl import DenseLdl, safe_pivot
from warmcone.linalg.symbolic import Fill, column_starts


class Ldl(Record):
    """Before `factor`, write `entries` (strict upper triangle, then diagonal) and `least`."""

    start: Ints
    index: Ints
    entries: Floats
    least: Floats  # for each node, the signed bound of `safe_pivot`; zero if the node is absent
    row_start: Ints
    row_index: Ints
    column_start: Ints
    column_end: Ints
    column_index: Ints
    column_value: Floats
    inverse: Floats  # of D
    work: Floats  # all zero between calls
    present: Ints  # the sparse nodes of the last factorisation
    tail: DenseLdl
    tail_nodes: Ints
    count: int = 0  # of `present`


def new_ldl(fill: Fill) -> Ldl:
    size, starts = len(fill.parent), column_starts(fill)
    width = size - fill.split
    least, inverse, work = np.zeros((3, width))
    return Ldl(
        start=fill.start,
        index=fill.index,
        entries=np.zeros(len(fill.index) + size),
        least=np.zeros(size),
        row_start=offsets(fill.row_count),
        row_index=fill.row_index,
        column_start=starts,
        column_end=starts[:-1].copy(),
        column_index=zero_ints(starts[-1]),
        column_value=np.zeros(starts[-1]),
        inverse=np.zeros(fill.split),
        work=np.zeros(size),
        present=zero_ints(fill.split),
        tail=DenseLdl(value=np.zeros(width * width), least=least, inverse=inverse, work=work),
        tail_nodes=zero_ints(width),
    )


@kernel
def factor(ldl: Ldl) -> None:
    """Entries in the rows and columns of absent nodes must be zero."""
    split, tail = len(ldl.inverse), ldl.tail
    count = 0
    for k in range(split):
        if ldl.least[k] != 0:
            ldl.column_end[k] = ldl.column_start[k]
            ldl.inverse[k] = 1 / safe_pivot(_eliminate(ldl, k), ldl.least[k])
            ldl.present[count] = k
            count += 1
    ldl.count = count
    order = 0
    for k in range(split, len(ldl.least)):
        if ldl.least[k] != 0:
            ldl.tail_nodes[order], tail.least[order] = k, ldl.least[k]
            order += 1
    tail.order = order
    for i in range(order):
        row = tail.value[i * order :]
        row[i] = _eliminate(ldl, ldl.tail_nodes[i])
        for j in range(i):
            row[j] = ldl.work[ldl.tail_nodes[j]]
            ldl.work[ldl.tail_nodes[j]] = 0.0
    dense_ldl.factor(tail)


@kernel
def _eliminate(ldl: Ldl, k: int) -> float:
    """Computes the sparse columns' part of row k, and returns what is left of its diagonal."""
    work, index, value = ldl.work, ldl.column_index, ldl.column_value
    at, end = ldl.start[k], ldl.start[k + 1]
    while at < end:
        work[ldl.index[at]] = ldl.entries[at]
        at += 1
    pivot = float(ldl.entries[len(ldl.index) + k])
    for place in range(ldl.row_start[k], ldl.row_start[k + 1]):
        column = ldl.row_index[place]
        found = work[column]
        if found != 0:
            work[column] = 0.0
            at, end = ldl.column_start[column], ldl.column_end[column]
            while at < end:
                work[index[at]] -= value[at] * found
                at += 1
            scaled = found * ldl.inverse[column]
            index[end], value[end] = k, scaled
            ldl.column_end[column] = end + 1
            pivot -= scaled * found
    return pivot


@kernel
def solve(ldl: Ldl, x: Floats) -> None:
    """In place. The entries of absent nodes are neither read nor written."""
    index, value, tail = ldl.column_index, ldl.column_value, ldl.tail
    for place in range(ldl.count):
        k = ldl.present[place]
        at, end, found = ldl.column_start[k], ldl.column_end[k], x[k]
        while at < end:
            x[index[at]] -= value[at] * found
            at += 1
    for i in range(tail.order):
        tail.work[i] = x[ldl.tail_nodes[i]]
    dense_ldl.solve(tail)
    for i in range(tail.order):
        x[ldl.tail_nodes[i]] = tail.work[i]
    for place in range(ldl.count - 1, -1, -1):
        k = ldl.present[place]
        first, at, total = ldl.column_start[k], ldl.column_end[k], x[k] * ldl.inverse[k]
        while at > first:
            at -= 1
            total -= value[at] * x[index[at]]
        x[k] = total
