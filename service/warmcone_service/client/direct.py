"""Requests on sockets of our own.

Through httpx, a small tick spends longer in the client than in the server. httpx still words the
headers, keeps the cookies and sets up TLS.
"""

from __future__ import annotations

import os
import re
import socket
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any
from urllib.request import getproxies, proxy_bypass

import httptools
import httpx

from warmcone_service.client.connection import Connection
from warmcone_service.client.exchange import (
    CONNECT_SECONDS,
    Broken,
    Reply,
    begun,
    is_done_by,
)

_UNDERSTOOD = {"base_url", "headers", "verify", "trust_env"}  # of httpx's keywords
_HEADER = re.compile(rb"[!-9;-~]+: [^\0\r\n]*\r\n")


class Direct:
    """It keeps its connections, and any number of threads may use it."""

    def __init__(self, http: httpx.Client, options: Mapping[str, Any]) -> None:
        self._http, url = http, http.base_url
        is_secure = url.scheme == "https"
        self._address = url.raw_host.decode(), url.port or (443 if is_secure else 80)
        tls = {name: options[name] for name in options.keys() & {"verify", "trust_env"}}
        self._tls = httpx.create_ssl_context(**tls) if is_secure else None
        self._prefix, self._headers = url.raw_path.rstrip(b"/"), b"".join(_header_lines(http))
        self._idle: list[Connection] = []
        self._connecting: Future[None] | None = None
        self._process = os.getpid()

    @staticmethod
    def suits(http: httpx.Client, options: Mapping[str, Any]) -> bool:
        """Whether httpx, given these keywords, would do nothing that this does not."""
        url = http.base_url
        proxies = getproxies() if http.trust_env else {}
        is_proxied = proxies.keys() & {url.scheme, "all"} and not proxy_bypass(url.host)
        is_plain = url.scheme in ("http", "https") and url.host and not (url.userinfo or url.query)
        are_valid = all(map(_HEADER.fullmatch, _header_lines(http)))
        return bool(options.keys() <= _UNDERSTOOD and is_plain and are_valid and not is_proxied)

    def begin(self, verb: str, path: str, content: bytes, gives_up: float) -> DirectExchange:
        first = verb.encode(), self._prefix, path.encode(), self._headers, len(content), content
        return DirectExchange(self, b"%b %b/%b HTTP/1.1\r\n%bContent-Length: %d\r\n\r\n%b" % first)

    def take(self, deadline: float) -> Connection | None:
        """None at the deadline. A connection that is made after that serves a later call."""
        if self._process != os.getpid():  # the parent still uses those connections
            self._idle, self._connecting, self._process = [], None, os.getpid()
        while True:
            try:
                while not (connection := self._idle.pop()).is_quiet():
                    connection.close()
                return connection
            except IndexError:
                pass
            connecting = self._connecting
            if not connecting or connecting.done():
                connecting = self._connecting = begun(self._connect)
            if not is_done_by(connecting, deadline):
                return None
            connecting.result()
            # This one is not checked, or a server that hangs up at once would be called for ever.
            with suppress(IndexError):
                return self._idle.pop()

    def release(self, connection: Connection) -> None:
        """After a whole reply."""
        if connection.cookies:  # as a load balancer sets, to keep a loop on one server
            request = self._http.build_request("GET", "v1/problems")
            headers = [(b"set-cookie", cookie) for cookie in connection.cookies]
            self._http.cookies.extract_cookies(
                httpx.Response(200, headers=headers, request=request)
            )
            self._headers = b"".join(_header_lines(self._http))
        if connection.is_kept:
            self._idle.append(connection)
        else:
            connection.close()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _connect(self) -> None:
        plain = socket.create_connection(self._address, CONNECT_SECONDS)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        secure = self._tls and self._tls.wrap_socket(plain, server_hostname=self._address[0])
        self._idle.append(Connection(secure or plain))


class DirectExchange:
    def __init__(self, direct: Direct, request: bytes) -> None:
        self._direct, self._request = direct, request
        self._connection: Connection | None = None
        self.has_begun = False

    def finish(self, deadline: float) -> Reply | None:
        connection = self._connection
        try:
            if not connection:
                if not (connection := self._direct.take(deadline)):
                    return None
                self._connection, self.has_begun = connection, True
                connection.begin(self._request)
            reply = connection.finish(deadline)
        except (OSError, httptools.HttpParserError, httptools.HttpParserUpgrade) as error:
            self.abandon()
            raise Broken(error, self.has_begun) from error
        if reply:
            self._connection = None
            self._direct.release(connection)
        return reply

    def abandon(self) -> None:
        if self._connection:
            self._connection.close()


def _header_lines(http: httpx.Client) -> list[bytes]:
    """Without those that ask for what it does anyway, or for compression."""
    headers = http.build_request("GET", "v1/problems").headers.raw
    left_out = b"accept", b"accept-encoding", b"connection"
    return [b"%b: %b\r\n" % pair for pair in headers if pair[0].lower() not in left_out]
