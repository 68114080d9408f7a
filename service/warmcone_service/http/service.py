"""What the routes share: the stores, the solvers, and threads to solve on."""

import asyncio
import gc
import logging
import sys
import threading
import time

from starlette.requests import Request

from warmcone import set_memory_limit
from warmcone.hosting import warmup
from warmcone_service.config import Config
from warmcone_service.loops.cache import Cache
from warmcone_service.loops.logbook import Logbook
from warmcone_service.loops.loop import Loop
from warmcone_service.loops.polling import Poller
from warmcone_service.loops.threads import Threads
from warmcone_service.loops.ticks import Loops
from warmcone_service.store.link import Link, escaped
from warmcone_service.store.problems import ProblemStore

log = logging.getLogger(__name__)

# Seconds for which a thread may keep the GIL from the event loop, which needs it often in a tick.
TURN = 0.0002


class Service:
    def __init__(self, config: Config) -> None:
        self.config, self.link = config, Link(config.redis_url or "redis://", config.wait_replicas)
        self.closing, self.streams = False, 0
        self._cache = Cache[Loop](config.cache_megabytes << 20)
        self._poller = Poller(config.poll_milliseconds / 1000)
        self.logbook = Logbook(2 * config.max_problems)
        self._loops: dict[str, Loops] = {}
        self.threads = Threads(config.max_solves)

    def start(self) -> None:
        """Returns at once, so that the probes answer while the kernels compile."""
        self.link.attach()
        self.logbook.start()
        sys.setswitchinterval(TURN)
        set_memory_limit(self.config.max_solve_megabytes)
        threading.Thread(target=self._warm_up, name="compile", daemon=True).start()

    async def close(self) -> None:
        await asyncio.to_thread(self.threads.close)  # they may need the event loop to finish
        await asyncio.to_thread(self.logbook.close)
        await self.link.close()

    def loops(self, namespace: str) -> Loops:
        if namespace not in self._loops:
            store = ProblemStore(self.link, namespace)
            shared = self._cache, self.threads, self._poller, self.logbook
            self._loops.setdefault(namespace, Loops(self.config, store, *shared))
        return self._loops[namespace]

    def _warm_up(self) -> None:
        began = time.monotonic()
        if not warmup.is_compiled():
            log.info("Compiling the solver's kernels. This happens once, in about a minute.")
        try:
            warmup.warm_up()
        except Exception:
            self.threads.not_ready = "failed to compile; the server's log has the cause"
            log.exception("The kernels failed to compile")
        else:
            gc.freeze()  # a full collection of all that Numba has loaded would stall every loop
            self.threads.not_ready = None
            log.info("Ready after %.1f s", time.monotonic() - began)


def service_of(request: Request) -> Service:
    return request.scope["state"]["service"]


def location(request: Request, id: str) -> dict[str, str]:
    """The header for what this request has created, under a proxy's prefix if that is known."""
    return {"Location": f"{request.state.prefix}{request.scope['path']}/{escaped(id)}"}


def loops_of(request: Request) -> Loops:
    state = request.scope["state"]
    return state["service"].loops(state["namespace"])
