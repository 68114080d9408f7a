"""Up-looking sparse LDLᵀ of a quasi-definite matrix, in a fixed order.

The symbolic work covers every node that may ever take part. A factorisation skips the nodes
that are absent and stores no entry that comes out as zero, so it costs what the rows in use cost.
Rows are computed four at a time, since neighbours mostly need the same columns.
"""

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints, offsets, owners, zero_ints
from warmcone.compiled import Record, inlined, kernel
from warmcone.compiled.lanes import LANES, subtract_lanes
from warmcone.linalg import dense_ldl
from warmcone.linalg.dense_ldl import DenseLdl, safe_pivot
from warmcone.linalg.symbolic import Fill
from warmcone.linalg.vectors import fill


class Ldl(Record):
    """Before `factor`, write `entries` (strict upper triangle, then diagonal) and `least`."""

    start: Ints
    target: Ints  # of each entry, in `work`
    entries: Floats
    least: Floats  # for each node, the signed bound of `safe_pivot`; zero if the node is absent
    group_start: Ints
    group_index: Ints  # the columns before each group of rows that reach it, ascending
    column_start: Ints
    column_end: Ints
    column_index: Ints
    column_value: Floats
    inverse: Floats  # of D
    work: Floats  # a lane for each row of a group; all zero between calls
    present: Ints  # the sparse nodes of the last factorisation
    tail: DenseLdl
    tail_nodes: Ints
    count: int = 0  # of `present`


def new_ldl(pattern: Fill) -> Ldl:
    size, starts = len(pattern.parent), offsets(pattern.column_count[: pattern.split] + 1)
    width, groups = size - pattern.split, -(-size // LANES)
    least, inverse, work = np.zeros((3, width))
    group = np.repeat(np.arange(size) // LANES, pattern.row_count)
    earlier = pattern.row_index < LANES * group
    pairs = np.ones(int(earlier.sum()), bool), (group[earlier], pattern.row_index[earlier])
    reached = sp.csr_matrix(pairs, (groups, size))
    lanes = np.zeros(LANES * LANES * groups + 8)
    skipped = -lanes.ctypes.data % 64 // 8  # so that no node's lanes straddle two cache lines
    return Ldl(
        start=pattern.start,
        target=LANES * pattern.index + owners(pattern.start) % LANES,
        entries=np.zeros(len(pattern.index) + size),
        least=np.zeros(size),
        group_start=reached.indptr.astype(np.int64),
        group_index=reached.indices.astype(np.int64),
        column_start=starts,
        column_end=starts[:-1].copy(),
        column_index=zero_ints(starts[-1]),
        column_value=np.zeros(starts[-1]),
        inverse=np.zeros(pattern.split),
        work=lanes[skipped:],
        present=zero_ints(pattern.split),
        tail=DenseLdl(value=np.zeros(width * width), least=least, inverse=inverse, work=work),
        tail_nodes=zero_ints(width),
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
        for k in range(first, end):
            work[LANES * k + k - first] = ldl.entries[len(ldl.target) + k]
        for place in range(ldl.group_start[first // LANES], ldl.group_start[first // LANES + 1]):
            _eliminate(ldl, ldl.group_index[place], first)
        for k in range(first, min(end, split)):
            _pivot(ldl, k, first)
        while filled < order and ldl.tail_nodes[filled] < end:
            row, lane = tail.value[filled * order :], ldl.tail_nodes[filled] - first
            for j in range(filled + 1):
                row[j] = work[LANES * ldl.tail_nodes[j] + lane]
            filled += 1
        if end > split:
            fill(work[LANES * split : LANES * end], 0.0)
    dense_ldl.factor(tail)


@inlined
def _pivot(ldl: Ldl, k: int, first: int) -> None:
    """Finishes a node of the group, and eliminates it from the group's later rows."""
    lanes = ldl.work[LANES * k :]
    pivot = lanes[k - first]
    for lane in range(LANES):
        lanes[lane] = lanes[lane] if lane > k - first else 0.0
    if ldl.least[k] != 0:
        ldl.inverse[k] = 1 / safe_pivot(pivot, ldl.least[k])
        ldl.column_end[k], ldl.present[ldl.count] = ldl.column_start[k], k
        ldl.count += 1
        _eliminate(ldl, k, first)


@inlined
def _eliminate(ldl: Ldl, column: int, first: int) -> None:
    """Gives a column its entries in the group's rows, and takes its part out of those rows."""
    work, index, value = ldl.work, ldl.column_index, ldl.column_value
    lanes = work[LANES * column :]
    a, b, c, d = lanes[0], lanes[1], lanes[2], lanes[3]
    if (a == 0) & (b == 0) & (c == 0) & (d == 0):
        return
    at, end, inverse = ldl.column_start[column], ldl.column_end[column], ldl.inverse[column]
    lanes[0] = lanes[1] = lanes[2] = lanes[3] = 0.0
    while at < end:
        subtract_lanes(work, index[at], value[at], a, b, c, d)
        at += 1
    subtract_lanes(work, first, a * inverse, a, b, c, d)
    subtract_lanes(work, first + 1, b * inverse, a, b, c, d)
    subtract_lanes(work, first + 2, c * inverse, a, b, c, d)
    subtract_lanes(work, first + 3, d * inverse, a, b, c, d)
    # A zero is overwritten by the next entry; each column has a spare place for that.
    index[end], value[end], end = first, a * inverse, end + (a != 0)
    index[end], value[end], end = first + 1, b * inverse, end + (b != 0)
    index[end], value[end], end = first + 2, c * inverse, end + (c != 0)
    index[end], value[end], ldl.column_end[column] = first + 3, d * inverse, end + (d != 0)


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
