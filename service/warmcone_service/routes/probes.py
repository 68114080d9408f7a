"""Liveness and readiness."""

from fastapi import APIRouter, Request, Response

from warmcone_service.openapi import described
from warmcone_service.schemas.answers import Probe
from warmcone_service.service import service_of
from warmcone_service.wire import answer

router = APIRouter(tags=["probes"])


@router.get("/healthz", **described(Probe))
async def health() -> Response:
    """The process is up."""
    return answer({"status": "ok"})


@router.get("/readyz", **described(Probe, 503))
def readiness(request: Request) -> Response:
    """The kernels are compiled and Redis answers."""
    service = service_of(request)
    service.require_ready()
    service.store.ping()
    return answer({"status": "ready"})
