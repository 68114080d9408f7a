"""One tick: take a solver that matches Redis, update, solve, store, and only then answer."""

import time
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from redis.exceptions import TimeoutError as RedisTimeout

from warmcone import Problem, ProblemError, Result, Settings, Solver, Status
from warmcone.formats import json
from warmcone_service import limits, views
from warmcone_service.cache import Cache, Slot, footprint
from warmcone_service.config import Config
from warmcone_service.errors import Conflict
from warmcone_service.store import codec
from warmcone_service.store.problems import Change, ProblemStore, Revision

# Seconds that other replicas wait for one that lost a race. It doubles if the solve takes longer.
FIRST_TURN = 1.0
# A loop whose last tick took less than QUICK seconds is tried without a thread, for QUICK_TRY.
QUICK, QUICK_TRY = 0.008, 0.025
LOST_STATE = "The stored warm state was lost or unreadable, so this tick was solved cold."


class Tick(NamedTuple):
    """What a request asks for. The first three are keyword arguments of `Solver` methods."""

    data: dict[str, Any]
    settings: dict[str, Any]
    start: dict[str, Any]
    select: dict[str, Any] | None = None
    expected_version: int | None = None


@dataclass
class Done:
    result: Result
    answer: dict[str, Any]
    text: bytes = b""

    def render(self) -> bytes:
        self.text = self.text or json.dumps(self.answer)
        return self.text


@dataclass
class Loop:
    """This process's copy of a stored problem."""

    solver: Solver
    settings: Settings  # as stored; the solver's also have the server's time limit
    revision: Revision | None = None  # None unless the solver holds exactly what was stored as this
    shared: bool = False  # another replica wrote to it lately, so the copy is likely to be stale
    quick: bool = False
    notice: str | None = None


class Loops:
    """The stored problems of one namespace."""

    def __init__(self, config: Config, store: ProblemStore, cache: Cache[Loop]) -> None:
        self.store, self._config, self._cache = store, config, cache
        self._timed_out = -1.0

    def create(self, id: str, problem: Problem, tick: Tick, ttl: float | None) -> Done:
        loop = Loop(Solver(problem), Settings())
        self._configure(loop, tick.settings)
        select = views.selection(problem, tick.select)
        with self._cache.hold((self.store, id)) as slot:
            self.store.require_room(id, self._config.max_problems)
            result = loop.solver.solve(**tick.start)
            fields = codec.encode_problem(problem, None) | codec.encode_settings(loop.settings)
            change, done = _conclude(id, 1, loop, result, fields, select)
            loop.revision = self.store.create(id, change, ttl, self._config.max_problems)
            slot.value, slot.size = loop, footprint(loop.solver)
        return done

    def solve(self, id: str, tick: Tick) -> Done:
        asked = time.monotonic()
        with self._cache.hold((self.store, id)) as slot:
            if self._timed_out > asked:  # while this tick waited; it would only wait as long again
                raise RedisTimeout
            try:
                return self._solve(id, slot, tick)
            except RedisTimeout:
                self._timed_out = time.monotonic()
                raise

    async def solve_quickly(self, id: str, tick: Tick) -> Done | None:
        """On the event loop. None, with nothing changed, unless it is an ordinary warm tick."""
        if tick.settings or tick.start or tick.data["P"] is not None:
            return None
        if not (slot := self._cache.take_if_free((self.store, id))):
            return None
        try:
            loop = slot.value
            if not (loop and loop.quick and loop.revision and not loop.shared):
                return None
            return await self._attempt_quickly(id, loop, loop.revision, tick)
        except (ProblemError, Conflict):
            return None
        except RedisTimeout:
            self._timed_out = time.monotonic()
            raise
        finally:
            self._cache.release(slot)

    def delete(self, id: str) -> None:
        self.store.delete(id)
        self._cache.forget((self.store, id))

    async def _attempt_quickly(self, id: str, loop: Loop, old: Revision, tick: Tick) -> Done | None:
        solver, before = loop.solver, loop.solver.problem
        problem, fields, select = self._read(loop, tick)
        if "A.indptr" in fields:
            return None
        loop.revision = None
        solver.replace(problem)
        if not (result := solver.try_warm(QUICK_TRY)):
            solver.replace(before)
            loop.revision = old
            return None
        change, done = _conclude(id, old.version + 1, loop, result, fields, select)
        if not await self.store.commit_async(id, old, change, done.render):
            return None
        loop.revision = Revision(old.epoch, old.version + 1)
        return done

    def _solve(self, id: str, slot: Slot[Loop], tick: Tick) -> Done:
        loop = slot.value
        if loop and loop.revision and not loop.shared:
            try:
                if done := self._attempt(id, slot, loop, tick, turn=""):
                    return done
            except (ProblemError, Conflict):
                # A refusal counts only if it was made against what is really stored.
                if self.store.read(id).revision == loop.revision:
                    raise
        seconds = FIRST_TURN
        while True:
            with self.store.turn(id, seconds) as turn:
                if done := self._attempt(id, slot, self._refresh(id, slot), tick, turn):
                    return done
            seconds *= 2

    def _attempt(self, id: str, slot: Slot[Loop], loop: Loop, tick: Tick, turn: str) -> Done | None:
        """None if another writer came first."""
        solver, old = loop.solver, loop.revision
        assert old is not None
        problem, fields, select = self._read(loop, tick)
        if tick.settings:
            self._configure(loop, tick.settings)
            fields |= codec.encode_settings(loop.settings)
        loop.revision = None
        solver.replace(problem)
        result = solver.solve(**tick.start)
        if (
            not slot.size
            or len(result.attempts) > 1
            or result.method != "sqp"
            or "A.indptr" in fields
        ):
            slot.size = footprint(solver)
        change, done = _conclude(id, old.version + 1, loop, result, fields, select)
        if not self.store.commit(id, old, change, turn):
            return None
        loop.revision = Revision(old.epoch, old.version + 1)
        return done

    def _read(self, loop: Loop, tick: Tick) -> tuple[Problem, codec.Fields, views.Selection]:
        """Checks the tick, and changes nothing."""
        assert loop.revision is not None
        if tick.expected_version not in (None, version := loop.revision.version):
            raise Conflict(
                f"expected_version: is {tick.expected_version}, but the problem is at {version}"
            )
        problem = loop.solver.problem.updated(**tick.data)
        limits.check_growth(self._config, problem)
        fields = codec.encode_problem(problem, loop.solver.problem)
        return problem, fields, views.selection(problem, tick.select)

    def _configure(self, loop: Loop, changes: dict[str, Any]) -> None:
        settings, longest = loop.settings.updated(changes), limits.time_limit(self._config, changes)
        limit = min(settings.time_limit or longest, longest)
        loop.solver.configure(**asdict(replace(settings, time_limit=limit)))
        loop.settings = settings

    def _refresh(self, id: str, slot: Slot[Loop]) -> Loop:
        """Makes the copy match Redis. The symbolic work is kept if the pattern allows."""
        old = slot.value
        if old and old.shared and old.revision == self.store.read(id).revision:
            old.shared = False
            return old
        slot.value = None
        names = [*codec.DATA_FIELDS, *codec.STATE_FIELDS, "settings", "result"]
        revision, fields, _ = self.store.read(id, names)
        problem = codec.decode_problem(fields)
        if old and (old.solver.problem.n, old.solver.problem.cones) == (problem.n, problem.cones):
            solver = old.solver
            solver.replace(problem)
        else:
            solver, slot.size = Solver(problem), 0
        loop = Loop(
            solver, Settings(**codec.decode_settings(fields)), revision, shared=old is not None
        )
        self._configure(loop, {})
        solver.state = codec.decode_state(id, fields, problem)
        had_one = "state.x" in fields or codec.decode_result(fields)["status"] == Status.OPTIMAL
        loop.notice, slot.value = LOST_STATE if had_one and not solver.state else None, loop
        return loop


def _conclude(
    id: str, version: int, loop: Loop, result: Result, fields: codec.Fields, select: views.Selection
) -> tuple[Change, Done]:
    """A tick that is not optimal leaves the last good state where it is."""
    summary = views.summary(result)
    fields |= codec.encode_result(result, summary)
    if result.status == Status.OPTIMAL and (state := loop.solver.state):
        fields |= codec.encode_state(state)
    answer = {"id": id, "version": version, "result": summary | views.vectors(result, select)}
    if loop.notice:
        answer["notice"], loop.notice = loop.notice, None
    loop.quick = result.solve_time < QUICK or (loop.quick and result.solve_time < QUICK_TRY)
    return Change(fields, views.history_entry(id, version, result)), Done(result, answer)
