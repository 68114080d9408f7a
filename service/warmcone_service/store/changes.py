"""A vector as it was last stored whole, and beside it the entries that have changed since.

A loop mostly sets the same few entries each tick, and a write takes time in proportion to its
bytes. The changes are a bit for each entry, padded to whole words, and then the marked values.
"""

from typing import cast

import numpy as np

from warmcone.arrays import Flags, Floats
from warmcone.compiled import brief_entry

SUFFIX = ".changes"
Buffer = bytes | memoryview


class Changes:
    """What one process knows of the stored field `name`. After a failed write it knows nothing."""

    def __init__(self, name: str, size: int, stored: bytes = b"") -> None:
        self._whole, self._field = name.encode(), (name + SUFFIX).encode()
        self._start = start = _marks_length(size)
        packed = np.zeros(start + 8 * (size // 2), np.uint8)
        self._packed, self._marks = packed.data, cast(Flags, packed[:start])
        self._values = packed[start:].view(np.float64)
        if stored:
            self._marks[:] = np.frombuffer(stored, np.uint8, start)

    def encode(self, old: Floats, new: Floats) -> tuple[Buffer, ...]:
        """Names and values in turn. Once over half of the entries differ, it is stored whole."""
        count = _pack(self._marks, self._values, old, new)
        if count >= 0:
            return self._field, self._packed[: self._start + 8 * count]
        self._marks.fill(0)
        return self._whole, new.tobytes(), self._field, b""


def applied(whole: bytes, stored: bytes) -> Floats:
    vector = np.frombuffer(whole, "<f8")
    if stored:
        vector, start = vector.copy(), _marks_length(len(vector))
        marks = np.frombuffer(stored, np.uint8, start)
        marked = np.unpackbits(marks, count=len(vector), bitorder="little").view(bool)
        vector[marked] = np.frombuffer(stored, "<f8", offset=start)
    return vector


def warm_up() -> None:
    Changes("", 1).encode(np.zeros(1), np.ones(1))


def _marks_length(size: int) -> int:
    return (size + 63) // 64 * 8


@brief_entry
def _pack(marks: Flags, values: Floats, old: Floats, new: Floats) -> int:
    """How many entries are marked, or −1 if `values` cannot hold them."""
    count = 0
    for at in range(len(new)):
        bit = 1 << (at & 7)
        if new[at] != old[at] or marks[at >> 3] & bit:
            if count == len(values):
                return -1
            marks[at >> 3] |= bit
            values[count] = new[at]
            count += 1
    return count
