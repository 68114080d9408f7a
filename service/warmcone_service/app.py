"""The ASGI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial

from fastapi import FastAPI

import warmcone
from warmcone_service import failures, openapi
from warmcone_service.routes import probes, problems, solves
from warmcone_service.service import Service


def create_app(redis_url: str) -> FastAPI:
    """Nothing is connected or compiled until the application starts."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.service = service = Service(redis_url)
        service.start()
        yield
        service.close()

    app = FastAPI(
        title="Warmcone",
        version=warmcone.__version__,
        description="Post a cone program once, then only what changed. Each re-solve starts warm.",
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    for module in (solves, problems, probes):
        app.include_router(module.router)
    failures.install(app)
    app.openapi = cache(partial(openapi.document, app))  # type: ignore[method-assign]
    return app
