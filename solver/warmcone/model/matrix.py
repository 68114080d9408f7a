"""An immutable sparse matrix that is cheap to make, compare and store."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints, offsets, owners

# From this many entries on, its counting sort makes up for its set-up.
SORTED_BY_SCIPY = 2000
# A pattern grows to at most this many times the entries that are not zero.
MOST_GROWTH = 1.25


class Matrix(NamedTuple):
    """Compressed columns, with sorted rows and no duplicates. Stored zeros are allowed.

    An update shares the index arrays of the matrix before it, which makes `same_pattern` instant.
    """

    shape: tuple[int, int]
    indptr: Ints
    indices: Ints
    data: Floats
    memo: dict[Any, Any]  # what has been worked out about the pattern

    @classmethod
    def from_entries(
        cls, shape: tuple[int, int], rows: Ints, columns: Ints, data: Floats
    ) -> Matrix:
        """Sums duplicates."""
        keys = columns * shape[0] + rows
        if (keys[1:] > keys[:-1]).all():
            starts = np.searchsorted(columns, np.arange(shape[1] + 1))
            return cls(shape, starts, rows.copy(), data.copy(), {})
        if len(keys) > SORTED_BY_SCIPY:
            return cls.from_scipy(sp.csc_matrix((data, (rows, columns)), shape))
        keys, slots = np.unique(keys, return_inverse=True)
        return cls.from_keys(shape, keys, np.bincount(slots, data, len(keys)).astype(np.float64))

    @classmethod
    def from_scipy(cls, matrix: sp.csc_matrix) -> Matrix:
        """A copy of one with sorted rows and no duplicates."""
        starts, rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        return cls(matrix.shape, starts, rows, matrix.data.astype(np.float64), {})

    @classmethod
    def from_keys(cls, shape: tuple[int, int], keys: Ints, data: Floats) -> Matrix:
        columns, rows = np.divmod(keys, max(shape[0], 1))
        return cls(shape, offsets(np.bincount(columns, minlength=shape[1])), rows, data, {})

    def is_canonical(self) -> bool:
        """Whether it is what this class promises."""
        (height, width), starts, rows = self.shape, self.indptr, self.indices
        fitting = (starts.shape, rows.shape) == ((width + 1,), self.data.shape) and rows.ndim == 1
        if not (fitting and (starts[0], starts[-1]) == (0, len(rows))):
            return False
        if (starts[1:] < starts[:-1]).any() or (rows.view(np.uint64) >= height).any():
            return False
        keys = self.columns() * height + rows
        return bool((keys[1:] > keys[:-1]).all())

    def upper_triangle(self) -> Matrix:
        kept = self.indices <= self.columns()
        starts = offsets(kept)[self.indptr]
        return Matrix(self.shape, starts, self.indices[kept], self.data[kept], {})

    def columns(self) -> Ints:
        """The column of each entry."""
        return owners(self.indptr)

    def by_rows(self) -> tuple[Ints, Ints, Ints]:
        """Row by row: where each row starts, and each entry's column and place in `data`."""
        places = np.arange(len(self.data))
        turned = sp.csc_matrix((places, self.indices, self.indptr), self.shape).tocsr()
        return turned.indptr.astype(np.int64), turned.indices.astype(np.int64), turned.data

    def keys(self) -> Ints:
        """Each entry's position in the dense matrix, by columns. Ascending."""
        if "keys" not in self.memo:
            self.memo["keys"] = self.columns() * self.shape[0] + self.indices
        return self.memo["keys"]

    def pattern_bytes(self, kind: np.dtype[Any]) -> tuple[bytes, bytes]:
        """`indptr` and `indices` in this type, which a caller's are compared with."""
        if kind not in self.memo:
            self.memo[kind] = (
                self.indptr.astype(kind).tobytes(),
                self.indices.astype(kind).tobytes(),
            )
        return self.memo[kind]

    def find(self, keys: Ints) -> Ints | None:
        """Where these positions are stored, or None if one is not."""
        stored = self.keys()
        slots = stored.searchsorted(keys)
        found = len(stored) and stored.take(slots, mode="clip").tobytes() == keys.tobytes()
        return slots if found else None

    def with_data(self, data: Floats) -> Matrix:
        return Matrix(self.shape, self.indptr, self.indices, data, self.memo)

    def same_pattern(self, other: Matrix) -> bool:
        return self.indices is other.indices or (
            np.array_equal(self.indptr, other.indptr)
            and np.array_equal(self.indices, other.indices)
        )

    def on_pattern_of(self, old: Matrix) -> Matrix:
        """The same values on the old pattern, if they fit and fill a fair part of it.

        An entry that passes through zero then costs no new symbolic work. If they nearly fit, the
        pattern grows, so that zeros which move, as in a rolling window, soon stop changing it.
        """
        if self.same_pattern(old) or len(old.data) > 2 * len(self.data):
            return self
        grown = old.covering(self.keys())
        if grown is not old and len(grown.data) > MOST_GROWTH * len(self.data):
            return self
        data = np.zeros(len(grown.data))
        data[grown.keys().searchsorted(self.keys())] = self.data
        return grown.with_data(data)

    def with_entries(self, keys: Ints, values: Floats) -> tuple[Matrix, Ints]:
        """A copy with these positions set, and where they are stored. The pattern may grow."""
        slots = self.find(keys)
        if slots is not None:
            data = self.data.copy()
            data[slots] = values
            return self.with_data(data), slots
        grown = np.union1d(self.keys(), keys)
        data = np.zeros(len(grown))
        data[np.searchsorted(grown, self.keys())] = self.data
        slots = np.searchsorted(grown, keys)
        data[slots] = values
        return Matrix.from_keys(self.shape, grown, data), slots

    def at(self, keys: Ints) -> Floats:
        """The values at these positions, stored or not."""
        covering = self.covering(keys)
        return covering.data[covering.keys().searchsorted(keys)]

    def covering(self, keys: Ints) -> Matrix:
        """With a stored zero at each of these positions that it lacks."""
        missing = keys[~np.isin(keys, self.keys())] if self.find(keys) is None else keys[:0]
        return self.with_entries(missing, np.zeros(len(missing)))[0] if len(missing) else self

    def to_dict(self) -> dict[str, Any]:
        return {"shape": self.shape, "row": self.indices, "col": self.columns(), "data": self.data}

    def to_scipy(self) -> sp.csc_matrix:
        """A copy."""
        return sp.csc_matrix((self.data, self.indices, self.indptr), self.shape, copy=True)
