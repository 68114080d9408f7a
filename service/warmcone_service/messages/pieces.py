"""A long answer, worded in pieces. One call of orjson or msgpack would keep the GIL throughout."""

from collections.abc import Callable, Iterator
from itertools import groupby, islice
from typing import Any

import msgpack
import numpy as np

from warmcone.hosting import give_way, json
from warmcone_service.messages import packed

PIECE = 4096  # numbers or members that are worded at a time

Pieces = Iterator[bytes]


def in_json(value: Any) -> Pieces:
    """They join to what `json.dumps` gives. Only dicts and arrays are taken apart."""
    if not _is_long(value):
        yield json.dumps(value)
    elif isinstance(value, dict):
        yield b"{"
        yield from json_members(value)
        yield b"}"
    else:
        for at, rows in enumerate(_runs_of_rows(value)):
            yield b"," if at else b"["
            yield from in_json(rows[0]) if _is_long(rows) else (json.dumps(rows)[1:-1],)
        yield b"]"


def json_members(value: dict[str, Any]) -> Pieces:
    """Without the braces."""
    for at, members in enumerate(_runs_of_members(value)):
        yield b"," if at else b""
        name, first = next(iter(members.items()))
        if _is_long(first):
            yield json.dumps(name) + b":"
            yield from in_json(first)
        else:
            yield json.dumps(members)[1:-1]


def packed_members(value: dict[str, Any]) -> Pieces:
    """The same in MessagePack, without the map's header."""
    for name, part in value.items():
        yield packed.dumps(name)
        yield from _in_msgpack(part, packed.dumps)


def _in_msgpack(value: Any, dumps: Callable[[Any], bytes]) -> Pieces:
    """A vector is binary, and so takes no time. A matrix is lists of numbers."""
    if not _is_long(value) or (dumps is packed.dumps and getattr(value, "ndim", 0) == 1):
        yield dumps(value)
    elif isinstance(value, dict):
        yield msgpack.Packer().pack_map_header(len(value))
        yield from packed_members(value)
    else:
        yield msgpack.Packer().pack_array_header(len(value))
        for rows in _runs_of_rows(value):
            if _is_long(rows):
                yield from _in_msgpack(rows[0], _as_lists)
            else:
                yield _as_lists(rows)[len(msgpack.Packer().pack_array_header(len(rows))) :]


def _as_lists(array: Any) -> bytes:
    return packed.dumps(array.tolist())


def _is_long(value: Any) -> bool:
    return _size(value) > PIECE


def _size(value: Any) -> int:
    if isinstance(value, dict):
        return len(value) if len(value) > PIECE else sum(map(_size, value.values()))
    return value.size if isinstance(value, np.ndarray) else 1


def _runs_of_rows(array: Any) -> Iterator[Any]:
    """Each is short, or else a single row."""
    step = max(PIECE * len(array) // array.size, 1)
    for first in range(0, len(array), step):
        give_way()
        yield np.ascontiguousarray(array[first : first + step])


def _runs_of_members(value: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each has many plain members, or else a single one."""
    for is_plain, members in groupby(value.items(), lambda member: _size(member[1]) <= 1):
        while run := dict(islice(members, PIECE if is_plain else 1)):
            give_way()
            yield run
