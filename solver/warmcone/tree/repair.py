"""Makes a node of the last plan: its integers are fixed, as far as the new data allow."""

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.compiled import entry, kernel
from warmcone.linalg.vectors import copy, larger
from warmcone.model.state import BOUNDARY, INTERIOR
from warmcone.proof.bounds import lower_bound
from warmcone.tree.box import narrow, propagate
from warmcone.tree.search import Search


@entry
def follow_plan(search: Search, kept: Ints, spare: Floats) -> None:
    """Fixes the `kept` integers at the node's x, or at the nearest values that propagation leaves.

    One that still cannot hold stays free. `spare` has room for the box.
    """
    node, n = search.node, len(search.node.x)
    first, length = 0, len(kept)
    while first < len(kept):
        copy(spare[:n], node.lower)
        copy(spare[n:], node.upper)
        for at in range(first, min(first + length, len(kept))):
            i = kept[at]
            value = larger(node.lower[i], min(np.rint(node.x[i]), node.upper[i]))
            narrow(search.box, i, value, value)
        if propagate(search.box):
            first += length
            length *= 2
            continue
        copy(node.lower, spare)
        copy(node.upper, spare[n:])
        first += length == 1
        length = max(min(length, len(kept) - first) >> 1, 1)
    _lean_on_bounds(search)


@kernel
def _lean_on_bounds(search: Search) -> None:
    """A plan has no multipliers for the integers' bounds. Those take up the forces left."""
    node, data, count = search.node, search.box.data, len(search.integers)
    lower_bound(search.bounds, node.x, node.y)
    for at in range(count):
        i, upper = search.integers[at], data.heads[0] + at
        slope = search.bounds.slope[i]
        row = upper if slope < 0 else upper + count
        if node.x[i] == (node.upper[i] if slope < 0 else node.lower[i]):
            node.y[row] = abs(slope)
    for row in range(data.equalities, data.heads[0] + 2 * count):
        node.places[row - data.equalities] = BOUNDARY if node.y[row] > 0 else INTERIOR
    heads = search.gauge.data.heads
    for cone in range(len(heads) - 1):
        place = BOUNDARY if node.y[heads[cone]] > 0 else INTERIOR
        node.places[heads[0] - data.equalities + cone] = place
