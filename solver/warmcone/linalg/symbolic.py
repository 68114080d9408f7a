"""The work on a sparsity pattern that precedes every factorisation: ordering and fill."""

import numpy as np
import qdldl
import scipy.sparse as sp

from warmcone.arrays import Ints, zero_ints
from warmcone.compiled import Record, entry
from warmcone.compiled.lanes import LANES

# The last columns of L are stored densely if there are this many, and they are this full.
SMALLEST_TAIL = 24
TAIL_FULLNESS = 0.6


class Fill(Record):
    """Where L has entries, for a matrix given by the columns of its strict upper triangle.

    Columns from `split` on form the dense tail and are not listed.
    """

    start: Ints
    index: Ints
    parent: Ints  # the elimination tree
    column_count: Ints
    row_count: Ints
    row_index: Ints  # the columns in each row of L, descendants first
    seen: Ints
    split: int


def fill_reducing_order(size: int, rows: Ints, columns: Ints) -> Ints:
    """The nodes in elimination order, for a graph given by its distinct edges. Uses AMD."""
    degree = np.bincount(rows, minlength=size) + np.bincount(columns, minlength=size)
    # AMD would put dense nodes last too, but qdldl only orders what it also factors.
    dense = degree > min(10 * np.sqrt(size), max(0.5 * size, 16))
    kept = np.flatnonzero(~dense)
    if len(kept) > 1:
        renumbered = np.cumsum(~dense) - 1
        inside = ~(dense[rows] | dense[columns])
        i, j = renumbered[rows[inside]], renumbered[columns[inside]]
        nodes = np.arange(len(kept))
        values = np.r_[np.ones(len(i)), degree[kept] + 1.0]
        upper = sp.csc_matrix(
            (values, (np.r_[np.minimum(i, j), nodes], np.r_[np.maximum(i, j), nodes]))
        )
        kept = kept[qdldl.Solver(upper, upper=True).factors()[2]]
    last = np.flatnonzero(dense)
    return np.concatenate([kept, last[np.argsort(degree[last], kind="stable")]])


def count_fill(start: Ints, index: Ints) -> Fill:
    """The elimination tree and the size of each column of L."""
    size = len(start) - 1
    return _traced(start, index, np.full(size, -1), size, 0)


def list_fill(counted: Fill) -> Fill:
    """Chooses the dense tail, and lists the entries of each row of L that lie before it."""
    size = len(counted.parent)
    widths = np.arange(1, size + 1)
    full = counted.column_count[::-1] + 1 >= TAIL_FULLNESS * widths
    full &= np.cumsum(counted.column_count[::-1] + 1) >= TAIL_FULLNESS * widths * (widths + 1) / 2
    width = int(widths[full].max(initial=0))
    split = (size - width + LANES - 1) // LANES * LANES if width >= SMALLEST_TAIL else size
    entries = int(counted.column_count[:split].sum())
    return _traced(counted.start, counted.index, counted.parent, split, entries)


def _traced(start: Ints, index: Ints, parent: Ints, split: int, entries: int) -> Fill:
    size = len(parent)
    fill = Fill(
        start=start,
        index=index,
        parent=parent,
        column_count=zero_ints(size),
        row_count=zero_ints(size),
        row_index=zero_ints(entries),
        seen=np.full(size, -1),
        split=split,
    )
    _trace(fill)
    return fill


@entry
def _trace(fill: Fill) -> None:
    """Row k of L is the union of the tree's paths from the entries of column k up to k."""
    parent, seen, listed = fill.parent, fill.seen, fill.row_index
    top = len(listed)
    for step in range(len(parent)):
        # Listing runs backwards, so that each new path lands before those that it leads into.
        k = len(parent) - 1 - step if len(listed) else step
        for at in range(fill.start[k], fill.start[k + 1]):
            node, length = fill.index[at], 0
            while node != k and node < fill.split and seen[node] != k:
                seen[node] = k
                if parent[node] < 0:
                    parent[node] = k
                fill.column_count[node] += 1
                node, length = parent[node], length + 1
            fill.row_count[k] += length
            if len(listed):
                node, top = fill.index[at], top - length
                for i in range(length):
                    listed[top + i] = node
                    node = parent[node]
