"""A handle's requests for one tick, and the one that its last `solve` had to stop waiting for.

That reply is read at the next `solve`. Without it the handle would have to fetch all of the data to
learn whether its tick was stored, which may never fit in a short timeout.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from warmcone.hosting import json
from warmcone_service.client.draft import Draft
from warmcone_service.client.exchange import Broken, Exchange
from warmcone_service.client.transport import Late, Transport
from warmcone_service.errors import Conflict

MOST_CONFLICTS = 20
# Seconds after which a late reply is given up, since its connection may be dead. They double with
# each that is given up in a row, up to the second.
FIRST_PATIENCE, MOST_PATIENCE = 1.0, 64.0


class _Awaited(NamedTuple):
    exchange: Exchange
    gives_up: float
    hear: Callable[[Any], object]  # takes the reply, if that is a success


class Ticks:
    def __init__(self, id: str, path: str, draft: Draft) -> None:
        self._id, self._path, self._draft = id, path, draft
        self._late: _Awaited | None = None
        self._patience = FIRST_PATIENCE

    def tick(self, transport: Transport, options: dict[str, Any], deadline: float) -> Any:
        """Gives the server's answer. After another writer's tick, it is sent anew."""
        draft = self._draft
        if self._late:
            self._hear_late(transport, self._late, deadline)
        for _ in range(MOST_CONFLICTS):
            body, hear = draft.body() | options, partial(draft.was_stored, draft.now)
            try:
                reply = self._request(transport, "POST", "solve", body, deadline, hear)
            except BaseException as error:
                draft.unanswered()  # even after a Conflict, as the transport may have sent it twice
                if not isinstance(error, Conflict):
                    raise
            else:
                self._patience = FIRST_PATIENCE
                return reply
            catch_up = partial(draft.catch_up, self._id)
            catch_up(self._request(transport, "GET", "data", None, deadline, catch_up))
        raise Conflict(f"id: other writers of {self._id!r} came first, {MOST_CONFLICTS} times over")

    def _request(
        self,
        transport: Transport,
        verb: str,
        route: str,
        body: Any,
        deadline: float,
        hear: Callable[[Any], object],
    ) -> Any:
        try:
            path = f"{self._path}/{route}"
            return transport.request(verb, path, body, True, deadline, self._patience)
        except Late as late:
            if late.exchange.has_begun:
                self._late = _Awaited(late.exchange, deadline + self._patience, hear)
            raise transport.timed_out() from None

    def _hear_late(self, transport: Transport, late: _Awaited, deadline: float) -> None:
        """A refusal is passed over. If it still holds, the next request meets it too."""
        self._late = reply = None
        with suppress(Broken):
            reply = late.exchange.finish(min(deadline, late.gives_up))
            if reply is None and time.monotonic() < late.gives_up:
                self._late = late
                raise transport.timed_out()
        if reply is None:
            late.exchange.abandon()
            self._patience = min(2 * self._patience, MOST_PATIENCE)
        elif reply.status == 200:
            late.hear(json.loads(reply.body))
