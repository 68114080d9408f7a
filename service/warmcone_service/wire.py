"""Between HTTP bodies and the schemas."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.responses import Response

from warmcone import ProblemError
from warmcone.formats import json
from warmcone_service.errors import Unreadable

Model = TypeVar("Model", bound=BaseModel)

_CAUSES = {
    "extra_forbidden": "unknown field",
    "missing": "is missing",
    "model_type": "expected a JSON object",
}


def parse(model: type[Model], body: bytes) -> Model:
    """The body is JSON whatever its content type says, since `curl -d` says otherwise."""
    try:
        value = json.loads(body or b"{}")
    except ValueError as error:
        raise Unreadable(f"body: is not JSON: {error}") from None
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise first_fault(error.errors(include_input=False)) from None


def first_fault(faults: Any) -> ProblemError:
    """A misspelt field is named ahead of the missing one that it causes."""
    fault = min(faults, key=lambda fault: fault["type"] != "extra_forbidden")
    message = fault["msg"].removeprefix("Value error, ")
    field = ".".join(f"{part!s:.60}" for part in fault["loc"]) or "body"
    return ProblemError(field, _CAUSES.get(fault["type"], message[:1].lower() + message[1:]))


def answer(value: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(json.dumps(value), status, headers, "application/json")
