"""A connection to Redis for the event loop: commands go out at once, and replies call back.

A task, a stream and a timer for each command would cost as much as Redis's own work.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import hiredis
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import TimeoutError as RedisTimeout

# Gets the reply, a `hiredis.ReplyError`, or a `RedisError` if there is no reply.
Listener = Callable[[Any], None]

# A busy loop runs its timers before it reads, so an overdue reply gets this much longer.
LAST_LOOK = 0.005
# One word of a command, from its length and its bytes.
WORD = b"$%d\r\n%b\r\n"


def form_of(words: Iterable[object]) -> bytes:
    """The words in Redis's protocol, to be filled in with `%`.

    A None is left for a length and bytes, and a memoryview for as many bytes as it has.
    """
    form = b""
    for word in words:
        if word is None:
            form += WORD
        elif isinstance(word, memoryview):
            form += WORD % (word.nbytes, b"%b")
        else:
            text = word if isinstance(word, bytes) else str(word).encode()
            form += WORD % (len(text), text.replace(b"%", b"%%"))
    return form


class Pipe(asyncio.Protocol):
    def __init__(self, connection: Any, timeout: float) -> None:
        """Takes over an open connection of `redis.asyncio`, which has seen to TLS and passwords."""
        self._connection, self._timeout = connection, timeout
        self._transport: asyncio.Transport = connection._writer.transport
        self._streams = self._transport.get_protocol()
        self._transport.set_protocol(self)
        self._reader = hiredis.Reader()
        self._waiting: deque[tuple[float, Listener]] = deque()
        self._abandoned = 0  # replies that are still to come, and no longer wanted
        self._watch: asyncio.TimerHandle | None = None
        self.used_at = time.monotonic()

    @property
    def usable(self) -> bool:
        return not (self._abandoned or self._transport.is_closing())

    def send(self, command: bytes, listener: Listener) -> None:
        self._transport.write(command)
        self.used_at = time.monotonic()
        self._waiting.append((self.used_at + self._timeout, listener))
        if self._watch is None:
            self._keep_watch()

    async def close(self) -> None:
        """Waits for the replies that are due: each write keeps its own deadline."""
        while self._waiting:
            await asyncio.sleep(LAST_LOOK)
        self._transport.abort()
        await self._connection.disconnect(nowait=True)

    def data_received(self, data: bytes) -> None:
        self._reader.feed(data)
        while (reply := self._reader.gets()) is not False:
            if isinstance(reply, hiredis.PushNotification):
                continue
            if self._abandoned:
                self._abandoned -= 1
            elif self._waiting:
                self._waiting.popleft()[1](reply)

    def connection_lost(self, error: Exception | None) -> None:
        self._streams.connection_lost(None)
        while self._waiting:
            self._waiting.popleft()[1](RedisConnectionError())

    def _keep_watch(self) -> None:
        self._watch = None
        if self._waiting:
            loop, left = asyncio.get_running_loop(), self._waiting[0][0] - time.monotonic()
            self._watch = loop.call_later(left, loop.call_later, LAST_LOOK, self._give_up)

    def _give_up(self) -> None:
        while self._waiting and self._waiting[0][0] + LAST_LOOK / 2 < time.monotonic():
            self._abandoned += 1
            self._waiting.popleft()[1](RedisTimeout())
        self._keep_watch()
