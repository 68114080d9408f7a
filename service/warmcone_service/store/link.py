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

import hiredis
import redis.asyncio
from redis import Redis
from redis.backoff import NoBackoff
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import NoScriptError
from redis.exceptions import TimeoutError as RedisTimeout
from redis.retry import Retry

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
        self._idle: list[Any] = []
        self._offset, self._read_at = 0.0, -CLOCK_TRUSTED
        folder = files(__package__)
        frame = (folder / "frame.lua").read_text()
        self._read = self.redis.register_script((folder / "read.lua").read_text())
        self._scripts = {}
        for name, flags in _SCRIPTS.items():
            text = frame.replace("-- BODY", (folder / f"{name}.lua").read_text())
            self._scripts[name] = self.redis.register_script(f"#!lua {flags}\n{text}")

    def read(self, hash: str, history: str, count: int, names: Sequence[str]) -> Any:
        return self._read([hash, history], [count, *names])

    def write(self, script: str, keys: Sequence[str], arguments: list[Any], size: int = 0) -> int:
        if time.monotonic() > self._read_at + CLOCK_TRUSTED:
            seconds, microseconds = self.redis.time()
            self._note_clock(seconds * 1000 + microseconds // 1000)
        return self._outcome(self._scripts[script](keys, [*arguments, self._deadline(size)]))

    async def write_async(
        self,
        script: str,
        keys: Sequence[str],
        arguments: list[Any],
        meanwhile: Callable[[], object],
    ) -> int:
        """The same on the event loop. `meanwhile` may be called while Redis works."""
        if time.monotonic() > self._read_at + CLOCK_TRUSTED:
            await self._drop_idle()
            return await asyncio.to_thread(self.write, script, keys, arguments)
        connection = (
            self._idle.pop() if self._idle else self.async_redis.connection_pool.make_connection()
        )
        command: Any = (
            "EVALSHA",
            self._scripts[script].sha,
            len(keys),
            *keys,
            *arguments,
            self._deadline(0),
        )
        try:
            async with asyncio.timeout(TIMEOUT):
                await connection.send_packed_command(
                    hiredis.pack_command(command), check_health=False
                )
                meanwhile()
                return self._outcome(await connection.read_response())
        except NoScriptError:
            return await asyncio.to_thread(self.write, script, keys, arguments)
        except RedisConnectionError:
            # Redis may have closed it while it was idle. The others are no younger.
            await self._drop_idle()
            raise
        except TimeoutError:
            raise RedisTimeout from None
        finally:
            self._idle.append(connection)

    async def close(self) -> None:
        await self._drop_idle()
        await self.async_redis.aclose()
        self.redis.close()

    async def _drop_idle(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect()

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
