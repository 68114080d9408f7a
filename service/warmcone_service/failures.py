"""Every failure as RFC 9457 problem details."""

from http import HTTPStatus

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from redis.exceptions import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from warmcone import ProblemError
from warmcone.formats import json
from warmcone_service.errors import ServiceError
from warmcone_service.wire import first_fault

MEDIA_TYPE = "application/problem+json"
_KINDS = (
    ProblemError,
    ServiceError,
    RedisError,
    RequestValidationError,
    HTTPException,
    ClientDisconnect,
    Exception,
)


def install(app: FastAPI) -> None:
    for kind in _KINDS:
        app.add_exception_handler(kind, _handle)


def failure(status: int, detail: str) -> Response:
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail.encode(errors="backslashreplace").decode(),
    }
    headers = {"Retry-After": "1"} if status == 503 else None
    return Response(json.dumps(body), status, headers, MEDIA_TYPE)


async def _handle(request: Request, error: Exception) -> Response:
    match error:
        case ProblemError():
            return failure(422, str(error))
        case ServiceError():
            return failure(error.status, str(error))
        case RedisError():
            return failure(503, f"redis: is away or refuses to store ({type(error).__name__})")
        case RequestValidationError():
            return failure(422, str(first_fault(error.errors())))
        case ClientDisconnect():
            return failure(400, "body: was cut short")
        case HTTPException():
            cause = f"{request.method} {request.scope['path']:.200}: {error.detail.lower()}"
            response = failure(error.status_code, cause)
            response.headers.update(error.headers or {})
            return response
    return failure(500, "server: an internal error; its log has the cause")
