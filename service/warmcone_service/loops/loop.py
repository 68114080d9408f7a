"""This process's copy of a stored problem. It alone knows which revision that copy holds."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from functools import partial
from math import inf
from typing import NamedTuple

from redis.exceptions import RedisError

from warmcone import Problem, ProblemError, Result, Settings, Status
from warmcone.hosting import (
    HostedSolver,
    fixed_digest,
    json,
    same_fixed_data,
    same_layout,
    same_names,
)
from warmcone_service.config import Config
from warmcone_service.errors import Conflict, TooLarge
from warmcone_service.loops.choice import Choice
from warmcone_service.loops.journal import Journal
from warmcone_service.loops.losses import Loss
from warmcone_service.loops.polling import FOR_REDIS, Poller
from warmcone_service.loops.request import Creation, Tick
from warmcone_service.loops.threads import LIGHT, QUICK, QUICK_TRY, Threads
from warmcone_service.loops.trail import Trail, Unconfirmed
from warmcone_service.messages import limits, views
from warmcone_service.revisions import Expectation, Lineage, Revision
from warmcone_service.store import codec
from warmcone_service.store.link import Outcome
from warmcone_service.store.problems import Change, ProblemStore, Stored
from warmcone_service.store.writer import Words, Writer

FIELDS = ("result", "confirm", "lineage", "model")
# Seconds. After a longer pause the id may stand for another problem, so a tick waits for its write.
TRUSTED = 2.0
LARGE = 32 << 20  # bytes of a solver
LOST_STATE = "The stored warm state was lost or unreadable, so this tick was solved cold."
NOT_KEPT = "Its solver needs {} MB, more than --cache-megabytes, so it is rebuilt on every tick."


class Standing(Enum):
    """How the copy stands to Redis."""

    NEW = auto()  # it has neither been stored nor read
    CURRENT = auto()  # it holds just what its revision does, which was the last when it looked
    DIVERGED = auto()  # a tick is under way, or one has failed; or Redis is known to have moved on


class Solved(NamedTuple):
    result: Result
    vectors: views.Members | None  # of the answer, unless they are yet to be worded


class Loop:
    """A tick is `solve` and then `commit`. Unless both succeed, `restore` has to come next."""

    def __init__(self, config: Config, id: str, problem: Problem, trail: Trail) -> None:
        self.id, self.trail = id, trail
        self._config = config
        self._solver = HostedSolver(problem, config.max_solve_seconds)
        self._standing = Standing.NEW
        self._revision = Revision(b"", 0)  # the last that it has held
        self._lineage = Lineage()
        self._is_contested = False  # another server wrote lately, so Redis is likely to be ahead
        self._loss: Loss | None = None  # that no tick has settled
        self._unconfirmed: asyncio.Future[None] | None = None  # a write that no answer waited for
        self._model = b""  # the digest of its fixed data when it was created
        self._status: Status | None = None  # of the stored result, until the solver knows it
        self._has_lost_state = False
        self._confirms = True  # the problem's `confirm`
        self._ticked_at = 0.0
        self._seconds = inf  # of processor time, for the last update and solve
        self._choice = Choice(config)
        self._writer = Writer(self._solver)
        self._journal = Journal(config, id)

    @property
    def size(self) -> int:
        return self._solver.size + self._writer.size

    @property
    def revision(self) -> Revision:
        return self._revision

    @property
    def lineage(self) -> Lineage:
        return Lineage(self._lineage)

    @property
    def outline(self) -> Problem:
        return self._solver.outline

    @property
    def data(self) -> tuple[Problem, Settings]:
        return self._solver.problem, self._solver.settings

    @property
    def is_likely_current(self) -> bool:
        """Whether a tick should try its luck with this copy, without asking Redis first."""
        return self._standing is Standing.CURRENT and not self._is_contested

    @property
    def is_worth_comparing(self) -> bool:
        """Whether Redis's revision could show that this copy need not be read again."""
        return self._standing is Standing.CURRENT

    def compare(self, stored: Stored) -> bool:
        """With Redis's header and `lost` field. Returns whether the copy is current."""
        known_loss = self._loss.last.epoch if self._loss else None
        if stored.revision != self._revision or stored.fields.get("lost") != known_loss:
            self._standing = Standing.DIVERGED
        self._is_contested = False
        return self._standing is Standing.CURRENT

    def continues_as(self, stored: Revision, problem: Problem) -> bool:
        """Not if the id was created again: what the solver has learnt is then of another loop."""
        return stored.version >= self._revision.version and self._solver.outline.fits(problem)

    def restore(self, stored: Stored, problem: Problem, is_contested: bool) -> None:
        """Makes the copy match Redis. The symbolic work is kept if the pattern allows."""
        solver, fields = self._solver, stored.fields
        self._standing = Standing.DIVERGED
        solver.adopt(problem, codec.decode_settings(fields))
        solver.state = state = codec.decode_state(self.id, fields, problem)
        self._status = codec.decode_status(fields)
        had_state = bool(fields.get("state.x")) or self._status is Status.OPTIMAL
        self._has_lost_state = had_state and state is None
        self._confirms = fields.get("confirm") != b"0"
        self._model = fields.get("model", b"")
        self._choice = Choice(self._config, json.loads(fields.get("select", b"null")))
        self._writer = Writer(solver, fields)
        self._journal = Journal(self._config, self.id, stored)
        self._loss = Loss.read(fields)
        self._revision, self._lineage = stored.revision, stored.lineage
        self._is_contested = is_contested
        self._standing = Standing.CURRENT

    async def settle(self) -> None:
        """Waits for the write of a tick that is already answered."""
        if self._unconfirmed:
            await self._unconfirmed
            self._unconfirmed = None

    def consult(self, expected: Expectation) -> HostedSolver:
        """The solver, aware of how the stored tick ended. The caller must change nothing."""
        self._admit(Tick({}, {}, {}, expected=expected))
        if self._status:
            self._solver.resume(self._status)
        self._status = None
        return self._solver

    async def solve(self, tick: Tick, is_short: bool, threads: Threads) -> Solved:
        """On the event loop, as far as the body `is_short` and the work is likely to be quick."""
        is_light = is_short and self._seconds < LIGHT
        if not (is_light and self._seconds < QUICK and tick.is_usual and not self._loss):
            return await threads.run(self.solve_slowly, tick, is_light=is_light)
        began = time.thread_time()
        self._update(tick)
        begun = self._solver.solve_briefly(QUICK_TRY)
        self._seconds = time.thread_time() - began
        if isinstance(begun, Result) and self._choice.is_quick:
            return self._solved(tick, begun)
        return await threads.run(self._finish, tick, begun, is_light=True)

    def solve_slowly(self, tick: Tick) -> Solved:
        """The same for a thread."""
        began = time.thread_time()
        self._update(tick)
        self._seconds = time.thread_time() - began
        return self._finish(tick, partial(self._solver.solve, **tick.start))

    async def create(self, store: ProblemStore, tick: Tick, solved: Solved) -> list[bytes]:
        """In place of `commit`, for a new copy. Raises Conflict if the id is taken."""
        change, summary = await self._record_in_time(None, tick, solved.result)
        await store.create(self.id, change, self._config.max_problems)
        self.trail.note_sent(change.revision)
        self._advance(change.revision, None)
        return self._answer(change.revision, summary, solved, False)

    async def commit(
        self, store: ProblemStore, tick: Tick, solved: Solved, turn: str, poller: Poller
    ) -> list[bytes] | None:
        """Stores the tick, and gives its answer; or None if another writer came first."""
        old, loss = self._revision, self._loss
        is_trusted = not self._confirms and time.monotonic() <= self._ticked_at + TRUSTED
        waits = not is_trusted or turn or loss or tick.confirm is not None or tick.renews
        change, summary = await self._record_in_time(old, tick, solved.result)
        new = change.revision
        self.trail.note_sent(new)
        stored = await store.commit(self.id, old, change, turn, loss.last.epoch if loss else b"")
        answer = self._answer(new, summary, solved, tick.is_binary)  # while Redis works
        poller.expect(FOR_REDIS)
        if not waits:
            self._unconfirmed = asyncio.ensure_future(self._confirm(stored))
        elif not await stored:
            self.trail.note_refused()
            return None
        self._advance(new, None if waits or tick.problem else (old, tick.data))
        return answer

    async def _confirm(self, stored: Outcome) -> None:
        """If the write may have failed, the next request reads Redis, and so finds out."""
        with suppress(RedisError, TooLarge):
            if await stored:
                return
        self._standing = Standing.DIVERGED

    def _advance(self, new: Revision, unconfirmed: Unconfirmed | None) -> None:
        self._revision, self._standing = new, Standing.CURRENT
        self.trail.note_answered(new, unconfirmed)

    def _admit(self, tick: Tick) -> None:
        """Raises Conflict unless the request is meant for the data that this copy holds."""
        tick.expected.require(self._revision, self._lineage)
        if self._loss:
            self._loss.require_made_good(self._solver.problem, tick)
        if tick.creation is Creation.EXIST_OK and tick.problem and not self._holds(tick.problem):
            raise Conflict(
                f"id: {self.id!r} is taken by another model; take it over with `replace`"
            )

    def _update(self, tick: Tick) -> None:
        """Unless the data are refused, the copy differs from Redis until this tick is stored."""
        solver, memory, standing = self._solver, self._solver.memory, self._standing
        if standing is not Standing.NEW:
            self._admit(tick)
        self._standing = Standing.DIVERGED
        if tick.problem or tick.state is not None:
            self._replace(tick)
            standing = Standing.DIVERGED
        try:
            solver.update(**tick.data)
        except ProblemError:  # which leaves the solver as it was
            self._standing = standing
            raise
        if solver.memory is not memory:
            limits.check_problem(self._config, solver.problem)
        if tick.settings:
            solver.configure(**tick.settings)
        self._choice.follow(solver, tick.select)

    def _replace(self, tick: Tick) -> None:
        """The state or the whole problem; all is then written anew."""
        solver = self._solver
        if tick.problem:
            solver.adopt(tick.problem, solver.settings.updated(tick.settings), tick.state)
        else:
            solver.state = tick.state
        self._writer = Writer(solver)
        self._choice = Choice(self._config, None if tick.creation else self._choice.kept)

    def _finish(self, tick: Tick, rest: Result | Callable[[], Result]) -> Solved:
        began = time.thread_time()
        result = rest if isinstance(rest, Result) else rest()
        self._seconds += time.thread_time() - began
        return self._solved(tick, result)

    def _solved(self, tick: Tick, result: Result) -> Solved:
        if self._choice.may_wait:
            return Solved(result, None)
        return Solved(result, self._choice.word(self._solver, result, tick.is_binary))

    async def _record_in_time(
        self, old: Revision | None, tick: Tick, result: Result
    ) -> tuple[Change, bytes]:
        """A large problem's would hold up the event loop."""
        if self._solver.size > LARGE:
            return await asyncio.to_thread(self._record, old, tick, result)
        return self._record(old, tick, result)

    def _record(self, old: Revision | None, tick: Tick, result: Result) -> tuple[Change, bytes]:
        """What to store after `old`, and the result as JSON without its vectors."""
        new, fields = self._following(old, tick.renews)
        self._status = None
        self._ticked_at = time.monotonic()
        summary = json.dumps(views.summary(result))
        fields += self._writer.fields(tick.data, bool(tick.settings), result, summary)
        if tick.select and tick.select.get("keep"):
            self._choice.keep(tick.select)
            fields += "select", json.dumps(tick.select)
        elif tick.creation:
            fields += "select", b"null"
        if tick.confirm is not None:
            self._confirms = tick.confirm
            fields += "confirm", int(tick.confirm)
        if self._has_lost_state and tick.state is None:
            tick = tick._replace(state={})  # so that a recording also starts cold here
        return self._journal.change(new, fields, tick, result, self._solver.certificate), summary

    def _following(self, old: Revision | None, renews: bool) -> tuple[Revision, Words]:
        """The next revision, and the fields that say where it came from."""
        fields = Words()
        if old and not renews:
            new = self.trail.following(old, self._lineage)
        else:
            new = self.trail.first(old)
            self._lineage = Lineage()
            has_parameters = self._solver.outline.names.maps is not None
            self._model = fixed_digest(self._solver.problem) if has_parameters else b""
            fields += "model", self._model
        self._lineage.add(new)
        if old and new.line != old.line:
            fields += "lineage", json.dumps(self._lineage)
        return new, fields

    def _answer(
        self, new: Revision, summary: bytes, solved: Solved, is_binary: bool
    ) -> list[bytes]:
        """Each notice but that of the size is given once."""
        notices = [self._loss.notice] if self._loss else []
        if self._has_lost_state:
            notices.append(LOST_STATE)
        if self.size > self._config.cache_megabytes << 20:
            notices.append(NOT_KEPT.format((self.size >> 20) + 1))
        self._loss, self._has_lost_state = None, False
        vectors = solved.vectors or self._choice.word(self._solver, solved.result, is_binary)
        return views.tick_answer(self.id, new, summary, vectors, " ".join(notices), is_binary)

    def _holds(self, posted: Problem) -> bool:
        """Whether a controller that posts this is this problem's own, started again."""
        ours = self._solver.problem
        if posted.names.maps:  # raw updates may have changed the fixed data since the creation
            return same_layout(ours, posted) and (
                fixed_digest(posted) == self._model or same_fixed_data(ours, posted)
            )
        return same_names(ours, posted)
