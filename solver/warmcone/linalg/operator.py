"""A matrix for the methods that work in NumPy: its full rows go through BLAS."""

import numpy as np
import scipy.sparse as sp

from warmcone import memory
from warmcone.arrays import Floats
from warmcone.cached import cached_property
from warmcone.linalg.sparse import Sparse

# A row with this share of its entries stored is faster as a dense one.
FULL_ROW = 0.15
DENSE_ENTRY = 32  # bytes, with the copies that forming and factoring make


class Operator:
    def __init__(self, matrix: Sparse, width: int) -> None:
        lengths = np.diff(matrix.start)
        self.shape = (len(lengths), width)
        self.rows = sp.csr_matrix((matrix.value, matrix.index, matrix.start), self.shape)
        full = lengths >= max(FULL_ROW * width, 8)
        self._full = np.flatnonzero(full)
        self._dense, self._sparse = np.zeros((0, width)), self.rows
        if full.all():
            self._dense, self._sparse = self.rows.toarray(), sp.csr_matrix(self.shape)
        elif full.any():
            self._dense = self.rows[self._full].toarray()
            self._sparse = sp.diags(1.0 - full, format="csr") @ self.rows
        self._transposed = self._sparse.T
        # The time of one product, in units of a dense multiply-add from memory.
        self.cost = self._dense.size + 4 * self._sparse.nnz + 4 * len(lengths)

    def dot(self, x: Floats) -> Floats:
        out = self._sparse @ x if self._sparse.nnz else np.zeros(self.shape[0])
        if len(self._full):
            out[self._full] = self._dense @ x
        return out

    def transposed_dot(self, y: Floats) -> Floats:
        out = self._transposed @ y if self._sparse.nnz else np.zeros(self.shape[1])
        if len(self._full):
            out += y[self._full] @ self._dense
        return out

    def combine(self, weights: sp.csr_matrix) -> Floats:
        """weights · matrix, dense."""
        memory.require(DENSE_ENTRY * weights.shape[0] * self.shape[1], "the cones' dense rows")
        out = (weights @ self._sparse).toarray()
        if len(self._full):
            out += weights[:, self._full] @ self._dense
        return out

    def gram(self, weights: Floats) -> Floats:
        """Aᵀ diag(weights) A, dense. Rows without weight cost nothing."""
        memory.require(DENSE_ENTRY * self.shape[1] ** 2, "a dense Newton matrix")
        used = np.flatnonzero(weights)
        part = self._sparse[used] if 2 * len(used) < len(weights) else self._sparse
        scale = weights[used] if part is not self._sparse else weights
        values = part.data * np.repeat(scale, np.diff(part.indptr))
        out = (part.T @ sp.csr_matrix((values, part.indices, part.indptr), part.shape)).toarray("C")
        used = np.flatnonzero(weights[self._full])
        if len(used):
            rooted = self._dense[used] * np.sqrt(weights[self._full[used], None])
            out += rooted.T @ rooted
        return out

    def gram_diagonal(self, weights: Floats) -> Floats:
        sparse, dense = self._squares
        return sparse @ weights + weights[self._full] @ dense

    def add_to(self, out: Floats) -> None:
        if self._sparse.nnz:
            entries = self._sparse.tocoo()
            out[entries.row, entries.col] += entries.data
        out[self._full] += self._dense

    @cached_property
    def _squares(self) -> tuple[sp.csc_matrix, Floats]:
        return self._transposed.power(2), self._dense**2
