"""Requests through httpx, for a proxy, or for any of its keywords that `direct` does not know."""

from functools import partial

import httpx

from warmcone_service.client.exchange import (
    CONNECT_SECONDS,
    Broken,
    Reply,
    begun,
    is_done_by,
    seconds_until,
)

# Seconds. httpx's own timeouts only clear up, and must not end a request before its caller does.
MARGIN = 0.1


class Relayed:
    def __init__(self, http: httpx.Client, has_own_timeouts: bool) -> None:
        self._http, self._has_own_timeouts = http, has_own_timeouts

    def begin(self, verb: str, path: str, content: bytes, gives_up: float) -> "RelayedExchange":
        """Nobody waits for it after `gives_up`."""
        timeout = httpx.Timeout(seconds_until(gives_up + MARGIN), connect=CONNECT_SECONDS)
        timeout = self._http.timeout if self._has_own_timeouts else timeout
        return RelayedExchange(
            partial(self._http.request, verb, path, content=content or None, timeout=timeout)
        )

    def close(self) -> None:
        """Its connections are httpx's."""


class RelayedExchange:
    def __init__(self, request: partial[httpx.Response]) -> None:
        self._outcome, self.has_begun = begun(request), True

    def finish(self, deadline: float) -> Reply | None:
        if not is_done_by(self._outcome, deadline):
            return None
        try:
            reply = self._outcome.result()
        except httpx.TransportError as error:
            was_sent = not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            raise Broken(error, was_sent) from error
        return Reply(reply.status_code, reply.content)

    def abandon(self) -> None:
        """Its thread ends by httpx's timeouts."""
