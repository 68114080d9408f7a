"""Every failure as RFC 9457 problem details."""

from http import HTTPStatus

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from redis.exceptions import OutOfMemoryError, RedisError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Scope

from warmcone import MemoryLimit, ProblemError, Unsupported
from warmcone.hosting import json
from warmcone_service.errors import ServiceError
from warmcone_service.loops import metrics
from warmcone_service.messages.wire import first_fault
from warmcone_service.store.keeping import MayEvict
from warmcone_service.store.node import TooFewReplicas

MEDIA_TYPE = "application/problem+json"
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "1"},
}
_KINDS = (
    ProblemError,
    ServiceError,
    RedisError,
    RequestValidationError,
    HTTPException,
    MemoryError,
    Exception,
)


def install(app: FastAPI) -> None:
    for kind in _KINDS:
        app.add_exception_handler(kind, _handle)


def failure(status: int, detail: str, **more: bool) -> Response:
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail.encode(errors="backslashreplace").decode(),
        **more,
    }
    metrics.count_refusal(status)
    return Response(json.dumps(body), status, _HEADERS.get(status), MEDIA_TYPE)


def explain(error: Exception) -> Response:
    match error:
        case Unsupported():
            return failure(422, str(error), unsupported=True)
        case MemoryLimit():
            return failure(413, str(error))
        case ProblemError():
            return failure(422, str(error))
        case ServiceError():
            return failure(error.status, str(error))
        case OutOfMemoryError():
            return failure(503, "redis: is full; delete a problem or give it more memory")
        case MayEvict():
            return failure(503, str(error))
        case TooFewReplicas():
            return failure(503, f"redis: {error}; it may or may not last (--wait-replicas)")
        case RedisError():
            return failure(503, f"redis: is away or refuses to store ({type(error).__name__})")
        case RequestValidationError():
            return failure(422, str(first_fault(error.errors())))
        case MemoryError():
            return failure(413, "problem: needs more memory than this server has")
    return failure(500, "server: an internal error; its log has the cause")


def noted(scope: Scope, response: Response) -> Response:
    """For the operator's log. The probes' refusals are how they speak."""
    if response.status_code != 500 and scope["path"] != "/readyz":
        detail, request = (
            json.loads(bytes(response.body))["detail"],
            f"{scope['method']} {scope['path']}",
        )
        scope["state"]["service"].logbook.note_refusal(request, response.status_code, detail)
    return response


async def _handle(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        return noted(request.scope, explain(error))
    cause = f"{request.method} {request.scope['path']:.200}: {error.detail.lower()}"
    response = failure(error.status_code, cause)
    response.headers.update(error.headers or {})
    return response
