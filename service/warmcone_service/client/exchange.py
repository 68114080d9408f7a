"""One request and its reply, as either way to the server carries them."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from math import inf
from typing import NamedTuple, Protocol, TypeVar

Value = TypeVar("Value")

CONNECT_SECONDS = 5.0


class Reply(NamedTuple):
    status: int
    body: bytes


class Broken(Exception):
    """The connection has failed."""

    def __init__(self, cause: Exception, was_sent: bool) -> None:
        super().__init__(str(cause) or type(cause).__name__)
        self.was_sent = was_sent  # whether the server may have got the request


class Exchange(Protocol):
    has_begun: bool  # if not, it is still waiting for a connection

    def finish(self, deadline: float) -> Reply | None:
        """None at the deadline, after which it can be called again. Raises Broken."""

    def abandon(self) -> None: ...


def seconds_until(deadline: float) -> float | None:
    """As a timeout is given: None if there is none."""
    return None if deadline == inf else max(deadline - time.monotonic(), 0.0)


def begun(call: Callable[[], Value]) -> Future[Value]:
    """On a thread, since no timeout bounds all of the call: a name's lookup has none."""
    outcome: Future[Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="warmcone client", daemon=True).start()
    return outcome


def is_done_by(outcome: Future[Value], deadline: float) -> bool:
    return bool(wait([outcome], seconds_until(deadline)).done)
