"""One tick: take a solver that matches Redis, update, solve, store, and only then answer."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from redis.exceptions import RedisError
from redis.exceptions import TimeoutError as RedisTimeout

from warmcone import Problem, ProblemError, Result
from warmcone.driver.hosted import HostedSolver
from warmcone_service.config import Config
from warmcone_service.errors import Conflict, TooLarge
from warmcone_service.loops import metrics
from warmcone_service.loops.cache import Cache, Slot
from warmcone_service.loops.loop import QUICK_TRY, Loop
from warmcone_service.loops.polling import FOR_REDIS, Poller
from warmcone_service.loops.reloading import Reloader
from warmcone_service.loops.request import Tick, read_tick
from warmcone_service.loops.threads import Threads
from warmcone_service.messages.wire import SHORT_BODY
from warmcone_service.revisions import Expectation, Revision
from warmcone_service.store.link import Outcome
from warmcone_service.store.problems import ProblemStore

Value = TypeVar("Value")

# Seconds that other replicas wait for one that lost a race. It doubles if the solve takes longer.
FIRST_TURN = 1.0


async def _confirmation(stored: Outcome, loop: Loop) -> None:
    """If the write may have failed, the next request reads Redis, and so finds out."""
    with suppress(RedisError, TooLarge):
        if await stored:
            return
    loop.revision = None


class Loops:
    """The stored problems of one namespace."""

    def __init__(
        self,
        config: Config,
        store: ProblemStore,
        cache: Cache[Loop],
        threads: Threads,
        poller: Poller,
    ) -> None:
        self.store, self._config, self._cache, self._threads = store, config, cache, threads
        self._poller, self._timed_out = poller, -1.0
        self._reloader = Reloader(config, store)

    async def tick(self, id: str, body: bytes | Tick, binary: bool = False) -> bytes:
        config, threads, came = self._config, self._threads, time.monotonic()
        threads.require_ready()
        if isinstance(body, Tick):
            tick, short = body, False
        elif short := len(body) <= SHORT_BODY:
            tick = read_tick(config, body, binary)
        else:
            tick = await threads.run(read_tick, config, body, binary)
        asked, turn, seconds = time.monotonic(), "", FIRST_TURN
        slot = await self._cache.take((self.store, id))
        try:
            if slot.unconfirmed:
                await self._settle(slot)
            if self._timed_out > asked:  # while this tick waited; it would only wait as long again
                raise RedisTimeout
            while True:
                loop = slot.value
                if not (loop and loop.revision) or loop.shared:
                    turn = await self.store.take_turn(id, seconds)
                    loop, seconds = await threads.run(self._reloader.reload, id, slot), 2 * seconds
                old = loop.revision
                try:
                    if done := await self._attempt(slot, tick, short, turn, binary):
                        (answer, result), slot.size = done, loop.size
                        # This runs after the answer has been sent.
                        asyncio.get_running_loop().call_soon(self._review, slot, tick, result, came)
                        return answer
                except (ProblemError, Conflict):
                    # A refusal counts only if it was made against what is really stored.
                    if turn or (await asyncio.to_thread(self.store.read, id)).revision == old:
                        raise
                loop.revision = None
        except RedisError as error:  # a turn then expires by itself
            self._timed_out = time.monotonic() if type(error) is RedisTimeout else self._timed_out
            raise
        except Exception:
            if turn:
                await self.store.end_turn(id, turn)
            raise
        finally:
            self._cache.release(slot)

    async def _attempt(
        self, slot: Slot[Loop], tick: Tick, short: bool, turn: str, binary: bool
    ) -> tuple[bytes, Result] | None:
        """Update, solve, store, answer. None if another writer came first."""
        loop = slot.value
        assert loop and loop.revision
        solver, old, trail = loop.solver, loop.revision, loop.trail
        quick, loss = short and loop.quick and not loop.loss, loop.loss
        waits = loop.confirms or turn or loss or tick.confirm is not None or tick.renews

        if quick:
            loop.update(tick)
        else:
            await self._threads.run(loop.update, tick)
        result = solver.solve_briefly(QUICK_TRY, **tick.start) if quick else None
        result = result or await self._threads.run(partial(solver.solve, **tick.start))
        gain = None
        if loop.gain:
            briefly = quick and loop.quick_gain
            gain = (
                loop.add_gain(result) if briefly else await self._threads.run(loop.add_gain, result)
            )

        change, summary = loop.record(old, tick, result)
        new, sent_before, trail.sent = change.revision, trail.sent, change.revision
        stored = await self.store.commit(
            loop.id, old, change, turn, loss.last.epoch if loss else b""
        )
        answer = loop.answer(new, summary, result, gain, binary)  # while Redis works
        self._poller.expect(FOR_REDIS)
        if not waits:
            slot.unconfirmed = asyncio.ensure_future(_confirmation(stored, loop))
        elif not await stored:
            trail.sent = sent_before
            return None
        loop.revision = trail.answered = new
        trail.unconfirmed = None if waits or tick.problem else (old, tick.data)
        return answer, result

    def _review(self, slot: Slot[Loop], tick: Tick, result: Result, came: float) -> None:
        """It holds the tick, so that freeing the body's numbers does not delay the answer."""
        metrics.count_tick(result, came)
        self._poller.expect(2 * (came - slot.answered))
        slot.answered = time.monotonic()

    async def _settle(self, slot: Slot[Loop]) -> None:
        """Waits for the write of a tick that is already answered."""
        assert slot.unconfirmed is not None
        await slot.unconfirmed
        slot.unconfirmed = None

    async def ask(
        self, id: str, expected: Expectation, question: Callable[[HostedSolver, Revision], Value]
    ) -> Value:
        """Of a solver that matches Redis. It runs on a thread, and must change nothing."""
        slot = await self._cache.take((self.store, id))

        def work() -> Value:
            loop, stored = slot.value, self.store.read(id, ["lost"])
            if loop and stored.fields.get("lost") != (loop.loss and loop.loss.last.epoch):
                loop.revision = None
            if not loop or loop.revision != stored.revision:
                loop = self._reloader.reload(id, slot)
            assert loop.revision is not None
            try:
                loop.admit(Tick({}, {}, {}, expected=expected))
                return question(loop.answered(), loop.revision)
            finally:
                slot.size = loop.size

        try:
            if slot.unconfirmed:
                await self._settle(slot)
            return await self._threads.run(work)
        finally:
            self._cache.release(slot)

    async def create(self, id: str, problem: Problem, tick: Tick) -> bytes:
        slot, most = await self._cache.take((self.store, id)), self._config.max_problems

        def solve() -> tuple[Loop, Result, Any]:
            self.store.require_room(id, most)
            loop = Loop(self._config, id, problem, self._reloader.new_trail(id))
            loop.update(tick)
            result = loop.solver.solve(**tick.start)
            return loop, result, loop.gain and loop.add_gain(result)

        try:
            loop, result, gain = await self._threads.run(solve)
            change, summary = loop.record(None, tick, result)
            await self.store.create(id, change, most)
            loop.revision = loop.trail.sent = loop.trail.answered = change.revision
            slot.value, slot.size = loop, loop.size
            self._reloader.keep(id, loop.trail)
            metrics.count_solve(result)
            return loop.answer(change.revision, summary, result, gain, False)
        finally:
            self._cache.release(slot)

    async def delete(self, id: str, instance: str | None) -> None:
        await asyncio.to_thread(self.store.delete, id, instance)
        self._cache.forget((self.store, id))
        self._reloader.forget(id)
