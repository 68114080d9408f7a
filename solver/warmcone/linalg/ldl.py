"""Up-looking sparse LDLᵀ of a quasi-definite matrix, in a fixed order.

The symbolic work covers every node that may ever take part. A factorisation skips the nodes
that are absent and stores no entry that comes out as zero, so it costs what the rows in use cost.
Rows are computed four at a time, since neighbours mostly need the same columns.
"""

import numpy as np

from warmcone.arrays import Floats, Indices, narrowed, offsets, owners, zero_indices
from warmcone.compiled import Record, inlined, kernel
from warmcone.compiled.lanes import (
    LANES,
    Lanes,
    aligned_zeros,
    all_zero,
    append_nonzero,
    load,
    shifted,
    spread,
    store,
)
from warmcone.linalg import dense_ldl
from warmcone.linalg.dense_ldl import DenseLdl, new_dense_ldl, safe_pivot
from warmcone.linalg.patterns import Pattern
from warmcone.linalg.symbolic import find_fill
from warmcone.linalg.vectors import fill


class Ldl(Record):
    """Before `factor`, write `entries` (the upper triangle) and `least`."""

    start: Indices
    target: Indices  # of each entry, in `work`
    entries: Floats
    least: Floats  # for each node, the signed bound of `safe_pivot`; zero if the node is absent
    group_start: Indices
    group_index: Indices  # the columns before each group of rows that reach it, ascending
    column_start: Indices  # each column has four places to spare
    column_end: Indices
    column_index: Indices
    column_value: Floats
    inverse: Floats  # of D
    work: Floats  # a lane for each row of a group; all zero between calls
    present: Indices  # the sparse nodes of the last factorisation
    tail: DenseLdl
    tail_nodes: Indices
    count: int = 0  # of `present`


def new_ldl(upper: Pattern) -> Ldl:
    """For a matrix in its elimination order."""
    size, (split, counts, reached) = len(upper.start) - 1, find_fill(upper)
    starts = narrowed(offsets(counts + LANES))
    return Ldl(
        start=upper.start,
        target=narrowed(LANES * upper.members.astype(np.int64) + owners(upper.start) % LANES),
        entries=np.zeros(len(upper.members)),
        least=np.zeros(size),
        group_start=reached.start,
        group_index=reached.members,
        column_start=starts,
        column_end=starts[:-1].copy(),
        column_index=zero_indices(starts[-1]),
        column_value=np.zeros(starts[-1]),
        inverse=np.zeros(split),
        work=aligned_zeros(LANES * LANES * (len(reached.start) - 1)),
        present=zero_indices(split),
        tail=new_dense_ldl(size - split),
        tail_nodes=zero_indices(size - split),
    )


@kernel
def factor(ldl: Ldl) -> None:
    """Entries in the rows and columns of absent nodes must be zero."""
    size, split, tail, work = len(ldl.least), len(ldl.inverse), ldl.tail, ldl.work
    order = 0
    for k in range(split, size):
        if ldl.least[k] != 0:
            ldl.tail_nodes[order], tail.least[order] = k, ldl.least[k]
            order += 1
    ldl.count, tail.order, filled = 0, order, 0
    for first in range(0, size, LANES):
        end = min(first + LANES, size)
        for at in range(ldl.start[first], ldl.start[end]):
            work[ldl.target[at]] = ldl.entries[at]
        _reduce(ldl, first)
        if first < split:
            _pivot(ldl, first, end)
            continue
        while filled < order and ldl.tail_nodes[filled] < end:
            row, lane = dense_ldl.row_of(tail, filled), ldl.tail_nodes[filled] - first
            for j in range(filled + 1):
                row[LANES * j] = work[LANES * ldl.tail_nodes[j] + lane]
            filled += 1
        fill(work[LANES * split : LANES * (first + LANES)], 0.0)
    dense_ldl.factor(tail)


@inlined
def _reduce(ldl: Ldl, first: int) -> None:
    """Gives each earlier column its entries in the group's rows, and takes its part out of them."""
    work, index, value, zero = ldl.work, ldl.column_index, ldl.column_value, spread(0.0)
    a = b = c = d = zero  # the changes of the group's own columns
    for place in range(ldl.group_start[first // LANES], ldl.group_start[first // LANES + 1]):
        column = ldl.group_index[place]
        lanes = load(work, LANES * column)
        if all_zero(lanes):
            continue
        store(work, LANES * column, zero)
        end = ldl.column_end[column]
        for at in range(ldl.column_start[column], end):
            node = LANES * index[at]
            store(work, node, load(work, node) - spread(value[at]) * lanes)
        found = lanes * spread(ldl.inverse[column])
        a, b = a - spread(found[0]) * lanes, b - spread(found[1]) * lanes
        c, d = c - spread(found[2]) * lanes, d - spread(found[3]) * lanes
        ldl.column_end[column] = append_nonzero(found, first, value, index, end)
    _accumulate(work, first, a)
    _accumulate(work, first + 1, b)
    _accumulate(work, first + 2, c)
    _accumulate(work, first + 3, d)


@inlined
def _accumulate(work: Floats, node: int, change: Lanes) -> None:
    store(work, LANES * node, load(work, LANES * node) + change)


@inlined
def _pivot(ldl: Ldl, first: int, end: int) -> None:
    """Factors the group's own block. Its lanes move up as it goes, so each pivot comes first."""
    work, at = ldl.work, LANES * first
    a, b = load(work, at), load(work, at + LANES)
    c, d = load(work, at + 2 * LANES), load(work, at + 3 * LANES)
    for node in range(LANES):
        store(work, at + LANES * node, spread(0.0))
    for k in range(first, end):
        below, found = shifted(a), spread(0.0)
        if ldl.least[k] != 0:
            inverse = ldl.inverse[k] = 1 / safe_pivot(a[0], ldl.least[k])
            found = below * spread(inverse)
            ldl.column_end[k] = append_nonzero(
                found, k + 1, ldl.column_value, ldl.column_index, ldl.column_start[k]
            )
            ldl.present[ldl.count] = k
            ldl.count += 1
        a, b = shifted(b) - spread(found[0]) * below, shifted(c) - spread(found[1]) * below
        c, d = shifted(d) - spread(found[2]) * below, spread(0.0)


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
