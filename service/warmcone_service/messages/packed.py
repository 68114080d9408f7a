"""A tick in MessagePack. It has the JSON one's fields, and any list of numbers may be binary."""

from typing import Any

import msgpack
import numpy as np

from warmcone_service.errors import Unreadable

MEDIA_TYPE = "application/msgpack"
# Lists that are not binary take many times their bytes once they are read, so they stay short.
LONGEST_LIST, MOST_VALUES = 4096, 200_000
_INDICES = frozenset(("index", "row", "col", "indices", "indptr"))
_PATCHES = frozenset(("index", "row"))


def is_packed(content_type: bytes) -> bool:
    return content_type.lower().partition(b";")[0].strip().endswith(b"msgpack")


def memory(body: bytes) -> int:
    """At most, in bytes, once it is read."""
    return 9 * len(body) + 200 * MOST_VALUES


def loads(body: bytes, deepest: int = 16) -> Any:
    count = 0

    def counted(container: Any) -> Any:
        nonlocal count
        if (count := count + len(container) + 1) > MOST_VALUES:
            raise ValueError(f"it has over {MOST_VALUES} values that are not binary")
        return container

    lengths = {"max_array_len": LONGEST_LIST, "max_map_len": LONGEST_LIST, "max_ext_len": 0}
    try:
        return _read(
            msgpack.unpackb(body, list_hook=counted, object_hook=counted, **lengths), "", deepest
        )
    except (ValueError, msgpack.UnpackException) as error:
        cause = f"{error!s:.200}" or type(error).__name__
        raise Unreadable(f"body: is not MessagePack as a tick takes it: {cause}") from None


def dumps(value: Any) -> bytes:
    return msgpack.packb(value, default=_written)


def begin_map(members: dict[str, Any], more: int) -> bytes:
    """One with these members, after which so many more have to follow."""
    header = msgpack.Packer().pack_map_header
    return header(len(members) + more) + dumps(members)[len(header(len(members))) :]


def _read(value: Any, key: str, levels: int) -> Any:
    kind = type(value)
    if kind is bytes:
        return np.frombuffer(value, "<i4" if key in _INDICES else "<f8")
    if kind is not dict and kind is not list:
        if isinstance(value, msgpack.ExtType | msgpack.Timestamp):
            raise ValueError("it has an extension type")
        return value
    if not levels:
        raise ValueError("it is nested too deeply (--max-nesting)")
    if kind is list:
        return [_read(part, "", levels - 1) for part in value]
    named = key in ("parameters", "variables", "duals")
    found = {name: _read(part, "" if named else name, levels - 1) for name, part in value.items()}
    if any(type(name) is not str for name in found):
        raise ValueError("a key is not text")
    if (
        "value" in found and not named and not _PATCHES.isdisjoint(found)
    ):  # a solver reads lists fastest
        return {k: part.tolist() if type(part) is np.ndarray else part for k, part in found.items()}
    return found


def _written(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return value.astype("<f8" if value.dtype.kind == "f" else "<i4", copy=False).tobytes()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"cannot pack a {type(value).__name__}")
