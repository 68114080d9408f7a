"""The connections to Redis, and the way that every write is made: one script, with a deadline.

A write that we have given up on may still sit in the socket of a stalled Redis. The deadline, on
Redis's own clock, makes the script refuse it, so a request that got 503 has changed nothing.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import redis.asyncio
from redis import Redis
from redis.backoff import NoBackoff
from redis.exceptions import RedisError
from redis.exceptions import TimeoutError as RedisTimeout
from redis.retry import Retry

from warmcone_service.store.pipe import WORD, Pipe, form_of

TIMEOUT = 1.5  # seconds of silence before Redis counts as away
SLOWEST_TRANSFER = 20e6  # bytes a second
CLOCK_TRUSTED = 30.0  # seconds for which a reading of Redis's clock is used
_LATE = -1
# A full Redis refuses a script as a whole, unless it is marked as one that only frees memory.
_SCRIPTS = {
    "create": "",
    "commit": "",
    "job": "",
    "remove": "flags=allow-oom",
    "release": "flags=allow-oom",
}

# Gets whether a write was made, or why that is not known.
Then = Callable[[bool | RedisError], None]


def connect(url: str) -> Redis:
    """No command is sent twice: after a lost reply, a second write would meet its own first."""
    return Redis.from_url(
        url, socket_timeout=TIMEOUT, socket_connect_timeout=TIMEOUT, retry=Retry(NoBackoff(), 0)
    )


def escaped(text: str) -> str:
    """So that no id can reach into another's keys or close a hash tag."""
    return quote(text, safe="")


def channel(namespace: str) -> str:
    return f"warmcone:{escaped(namespace)}:events"


class Link:
    def __init__(self, url: str) -> None:
        self.redis = connect(url)
        self.async_redis = redis.asyncio.Redis.from_url(
            url, socket_connect_timeout=TIMEOUT, socket_timeout=None
        )
        self._pipe: Pipe | None = None
        self._opening: asyncio.Task[None] | None = None
        self._offset, self._read_at = 0.0, -CLOCK_TRUSTED
        folder = files(__package__)
        frame = (folder / "frame.lua").read_text()
        self._read = self.redis.register_script((folder / "read.lua").read_text())
        self._scripts = {}
        for name, flags in _SCRIPTS.items():
            text = frame.replace("-- BODY", (folder / f"{name}.lua").read_text())
            self._scripts[name] = self.redis.register_script(f"#!lua {flags}\n{text}")
        start = form_of(["EVALSHA", self._scripts["commit"].sha])
        self._commit = b"*%d\r\n" + start + b"%b" + WORD

    def read(self, hash: str, history: str, count: int, names: Sequence[str]) -> Any:
        return self._read([hash, history], [count, *names])

    def write(self, script: str, keys: Sequence[str], arguments: list[Any], size: int = 0) -> int:
        if time.monotonic() > self._read_at + CLOCK_TRUSTED:
            seconds, microseconds = self.redis.time()
            self._note_clock(seconds * 1000 + microseconds // 1000)
        return self._outcome(self._scripts[script](keys, [*arguments, self._deadline(size)]))

    def commit_then(self, count: int, words: bytes, then: Then) -> None:
        """Sends so many packed words, from the count of keys on, through the open pipe.

        `then` also gets False if Redis refuses; `write` tells why.
        """

        def listen(reply: Any) -> None:
            if type(reply) is list:
                then(RedisTimeout() if reply[0] == _LATE else reply[0] == 1)
                self._note_clock(reply[1])
            else:
                then(reply if isinstance(reply, RedisError) else False)

        assert self._pipe
        deadline = b"%d" % self._deadline(0)
        self._pipe.send(self._commit % (count + 3, words, len(deadline), deadline), listen)

    def pipe_is_open(self) -> bool:
        """After a long silence neither the connection nor our reading of the clock is trusted."""
        pipe = self._pipe
        return pipe is not None and pipe.usable and time.monotonic() < pipe.used_at + CLOCK_TRUSTED

    async def open_pipe(self) -> None:
        """Callers that come together share one attempt."""
        if not self.pipe_is_open():
            if self._opening is None or self._opening.done():
                self._opening = asyncio.create_task(self._open_pipe())
            await asyncio.shield(self._opening)

    async def close(self) -> None:
        if self._pipe:
            await self._pipe.close()
        await self.async_redis.aclose()
        self.redis.close()

    async def _open_pipe(self) -> None:
        connection = self.async_redis.connection_pool.make_connection()
        try:
            async with asyncio.timeout(TIMEOUT):
                if self._pipe:
                    await self._pipe.close()
                await connection.send_command("SCRIPT", "LOAD", self._scripts["commit"].script)
                await connection.read_response()
                await connection.send_command("TIME")
                seconds, microseconds = map(int, await connection.read_response())
        except (TimeoutError, RedisError) as error:
            await connection.disconnect(nowait=True)
            raise error if isinstance(error, RedisError) else RedisTimeout from None
        self._note_clock(seconds * 1000 + microseconds // 1000)
        self._pipe = Pipe(connection, TIMEOUT)

    def _deadline(self, size: int) -> int:
        return (
            int(1000 * (time.monotonic() + self._offset + TIMEOUT + size / SLOWEST_TRANSFER)) - 100
        )

    def _outcome(self, reply: Any) -> int:
        outcome, clock = reply
        self._note_clock(clock)
        if outcome == _LATE:
            raise RedisTimeout
        return int(outcome)

    def _note_clock(self, milliseconds: int) -> None:
        self._read_at = time.monotonic()
        self._offset = milliseconds / 1000 - self._read_at
