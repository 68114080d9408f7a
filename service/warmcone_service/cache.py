"""The solvers that this process keeps, each used by one thread at a time."""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Slot(Generic[Value]):
    def __init__(self) -> None:
        self.value: Value | None = None
        self.lock = threading.Lock()
        self.users = 0


class Cache(Generic[Value]):
    """Drops the least recently used. Anything in it can be rebuilt."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._slots: OrderedDict[str, Slot[Value]] = OrderedDict()
        self._lock = threading.Lock()

    @contextmanager
    def hold(self, key: str) -> Iterator[Slot[Value]]:
        with self._lock:
            slot = self._slots.get(key) or self._slots.setdefault(key, Slot())
            self._slots.move_to_end(key)
            slot.users += 1
        try:
            with slot.lock:
                yield slot
        finally:
            with self._lock:
                slot.users -= 1
                if slot.value is None:
                    self._drop(key)
                if len(self._slots) > self._capacity:
                    for oldest in list(self._slots)[: len(self._slots) - self._capacity]:
                        self._drop(oldest)

    def forget(self, key: str) -> None:
        with self._lock:
            self._drop(key)

    def _drop(self, key: str) -> None:
        if key in self._slots and not self._slots[key].users:
            del self._slots[key]
