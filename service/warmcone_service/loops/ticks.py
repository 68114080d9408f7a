"""One tick: take a solver that matches Redis, update, solve, store, and only then answer."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from redis.exceptions import RedisError
from redis.exceptions import TimeoutError as RedisTimeout

from warmcone import Problem, ProblemError, Result
from warmcone.hosting import HostedSolver
from warmcone_service.config import Config
from warmcone_service.errors import Conflict
from warmcone_service.loops import metrics
from warmcone_service.loops.cache import Cache, Slot
from warmcone_service.loops.logbook import Logbook
from warmcone_service.loops.loop import Loop, Solved
from warmcone_service.loops.polling import Poller
from warmcone_service.loops.reloading import Reloader
from warmcone_service.loops.request import Creation, Tick, read_tick
from warmcone_service.loops.threads import Threads
from warmcone_service.messages.limits import SHORT_BODY
from warmcone_service.revisions import Expectation, Revision
from warmcone_service.store.problems import ProblemStore

Value = TypeVar("Value")

# Seconds that other replicas wait for one that lost a race. It doubles if the solve takes longer.
FIRST_TURN = 1.0


class Loops:
    """The stored problems of one namespace."""

    def __init__(
        self,
        config: Config,
        store: ProblemStore,
        cache: Cache[Loop],
        threads: Threads,
        poller: Poller,
        logbook: Logbook,
    ) -> None:
        self.store, self._config, self._cache, self._threads = store, config, cache, threads
        self._poller, self._logbook = poller, logbook
        self._timed_out = -1.0
        self._reloader = Reloader(config, store)

    async def tick(self, id: str, body: bytes | Tick, binary: bool = False) -> list[bytes]:
        threads, came = self._threads, time.monotonic()
        threads.require_ready()
        is_short = isinstance(body, bytes) and len(body) <= SHORT_BODY
        if isinstance(body, Tick):
            tick = body
        elif is_short:
            tick = read_tick(self._config, body, binary)
        else:
            tick = await threads.run(read_tick, self._config, body, binary)
        asked = time.monotonic()
        slot = await self._cache.take((self.store, id))
        try:
            if slot.value:
                await slot.value.settle()
            if self._timed_out > asked:  # while this tick waited; it would only wait as long again
                raise RedisTimeout
            answer, result = await self._tick_until_stored(id, slot, tick, is_short)
        except RedisTimeout:
            self._timed_out = time.monotonic()
            raise
        finally:
            self._cache.release(slot)
        # This runs after the answer has been sent.
        asyncio.get_running_loop().call_soon(self._review, id, slot, tick, result, came)
        return answer

    async def _tick_until_stored(
        self, id: str, slot: Slot[Loop], tick: Tick, is_short: bool
    ) -> tuple[list[bytes], Result]:
        """It goes round again whenever another writer came first."""
        store, threads, loop = self.store, self._threads, slot.value
        turn, seconds = "", FIRST_TURN
        is_behind = False
        try:
            while True:
                if is_behind or not (loop and loop.is_likely_current):
                    turn = await store.take_turn(id, seconds)
                    seconds *= 2
                    loop = await threads.run(self._reloader.catch_up, id, slot)
                try:
                    solved = await loop.solve(tick, is_short, threads)
                except (ProblemError, Conflict):
                    # A refusal counts only if it was made against what is really stored.
                    if turn or (await asyncio.to_thread(store.read, id)).revision == loop.revision:
                        raise
                else:
                    if answer := await loop.commit(store, tick, solved, turn, self._poller):
                        slot.size = loop.size
                        return answer, solved.result
                is_behind = True
        except RedisError:  # a turn then expires by itself
            raise
        except Exception:
            if turn:
                await store.end_turn(id, turn)
            raise

    def _review(self, id: str, slot: Slot[Loop], tick: Tick, result: Result, came: float) -> None:
        """It holds the tick, so that freeing the body's numbers does not delay the answer."""
        metrics.count_tick(result, came)
        if tick.renews and slot.value:
            what = "created again" if tick.creation is Creation.EXIST_OK else "replaced"
            self._logbook.note_problem((self.store, id), what, slot.value.outline)
        self._logbook.note_tick((self.store, id), result.status)
        self._poller.expect(2 * (came - slot.answered))
        slot.answered = time.monotonic()

    async def ask(
        self, id: str, expected: Expectation, question: Callable[[HostedSolver, Revision], Value]
    ) -> Value:
        """Of a solver that matches Redis. It runs on a thread, and must change nothing."""
        slot = await self._cache.take((self.store, id))

        def work() -> Value:
            loop = self._reloader.catch_up(id, slot)
            try:
                return question(loop.consult(expected), loop.revision)
            finally:
                slot.size = loop.size

        try:
            if slot.value:
                await slot.value.settle()
            return await self._threads.run(work)
        finally:
            self._cache.release(slot)

    async def create(self, id: str, problem: Problem, tick: Tick) -> list[bytes]:
        slot = await self._cache.take((self.store, id))

        def solve() -> tuple[Loop, Solved]:
            self.store.require_room(id, self._config.max_problems)
            loop = Loop(self._config, id, problem, self._reloader.new_trail(id))
            return loop, loop.solve_slowly(tick)

        try:
            loop, solved = await self._threads.run(solve)
            answer = await loop.create(self.store, tick, solved)
            slot.value, slot.size = loop, loop.size
            self._reloader.keep(id, loop.trail)
            metrics.count_solve(solved.result)
            self._logbook.note_problem((self.store, id), "created", problem)
            self._logbook.note_tick((self.store, id), solved.result.status)
            return answer
        finally:
            self._cache.release(slot)

    async def delete(self, id: str, instance: str | None) -> None:
        await asyncio.to_thread(self.store.delete, id, instance)
        self._cache.forget((self.store, id))
        self._reloader.forget(id)
        self._logbook.note_deleted((self.store, id))
