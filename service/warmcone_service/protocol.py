"""Uvicorn's HTTP protocol, with a short cut for ticks.

A task, its messages and a framework's routing together cost more than a small solve. So a plain
tick is answered from the parser's own callback. Whatever that declines, or would refuse, goes to
the application like any other request, and only the application words an error.
"""

import re
from functools import partial
from typing import Any

from redis.exceptions import RedisError
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

from warmcone_service import failures
from warmcone_service.access import Access
from warmcone_service.errors import ServiceError
from warmcone_service.service import QUICK_BODY, Service

_TICK = re.compile(r"/v1/problems/([^/]+)/solve")
_UNUSUAL = frozenset({b"content-encoding", b"transfer-encoding", b"expect", b"upgrade"})
_ENDING = {True: b"", False: b"connection: close\r\n"}


class Protocol(HttpToolsProtocol):
    def __init__(self, service: Service, access: Access, **uvicorn: Any) -> None:
        super().__init__(**uvicorn)
        self._service, self._access = service, access
        self._longest = min(QUICK_BODY, service.config.max_body_bytes)
        self._held: tuple[str, str] | None = None  # the namespace and id of a tick being read

    def _start_asgi_task(self, cycle: RequestResponseCycle, app: Any) -> None:
        # A request that has waited behind another has been read already, in part or in whole.
        fresh = cycle is self.cycle and cycle.more_body and not cycle.body
        self._held = self._plain_tick(cycle.scope) if fresh and app is self.app else None
        if self._held is None:
            super()._start_asgi_task(cycle, app)

    def on_body(self, body: bytes) -> None:
        if self._held:
            self.cycle.body += body
        else:
            super().on_body(body)

    def on_message_complete(self) -> None:
        super().on_message_complete()
        if self._held:
            (namespace, id), self._held, cycle = self._held, None, self.cycle
            reply = partial(self._reply, cycle)
            if not self._service.try_tick(namespace, id, bytes(cycle.body), reply):
                reply(None)

    def _plain_tick(self, scope: Any) -> tuple[str, str] | None:
        if scope["method"] != "POST" or not (found := _TICK.fullmatch(scope["path"])):
            return None
        headers = dict(scope["headers"])
        length = int(headers.get(b"content-length", 0))
        if length > self._longest or not _UNUSUAL.isdisjoint(headers):
            return None
        try:
            return self._access.admit("POST", headers).namespace, found[1]
        except ServiceError:
            return None

    def _reply(self, cycle: RequestResponseCycle, answer: bytes | RedisError | None) -> None:
        if not isinstance(answer, bytes):
            app: Any = self.app if answer is None else failures.explain(answer)
            return super()._start_asgi_task(cycle, app)
        cycle.response_started = cycle.response_complete = True
        if not self.transport.is_closing():
            lines = [b"%s: %s\r\n" % pair for pair in cycle.default_headers]
            self.transport.write(
                b"HTTP/1.1 200 OK\r\n%s%scontent-type: application/json\r\n"
                b"content-length: %d\r\n\r\n%s"
                % (b"".join(lines), _ENDING[cycle.keep_alive], len(answer), answer)
            )
        if not cycle.keep_alive:
            self.transport.close()
        self.on_response_complete()
