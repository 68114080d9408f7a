"""The threads that solve. There is no queue: work that finds none free is refused."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from warmcone_service.errors import Overloaded, Unavailable

Value = TypeVar("Value")

# After a solve of less than QUICK seconds, the next is tried on the event loop, for QUICK_TRY.
QUICK, QUICK_TRY = 0.008, 0.025


class Threads:
    def __init__(self, most: int) -> None:
        self.not_ready: str | None = "are being compiled; try again when /readyz answers 200"
        self._pool = ThreadPoolExecutor(most, "solve")
        self._most = most
        self._running = 0

    def require_ready(self) -> None:
        if self.not_ready:
            raise Unavailable(f"kernels: {self.not_ready}")

    async def run(self, function: Callable[..., Value], *arguments: Any) -> Value:
        self.require_ready()
        if self._running >= self._most:
            raise Overloaded(f"server: {self._running} solves are under way (--max-solves)")
        self._running += 1
        try:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._pool, function, *arguments)
        finally:
            self._running -= 1

    def close(self) -> None:
        self._pool.shutdown()
