"""Copies of some records with all their arrays, each in one block that can be reset."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from warmcone.compiled.record import Record, address

ALIGNMENT = 64
_PLAIN = frozenset({int, float, str, bool, type(None)})
_BUFFERS = (np.ndarray, memoryview)


class Snapshot:
    """Of all that `root` holds, but for read-only arrays and objects for which `shared` is true."""

    def __init__(self, root: Any, shared: Callable[[Any], bool]) -> None:
        self.root, self.attributes = root, dict[int, dict[str, Any]]()
        owners, records = self._survey(shared)
        whole = [memoryview(owner) for owner in owners]
        views = [view.cast("B") for view in whole if view.nbytes and not view.readonly]
        firsts = np.array([address(view) for view in views])
        order = firsts.argsort()
        self._firsts, sizes = firsts[order], np.array([len(view) for view in views])[order]
        self._ends, room = self._firsts + sizes, (sizes // ALIGNMENT + 2) * ALIGNMENT
        self._places = room.cumsum() - room + self._firsts % ALIGNMENT
        self.block = _aligned(int(room.sum()))
        block = self.block.data
        for at, number in zip(self._places.tolist(), order.tolist(), strict=True):
            block[at : at + len(views[number])] = views[number]
        words = [each._address + 8 * word for each in records for word in each._pointers]
        pointers = self.place(np.array(words)) // 8
        targets = self.place(self.block.view(np.int64)[pointers])
        self.pointers, self.targets = pointers[targets >= 0], targets[targets >= 0]

    def place(self, addresses: Any) -> Any:
        """In the block, or −1 for memory that is shared."""
        owner = self._firsts.searchsorted(addresses, "right") - 1
        inside = (owner >= 0) & (addresses < self._ends[owner])
        return np.where(inside, self._places[owner] + addresses - self._firsts[owner], -1)

    def _survey(self, shared: Callable[[Any], bool]) -> tuple[list[Any], list[Record]]:
        buffers, records, waiting, kept = list[Any](), [], [self.root], self.attributes
        for item in waiting:
            if id(item) in kept or (not isinstance(item, Record) and shared(item)):
                continue
            kept[id(item)] = own = dict(getattr(item, "__dict__", ()))
            parts = [*own.values()]
            if isinstance(item, Record):
                records.append(item)
            elif isinstance(item, tuple | list | dict):
                parts += item.values() if isinstance(item, dict) else item
            for part in parts:
                if type(part) not in _PLAIN:
                    (buffers if type(part) in _BUFFERS else waiting).append(part)
        self._alive = waiting  # so that no id is used again
        return list({id(owner): owner for owner in map(_owner, buffers)}.values()), records


class Twin:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._block = snapshot, _aligned(len(snapshot.block))
        self._words, self._targets = (
            self._block.view(np.int64),
            snapshot.targets + address(self._block),
        )
        self._copies: dict[int, Any] = {}

    def reset(self) -> None:
        """Also before its first use."""
        np.copyto(self._block, self._snapshot.block)
        self._words[self._snapshot.pointers] = self._targets

    def handle(self, record: Record) -> Any:
        """What an entry takes in place of that record. Unlike `copy`, it costs nothing."""
        place = int(self._snapshot.place(record._address))
        return SimpleNamespace(_address=address(self._block) + place)

    def copy(self, item: Any) -> Any:
        """The same objects, around this twin's memory."""
        if type(item) in _BUFFERS:
            return self._moved(item)
        attributes = self._snapshot.attributes.get(id(item))
        if attributes is None or id(item) in self._copies:
            return self._copies.get(id(item), item)
        if isinstance(item, tuple | list):
            return getattr(item, "_make", type(item))(map(self.copy, item))
        kind: Any = type(item)
        new = self._copies[id(item)] = kind.__new__(kind)
        if isinstance(item, dict):
            new.update({key: self.copy(part) for key, part in item.items()})
        for name, part in attributes.items():
            vars(new)[name] = self.copy(part)
        if isinstance(new, Record):
            new.move_to(self._moved(item._ints))
        return new

    def _moved(self, item: Any) -> Any:
        if not item.nbytes or (at := int(self._snapshot.place(address(item)))) < 0:
            return item
        if isinstance(item, np.ndarray):
            return np.ndarray(item.shape, item.dtype, self._block, at, item.strides)
        return self._block.data[at : at + item.nbytes].cast(item.format)


def _owner(item: Any) -> Any:
    """Of its memory."""
    while type(item) in _BUFFERS:
        if (base := item.obj if type(item) is memoryview else item.base) is None:
            break
        item = base
    return item


def _aligned(size: int) -> Any:
    raw = np.empty(size + ALIGNMENT, np.uint8)
    return raw[-address(raw) % ALIGNMENT :][:size]
