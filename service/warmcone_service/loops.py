"""One tick: take a solver that matches Redis, update, solve, store, and only then answer."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from warmcone import Problem, ProblemError, Result, Solver, Status
from warmcone.formats import json
from warmcone_service import views
from warmcone_service.cache import Cache, Slot
from warmcone_service.errors import Conflict
from warmcone_service.store import codec
from warmcone_service.store.problems import ProblemStore, Revision

# Seconds that other replicas wait for one that lost a race. It doubles if the solve takes longer.
FIRST_TURN = 1.0


class Tick(NamedTuple):
    """What a request asks for. Each part is the keyword arguments of a `Solver` method."""

    data: dict[str, Any]
    settings: dict[str, Any]
    start: dict[str, Any]
    expected_version: int | None = None


@dataclass
class Loop:
    """This process's copy of a stored problem."""

    solver: Solver
    revision: Revision | None  # None unless the solver holds exactly what was stored as this
    shared: bool = False  # another replica wrote to it lately, so the copy is likely to be stale


class Loops:
    def __init__(self, store: ProblemStore, cache: Cache[Loop]) -> None:
        self._store, self._cache = store, cache

    def create(self, id: str, problem: Problem, tick: Tick) -> tuple[int, Result]:
        solver = Solver(problem, **tick.settings)
        with self._cache.hold(id) as slot:
            self._store.require_free(id)
            result = solver.solve(**tick.start)
            fields = codec.encode_problem(problem, None) | codec.encode_settings(solver.settings)
            entry = json.dumps(views.history_entry(1, result))
            slot.value = Loop(
                solver, self._store.create(id, fields | _found(solver, result), entry)
            )
        return 1, result

    def solve(self, id: str, tick: Tick) -> tuple[int, Result]:
        with self._cache.hold(id) as slot:
            loop = slot.value
            if loop and loop.revision and not loop.shared:
                try:
                    if done := self._attempt(id, loop, tick, turn=""):
                        return done
                except (ProblemError, Conflict):
                    # A refusal counts only if it was made against what is really stored.
                    if self._store.read(id).revision == loop.revision:
                        raise
            seconds = FIRST_TURN
            while True:
                with self._store.turn(id, seconds) as turn:
                    if done := self._attempt(id, self._refresh(id, slot), tick, turn):
                        return done
                seconds *= 2

    def delete(self, id: str) -> None:
        self._store.delete(id)
        self._cache.forget(id)

    def _attempt(self, id: str, loop: Loop, tick: Tick, turn: str) -> tuple[int, Result] | None:
        """None if another writer came first."""
        solver, old = loop.solver, loop.revision
        assert old is not None
        if tick.expected_version not in (None, old.version):
            raise Conflict(
                f"expected_version: is {tick.expected_version}, but the problem is at {old.version}"
            )
        problem = solver.problem.updated(**tick.data)
        fields = codec.encode_problem(problem, solver.problem)
        if tick.settings:
            solver.configure(**tick.settings)
            fields |= codec.encode_settings(solver.settings)
        loop.revision = None
        solver.replace(problem)
        result = solver.solve(**tick.start)
        entry = json.dumps(views.history_entry(old.version + 1, result))
        if not self._store.commit(id, old, fields | _found(solver, result), entry, turn):
            return None
        loop.revision = Revision(old.epoch, old.version + 1)
        return old.version + 1, result

    def _refresh(self, id: str, slot: Slot[Loop]) -> Loop:
        """Makes the copy match Redis. The symbolic work is kept if the pattern allows."""
        old = slot.value
        if old and old.shared and old.revision == self._store.read(id).revision:
            old.shared = False
            return old
        slot.value = None
        names = [*codec.DATA_FIELDS, *codec.STATE_FIELDS, "settings"]
        revision, fields, _ = self._store.read(id, names)
        problem, settings = codec.decode_problem(fields), codec.decode_settings(fields)
        if old and (old.solver.problem.n, old.solver.problem.cones) == (problem.n, problem.cones):
            solver = old.solver
            solver.replace(problem)
            solver.configure(**settings)
        else:
            solver = Solver(problem, **settings)
        solver.state = codec.decode_state(id, fields, problem)
        slot.value = Loop(solver, revision, shared=old is not None)
        return slot.value


def _found(solver: Solver, result: Result) -> codec.Fields:
    """A tick that is not optimal leaves the last good state where it is."""
    state = solver.state if result.status == Status.OPTIMAL else None
    return codec.encode_result(result) | (codec.encode_state(state) if state else {})
