"""What Clarabel will allocate. It ends the whole process if it cannot have that."""

from functools import cached_property

import numpy as np

from warmcone import memory
from warmcone.arrays import Ints
from warmcone.model.problem import Problem
from warmcone.model.triangles import triangle
from warmcone.symbolic.fill import factor_entries

# Bytes for each entry of a PSD cone's dense block, which it holds in several copies, and of fill.
BLOCK_ENTRY, FILL_ENTRY = 110, 24
# It merges cliques, and adds rows where they overlap.
MERGING = 1.5
# Where the fullest possible factor takes less than this share of the limit, fill is not counted.
SLIGHT = 0.125


class Estimate:
    """In bytes, beyond those in proportion to the data."""

    def __init__(self, outline: Problem) -> None:
        self._outline = outline
        self.whole_blocks = sum(_block(order) for order in outline.cones.s)

    def blocks(self, problem: Problem) -> float:
        """With sparse PSD cones split into cliques."""
        used, total = problem.b != 0, 0.0
        used[problem.matrices[1].indices] = True
        for order, first in zip(problem.cones.s, problem.cones.blocks, strict=False):
            rows, columns, _ = triangle(order)
            kept = used[first : first + len(rows)]
            split = MERGING * sum(map(_block, _cliques(order, rows[kept], columns[kept])))
            total += min(split, _block(order))
        return total

    @cached_property
    def fill(self) -> float:
        """By our own ordering of its KKT matrix, with a node that joins the rows of each cone."""
        problem, cones = self._outline, self._outline.cones
        n, (P, A), sizes = problem.n, problem.matrices, np.diff(cones.starts)
        if FILL_ENTRY * (n + len(sizes)) ** 2 / 2 < SLIGHT * memory.limit():
            return 0.0
        joints = n + problem.m + np.arange(len(sizes)).repeat(sizes)
        first = np.r_[P.indices, n + A.indices, n + np.arange(cones.linear, problem.m)]
        second = np.r_[P.columns(), A.columns(), joints]
        return FILL_ENTRY * factor_entries(first, second, n + problem.m + len(sizes))


def _block(order: int) -> float:
    return BLOCK_ENTRY * (order * (order + 1) / 2) ** 2 / 2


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
        if len(members) == left or _block(len(members)) > memory.limit():
            break
        graph[np.ix_(members, members)] = True
        graph[:, pivot] = False
        inside[members] = len(members) - 1
        degrees[members] = graph[members].sum(axis=1)
        degrees[pivot] = order + 1
    return sizes
