"""A vector as it was last stored whole, and beside it the entries that now differ from that.

A loop mostly sets the same few entries each tick, and a write takes time in proportion to its
bytes. The changes are a bit for each entry, padded to whole words, and then the marked values.
"""

from typing import cast

import numpy as np

from warmcone.hosting import Flags, Floats, brief_entry

SUFFIX = ".changes"


class Changes:
    """What one process knows of the stored field `name`. After a failed write it knows nothing."""

    def __init__(self, name: str, size: int, whole: bytes | None = None) -> None:
        self._name, self._field, self._start = name, name + SUFFIX, _marks_length(size)
        self._whole = None if whole is None else np.frombuffer(whole, "<f8")
        packed = np.zeros(self._start + 8 * (size // 2), np.uint8)
        self._packed, self._marks = packed.data, cast(Flags, packed[: self._start])
        self._values = packed[self._start :].view(np.float64)
        self.size = len(packed) + 8 * size

    def encode(self, new: Floats) -> tuple[str | bytes | memoryview, ...]:
        """Names and values in turn. Once over half of the entries differ, it is stored whole."""
        count = -1 if self._whole is None else _pack(self._marks, self._values, self._whole, new)
        if count >= 0:
            return self._field, self._packed[: self._start + 8 * count]
        self._whole = np.frombuffer(whole := new.tobytes())
        return self._name, whole, self._field, b""


def applied(whole: bytes, stored: bytes) -> Floats:
    vector = np.frombuffer(whole, "<f8")
    if stored:
        vector, start = vector.copy(), _marks_length(len(vector))
        marks = np.frombuffer(stored, np.uint8, start)
        marked = np.unpackbits(marks, count=len(vector), bitorder="little").view(bool)
        vector[marked] = np.frombuffer(stored, "<f8", offset=start)
    return vector


def _marks_length(size: int) -> int:
    return (size + 63) // 64 * 8


@brief_entry
def _pack(marks: Flags, values: Floats, whole: Floats, new: Floats) -> int:
    """How many entries are marked, or −1 if `values` cannot hold them."""
    count = 0
    for at in range(len(marks)):
        marks[at] = 0
    for at in range(len(new)):
        if new[at] != whole[at]:
            if count == len(values):
                return -1
            marks[at >> 3] |= 1 << (at & 7)
            values[count] = new[at]
            count += 1
    return count
