"""Liveness, readiness and metrics."""

from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from redis.exceptions import RedisError

from warmcone import __version__
from warmcone_service.http.access import Access
from warmcone_service.http.openapi import described
from warmcone_service.http.service import service_of
from warmcone_service.jobs.store import queue_length
from warmcone_service.loops import metrics
from warmcone_service.loops.health import Survey
from warmcone_service.messages.schemas.answers import Probe
from warmcone_service.messages.wire import answer

router = APIRouter(tags=["watching"])


@router.get("/healthz", **described(Probe, needs_key=False))
async def health() -> Response:
    """The process is up."""
    return answer({"status": "ok", "version": __version__})


@router.get("/readyz", **described(Probe, 503, needs_key=False))
async def readiness(request: Request) -> Response:
    """The kernels are compiled and Redis takes writes."""
    service = service_of(request)
    service.threads.require_ready()
    await service.link.probe()
    return answer({"status": "ready", "version": __version__})


@router.get("/metrics", response_class=PlainTextResponse, **described(None))
def get_metrics(request: Request) -> Response:
    """For Prometheus, over all of this server's processes and namespaces."""
    service, gauges = service_of(request), metrics.Gauges()
    stores = [service.loops(name).store for name in Access(service.config).namespaces]
    with suppress(RedisError):
        survey = Survey([row for store in stores for row in store.survey(store.ids())])
        gauges = metrics.Gauges(survey.counts(), queue_length(service.link))
    return Response(metrics.render(gauges), media_type=CONTENT_TYPE_LATEST)
