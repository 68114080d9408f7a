"""Where the factor of a matrix has entries, from its pattern alone.

A symmetric matrix is given by the columns of its upper triangle, with all of the diagonal.
"""

from typing import NamedTuple

import numpy as np

from warmcone.arrays import Indices, Ints, zero_indices, zero_ints
from warmcone.compiled import entry
from warmcone.compiled.lanes import LANES
from warmcone.linalg.patterns import Pattern, ascending

# The last columns of L are stored densely if there are this many, and they are this full.
SMALLEST_TAIL = 24
TAIL_FULLNESS = 0.6


class Fill(NamedTuple):
    """Where L has entries. Columns from `split` on form the dense tail and are not listed."""

    split: int
    column_count: Ints  # below the diagonal
    reached: Pattern  # for each group of `LANES` rows, the earlier columns with an entry in it


def find_fill(upper: Pattern) -> Fill:
    size = len(upper.start) - 1
    parent, seen, counts = (
        np.full(size, size, np.int32),
        np.full(size, -1, np.int32),
        zero_ints(size),
    )
    _count_columns(*upper, parent, seen, counts)
    split = _dense_tail(counts)
    start, room = zero_indices(-(-size // LANES) + 1), np.empty(counts[:split].sum(), np.int32)
    seen.fill(-1)
    _list_groups(*upper, parent[:split], seen, start, room)
    return Fill(split, counts[:split], ascending(Pattern(start, room[: start[-1]]), split))


def _dense_tail(counts: Ints) -> int:
    """Where it begins, which is at a group."""
    size, heights = len(counts), counts[::-1] + 1
    widths = np.arange(1, size + 1)
    full = heights >= TAIL_FULLNESS * widths
    full &= np.cumsum(heights) >= TAIL_FULLNESS / 2 * widths * (widths + 1)
    width = int(widths[full].max(initial=0))
    return -((width - size) // LANES) * LANES if width >= SMALLEST_TAIL else size


@entry
def _count_columns(
    start: Indices, rows: Indices, parent: Indices, seen: Indices, counts: Ints
) -> None:
    """Row k of L is the union of the elimination tree's paths from column k's entries up to k."""
    for k in range(len(parent)):
        for at in range(start[k], start[k + 1]):
            node = rows[at]
            while node != k and seen[node] != k:
                seen[node], parent[node] = k, min(parent[node], k)
                counts[node] += 1
                node = parent[node]


@entry
def _list_groups(
    start: Indices, rows: Indices, parent: Indices, seen: Indices, ends: Indices, listed: Indices
) -> None:
    count = 0
    for group in range(len(ends) - 1):
        first = LANES * group
        for at in range(start[first], start[min(first + LANES, len(seen))]):
            node = rows[at]
            while node < min(first, len(parent)) and seen[node] != group:
                seen[node], listed[count], count = group, node, count + 1
                node = parent[node]
        ends[group + 1] = count
