"""The variables of a MATLAB file, which SciPy reads once a guard has seen the sizes and tags.

SciPy trusts a file. It allocates whatever is declared, and where a tag that should be of numbers
has another type, it ends the process with a segmentation fault.
"""

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from itertools import islice
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from warmcone.errors import ProblemError, Unsupported
from warmcone.formats.text import largest_size, most_unpacked

_HEADER = 128  # bytes
_PREAMBLE = 512  # a matrix's name lies within so many bytes of its start
_VERSION_5, _VERSION_7_3 = 1, 2
_MATRIX, _COMPRESSED = 14, 15  # types of an element
_PLAIN_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
_SPARSE, _CONTAINERS = 5, frozenset((1, 2, 3, 16, 17))  # classes of a matrix
_IS_COMPLEX = 0x800


def load(raw: bytes, names: Collection[str]) -> dict[str, Any]:
    """Those of the names that it has. A struct is a dict, and any other kind of value None."""
    from scipy.io import matlab  # slow to import

    try:
        version = matlab.matfile_version(io.BytesIO(raw))[0]
        if version == _VERSION_7_3:
            raise Unsupported("file", "MATLAB 7.3 files are not supported; save it with -v7")
        if version == _VERSION_5:
            _Guard(raw).check(names)
        else:
            for name, shape, kind in matlab.whosmat(io.BytesIO(raw)):
                _require_room(name, shape, kind == "sparse", len(raw))
        found = matlab.loadmat(io.BytesIO(raw), variable_names=list(names))
        return {name: _plain(name, value) for name, value in found.items() if name in names}
    except ProblemError:
        raise
    except Exception as error:  # SciPy fails in many ways
        raise ProblemError("file", f"is not a readable MATLAB file: {error}") from None


def _plain(name: str, value: Any) -> Any:
    if value.dtype.kind == "c":
        raise Unsupported(name, "complex numbers are not supported")
    if sp.issparse(value):
        matrix = sp.csc_matrix(value)
        matrix.check_format()
        if (np.diff(matrix.indptr) < 0).any():  # SciPy does not look if there is no entry
            raise ValueError("a sparse matrix is damaged")
        return matrix.astype(np.float64)
    if value.dtype.names and value.size == 1:
        return {key: _plain(f"{name}.{key}", value[key].item()) for key in value.dtype.names}
    return value.astype(np.float64) if value.dtype.kind in "biuf" else None


def _require_room(name: str, shape: tuple[int, ...], sparse: bool, file_bytes: int) -> None:
    if max(*shape, 0 if sparse else prod(shape)) > largest_size(file_bytes):
        raise ProblemError(name, f"declares the shape {shape}, too large for its file")


class _Guard:
    """For versions 5 to 7. It reads no numbers."""

    def __init__(self, raw: bytes) -> None:
        self._raw = memoryview(raw)
        self._order = "<" if raw[_HEADER - 2 : _HEADER] == b"IM" else ">"
        self._room = most_unpacked(len(raw))

    def check(self, names: Collection[str]) -> None:
        """The variables of these names, which are all that SciPy will read."""
        for kind, content in self._elements(self._raw[_HEADER:]):
            start = content
            if kind == _COMPRESSED:
                start = memoryview(zlib.decompressobj().decompress(content, _PREAMBLE))[8:]
            head, sizes, label = islice(self._elements(start), 3)
            if (name := bytes(label[1]).decode("latin-1")) in names:
                self._checked_flags(name, head[1], sizes[1])
                whole = self._unpacked(content) if kind == _COMPRESSED else content
                self._check_matrix(name, whole)

    def _unpacked(self, content: memoryview) -> memoryview:
        """Its tag gives its size, so too large a part is never unpacked."""
        _, size = struct.unpack(f"{self._order}2I", zlib.decompressobj().decompress(content, 8))
        self._room -= size
        if self._room < 0:
            cause = "unpacks to too many bytes; save it uncompressed if that is real"
            raise ProblemError("file", cause)
        inflater = zlib.decompressobj()
        whole = inflater.decompress(content, size + 16)
        if not inflater.eof:
            raise ValueError("a compressed part is not as long as it says")
        return next(self._elements(memoryview(whole)))[1]

    def _check_matrix(self, name: str, content: memoryview) -> None:
        if not len(content):
            return
        (_, head), (_, sizes), _, *parts = self._elements(content)
        flags = self._checked_flags(name, head, sizes)
        kind = flags & 0xFF
        if kind in _CONTAINERS:
            for inner in (part for part_type, part in parts if part_type == _MATRIX):
                self._check_matrix(name, inner)
            return
        expected = (3 if kind == _SPARSE else 1) + bool(flags & _IS_COMPLEX)
        if len(parts) != expected or not _PLAIN_TYPES.issuperset(each for each, _ in parts):
            raise ValueError(f"{name} is damaged")

    def _checked_flags(self, name: str, head: memoryview, sizes: memoryview) -> int:
        """From a matrix's first two elements, once its shape is known to be within the limit."""
        flags, _ = struct.unpack(f"{self._order}2I", head)
        shape = struct.unpack(f"{self._order}{len(sizes) // 4}i", sizes)
        _require_room(name, shape, flags & 0xFF == _SPARSE, len(self._raw))
        return flags

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """Each one's type and bytes."""
        while len(data):
            kind, size = struct.unpack_from(f"{self._order}2I", data)
            first, end = 8, 8 + (size if kind == _COMPRESSED else -(-size // 8) * 8)
            if kind >> 16:  # up to four bytes are packed with their tag
                kind, size = kind & 0xFFFF, min(kind >> 16, 4)
                first, end = 4, 8
            if first + size > len(data):
                raise ValueError("a part is cut short")
            yield kind, data[first : first + size]
            data = data[end:]
