"""The kinds of array that the library passes around."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
# For what a kernel reads at every step: the less of it there is, the more stays in the cache.
Indices: TypeAlias = NDArray[np.int32]
Flags: TypeAlias = NDArray[np.int8]
Vector = TypeVar("Vector", Floats, Ints)


def zero_ints(count: int) -> Ints:
    return np.zeros(count, np.int64)


def zero_indices(count: int) -> Indices:
    return np.zeros(count, np.int32)


def zero_flags(count: int) -> Flags:
    return np.zeros(count, np.int8)


def narrowed(values: Ints | Indices) -> Indices:
    if values.dtype != np.int32 and values.max(initial=0) >= 2**31:
        raise MemoryError("a matrix has more than 2³¹ entries")
    return values.astype(np.int32, copy=False)


def offsets(counts: NDArray[np.integer | np.bool_]) -> Ints:
    """Where each of these consecutive runs starts, and where the last one ends."""
    starts = zero_ints(len(counts) + 1)
    counts.cumsum(out=starts[1:])
    return starts


def owners(starts: Ints | Indices) -> Ints:
    """For each element, the run that it belongs to."""
    return np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])


def runs(firsts: Ints, counts: Ints) -> Ints:
    """The concatenation of `range(first, first + count)`."""
    starts = offsets(counts)
    return np.repeat(firsts - starts[:-1], counts) + np.arange(starts[-1])


def frozen(vector: Vector) -> Vector:
    vector.setflags(write=False)
    return vector
