"""Keeps a solve's deadline across calls that cannot be interrupted, such as an ordering or LAPACK.

If the call's time can be foretold, it is not begun unless it fits. Otherwise it runs on a thread of
its own, and the solve waits only as long as it may. The call then runs to its end unattended, so it
must not write to anything that others use.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import ContextVar
from math import inf
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")

# Multiply-adds a second that BLAS and LAPACK are sure to reach. Most processors do far more.
DENSE_RATE = 5e9


class Overdue(Exception):
    """The deadline has come before a call has ended."""


class TooSlow(Exception):
    """A step that cannot be interrupted would end after the deadline, so it was not begun."""


class Watch:
    """One solver's. `with watch.until(deadline):` holds for the errands that are awaited inside."""

    def __init__(self) -> None:
        self.deadline = inf
        self.last: Errand[Any] | None = None  # that it has stopped waiting for

    def until(self, deadline: float) -> Watch:
        self.deadline = deadline
        return self

    def __enter__(self) -> None:
        self._token = _watch.set(self)

    def __exit__(self, *_: object) -> None:
        _watch.reset(self._token)
        del self._token


_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


def deadline() -> float:
    """That of the solve under way on this thread, by `time.monotonic`."""
    watch = _watch.get()
    return watch.deadline if watch else inf


def require_time(seconds: float) -> None:
    """Raises TooSlow. Anything may take a millisecond, or a small problem could never begin."""
    if seconds > max(deadline() - time.monotonic(), 1e-3):
        raise TooSlow


class Errand(Generic[Value]):
    """A call that is made when it is first asked for. Keep it, and a later solve gets its value."""

    def __init__(self, call: Callable[[], Value], is_long: bool) -> None:
        self._call, self._is_long = call, is_long
        self._thread: threading.Thread | None = None
        self._outcome: Future[Value] = Future()

    def take(self) -> Value:
        """Raises Overdue, or what the call has raised. After the latter it is made anew."""
        watch = _watch.get() or Watch()
        if not (self._outcome.done() or self.is_running()):
            if not self._is_long or watch.deadline == inf:
                return self._call()
            if watch.last and watch.last.is_running():  # or each tick would leave one more
                watch.last.wait(watch)
            self._thread = threading.Thread(target=self._run, name="warmcone errand")
            self._thread.start()
        self.wait(watch)
        outcome = self._outcome
        self._outcome, self._thread = Future(), None
        return outcome.result()

    def is_running(self) -> bool:
        """Never in a forked child, to which the thread has not come along."""
        return bool(self._thread and self._thread.is_alive() and not self._outcome.done())

    def wait(self, watch: Watch) -> None:
        seconds = min(watch.deadline - time.monotonic(), threading.TIMEOUT_MAX)
        watch.last = self
        if not wait([self._outcome], max(seconds, 0.0)).done:
            raise Overdue
        watch.last = None

    def _run(self) -> None:
        try:
            self._outcome.set_result(self._call())
        except BaseException as error:
            self._outcome.set_exception(error)


def awaited(call: Callable[[], Value], is_long: bool) -> Value:
    """For a call whose value is of no use to a later solve."""
    return Errand(call, is_long).take()
