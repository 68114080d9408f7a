"""One HTTP/1.1 connection, whose replies httptools parses. It can pause at any deadline."""

import socket
import ssl
import time
from math import inf

import httptools

from warmcone_service.client.exchange import Reply, seconds_until

PIECE = 1 << 16  # bytes that are read at a time
SURELY_OPEN = 0.05  # seconds after a reply; a server that hangs up sooner costs a retry
_NOTHING_YET = (TimeoutError, BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Connection:
    """One request at a time."""

    def __init__(self, stream: socket.socket) -> None:
        self._stream = stream
        self._reader = _Reader()
        self._parser = httptools.HttpResponseParser(self._reader)
        self._unsent = memoryview(b"")
        self._answered = -inf
        self.is_kept = False  # whether it may carry another request

    @property
    def cookies(self) -> list[bytes]:
        return self._reader.cookies

    def is_quiet(self) -> bool:
        """Between requests, a server sends something only to hang up."""
        if time.monotonic() < self._answered + SURELY_OPEN:
            return True
        self._stream.settimeout(0)
        try:
            self._stream.recv(1)
        except OSError as error:
            return isinstance(error, _NOTHING_YET)
        return False

    def begin(self, request: bytes) -> None:
        self._unsent, self.is_kept = memoryview(request), True
        self._reader.on_message_begin()

    def finish(self, deadline: float) -> Reply | None:
        stream, reader = self._stream, self._reader
        try:
            self._send(deadline)
            while not (reader.is_whole and (status := self._parser.get_status_code()) >= 200):
                stream.settimeout(seconds := seconds_until(deadline))
                if piece := stream.recv(PIECE):
                    self._parser.feed_data(piece)
                elif reader.has_head and not reader.has_length:
                    reader.is_whole, self.is_kept = True, False
                else:
                    raise ConnectionResetError("it hung up")
                if seconds == 0 and not reader.is_whole:
                    return None
        except _NOTHING_YET as error:
            if getattr(error, "errno", None) and isinstance(error, TimeoutError):
                raise  # it is the system that has given up on the connection
            return None
        self.is_kept &= not reader.is_last and self._parser.get_http_version() == "1.1"
        self._answered = time.monotonic()
        body, reader.pieces = b"".join(reader.pieces), []
        return Reply(status, body)

    def close(self) -> None:
        self._stream.close()

    def __del__(self) -> None:
        self.close()

    def _send(self, deadline: float) -> None:
        """A server that refuses a long body may hang up before it is all sent, and say why."""
        try:
            while self._unsent:
                self._stream.settimeout(seconds_until(deadline))
                self._unsent = self._unsent[self._stream.send(self._unsent[: 4 * PIECE]) :]
        except ConnectionError:
            self._unsent, self.is_kept = memoryview(b""), False


class _Reader:
    """What the parser has found of a reply."""

    def __init__(self) -> None:
        self.on_message_begin()

    def on_message_begin(self) -> None:
        self.pieces: list[bytes] = []
        self.cookies: list[bytes] = []
        self.has_head = self.has_length = self.is_whole = self.is_last = False

    def on_header(self, name: bytes, value: bytes) -> None:
        name = name.lower()
        if name in (b"content-length", b"transfer-encoding"):
            self.has_length = True
        elif name == b"connection":
            self.is_last = b"close" in value.lower()
        elif name == b"set-cookie":
            self.cookies.append(value)

    def on_headers_complete(self) -> None:
        self.has_head = True

    def on_body(self, piece: bytes) -> None:
        self.pieces.append(piece)

    def on_message_complete(self) -> None:
        self.is_whole = True
