"""The two kinds of array that the library passes around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]


def zero_ints(count: int) -> Ints:
    return np.zeros(count, np.int64)


def offsets(counts: Ints) -> Ints:
    """Where each of these consecutive runs starts, and where the last one ends."""
    starts = zero_ints(len(counts) + 1)
    np.cumsum(counts, out=starts[1:])
    return starts


def owners(starts: Ints) -> Ints:
    """For each element, the run that it belongs to."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def runs(firsts: Ints, counts: Ints) -> Ints:
    """The concatenation of `range(first, first + count)`."""
    starts = offsets(counts)
    return np.repeat(firsts - starts[:-1], counts) + np.arange(starts[-1])
