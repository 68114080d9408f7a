"""The PSD cones' part of a formed Newton matrix, for problems with few unknowns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from warmcone import memory
from warmcone.arrays import Floats, Ints
from warmcone.cones.semidefinite import Stack

# From a block's place in its stack, and its matrices: a row for each of them.
Root = Callable[[Stack, int, sp.csr_matrix], Floats]
# Scattering a block's product costs more than padding it, if it has this share of the columns.
WIDE = 0.6


class _Block(NamedTuple):
    stack: Stack
    place: int
    columns: Ints  # of A, those that have an entry in the block
    matrices: sp.csr_matrix  # each of them as a symmetric matrix, one below the other


class PsdTerms:
    def __init__(self, A: sp.csr_matrix, stacks: Sequence[Stack]) -> None:
        self._blocks, self.cost = [], cost(A, stacks)
        for stack in stacks:
            unpacking = stack.unpacking()
            for index, rows in enumerate(stack.rows):
                part = A[rows[0] : rows[-1] + 1]
                columns = np.unique(part.indices)
                memory.require(24 * len(columns) * stack.order**2, "a PSD cone's Newton terms")
                if len(columns):
                    matrices = (unpacking @ part[:, columns]).T.reshape(-1, stack.order)
                    self._blocks.append(_Block(stack, index, columns, sp.csr_matrix(matrices)))

    def add_to(self, matrix: Floats, root: Root) -> None:
        """Adds R Rᵀ for each block. Those that hold most columns are added in one product."""
        size, wide = len(matrix), list[Floats]()
        for stack, index, columns, matrices in self._blocks:
            own = root(stack, index, matrices)
            if len(columns) < WIDE * size:
                matrix[np.ix_(columns, columns)] += own @ own.T
                continue
            if len(columns) < size:
                own, given = np.zeros((size, own.shape[1])), own
                own[columns] = given
            wide.append(own)
            if sum(part.shape[1] for part in wide) >= size:
                _add_products(matrix, wide)
        _add_products(matrix, wide)


def _add_products(matrix: Floats, roots: list[Floats]) -> None:
    """And empties the list."""
    if roots:
        joined = np.hstack(roots) if len(roots) > 1 else roots[0]
        matrix += joined @ joined.T
        roots.clear()


def cost(A: sp.csr_matrix, stacks: Sequence[Stack]) -> float:
    """About the multiply-adds of `add_to`, all of them within BLAS."""
    total = 0.0
    for stack in stacks:
        entries = A.indptr[stack.rows[:, -1] + 1] - A.indptr[stack.rows[:, 0]]
        columns = np.minimum(entries, A.shape[1]).astype(float)
        total += float((columns * stack.order**2 * (stack.order + columns / 2 + 100) + 1e6).sum())
    return total
