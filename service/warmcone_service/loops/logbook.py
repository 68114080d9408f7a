"""The operator's log: when a loop is created, replaced or deleted, and when its health changes.

A tick only compares and counts. A thread of its own writes the lines, so that a slow log stalls no
loop, and it sums up what would flood.
"""

import logging
import threading
import time
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from queue import Empty, Full, Queue

from redis.exceptions import RedisError

from warmcone import Problem, Status
from warmcone_service.loops.health import SHORTEST_SILENCE, Survey
from warmcone_service.store.problems import ProblemStore

log = logging.getLogger(__name__)

# Seconds between two lines on one loop's health, and on refusals of one status.
HEALTH_PAUSE, REFUSAL_PAUSE = 10.0, 60.0
ROUND = 1.0  # seconds between looks at what is due
MOST_LINES = 200  # in a round
_HEALTH = {Status.OPTIMAL: "healthy", Status.RELAXED: "relaxed"}

Key = tuple[ProblemStore, str]


@dataclass(slots=True)
class _Entry:
    health: str = "healthy"
    status: str = ""  # of the last tick that was failing
    changes: int = 0  # since the last line
    told_at: float = -inf
    look_at: float = inf  # when it may have fallen silent


class Logbook:
    def __init__(self, most_loops: int) -> None:
        self._entries: OrderedDict[Key, _Entry] = OrderedDict()
        self._most = most_loops
        self._refusals: dict[int, tuple[float, int]] = {}  # the last line's time; those since
        self._lock = threading.Lock()
        self._lines: Queue[tuple[int, str] | None] = Queue(MOST_LINES)
        self._room, self._left_out = MOST_LINES, 0
        self._thread = threading.Thread(target=self._write, name="logbook", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Writes what is still to be told."""
        self.catch_up(inf)
        with suppress(Full):
            self._lines.put(None, timeout=ROUND)
            self._thread.join(ROUND)

    def note_problem(self, key: Key, what: str, problem: Problem) -> None:
        """`what` says how the id has come by it."""
        sizes = f"{problem.n} variables, {problem.m} rows"
        self._say(logging.INFO, f"{_named(key)} was {what}: {sizes}")

    def note_deleted(self, key: Key) -> None:
        with self._lock:
            self._entries.pop(key, None)
        self._say(logging.INFO, f"{_named(key)} was deleted")

    def note_tick(self, key: Key, status: Status) -> None:
        now, health = time.monotonic(), _HEALTH.get(status, "failing")
        with self._lock:
            if not (entry := self._entries.get(key)):
                entry = self._entries[key] = _Entry()
                if len(self._entries) > self._most:
                    self._entries.popitem(last=False)
            entry.look_at = now + SHORTEST_SILENCE if health != "failing" else inf
            if health == "failing":
                entry.status = status
            if health != entry.health:
                self._change(key, entry, health, now)

    def note_refusal(self, request: str, status: int, detail: str) -> None:
        """At the level `debug`, each has its line."""
        now = time.monotonic()
        with self._lock:
            told_at, since = self._refusals.get(status, (-inf, 0))
            is_due = not since and now > told_at + REFUSAL_PAUSE
            self._refusals[status] = (now, 0) if is_due else (told_at, since + 1)
        if is_due or log.isEnabledFor(logging.DEBUG):
            line = f"{request!r:.260} was refused with {status}: {detail!r:.400}"
            self._say(logging.INFO if is_due else logging.DEBUG, line)

    def catch_up(self, now: float) -> None:
        """Sums up what was held back, as far as its pause is over by then."""
        with self._lock:
            for key, entry in self._entries.items():
                if entry.changes and now > entry.told_at + HEALTH_PAUSE:
                    self._tell(key, entry, now)
            for status, (told_at, since) in self._refusals.items():
                if since and now > told_at + REFUSAL_PAUSE:
                    self._say(logging.INFO, f"{since} more requests were refused with {status}")
                    self._refusals[status] = now, 0

    def look_for_silence(self, now: float) -> None:
        """Redis decides, since the loop may have gone on with another server."""
        due: dict[ProblemStore, list[str]] = {}
        with self._lock:
            for (store, id), entry in self._entries.items():
                if now > entry.look_at:
                    due.setdefault(store, []).append(id)
        for store, ids in due.items():
            rows = store.survey(ids)
            left = dict(zip((row.id for row in rows), Survey(rows).until_silent(), strict=True))
            with self._lock:
                for id in ids:
                    if (found := self._entries.get((store, id))) and now > found.look_at:
                        self._note_silence((store, id), found, left.get(id), now)

    def _note_silence(self, key: Key, entry: _Entry, left: float | None, now: float) -> None:
        if left is None:
            del self._entries[key]  # it has expired, or was deleted elsewhere
        elif left > 0:
            entry.look_at = now + left
        else:
            entry.look_at = inf
            self._change(key, entry, "silent", now)

    def _change(self, key: Key, entry: _Entry, health: str, now: float) -> None:
        entry.health = health
        entry.changes += 1
        if now > entry.told_at + HEALTH_PAUSE:
            self._tell(key, entry, now)

    def _tell(self, key: Key, entry: _Entry, now: float) -> None:
        line = f"{_named(key)} is {entry.health}"
        if entry.health == "failing":
            line += f" ({entry.status})"
        if entry.changes > 1:
            line += f", after {entry.changes} changes of health since its last line"
        self._say(logging.INFO if entry.health == "healthy" else logging.WARNING, line)
        entry.changes, entry.told_at = 0, now

    def _say(self, level: int, line: str) -> None:
        if not log.isEnabledFor(level):
            return
        self._room -= 1
        with suppress(Full):
            if self._room >= 0:
                return self._lines.put_nowait((level, line))
        self._left_out += 1

    def _write(self) -> None:
        next_round = time.monotonic() + ROUND
        while True:
            with suppress(Empty):
                if not (line := self._lines.get(timeout=max(next_round - time.monotonic(), 0))):
                    return
                log.log(line[0], "%s", line[1])
            if (now := time.monotonic()) >= next_round:
                left_out, self._left_out, self._room = self._left_out, 0, MOST_LINES
                if left_out:
                    log.warning("%d more lines were left out", left_out)
                self.catch_up(now)
                with suppress(RedisError):  # which has a line of its own
                    self.look_for_silence(now)
                next_round = time.monotonic() + ROUND


def _named(key: Key) -> str:
    store, id = key
    return f"Loop {id!r}" + ("" if store.namespace == "default" else f" of {store.namespace!r}")
