"""What Clarabel will allocate, and how long it will take before it can first be stopped.

It ends the whole process if it cannot have its memory, and keeps the GIL while it sets up.
"""

from collections.abc import Callable

import numpy as np

from warmcone import memory
from warmcone.arrays import Ints
from warmcone.cached import cached_property
from warmcone.errands import Errand
from warmcone.model.problem import Problem
from warmcone.model.triangles import triangle
from warmcone.symbolic.fill import FactorSize, factor_size

# Bytes for each entry of a PSD cone's dense block, which it holds in several copies, and of fill.
BLOCK_ENTRY, FILL_ENTRY = 110, 24
# It merges cliques, and adds rows where they overlap.
MERGING = 1.5
# Where the fullest possible factor takes less than this share of the limit, fill is not counted.
SLIGHT = 0.125
# Seconds of its set-up and first factorisation: for each entry of its matrix, of a PSD cone's
# dense block and of the factor, and for each multiply-add.
ON_MATRIX, ON_BLOCK, ON_FILL, ON_OPERATION = 1e-6, 2e-7, 3e-8, 1e-10
# Our ordering of so many entries takes a millisecond or two.
QUICK_ENTRIES = 10_000


class Estimate:
    def __init__(self, outline: Problem) -> None:
        self._outline = outline
        self._nodes = outline.n + len(outline.cones.starts) - 1
        self._entries = outline.n + outline.m + sum(len(each.data) for each in outline.matrices)
        self._ordering = Errand(self._order, self._entries > QUICK_ENTRIES)

    def size(self, problem: Problem, splits: bool) -> float:
        """In bytes, beyond those in proportion to the data. It `splits` sparse PSD cones or not."""
        is_slight = FILL_ENTRY * self._nodes**2 / 2 < SLIGHT * memory.limit()
        fill = 0.0 if is_slight else FILL_ENTRY * self._factor.entries
        return fill + _over_blocks(problem, splits, _block_bytes)

    def seconds(self, problem: Problem, splits: bool, at_hand: float) -> float:
        """No ordering is needed if even a full factor takes a small share of those `at_hand`."""
        nodes = self._nodes + problem.cones.z
        on_matrix = ON_MATRIX * self._entries
        on_factor = _seconds(FactorSize(nodes**2 / 2, nodes**3 / 6))
        if on_matrix < at_hand < on_factor / SLIGHT:
            on_factor = _seconds(self._factor)
        on_blocks = _over_blocks(problem, False, _block_seconds)
        if splits and on_blocks > SLIGHT * at_hand:
            on_blocks = _over_blocks(problem, True, _block_seconds)
        return on_matrix + on_factor + on_blocks

    @cached_property
    def _factor(self) -> FactorSize:
        return self._ordering.take()

    def _order(self) -> FactorSize:
        """Its KKT matrix, with a node that joins the rows of each cone."""
        problem, cones = self._outline, self._outline.cones
        n, (P, A), sizes = problem.n, problem.matrices, np.diff(cones.starts)
        joints = n + problem.m + np.arange(len(sizes)).repeat(sizes)
        first = np.r_[P.indices, n + A.indices, n + np.arange(cones.linear, problem.m)]
        second = np.r_[P.columns(), A.columns(), joints]
        return factor_size(first, second, n + problem.m + len(sizes))


def _over_blocks(problem: Problem, splits: bool, cost: Callable[[int], float]) -> float:
    """The sum of a cost that depends on a dense block's order."""
    if not (splits and problem.cones.s):
        return sum(map(cost, problem.cones.s))
    used, total = problem.b != 0, 0.0
    used[problem.matrices[1].indices] = True
    for order, first in zip(problem.cones.s, problem.cones.blocks, strict=False):
        rows, columns, _ = triangle(order)
        kept = used[first : first + len(rows)]
        split = MERGING * sum(map(cost, _cliques(order, rows[kept], columns[kept])))
        total += min(split, cost(order))
    return total


def _seconds(factor: FactorSize) -> float:
    return ON_FILL * factor.entries + ON_OPERATION * factor.operations


def _block_bytes(order: int) -> float:
    return BLOCK_ENTRY * (order * (order + 1) / 2) ** 2 / 2


def _block_seconds(order: int) -> float:
    rows = order * (order + 1) / 2
    return ON_BLOCK * rows**2 / 2 + ON_OPERATION * rows**3 / 6


def _cliques(order: int, rows: Ints, columns: Ints) -> list[int]:
    """The sizes of the maximal ones, after elimination by least degree."""
    graph = np.eye(order, dtype=bool)
    graph[rows, columns] = graph[columns, rows] = True
    degrees = graph.sum(axis=1)
    sizes = list[int]()
    inside = np.zeros(order, int)
    for left in range(order, 0, -1):
        members = np.flatnonzero(graph[pivot := int(degrees.argmin())])
        if inside[pivot] < len(members):
            sizes.append(len(members))
        if len(members) == left or _block_bytes(len(members)) > memory.limit():
            break
        graph[np.ix_(members, members)] = True
        graph[:, pivot] = False
        inside[members] = len(members) - 1
        degrees[members] = graph[members].sum(axis=1)
        degrees[pivot] = order + 1
    return sizes
