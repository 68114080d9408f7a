"""What the routes share: the store, the solvers, and threads to solve on."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from starlette.requests import Request

from warmcone import warmup
from warmcone_service.cache import Cache
from warmcone_service.errors import Unavailable
from warmcone_service.loops import Loops
from warmcone_service.store.problems import ProblemStore, connect

log = logging.getLogger(__name__)
Value = TypeVar("Value")

CACHED_SOLVERS = 256
SOLVER_THREADS = 32


class Service:
    def __init__(self, redis_url: str) -> None:
        self._redis = connect(redis_url)
        self.store = ProblemStore(self._redis)
        self.loops = Loops(self.store, Cache(CACHED_SOLVERS))
        self._threads = ThreadPoolExecutor(SOLVER_THREADS, "solve")
        self._not_ready: str | None = "are being compiled; try again when /readyz answers 200"

    def start(self) -> None:
        """Returns at once, so that the probes answer while the kernels compile."""
        threading.Thread(target=self._warm_up, name="compile", daemon=True).start()

    def close(self) -> None:
        self._threads.shutdown()
        self._redis.close()

    def require_ready(self) -> None:
        if self._not_ready:
            raise Unavailable(f"kernels: {self._not_ready}")

    async def solve(self, request: Request, work: Callable[[bytes], Value]) -> Value:
        """Hands the request's body to `work`, off the event loop."""
        body = await request.body()
        self.require_ready()
        return await asyncio.get_running_loop().run_in_executor(self._threads, work, body)

    def _warm_up(self) -> None:
        began = time.monotonic()
        if not warmup.is_compiled():
            log.info("Compiling the solver's kernels. This happens once, in about 20 seconds.")
        try:
            warmup.warm_up()
        except Exception:
            self._not_ready = "failed to compile; the server's log has the cause"
            log.exception("The kernels failed to compile")
        else:
            self._not_ready = None
            log.info("Ready after %.1f s", time.monotonic() - began)


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
