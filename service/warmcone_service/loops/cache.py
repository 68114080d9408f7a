"""The solvers that this process keeps, each used by one request at a time. For the event loop."""

import asyncio
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

from warmcone_service.errors import Overloaded

Value = TypeVar("Value")

MOST_WAITING = 24


class Slot(Generic[Value]):
    def __init__(self, key: Hashable) -> None:
        self.key = key
        self.value: Value | None = None
        self.size = 0  # set this after changing what the value holds
        self.answered = 0.0  # when its last tick was
        self.lock = asyncio.Lock()
        self.users = self.counted = 0


class Cache(Generic[Value]):
    """Drops the least recently used beyond its bytes. Anything in it can be rebuilt."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self.size = capacity, 0
        self._slots: OrderedDict[Hashable, Slot[Value]] = OrderedDict()

    async def take(self, key: Hashable) -> Slot[Value]:
        """The caller releases it."""
        slot = self._slots.get(key) or self._slots.setdefault(key, Slot(key))
        if slot.users > MOST_WAITING:
            raise Overloaded(f"id: {MOST_WAITING} ticks are already waiting for this problem")
        slot.users += 1
        await slot.lock.acquire()
        return slot

    def release(self, slot: Slot[Value]) -> None:
        self.size, slot.counted = self.size + slot.size - slot.counted, slot.size
        slot.users -= 1
        slot.lock.release()
        self._slots.move_to_end(slot.key)
        if slot.value is None or slot.size > self._capacity:
            self.forget(slot.key)
        for oldest in list(self._slots) if self.size > self._capacity else ():
            if self.size > self._capacity:
                self.forget(oldest)

    def forget(self, key: Hashable) -> None:
        if key in self._slots and not self._slots[key].users:
            self.size -= self._slots.pop(key).counted
