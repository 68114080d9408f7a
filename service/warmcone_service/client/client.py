"""The client."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from typing import Any

from warmcone import Problem, Result, Settings
from warmcone.hosting import json
from warmcone_service.client import encoding
from warmcone_service.client.draft import Draft
from warmcone_service.client.encoding import Outline
from warmcone_service.client.handles import RemoteSolver, path_of
from warmcone_service.client.job import Job
from warmcone_service.client.transport import Transport
from warmcone_service.errors import Conflict


class Client:
    """Bad data raise `warmcone.ProblemError`, and other refusals a `ServiceError` of their kind.

    `timeout` bounds each call in seconds, with its retries. Other keywords are those of
    `httpx.Client`, such as `verify` or `transport`.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        api_key: str | None = None,
        retries: int = 6,
        **http: Any,
    ) -> None:
        headers = {"Content-Type": "application/json", **http.pop("headers", {})}
        if api_key:
            headers["Authorization"] = f"Bearer {api_key}"
        self._transport = Transport({"base_url": url, "headers": headers, **http}, retries)

    @property
    def url(self) -> str:
        return self._transport.url

    @property
    def identity(self) -> str:
        """Clients with the same one see the same problems. It tells nothing about their key."""
        return self._transport.identity

    def create(
        self,
        problem: Problem,
        id: str | None = None,
        ttl: float | None = None,
        *,
        select: dict[str, Any] | None = None,
        exist_ok: bool | None = None,
        record: int | None = None,
        confirm: bool | None = None,
        replace: bool = False,
        evictable: bool = False,
        **settings: Any,
    ) -> RemoteSolver:
        """Stores and solves the problem. The handle's first `solve` gives that answer.

        With `exist_ok`, the default if it has parameters, the id may hold the same model already.
        With `replace` it may hold any.
        """
        deadline = self._transport.deadline()
        name = id or secrets.token_hex(12)
        body = _body(problem, None, None, settings, select) | {"id": name, "ttl": ttl}
        options = {"exist_ok": exist_ok, "record": record, "confirm": confirm}
        body |= {key: value for key, value in options.items() if value is not None}
        body |= {key: True for key, on in (("replace", replace), ("evictable", evictable)) if on}
        may_exist = replace or (problem.names.maps if exist_ok is None else exist_ok)
        repeatable = id is None or bool(may_exist)
        try:
            reply = self._transport.call("POST", "v1/problems", body, repeatable, deadline)
        except Conflict:
            if id is not None:
                raise
            # Only our own first try can have taken a name that we drew.
            return self._open(name, select, deadline)
        draft = Draft(problem, Settings(**settings), reply)
        return RemoteSolver(self._transport, name, draft, select, reply)

    def open(self, id: str, select: dict[str, Any] | None = None) -> RemoteSolver:
        """A problem that is already stored."""
        return self._open(id, select, self._transport.deadline())

    def adopt(self, solver: RemoteSolver) -> RemoteSolver:
        """Makes a handle from another client of the same `identity` use this one."""
        solver.move_to(self._transport)
        return solver

    def solve(
        self, problem: Problem, x: Any = None, y: Any = None, *, select: Any = None, **settings: Any
    ) -> Result:
        """Stores nothing."""
        reply = self._transport.call("POST", "v1/solve", _body(problem, x, y, settings, select))
        return encoding.result(reply["result"], Outline.of(problem), settings.get("soft"), select)

    def polish(self, problem: Problem, x: Any, y: Any = None, **settings: Any) -> Result:
        reply = self._transport.call("POST", "v1/polish", _body(problem, x, y, settings))
        return encoding.result(reply["result"], Outline.of(problem))

    def submit(
        self, problem: Problem, x: Any = None, y: Any = None, kind: str = "solve", **settings: Any
    ) -> Job:
        """Queues a long solve, or with `kind="polish"` a polish."""
        body = _body(problem, x, y, settings) | {"kind": kind}
        reply = self._transport.call("POST", "v1/jobs", body, repeatable=False)
        return Job(self._transport, reply["id"], Outline.of(problem), settings.get("soft"))

    def job(self, id: str) -> Job:
        return Job(self._transport, id)

    def events(self) -> Iterator[tuple[str, Any]]:
        """Pairs such as ("solve", {...}), from now until the server closes the stream."""
        return self._transport.events()

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self, id: str, select: Any, deadline: float) -> RemoteSolver:
        draft = Draft.read(self._transport.call("GET", f"{path_of(id)}/data", deadline=deadline))
        return RemoteSolver(self._transport, id, draft, select)


def _body(
    problem: Problem, x: Any, y: Any, settings: dict[str, Any], select: Any = None
) -> dict[str, Any]:
    return {"problem": json.to_dict(problem)} | encoding.options(x, y, settings, select)
