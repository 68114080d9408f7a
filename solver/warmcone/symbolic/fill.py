"""Where the factor of a matrix has blocks, from its pattern alone.

A symmetric matrix is given by the columns of its upper triangle, with all of the diagonal.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from warmcone import memory
from warmcone.arrays import Indices, Ints, zero_indices
from warmcone.compiled import entry
from warmcone.compiled.lanes import LANES
from warmcone.errors import MemoryLimit
from warmcone.symbolic.dissection import dissected_places
from warmcone.symbolic.ordering import elimination_places
from warmcone.symbolic.patterns import Pattern, ascending, upper_triangle

BLOCK_BYTES = 8 * LANES**2 + 24  # with its indices
# Dissection takes as long as 5,000 products of blocks for each node. It is tried where a
# factorisation has this many for each, and the factor this many times the matrix's entries.
DEAR, FILLED = 150, 8


class Analysis(NamedTuple):
    """Of a matrix in one order."""

    node: Indices  # each node's place in the order
    upper: Pattern
    places: Indices  # of each pair, in that
    reach: Pattern  # as `find_fill` gives it
    products: float  # of blocks, in a factorisation


class FactorSize(NamedTuple):
    entries: float
    operations: float  # multiply-adds


def analyse(pairs: Indices, size: int) -> Analysis:
    """For a matrix with an entry at each of these pairs of nodes, in the order that costs least."""
    given = upper_triangle(pairs, size)[0]
    found = _in_order(pairs, elimination_places(given))
    is_filled = LANES**2 * len(found.reach.members) > FILLED * len(given.members)
    if is_filled and found.products > DEAR * size:
        with suppress(MemoryLimit):
            other = _in_order(pairs, dissected_places(given))
            return other if other.products < found.products else found
    return found


def _in_order(pairs: Indices, node: Indices) -> Analysis:
    upper, places = upper_triangle(node.take(pairs), len(node))
    reach = find_fill(upper)
    heights = np.bincount(reach.members, minlength=len(reach.start) - 1) + 1.0
    return Analysis(node, upper, places, reach, 0.5 * heights @ heights)


def find_fill(upper: Pattern) -> Pattern:
    """For the rows of each group of `LANES` nodes, the earlier groups with an entry in them."""
    ends = _reach(upper, zero_indices(0))[0]
    memory.require(BLOCK_BYTES * int(ends[-1]), "the fill-in of a factor")
    reach = np.empty(ends[-1], np.int32)
    return ascending(Pattern(_reach(upper, reach)[0], reach), len(ends) - 1)


def factor_size(first: Ints, second: Ints, size: int) -> FactorSize:
    """About that of another library's factor, for a symmetric matrix with these entries."""
    pairs = np.array([np.r_[first, :size], np.r_[second, :size]], np.int32)
    places = elimination_places(upper_triangle(pairs, size)[0])
    heights = _reach(upper_triangle(places.take(pairs), size)[0], zero_indices(0))[1].astype(float)
    return FactorSize(LANES**2 * heights.sum(), LANES**3 * 0.5 * heights @ heights)


def parents(upper: Pattern) -> Indices:
    """In the elimination tree. A root's is the number of nodes."""
    size = len(upper.start) - 1
    parent = np.full(size, size, np.int32)
    _find_parents(*upper, parent, parent.copy())
    return parent


def _reach(upper: Pattern, reach: Indices) -> tuple[Indices, Indices]:
    """Fills it if it has the room. Returns its runs, and how many blocks each group's columns have.

    It stops where no limit could hold.
    """
    size = len(upper.start) - 1
    groups, parent = -(-size // LANES), parents(upper)
    seen, listed = np.full(size, -1, np.int32), np.full(groups, -1, np.int32)
    most = min(int(memory.limit()) // (8 * LANES**2), 2**31 - 1 - size)
    ends, heights = zero_indices(groups + 1), zero_indices(groups)
    _list_groups(*upper, parent, seen, listed, ends, heights, reach, most)
    return ends, heights


@entry
def _find_parents(start: Indices, rows: Indices, parent: Indices, above: Indices) -> None:
    """Liu's elimination tree. `above` is a short cut to some ancestor."""
    for k in range(len(parent)):
        for at in range(start[k], start[k + 1]):
            node = rows[at]
            while node < k:
                following = above[node]
                above[node] = k
                parent[node] = min(parent[node], k)
                node = following


@entry
def _list_groups(
    start: Indices,
    rows: Indices,
    parent: Indices,
    seen: Indices,
    listed: Indices,
    ends: Indices,
    heights: Indices,
    reach: Indices,
    most: int,
) -> None:
    """Row k of L is the union of the tree's paths from column k's entries up to k.

    `seen` and `listed` hold the last group that has reached each node and each group.
    """
    count = 0
    for group in range(len(ends) - 1):
        first = LANES * group
        ends[group + 1] = count
        if count > most:
            continue
        for at in range(start[first], start[min(first + LANES, len(seen))]):
            node = rows[at]
            while node < first and seen[node] != group:
                if listed[node // LANES] != group:
                    if count < len(reach):
                        reach[count] = node // LANES
                    listed[node // LANES] = group
                    heights[node // LANES] += 1
                    count = count + 1
                seen[node] = group
                node = parent[node]
        ends[group + 1] = count
