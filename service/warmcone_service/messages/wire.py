"""Between HTTP bodies and the schemas."""

import asyncio
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from warmcone import ProblemError
from warmcone.hosting import json, long_json
from warmcone_service.config import Config
from warmcone_service.errors import Unreadable
from warmcone_service.messages.limits import SHORT_BODY, check_request
from warmcone_service.messages.pieces import in_json
from warmcone_service.messages.schemas.requests import SubmitJob

Model = TypeVar("Model", bound=BaseModel)

BATCH = 16  # pieces
_CAUSES = {
    "extra_forbidden": "unknown field",
    "missing": "is missing",
    "model_type": "expected a JSON object",
}


def parse(config: Config, model: type[Model], body: bytes) -> Model:
    """For a body that `limits.check_text` has passed."""
    return read_request(config, model, read_json(body), len(body))


def read_json(body: bytes) -> Any:
    """The body is JSON whatever its content type says, since `curl -d` says otherwise."""
    try:
        return long_json.parse(body) if len(body) > SHORT_BODY else json.loads(body or b"{}")
    except ValueError as error:
        raise Unreadable(f"body: is not JSON: {error}") from None


def read_request(config: Config, model: type[Model], value: Any, length: int) -> Model:
    """Holds a parsed body of that length to its schema and to the limits."""
    try:
        request = model.model_validate(value)
    except ValidationError as error:
        raise first_fault(error.errors(include_input=False)) from None
    time_limit = "max_job_seconds" if model is SubmitJob else "max_solve_seconds"
    check_request(config, value, length, time_limit)
    return request


def first_fault(faults: Any) -> ProblemError:
    """A misspelt field is named ahead of the missing one that it causes."""
    fault = min(faults, key=lambda fault: fault["type"] != "extra_forbidden")
    message = fault["msg"].removeprefix("Value error, ")
    field = ".".join(f"{part!s:.60}" for part in fault["loc"]) or "body"
    return ProblemError(field, _CAUSES.get(fault["type"], message[:1].lower() + message[1:]))


class Worded(Response):
    """Its body is in pieces, which are sent a batch at a time, so that the event loop goes on."""

    def __init__(
        self,
        pieces: list[bytes],
        status: int = 200,
        headers: dict[str, str] | None = None,
        media_type: str = "application/json",
    ) -> None:
        self.status_code, self.background, self._pieces = status, None, pieces
        self.raw_headers = [
            (b"content-length", b"%d" % sum(map(len, pieces))),
            (b"content-type", media_type.encode()),
        ]
        if headers:
            self.headers.update(headers)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        head = {"status": self.status_code, "headers": self.raw_headers}
        await send({"type": "http.response.start", **head})
        pieces = self._pieces
        for first in range(0, len(pieces), BATCH):
            body, more = b"".join(pieces[first : first + BATCH]), first + BATCH < len(pieces)
            await send({"type": "http.response.body", "body": body, "more_body": more})
            if more:
                await asyncio.sleep(0)


def answer(value: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """Call it on a thread if the value may be long."""
    return Worded(list(in_json(value)), status, headers)
