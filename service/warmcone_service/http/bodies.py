"""Reads requests' bodies, unpacks and counts the long ones off the event loop, and bounds them."""

import asyncio
import zlib
from collections.abc import Callable, Iterator, Mapping
from math import ceil

from starlette.types import Receive

from warmcone import ProblemError
from warmcone.hosting import as_utf8
from warmcone_service.config import Config
from warmcone_service.errors import Overloaded, Unreadable
from warmcone_service.loops.threads import Threads
from warmcone_service.messages import packed
from warmcone_service.messages.limits import SHORT_BODY, check_text, require

SILENCE = 60.0  # seconds after which a body that has stopped gives up its memory
LANES = 2  # bodies that are unpacked or counted at a time
_PIECE = 1 << 20


class Share:
    """What one body counts for in memory, with what parsing it will take, until it is answered."""

    def __init__(self, bodies: "Bodies") -> None:
        self._bodies, self._size = bodies, 0

    def __enter__(self) -> Callable[[int], None]:
        return self._hold

    def __exit__(self, *_: object) -> None:
        self._bodies.held -= self._size

    def _hold(self, size: int) -> None:
        if size > SHORT_BODY and size > self._size:
            config, others = self._bodies.config, self._bodies.held - self._size
            require(config, "max_flight_megabytes", "body", ceil(size / 2**20), "MB, parsed")
            if others + size > config.max_flight_megabytes << 20:
                raise Overloaded("body: others fill the memory (--max-flight-megabytes)")
            self._bodies.held = others + size
            self._size = size


class Bodies:
    def __init__(self, config: Config, threads: Threads) -> None:
        self.config, self._threads = config, threads
        self.held, self._lanes = 0, asyncio.Semaphore(LANES)

    async def read(
        self,
        headers: Mapping[bytes, bytes],
        receive: Receive,
        hold: Callable[[int], None],
        binary: bool,
    ) -> bytes:
        """`hold` is from the request's `Share`. A `binary` body is a tick in MessagePack."""
        encoding = headers.get(b"content-encoding", b"identity").lower()
        if encoding not in (b"identity", b"gzip", b"deflate"):
            raise Unreadable("Content-Encoding: expected gzip or deflate")
        pieces = await self._receive(headers.get(b"content-length"), receive, hold)
        self._threads.require_ready()  # counting a body takes a kernel
        is_compressed = encoding != b"identity"
        if (short := _short_body(pieces, is_compressed)) is not None:
            if is_compressed:
                require(self.config, "max_body_bytes", "body", len(short), "bytes when unpacked")
            return short if binary else self._checked_text(short)[0]
        run = self._threads.run
        async with self._lanes:
            if is_compressed:
                hold(2 * await run(self._unpacked_size, pieces))
                pieces = await run(list, _inflated(pieces))
            body = await run(b"".join, pieces)
            pieces.clear()
            if binary:
                hold(packed.memory(body))
                return body
            body, parsed = await run(self._checked_text, body)
            hold(len(body) + parsed)
        return body

    def _checked_text(self, body: bytes) -> tuple[bytes, int]:
        """In UTF-8, with the bytes that parsing it will take."""
        try:
            body = as_utf8(body)
        except ProblemError as error:
            raise Unreadable(f"body: {error.cause}") from None
        return body, check_text(self.config, body)

    async def _receive(
        self, declared: bytes | None, receive: Receive, hold: Callable[[int], None]
    ) -> list[bytes]:
        """Stops as soon as it is past the limit, whether or not its length was declared."""
        length = int(declared or 0)
        pieces = []
        size = 0
        more = True
        require(self.config, "max_body_bytes", "body", length, "bytes")
        while more:
            try:
                coming = receive()
                message = await (asyncio.wait_for(coming, SILENCE) if size > SHORT_BODY else coming)
            except TimeoutError:
                break
            if message["type"] != "http.request":
                break
            pieces.append(message.get("body", b""))
            size, more = size + len(pieces[-1]), message.get("more_body", False)
            if size > length:
                require(self.config, "max_body_bytes", "body", size, "bytes or more")
            hold(2 * size)
        if more or size < length:
            raise Unreadable(f"body: was cut short after {size} bytes")
        return pieces

    def _unpacked_size(self, pieces: list[bytes]) -> int:
        """It keeps nothing, so that a body past the limit never takes the memory."""
        size = 0
        for piece in _inflated(pieces):
            size += len(piece)
            require(self.config, "max_body_bytes", "body", size, "bytes or more when unpacked")
        return size


def _short_body(pieces: list[bytes], is_compressed: bool) -> bytes | None:
    """None if it is long. A short one, also compressed, must not queue behind those."""
    if sum(map(len, pieces)) > SHORT_BODY:
        return None
    if not is_compressed:
        return b"".join(pieces)
    body = b""
    for piece in _inflated([b"".join(pieces)], SHORT_BODY + 1):
        if len(body := body + piece) > SHORT_BODY:
            return None
    return body


def _inflated(pieces: list[bytes], most: int = _PIECE) -> Iterator[bytes]:
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        for rest in pieces:
            while not stream.eof and ((piece := stream.decompress(rest, most)) or rest):
                yield piece
                rest = stream.unconsumed_tail
    except zlib.error as error:
        raise Unreadable(f"body: cannot be unpacked: {error}") from None
    if not stream.eof:
        raise Unreadable("body: cannot be unpacked: it is cut short")
