"""Takes a loop's optimal ticks from its solver's memory to Redis, and words their answers.

A server wakes to cold caches, where each Python call or new dictionary costs microseconds. So the
texts that `views` would build are laid out once, and a tick only fills in its numbers.
"""

import time

from warmcone.formats import json
from warmcone.methods.sqp.memory import COUNTS
from warmcone.tick import Ticker
from warmcone_service import views
from warmcone_service.store.changes import Changes
from warmcone_service.store.link import Then
from warmcone_service.store.problems import ProblemStore

# These two are for a tick that the SQP solved alone.
_SUMMARY = (
    b'{"status":"optimal","objective":%b,"kkt_error":%b,"method":"sqp","iterations":%d,'
    b'"attempts":[{"method":"sqp","status":"optimal","iterations":%d,"time":%b}],'
    b'"warm_started":true,"solve_time":%b,"stats":{'
    + ",".join(f'"{name}":%d' for name in COUNTS[1:]).encode()
    + b"}}"
)
_ENTRY = (
    b'"time":%b,"status":"optimal","method":"sqp","iterations":%d,"attempts":1,'
    b'"warm_started":true,"objective":%b,"kkt_error":%b,"solve_time":%b}'
)


class Sender:
    def __init__(
        self, store: ProblemStore, id: str, epoch: bytes, ticker: Ticker, data: dict[str, Changes]
    ) -> None:
        self._ticker, self._id = ticker, id
        self._writer = store.writer(id, epoch, ticker.memory, data)
        opening = b'{"id":' + json.dumps(id).replace(b"%", b"%%") + b',"version":%d,'
        self._entry, self._answer = opening + _ENTRY, opening + b'"result":%b%b%b}'
        self._iterations, self._stats = ticker.memory.counts, ticker.memory.counts[1:]

    def send(self, version: int, select: views.Selection, then: Then) -> bytes | None:
        """The answer, if there is memory for it. Unless this raises, `then` will be called."""
        ticker = self._ticker
        if ticker.by_sqp:
            figures = json.dumps((*ticker.figures, time.time()))
            objective, error, seconds, now = figures[1:-1].split(b",")
            count = self._iterations[0]
            summary = _SUMMARY % (objective, error, count, count, seconds, seconds, *self._stats)
            entry = self._entry % (version, now, count, objective, error, seconds)
        else:
            result = ticker.result()
            summary = json.dumps(views.summary(result))
            entry = views.history_entry(self._id, version, result)
        self._writer.commit(version, entry, summary, ticker.workspace.changed, then)
        try:  # while Redis works
            vectors = json.dumps(views.vectors(ticker.workspace.check, select))
            return self._answer % (version, summary[:-1], b"," if select else b"", vectors[1:])
        except MemoryError:
            return None
