"""Keeps the event loop awake while Redis's reply or a loop's next tick is about to come.

Waking a process takes time, and others have used its core's caches meanwhile. Polling only pays on
a core that nobody else wants, so it stops once tasks are waiting for one.
"""

import asyncio
import os
import time
from contextlib import suppress
from pathlib import Path

FOR_REDIS = 0.001  # seconds
# The kernel still counts a task just after it has gone to sleep, so a crowd must last this long.
CROWDED = 0.0002
# Counting the tasks delays whatever comes meanwhile, so a count that found room holds this long.
TRUSTED = 0.0001
LOAD = "/proc/loadavg"  # its fourth field begins with the tasks that run or wait for a core
# A container's share of the processor, in either version of control groups.
QUOTAS = ("/sys/fs/cgroup/cpu.max", "/sys/fs/cgroup/cpu/cpu.cfs_quota_us")


class Poller:
    def __init__(self, longest: float) -> None:
        self._cores, self._longest = len(os.sched_getaffinity(0)), 0.0
        self._until = self._had_room = 0.0
        self._running = False
        if self._cores > 1 and not any(map(_is_rationed, QUOTAS)):
            with suppress(OSError, IndexError):  # a sandbox may hide or blank it
                self._load = os.open(LOAD, os.O_RDONLY)
                self._tasks()
                self._longest = longest

    def expect(self, seconds: float) -> None:
        """Something should come within these. If they are too many to poll for, it stops."""
        self._had_room = now = time.monotonic()
        self._until = now + seconds if seconds <= self._longest else now
        if now < self._until and not self._running:
            self._running = True
            asyncio.get_running_loop().call_soon(self._poll)

    def _poll(self) -> None:
        now = time.monotonic()
        if now > self._had_room + TRUSTED:
            if self._tasks() <= self._cores:
                self._had_room = now
            else:
                os.sched_yield()
        self._running = now < min(self._until, self._had_room + CROWDED)
        if self._running:
            asyncio.get_running_loop().call_soon(self._poll)

    def _tasks(self) -> int:
        return int(os.pread(self._load, 100, 0).split()[3].partition(b"/")[0])


def _is_rationed(path: str) -> bool:
    """Polling would then use up the time that the solves need."""
    with suppress(OSError):
        return not Path(path).read_text().startswith(("max", "-1"))
    return False
