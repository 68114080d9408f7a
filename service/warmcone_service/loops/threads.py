"""The threads that solve. There is no queue: work that finds none free is refused."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from warmcone_service.errors import Overloaded, Unavailable

Value = TypeVar("Value")

# After a tick that took less than QUICK seconds of processor time, the next is tried on the event
# loop, for QUICK_TRY. After one of less than LIGHT, the next does not compete with slow solves.
QUICK, QUICK_TRY, LIGHT = 0.002, 0.004, 0.025


class Threads:
    """There are `most` of them for the ticks of light loops, and as many for all else."""

    def __init__(self, most: int) -> None:
        self.not_ready: str | None = "are being compiled; try again when /readyz answers 200"
        self._pool = ThreadPoolExecutor(2 * most, "solve")
        self._most = most
        self._running = {False: 0, True: 0}  # by whether they are light

    def require_ready(self) -> None:
        if self.not_ready:
            raise Unavailable(f"kernels: {self.not_ready}")

    async def run(
        self, function: Callable[..., Value], *arguments: Any, is_light: bool = False
    ) -> Value:
        self.require_ready()
        if self._running[is_light] >= self._most:
            raise Overloaded(f"server: {self._most} solves are under way (--max-solves)")
        self._running[is_light] += 1
        try:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._pool, function, *arguments)
        finally:
            self._running[is_light] -= 1

    def close(self) -> None:
        self._pool.shutdown()
