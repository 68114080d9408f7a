"""A namespace's events, for as long as the Redis that they come from is alive and the primary."""

import time
from collections.abc import Callable
from typing import Any

from redis.asyncio.client import PubSub
from redis.exceptions import ConnectionError as RedisGone

from warmcone_service.store.deadlines import Deadlines
from warmcone_service.store.topology import TIMEOUT

PING_EVERY = 1.0  # seconds of silence


class Subscription:
    def __init__(self, pool: Any, deadlines: Deadlines, is_current: Callable[[], bool]) -> None:
        self._pubsub: Any = PubSub(pool)
        self._deadlines, self._is_current = deadlines, is_current
        self._heard = time.monotonic()
        self._pinged: float | None = None

    async def open(self, channel: str) -> None:
        with self._deadlines.within(TIMEOUT):
            await self._pubsub.subscribe(channel)
            await self._pubsub.get_message(timeout=None)

    async def waiting(self, most: int) -> list[bytes]:
        """The events that have come. Raises a RedisError once some might be missed."""
        events: list[bytes] = []
        with self._deadlines.within(TIMEOUT):
            while len(events) < most and (message := await self._pubsub.get_message(timeout=0)):
                if message["type"] == "subscribe":
                    raise RedisGone("The subscription was broken, and redis-py made it again")
                self._heard, self._pinged = time.monotonic(), None
                if message["type"] == "message":
                    events.append(message["data"])
            if not events:
                await self._require_life()
        return events

    async def close(self) -> None:
        await self._pubsub.aclose()

    async def _require_life(self) -> None:
        """A frozen machine closes no connection, and neither does a former primary."""
        now = time.monotonic()
        if not self._is_current() or (self._pinged and now > self._pinged + TIMEOUT):
            raise RedisGone("This Redis is silent, or no longer the primary")
        if not self._pinged and now > self._heard + PING_EVERY:
            self._pinged = now
            await self._pubsub.ping()
