"""Requests over one kept connection, with retries and typed errors."""

import hashlib
import os
import time
from collections.abc import Iterator
from typing import Any

import httpx

from warmcone import ProblemError, Unsupported
from warmcone.hosting import json
from warmcone_service.client.credentials import key_from_environment, without_secrets
from warmcone_service.errors import ServiceError, Unavailable

FIRST_PAUSE = 0.05
_SALT = os.urandom(16)
_ERRORS = {kind.status: kind for kind in ServiceError.__subclasses__() if kind.status != 500}
_DEFAULTS: dict[str, Any] = {
    "timeout": httpx.Timeout(120, connect=5),
    "limits": httpx.Limits(keepalive_expiry=300),
}
_ERRORS |= dict.fromkeys((502, 504), Unavailable)  # from a proxy, while the server restarts
_PASSING = (429, 502, 503, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout)


class Transport:
    def __init__(self, options: dict[str, Any], retries: int) -> None:
        """`options` are those of `httpx.Client`."""
        self._options, self._retries = options, retries
        self.http, self.url = httpx.Client(**_DEFAULTS | options), str(options["base_url"])
        named = f"{self.url} {self.http.headers.get('Authorization')}".encode()
        self.identity = hashlib.blake2b(named, key=_SALT, digest_size=16).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle has no key. If there was one, the copy takes that of its own environment."""
        had_key = "Authorization" in self.http.headers
        return _unpickled, (without_secrets(self._options), self._retries, had_key)

    def __deepcopy__(self, _: Any) -> "Transport":
        """It has a connection of its own."""
        return Transport(self._options, self._retries)

    def call(self, verb: str, path: str, body: Any = None, repeatable: bool = True) -> Any:
        """A request that is not `repeatable` is sent again only if it surely had no effect."""
        content = None if body is None else json.dumps(body)
        attempt = 0
        while True:
            last, pause = attempt == self._retries, FIRST_PAUSE * 2**attempt
            try:
                reply = self.http.request(verb, path, content=content)
            except httpx.TransportError as error:
                if last or not (repeatable or isinstance(error, _NEVER_SENT)):
                    raise self._away(error) from error
            else:
                if last or reply.status_code not in (_PASSING if repeatable else (429,)):
                    _require_success(reply)
                    return json.loads(reply.content) if reply.content else None
            time.sleep(min(pause, 2.0))
            attempt += 1

    def events(self) -> Iterator[tuple[str, Any]]:
        """Subscribes at once, so that nothing between this call and the first `next` is missed."""
        try:
            reply = self.http.send(self.http.build_request("GET", "v1/events"), stream=True)
        except httpx.TransportError as error:
            raise self._away(error) from error
        _require_success(reply)
        return self._read_events(reply)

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
        url = self.http.base_url.copy_with(username=None, password=None)
        return Unavailable(f"{url} does not answer: {error or type(error).__name__}")


def _unpickled(options: dict[str, Any], retries: int, had_key: bool) -> Transport:
    if had_key and (key := key_from_environment()):
        options["headers"]["Authorization"] = f"Bearer {key}"
    return Transport(options, retries)


def _require_success(reply: httpx.Response) -> None:
    if reply.is_success:
        return
    try:
        details = dict(json.loads(reply.read()))
        detail = str(details["detail"])
    except (ValueError, KeyError, TypeError):
        details, detail = {}, f"server: answered {reply.status_code} {reply.reason_phrase}"
    if reply.status_code == 422:
        field, _, cause = detail.partition(": ")
        raise (Unsupported if details.get("unsupported") else ProblemError)(field, cause)
    raise _ERRORS.get(reply.status_code, ServiceError)(detail)
