"""Calls of the server, each within the client's timeout, with retries and typed errors."""

import hashlib
import os
import time
from collections.abc import Iterator
from math import inf
from numbers import Real
from typing import Any

import httpx

from warmcone import ProblemError, Unsupported
from warmcone.hosting import json
from warmcone_service.client.credentials import key_from_environment, without_secrets
from warmcone_service.client.direct import Direct
from warmcone_service.client.exchange import CONNECT_SECONDS, Broken, Exchange, Reply
from warmcone_service.client.relayed import Relayed
from warmcone_service.errors import ServiceError, TimedOut, Unavailable

TIMEOUT = 120.0  # seconds, by default
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 2.0
_SALT = os.urandom(16)
_ERRORS = {kind.status: kind for kind in ServiceError.__subclasses__() if kind.status != 500}
_ERRORS |= dict.fromkeys((502, 504), Unavailable)  # from a proxy
# The statuses after which a request is sent again. After a 504 the server may still be solving it.
_PASSING, _PASSING_IF_READING, _WITHOUT_EFFECT = (429, 502, 503), (429, 502, 503, 504), (429,)


class Late(Exception):
    """The deadline has come, and the request is still under way."""

    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange


class Transport:
    def __init__(self, options: dict[str, Any], retries: int) -> None:
        """`options` are those of `httpx.Client`. A `timeout` in seconds is ours to keep."""
        self._options, self._retries = options, retries
        theirs = dict(options)
        self._timeout = _read_timeout(theirs)
        limits: dict[str, Any] = {"limits": httpx.Limits(keepalive_expiry=300)}
        self._http, self.url = httpx.Client(**limits | theirs), str(options["base_url"])
        self._way: Direct | Relayed = Relayed(self._http, "timeout" in theirs)
        if Direct.suits(self._http, theirs):
            self._way = Direct(self._http, theirs)
        named = f"{self.url} {self._http.headers.get('Authorization')}".encode()
        self.identity = hashlib.blake2b(named, key=_SALT, digest_size=16).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle has no key. If there was one, the copy takes that of its own environment."""
        had_key = "Authorization" in self._http.headers
        return _unpickled, (without_secrets(self._options), self._retries, had_key)

    def __deepcopy__(self, _: Any) -> "Transport":
        """It has a connection of its own."""
        return Transport(self._options, self._retries)

    def deadline(self) -> float:
        """Of a call that begins now, for all of its requests."""
        return time.monotonic() + self._timeout

    def call(
        self,
        verb: str,
        path: str,
        body: Any = None,
        repeatable: bool = True,
        deadline: float | None = None,
    ) -> Any:
        """A request that is not `repeatable` is sent again only if it surely had no effect."""
        try:
            return self.request(verb, path, body, repeatable, deadline or self.deadline(), 0.0)
        except Late as late:
            late.exchange.abandon()
            raise self.timed_out() from None

    def request(
        self, verb: str, path: str, body: Any, repeatable: bool, deadline: float, linger: float
    ) -> Any:
        """The same for a caller that may wait `linger` seconds more for a request that is Late."""
        content = b"" if body is None else json.dumps(body)
        passing = _PASSING_IF_READING if verb == "GET" else _PASSING
        attempt = 0
        while True:
            exchange = self._way.begin(verb, path, content, deadline + linger)
            try:
                reply = exchange.finish(deadline)
            except Broken as error:
                failure: Exception = self._away(error)
                may_repeat = repeatable or not error.was_sent
            else:
                if reply is None:
                    raise Late(exchange)
                if 200 <= reply.status < 300:
                    return json.loads(reply.body) if reply.body else None
                failure = _refusal(reply)
                may_repeat = reply.status in (passing if repeatable else _WITHOUT_EFFECT)
            pause = min(FIRST_PAUSE * 2**attempt, LONGEST_PAUSE)
            if not may_repeat or attempt == self._retries or time.monotonic() + pause > deadline:
                raise failure
            time.sleep(pause)
            attempt += 1

    def timed_out(self) -> TimedOut:
        return TimedOut(f"{self._shown_url()} has not answered within {self._timeout:g} s")

    def events(self) -> Iterator[tuple[str, Any]]:
        """Subscribes at once, so that nothing between this call and the first `next` is missed.

        A stream is no call, so a short timeout does not end it.
        """
        silence = httpx.Timeout(TIMEOUT, connect=CONNECT_SECONDS)
        try:
            request = self._http.build_request("GET", "v1/events", timeout=silence)
            reply = self._http.send(request, stream=True)
            if not reply.is_success:
                raise _refusal(Reply(reply.status_code, reply.read()))
        except httpx.TransportError as error:
            raise self._away(error) from error
        return self._read_events(reply)

    def close(self) -> None:
        self._way.close()
        self._http.close()

    def _read_events(self, reply: httpx.Response) -> Iterator[tuple[str, Any]]:
        kind = ""
        try:
            for line in reply.iter_lines():
                name, _, value = line.partition(": ")
                kind = value if name == "event" else kind
                if name == "data":
                    yield kind, json.loads(value.encode())
        except httpx.TransportError as error:
            raise self._away(error) from error
        finally:
            reply.close()

    def _away(self, error: Exception) -> Unavailable:
        cause = str(error) or type(error).__name__
        return Unavailable(f"{self._shown_url()} does not answer: {cause}")

    def _shown_url(self) -> httpx.URL:
        return self._http.base_url.copy_with(username=None, password=None)


def _read_timeout(options: dict[str, Any]) -> float:
    """Takes it out of them, unless it is one of httpx's for each phase of a request."""
    if isinstance(options.get("timeout"), httpx.Timeout | tuple):
        return inf
    seconds = options.pop("timeout", TIMEOUT)
    if seconds is not None and not (isinstance(seconds, Real) and float(seconds) > 0):
        raise ProblemError("timeout", "must be a positive number of seconds, or None")
    return inf if seconds is None else float(seconds)


def _unpickled(options: dict[str, Any], retries: int, had_key: bool) -> Transport:
    if had_key and (key := key_from_environment()):
        options["headers"]["Authorization"] = f"Bearer {key}"
    return Transport(options, retries)


def _refusal(reply: Reply) -> Exception:
    try:
        details = dict(json.loads(reply.body))
        detail = str(details["detail"])
    except (ValueError, KeyError, TypeError):
        phrase = httpx.codes.get_reason_phrase(reply.status)
        details, detail = {}, f"server: answered {reply.status} {phrase}"
    if reply.status == 422:
        field, _, cause = detail.partition(": ")
        return (Unsupported if details.get("unsupported") else ProblemError)(field, cause)
    return _ERRORS.get(reply.status, ServiceError)(detail)
