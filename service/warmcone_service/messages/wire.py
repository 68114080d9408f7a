"""Between HTTP bodies and the schemas."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.responses import Response

from warmcone import ProblemError
from warmcone.hosting import json, long_json
from warmcone_service.config import Config
from warmcone_service.errors import Unreadable
from warmcone_service.messages.limits import SHORT_BODY, check_request
from warmcone_service.messages.schemas.requests import SubmitJob

Model = TypeVar("Model", bound=BaseModel)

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


def answer(value: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(json.dumps(value), status, headers, "application/json")
