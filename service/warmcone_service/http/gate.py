"""What every request passes first: who is calling, through which prefix, and with what body."""

import logging
import re
from functools import partial
from typing import Any

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from warmcone_service.http import failures
from warmcone_service.http.access import Access
from warmcone_service.http.bodies import Bodies, Share
from warmcone_service.http.routes.solves import update_and_solve
from warmcone_service.http.service import Service
from warmcone_service.messages import packed

log = logging.getLogger(__name__)

# The probes, and pages that are the same for everyone.
_OPEN = re.compile(r"/(healthz|readyz|docs|(docs|openapi)\.json|(assets|docs-assets)/.*)?")
_TICK = re.compile(r"/v1/problems/([^/]+)/solve")
_PREFIX = re.compile(rb"(/[\w~-][\w.~-]{0,100}){1,10}")


class Gate:
    def __init__(self, app: ASGIApp, service: Service, access: Access) -> None:
        self._app, self._access, self._prefix = app, access, service.config.root_path.rstrip("/")
        self._service, self._bodies = service, Bodies(service.config, service.threads)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, method, path = dict(scope["headers"]), scope["method"], scope["path"]
        tick = _TICK.fullmatch(path) if method == "POST" else None
        binary = bool(tick) and packed.is_packed(headers.get(b"content-type", b""))
        state: dict[str, Any] = {"service": self._service, "body": b"", "binary": binary}
        forwarded = headers.get(b"x-forwarded-prefix")
        prefix = forwarded and _PREFIX.fullmatch(forwarded.rstrip(b"/"))
        state["prefix"] = prefix[0].decode() if prefix else self._prefix
        scope = {**scope, "state": state}
        if method == "HEAD":
            scope["method"], send = "GET", partial(_send_head, send)
        with Share(self._bodies) as hold:
            try:
                if tick or not _OPEN.fullmatch(path):
                    state["namespace"], state["read_only"] = self._access.admit(method, headers)
                    if method == "POST":
                        state["body"] = await self._bodies.read(headers, receive, hold, binary)
                # FastAPI's way to this route would take as long as a small solve.
                reply = await update_and_solve(tick[1], Request(scope)) if tick else self._app
            except Exception as error:
                reply = failure = failures.noted(scope, failures.explain(error))
                if failure.status_code == 500:
                    log.exception("A request failed")
            await reply(scope, receive, send)


async def _send_head(send: Send, message: Message) -> None:
    """The answer ends with its head, which also ends a stream."""
    if message["type"] == "http.response.start":
        await send(message)
        await send({"type": "http.response.body"})
