"""The OpenAPI document. Routes read their bodies themselves, so they declare them through here."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from warmcone_service.http.failures import MEDIA_TYPE
from warmcone_service.messages.schemas import examples
from warmcone_service.messages.schemas.answers import ProblemDetails

_REFERENCE = "#/components/schemas/{model}"
# The order in which a reader can try the examples: the problem is deleted after its last use.
_SECTIONS = ("solving", "how the answer moves", "stored problems", "jobs", "watching")
_FAILURES = {
    200: "The id held the same model, so this was a tick.",
    202: "It was queued as a job.",
    304: "It has not changed.",
    400: "The body is not JSON.",
    401: "The service has keys, and this is not one of them.",
    403: "The key is read-only; or without keys, the caller is a page from another origin.",
    404: "There is nothing with this id.",
    409: "The id is taken, the version differs, or a newer release stored the problem.",
    413: "It is past one of the server's limits.",
    429: "The server is busy. See Retry-After.",
    422: "A field is invalid. Nothing was changed.",
    503: "Redis is away, or the kernels are still compiling.",
}
_declared: list[type[BaseModel]] = [ProblemDetails]


def described(
    answer: type[BaseModel] | None,
    *failures: int,
    body: type[BaseModel] | None = None,
    needs_key: bool = True,
    accepted: type[BaseModel] | None = None,
) -> dict[str, Any]:
    """The keyword arguments of a route with this answer, these failures and this body."""
    failures += (400, 413, 422, 429) * bool(body) + (401, 403) * needs_key
    responses = {
        status: {"description": _FAILURES[status], "content": _content(MEDIA_TYPE, ProblemDetails)}
        for status in sorted(failures)
    }
    if answer and 200 in responses:
        responses[200]["content"] = _content("application/json", answer)
    if accepted:
        responses[202]["content"] = _content("application/json", accepted)
    if 304 in responses:
        del responses[304]["content"]
    extra: dict[str, Any] = {"security": [{"key": []}, {}] if needs_key else []}
    if body:
        _declared.append(body)
        content = _content("application/json", body)
        offered = {name: {"value": value} for name, value in examples.BODIES[body].items()}
        content["application/json"]["examples"] = offered
        extra["requestBody"] = {"required": True, "content": content}
    return {"response_model": answer, "responses": responses, "openapi_extra": extra}


def document(app: FastAPI) -> dict[str, Any]:
    found = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    _, declared = models_json_schema(
        [(model, "validation") for model in _declared], ref_template=_REFERENCE
    )
    schemas = found["components"]["schemas"] | declared["$defs"]
    found["components"]["schemas"] = dict(sorted(schemas.items()))
    found["tags"] = [{"name": name} for name in _SECTIONS]
    found["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    return found


def _content(media_type: str, model: type[BaseModel]) -> dict[str, Any]:
    return {media_type: {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}}}
