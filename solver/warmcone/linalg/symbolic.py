"""Where the factor of a matrix has blocks, from its pattern alone.

A symmetric matrix is given by the columns of its upper triangle, with all of the diagonal.
"""

import numpy as np

from warmcone.arrays import Indices, zero_indices
from warmcone.compiled import entry
from warmcone.compiled.lanes import LANES
from warmcone.linalg.patterns import Pattern, ascending


def find_fill(upper: Pattern) -> Pattern:
    """For the rows of each group of `LANES` nodes, the earlier groups with an entry in them."""
    size = len(upper.start) - 1
    groups, parent = -(-size // LANES), np.full(size, size, np.int32)
    _find_parents(*upper, parent, np.full(size, size, np.int32))
    ends = zero_indices(groups + 1)
    for _ in range(2):  # the first pass only counts
        reach = np.empty(ends[-1], np.int32)
        seen, listed = np.full(size, -1, np.int32), np.full(groups, -1, np.int32)
        _list_groups(*upper, parent, seen, listed, ends, reach)
    return ascending(Pattern(ends, reach), groups)


@entry
def _find_parents(start: Indices, rows: Indices, parent: Indices, above: Indices) -> None:
    """Liu's elimination tree. `above` is a short cut to some ancestor."""
    for k in range(len(parent)):
        for at in range(start[k], start[k + 1]):
            node = rows[at]
            while node < k:
                following, above[node], parent[node] = above[node], k, min(parent[node], k)
                node = following


@entry
def _list_groups(
    start: Indices,
    rows: Indices,
    parent: Indices,
    seen: Indices,
    listed: Indices,
    ends: Indices,
    reach: Indices,
) -> None:
    """Row k of L is the union of the tree's paths from column k's entries up to k.

    `seen` and `listed` hold the last group that has reached each node and each group.
    """
    count = 0
    for group in range(len(ends) - 1):
        first = LANES * group
        for at in range(start[first], start[min(first + LANES, len(seen))]):
            node = rows[at]
            while node < first and seen[node] != group:
                if listed[node // LANES] != group:
                    if count < len(reach):
                        reach[count] = node // LANES
                    listed[node // LANES], count = group, count + 1
                seen[node], node = group, parent[node]
        ends[group + 1] = count
