"""The event loop's connections to one Redis, and one script's way there and back.

A write that we have given up on may still sit in the socket of a stalled Redis. Its deadline, on
Redis's own clock, makes the script refuse it, so a request that timed out has changed nothing.
"""

import time
from typing import Any

import hiredis
from redis.asyncio import ConnectionPool
from redis.exceptions import RedisError, ResponseError
from redis.exceptions import TimeoutError as RedisTimeout

from warmcone_service.errors import TooLarge
from warmcone_service.store import scripts
from warmcone_service.store.deadlines import Deadlines
from warmcone_service.store.keeping import Keeping
from warmcone_service.store.topology import TIMEOUT

CLOCK_TRUSTED = 30.0  # seconds for which a reading of Redis's clock is used
# A long command goes in pieces, and may take any time while they move. The sockets' buffers hide
# so many bytes of it from us, which are taken to move at least so many a second.
PIECE, HIDDEN, SLOWEST = 1 << 18, 8e6, 1e6
BUFFERED = 1 << 16  # the event loop takes so many bytes without making the sender wait
SURELY_TAKEN = 1 << 20  # bytes in a value: the least that proto-max-bulk-len can be
_LATE, _ENDING = -1, b"%d\r\n"

_pack: Any = hiredis.pack_command  # whose annotation allows only one word

Sent = tuple[Any, int]  # a connection, and the length of the command whose reply it will bring


class TooFewReplicas(RedisError):
    """The primary has the write."""


class Node:
    def __init__(self, url: str, deadlines: Deadlines) -> None:
        self.pool = ConnectionPool.from_url(
            url, socket_connect_timeout=TIMEOUT, socket_timeout=None
        )
        self.muted: bytes | None = None  # why Redis last refused an event
        self.keeping, self._deadlines = Keeping(), deadlines
        self._idle: list[Any] = []
        self._offset, self._read_at = time.time() - time.monotonic(), -CLOCK_TRUSTED

    def now(self) -> float:
        """By Redis's clock."""
        return time.monotonic() + self._offset

    async def look(self) -> None:
        """Brings `keeping` up to date."""
        connection = await self._connection()
        try:
            info = await self._ask(connection, TIMEOUT, "INFO", "memory", "replication")
        finally:
            self._idle.append(connection)
        self.keeping.read(info.decode(errors="replace"))

    async def send(self, words: tuple[Any, ...], asking: bool = False) -> Sent:
        """Adds the deadline, and returns as soon as the command is on its way."""
        connection = await self._connection()
        if asking:
            await self._ask(connection, TIMEOUT, "ASKING")
        command = _pack((*words, deadline := self._deadline(TIMEOUT)))
        last, length = command, len(command)
        if length > SURELY_TAKEN and not asking:
            await self._require_fit(connection, words)
        if length <= BUFFERED:
            await connection.send_packed_command([command], False)
            return connection, length
        if length > PIECE:
            rest = memoryview(command)[: -len(_ENDING % deadline)]
            for at in range(0, len(rest), PIECE):
                with self._deadlines.within(_patience(length)):
                    await connection.send_packed_command([rest[at : at + PIECE]], False)
            last = _ENDING % self._deadline(_patience(length))
        with self._deadlines.within(_patience(length)):
            await connection.send_packed_command(last, False)
        return connection, length

    async def receive(self, sent: Sent, replicas: int) -> int:
        """The script's outcome, once so many replicas have what it wrote."""
        connection, length = sent
        try:
            with self._deadlines.within(_patience(length)):
                reply = await connection.read_response()
            outcome = reply[0]
            self._note_clock(reply[1])
            if len(reply) > 2:
                self.muted = reply[2]
            if outcome == _LATE:
                raise RedisTimeout("A write reached Redis too late")
            if outcome and replicas:
                seconds = TIMEOUT + length / SLOWEST
                words = "WAIT", replicas, int(1000 * seconds)
                if (found := await self._ask(connection, seconds + TIMEOUT, *words)) < replicas:
                    raise TooFewReplicas(f"{found} of {replicas} replicas confirmed a write")
            return outcome
        finally:
            self._idle.append(connection)  # redis-py has closed it, unless its reply was read

    async def disconnect(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)

    async def _connection(self) -> Any:
        """After a long silence neither a connection nor our reading of the clock is trusted."""
        while self._idle:
            connection, fresh = self._idle.pop(), time.monotonic() < self._read_at + CLOCK_TRUSTED
            try:
                if fresh and connection.is_connected and not await connection.can_read():
                    return connection
            except RedisError:
                pass  # Redis has closed it
            await connection.disconnect(nowait=True)
        connection = self.pool.make_connection()
        try:
            greeting = "EVAL", scripts.GREET, 0, "warmcone:"
            self._note_clock(await self._ask(connection, TIMEOUT, *greeting))
        except RedisError:
            await connection.disconnect(nowait=True)
            raise
        return connection

    async def _require_fit(self, connection: Any, words: tuple[Any, ...]) -> None:
        """Redis hangs up on a value that is too long. A bit's offset has the same limit."""
        longest = max(memoryview(w).nbytes if type(w) in (bytes, memoryview) else 1 for w in words)
        try:
            await self._ask(connection, TIMEOUT, "GETBIT", f"{words[3]}:none", 8 * longest - 1)
        except ResponseError as error:  # any other refusal, the write itself will meet
            if "out of range" in str(error):
                self._idle.append(connection)
                cause = f"needs a value of {longest} bytes in Redis, which takes no more than"
                raise TooLarge(f"problem: {cause} its proto-max-bulk-len") from None

    async def _ask(self, connection: Any, seconds: float, *words: Any) -> Any:
        with self._deadlines.within(seconds):
            await connection.send_command(*words)
            return await connection.read_response()

    def _deadline(self, seconds: float) -> int:
        return int(1000 * (self.now() + seconds)) - 100

    def _note_clock(self, milliseconds: int) -> None:
        self._read_at = time.monotonic()
        self._offset = milliseconds / 1000 - self._read_at


def _patience(length: int) -> float:
    return TIMEOUT if length <= PIECE else TIMEOUT + min(length, HIDDEN) / SLOWEST
