"""This process's copy of a stored problem."""

import time
from typing import Any

from warmcone import Problem, ProblemError, Result, Status
from warmcone.driver.hosted import HostedSolver
from warmcone.formats import json
from warmcone.model.likeness import fixed_digest, same_fixed_data, same_layout, same_names
from warmcone_service.config import Config
from warmcone_service.errors import Conflict
from warmcone_service.loops.journal import Journal
from warmcone_service.loops.losses import Loss
from warmcone_service.loops.request import Creation, Tick
from warmcone_service.loops.trail import Trail
from warmcone_service.messages import limits, packed, views
from warmcone_service.revisions import Lineage, Revision
from warmcone_service.store import codec
from warmcone_service.store.problems import Change, Stored
from warmcone_service.store.writer import Words, Writer

FIELDS = ("result", "confirm", "lineage", "model")
# After a solve of less than QUICK seconds, the next is tried on the event loop, for QUICK_TRY.
QUICK, QUICK_TRY = 0.008, 0.025
# Seconds. After a longer pause the id may stand for another problem, so a tick waits for its write.
TRUSTED = 2.0
LOST_STATE = "The stored warm state was lost or unreadable, so this tick was solved cold."
NOT_KEPT = "Its solver needs {} MB, more than --cache-megabytes, so it is rebuilt on every tick."


class Loop:
    def __init__(self, config: Config, id: str, problem: Problem, trail: Trail) -> None:
        self.config, self.id, self.solver = config, id, HostedSolver(problem)
        self.trail, self.lineage = trail, Lineage()
        self.loss: Loss | None = None  # that no tick has settled
        self._model = b""  # the digest of its fixed data when it was created
        self.solver.longest = config.max_solve_seconds
        self.revision: Revision | None = None  # None unless the solver holds just what is stored
        self._version = 0  # the newest that it has held
        self.shared = False  # another replica wrote lately, so this copy is likely to be stale
        self.quick = False
        self._notice: str | None = None
        self._status: Status | None = None  # of the stored result, until the solver knows it
        self.gain: dict[str, Any] | None = None  # that this tick asks for
        self.quick_gain = False
        self._confirms, self._ticked = True, 0.0  # the problem's `confirm`, and when it last ticked
        self._writer, self._journal = Writer(self.solver), Journal(config, id)
        self._kept: dict[str, Any] | None = None  # the `select` of ticks that have none
        # The request's bytes and the memory that it was worked out from, and then the selection.
        self._selection: tuple[Any, Any, views.Selection] = None, None, {}

    @property
    def size(self) -> int:
        return self.solver.size + self._writer.size

    @property
    def confirms(self) -> bool:
        """Whether this tick's answer waits for its write."""
        return self._confirms or time.monotonic() > self._ticked + TRUSTED

    def continues_as(self, stored: Revision, problem: Problem) -> bool:
        """Not if the id was created again: what the solver has learnt is then of another loop."""
        return stored.version >= self._version and self.solver.outline.fits(problem)

    def restore(self, stored: Stored, problem: Problem) -> None:
        """Makes the copy match Redis. The symbolic work is kept if the pattern allows."""
        solver, fields = self.solver, stored.fields
        solver.adopt(problem, codec.decode_settings(fields))
        solver.state = codec.decode_state(self.id, fields, problem)
        self._status, self._confirms = codec.decode_status(fields), fields.get("confirm") != b"0"
        had_one = fields.get("state.x") or self._status == Status.OPTIMAL
        self._notice = LOST_STATE if had_one and not solver.state else None
        self._kept, self._selection = json.loads(fields.get("select", b"null")), (None, None, {})
        self._writer, self._journal = Writer(solver, fields), Journal(self.config, self.id, stored)
        self.lineage, self._model = stored.lineage, fields.get("model", b"")
        self.loss = Loss.read(fields)
        self.revision, self._version = stored.revision, stored.revision.version

    def admit(self, tick: Tick) -> None:
        """Raises Conflict unless the request is meant for the data that this copy holds."""
        assert self.revision is not None
        tick.expected.require(self.revision, self.lineage)
        if self.loss:
            self.loss.require_made_good(self.solver.problem, tick)
        if tick.creation is Creation.EXIST_OK and tick.problem and not self._holds(tick.problem):
            raise Conflict(
                f"id: {self.id!r} is taken by another model; take it over with `replace`"
            )

    def update(self, tick: Tick) -> None:
        """Unless the data are refused, the copy differs from Redis until this tick is stored."""
        solver, memory, revision = self.solver, self.solver.memory, self.revision
        if revision:  # a problem that is being created has none yet
            self.admit(tick)
        self.revision = None
        if tick.problem or tick.state is not None:
            self._replace(tick)
            revision = None
        try:
            solver.update(**tick.data)
        except ProblemError:
            self.revision = revision
            raise
        if solver.memory is not memory:
            limits.check_growth(self.config, solver.problem)
        if tick.settings:
            limits.time_limit(self.config, tick.settings)
            solver.configure(**tick.settings)
        asked = self._kept if tick.select is None else tick.select
        spelt = asked and packed.spelling(asked)
        if self._selection[1] is not solver.memory or self._selection[0] != spelt:
            self._selection = None, None, {}
            self.gain, self.quick_gain = (asked or {}).get("gain"), False
            if self.gain:
                limits.checked_gain(self.config, solver.outline, self.gain)
            self._selection = spelt, solver.memory, views.selection(solver.outline, asked, True)

    def add_gain(self, result: Result) -> dict[str, Any]:
        """The fields of the answer."""
        if not self.gain or result.status is not Status.OPTIMAL:
            return {"gain": None, "smooth": None}
        began = time.monotonic()
        found = {"gain": self.solver.gain(**self.gain).tolist(), "smooth": self.solver.smooth}
        self.quick_gain = time.monotonic() < began + QUICK
        return found

    def answered(self) -> HostedSolver:
        """The solver, aware of how the stored tick ended."""
        if self._status:
            self.solver.resume(self._status)
        self._status = None
        return self.solver

    def record(self, old: Revision | None, tick: Tick, result: Result) -> tuple[Change, bytes]:
        """What to store after `old`, and the result as JSON without its vectors."""
        new, fields = self._following(old, tick.renews)
        self._status, self._version, self._ticked = None, new.version, time.monotonic()
        self.quick = result.solve_time < (QUICK_TRY if self.quick else QUICK)
        summary = json.dumps(views.summary(result))
        fields += self._writer.fields(tick.data, bool(tick.settings), result, summary)
        if (keeps := tick.select and tick.select.get("keep")) or tick.creation:
            self._kept = tick.select if keeps else None
            fields += "select", json.dumps(self._kept)
        if tick.confirm is not None:
            self._confirms = tick.confirm
            fields += "confirm", int(tick.confirm)
        if self._notice and tick.state is None:
            tick = tick._replace(state={})
        return self._journal.change(new, fields, tick, result, self.solver.certificate), summary

    def answer(
        self, new: Revision, summary: bytes, result: Result, gain: Any, binary: bool
    ) -> bytes:
        vectors = views.vectors(result, self._selection[2])
        vectors = vectors | gain if gain else vectors
        notice, self.loss = self.loss.notice if self.loss else "", None
        if self._notice:
            notice, self._notice = f"{notice} {self._notice}", None
        if self.size > self.config.cache_megabytes << 20:
            notice += " " + NOT_KEPT.format((self.size >> 20) + 1)
        if binary:
            shown = new.shown(self.id) | {"result": json.loads(summary) | vectors}
            return packed.dumps(shown | {"notice": notice.strip()} if notice else shown)
        more = b',"notice":' + json.dumps(notice.strip()) if notice else b""
        head = json.dumps(self.id), new.version, new.epoch, summary[:-1], b"," if vectors else b""
        parts = *head, json.dumps(vectors)[1:], more
        return b'{"id":%b,"version":%d,"revision":"%b","result":%b%b%b%b}' % parts

    def _following(self, old: Revision | None, renews: bool) -> tuple[Revision, Words]:
        """The next revision, and the fields that say where it came from."""
        fields = Words()
        if old and not renews:
            new = self.trail.following(old, self.lineage)
        else:
            new, self.lineage = self.trail.first(old), Lineage()
            self._model = (
                fixed_digest(self.solver.problem) if self.solver.outline.names.maps else b""
            )
            fields += "model", self._model
        self.lineage.add(new)
        if old and new.line != old.line:
            fields += "lineage", json.dumps(self.lineage)
        return new, fields

    def _holds(self, posted: Problem) -> bool:
        """Whether a controller that posts this is this problem's own, started again."""
        ours = self.solver.problem
        if posted.names.maps:  # raw updates may have changed the fixed data since the creation
            return same_layout(ours, posted) and (
                fixed_digest(posted) == self._model or same_fixed_data(ours, posted)
            )
        return same_names(ours, posted)

    def _replace(self, tick: Tick) -> None:
        """The state or the whole problem; all is then written anew."""
        solver = self.solver
        if tick.problem:
            solver.adopt(tick.problem, solver.settings.updated(tick.settings), tick.state)
            self._kept = None if tick.creation else self._kept
        else:
            solver.state = tick.state
        self._writer, self._selection = Writer(solver), (None, None, {})
