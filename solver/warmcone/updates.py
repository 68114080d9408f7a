"""The usual updates, in compiled code: arrays and listed patches that keep the pattern.

With cold caches, each NumPy routine that a tick touches costs as much as a Newton step. Anything
else, and anything wrong, is left to `Problem.updated`, which names the cause but loads no kernels.
"""

import struct
from math import inf
from typing import Any

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.compiled import brief_entry, kernel
from warmcone.cones.layout import NO_BOUND
from warmcone.inputs import has_pattern
from warmcone.matrix import Matrix
from warmcone.problem import Problem


class _Unusual(Exception):
    pass


def updated(problem: Problem, P: Any, q: Any, A: Any, b: Any) -> Problem:
    """The same as `problem.updated`."""
    if P is None:
        try:
            cones = problem._cones
            return problem._with_checked(
                None if q is None else _vector(problem._q, q, inf, 0, 0),
                None if A is None else _matrix(problem._A, A),
                None if b is None else _vector(problem._b, b, NO_BOUND, cones.z, cones.l),
            )
        except (_Unusual, KeyError, struct.error, OverflowError):
            pass
    return problem.updated(P, q, A, b)


def _vector(old: Floats, value: Any, limit: float, first_free: int, free: int) -> Floats:
    if type(value) is np.ndarray and value.dtype is old.dtype and value.shape == old.shape:
        new = value.copy()
    elif type(value) is list:
        new = np.frombuffer(struct.pack(f"{len(old)}d", *value))
    elif not (_is_patch(value, 2) and _set(new := old.copy(), *_packed(value, "index"))):
        raise _Unusual
    if not _within(new, limit, first_free, free):
        raise _Unusual
    new.setflags(write=False)
    return new


def _matrix(old: Matrix, value: Any) -> Matrix:
    if has_pattern(value, old):
        return old.with_data(_vector(old.data, value.data, inf, 0, 0))
    if _is_patch(value, 3):
        new, patch = old.data.copy(), _packed(value, "row", "col")
        if _set_entries(new, old.indptr, old.indices, *patch) and _within(new, inf, 0, 0):
            return old.with_data(new)
    raise _Unusual


def _is_patch(value: Any, keys: int) -> bool:
    return type(value) is dict and [*map(type, value.values())] == [list] * keys


def _packed(patch: dict[str, Any], *places: str) -> list[Any]:
    values = patch["value"]
    packed: list[Any] = [memoryview(struct.pack(f"{len(values)}d", *values)).cast("d")]
    for key in places:
        packed.append(memoryview(struct.pack(f"{len(values)}q", *patch[key])).cast("q"))
    return packed


@brief_entry
def _within(values: Floats, limit: float, first_free: int, free: int) -> bool:
    """Whether every magnitude is below the limit. The free entries may be any amount above it."""
    end = first_free + free
    outside = _outside(values[:first_free], limit) + _outside(values[end:], limit)
    for i in range(first_free, end):
        outside += not values[i] > -limit
    return outside == 0


@kernel
def _outside(values: Floats, limit: float) -> int:
    count = 0
    for i in range(len(values)):
        count += not abs(values[i]) < limit
    return count


@brief_entry
def _set(out: Floats, values: Floats, index: Ints) -> bool:
    """False for an index out of range, or an entry that is set to two values."""
    for at in range(len(index)):
        if not 0 <= index[at] < len(out):
            return False
        out[index[at]] = values[at]
    at = 0
    while at < len(index) and out[index[at]] == values[at]:
        at += 1
    return at == len(index)


@brief_entry
def _set_entries(
    out: Floats, starts: Ints, stored: Ints, values: Floats, rows: Ints, columns: Ints
) -> bool:
    """False for an entry that is not stored, or is set to two values."""
    for checking in range(2):
        for at in range(len(rows)):
            place = _find(starts, stored, rows[at], columns[at])
            if place < 0 or (checking and out[place] != values[at]):
                return False
            out[place] = values[at]
    return True


@kernel
def _find(starts: Ints, stored: Ints, row: int, column: int) -> int:
    if not 0 <= column < len(starts) - 1:
        return -1
    low, high = starts[column], starts[column + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if stored[middle] <= row else (low, middle)
    return low if low < high and stored[low] == row else -1
