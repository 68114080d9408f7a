"""The ASGI application, and uvicorn around it."""

import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from types import FrameType

import uvicorn
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

import warmcone
from warmcone_service.config import Config
from warmcone_service.http import failures, openapi
from warmcone_service.http.access import Access
from warmcone_service.http.gate import Gate
from warmcone_service.http.protocol import Protocol
from warmcone_service.http.routes import (
    dashboard,
    events,
    jobs,
    probes,
    problems,
    questions,
    reference,
    solves,
)
from warmcone_service.http.service import Service

# A control loop may tick rarely, and should not find its connection closed when it does.
KEEP_ALIVE_SECONDS = 600


def create_api(service: Service) -> FastAPI:
    """Its routes expect to be reached through a `Gate`."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        service.start()
        yield
        await service.close()

    app = FastAPIOffline(
        title="Warmcone",
        version=warmcone.__version__,
        description=(
            "Post a cone program once, then only what changed. Each re-solve starts warm. "
            "The examples build on each other, so try them from the top."
        ),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        static_url=f"/{reference.ASSETS}",
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    for module in (solves, problems, questions, jobs, events, probes, reference):
        app.include_router(module.router)
    dashboard.install(app)
    failures.install(app)
    app.openapi = cache(partial(openapi.document, app))  # type: ignore[method-assign]
    return app


def run(config: Config, listener: socket.socket) -> None:
    service, access = Service(config), Access(config)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            service.closing = True  # or the event streams would never let it drain
            super().handle_exit(sig, frame)

    app: ASGIApp = Gate(create_api(service), service, access)
    if config.cors_origin:
        shown = ("ETag", "Location", "Retry-After")
        app = CORSMiddleware(app, config.cors_origin, ["*"], ["*"], expose_headers=shown)
    options = uvicorn.Config(
        app,
        ws="none",
        ssl_certfile=config.ssl_certfile,
        ssl_keyfile=config.ssl_keyfile,
        ssl_keyfile_password=config.ssl_keyfile_password,
        ssl_ca_certs=config.ssl_ca_certs,
        ssl_cert_reqs=ssl.CERT_REQUIRED if config.ssl_ca_certs else ssl.CERT_NONE,
        interface="asgi3",
        http=Protocol,
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=config.max_solve_seconds + 5,
    )
    Server(options).run([listener])
