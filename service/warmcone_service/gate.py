"""What every request passes first: who is calling, and how large its body is.

Ticks are answered from here as well, because a framework's routing would cost as much as a solve.
"""

import asyncio
import re

from redis.exceptions import RedisError
from starlette.types import ASGIApp, Receive, Scope, Send

from warmcone import ProblemError
from warmcone_service import failures, wire
from warmcone_service.access import Access
from warmcone_service.config import Config
from warmcone_service.errors import ServiceError
from warmcone_service.service import Service

# The probes, and pages that are the same for everyone.
_OPEN = re.compile(r"/(healthz|readyz|docs|openapi\.json|(assets|docs-assets)/.*)?")
_TICK = re.compile(r"/v1/problems/([^/]+)/solve")


class Gate:
    def __init__(self, app: ASGIApp, config: Config, service: Service) -> None:
        self._app, self._config, self._service = app, config, service
        self._access = Access(config)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or _OPEN.fullmatch(scope["path"]):
            return await self._app(scope, receive, send)
        headers = dict(scope["headers"])
        try:
            namespace = self._access.admit(scope["method"], headers).namespace
            body = None
            if scope["method"] == "POST":
                body = await self._body(headers, receive)
            if body is not None and (tick := _TICK.fullmatch(scope["path"])):
                return await _send_json(send, await self._service.tick(namespace, tick[1], body))
        except (ServiceError, ProblemError, RedisError) as error:
            return await failures.explain(error)(scope, receive, send)
        except Exception as error:
            await failures.explain(error)(scope, receive, send)
            raise
        scope["state"] = {"namespace": namespace, "body": body}
        await self._app(scope, receive, send)

    async def _body(self, headers: dict[bytes, bytes], receive: Receive) -> bytes:
        body = await wire.read_body(self._config, headers, receive)
        encoding = headers.get(b"content-encoding", b"identity")
        if encoding == b"identity":
            return body
        return await asyncio.to_thread(wire.inflate, self._config, encoding, body)


async def _send_json(send: Send, body: bytes) -> None:
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    await send({"type": "http.response.body", "body": body})
