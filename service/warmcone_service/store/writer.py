"""The fields that a solver's ticks write, straight from its memory. `codec` reads them back."""

import struct
from collections.abc import Collection, Mapping
from typing import Any

from warmcone import Problem, Result, Status
from warmcone.hosting import PARTS, HostedSolver, Memory, json
from warmcone_service.store.changes import Changes
from warmcone_service.store.codec import COSTS, FORMAT, INDEX, VALUES, encode_state

Words = list[Any]  # names and values in turn, as a command takes them
_STORED_AS = {"l": "b", "u": "b"}
_ALL_PARTS = (1 << len(PARTS)) - 1


class Writer:
    """A writer sends only changes, so discard it after a write that failed."""

    def __init__(self, solver: HostedSolver, stored: Mapping[str, bytes] | None = None) -> None:
        self._solver, self.size = solver, 0
        self._optimal = False  # whether this writer's last result was
        self._memory: Memory | None = None  # whose outline is stored
        if stored:
            self._follow(stored)

    def fields(
        self, data: Mapping[str, Any], settings: bool, result: Result, shown: bytes
    ) -> Words:
        """`data` is the tick's update, and `shown` the result's JSON.

        An optimal x and y are the state's, and s follows from the data. Any other tick leaves the
        last good state where it is, unless it has a whole plan.
        """
        solver, memory, words = self._solver, self._solver.memory, ["result", shown]
        if whole := memory is not self._memory:
            self._follow({})
            words += _outline(solver.problem) + self._data(memory.data, ())
        elif data:
            words += self._data(data, data.get("parameters") or ())
        if settings or whole:
            words += "format", FORMAT, "settings", json.dumps(vars(solver.settings))
        x, y = result.x.data, result.y.data
        was_optimal = self._optimal
        self._optimal = result.status is Status.OPTIMAL
        if self._optimal:
            words += () if was_optimal else ("result.x", b"", "result.y", b"", "result.s", b"")
            return words + self._state(x, y, was_optimal)
        words += "result.x", x, "result.y", y, "result.s", result.s.data
        if result.integers_fixed:
            return words + self._state(x, y, False)
        if whole and (state := solver.state):
            # The solver's memory may hold the point where a limit has stopped it.
            return words + [word for field in encode_state(state).items() for word in field]
        return [*words, "state.x", b"", "state.activity", b"-"] if whole else words

    def _data(self, changed: Collection[str], sent: Collection[str]) -> Words:
        """What parameters expand to is not stored. `pending` says which have yet to be applied."""
        words, pending, data = Words(), self._pending, self._solver.memory.data
        for name in sent:
            pending[self._numbers[name]] = _ALL_PARTS
        for given in changed:
            if (name := _STORED_AS.get(given, given)) in data:
                words += self._changes[name].encode(data[name])
                if pending and name in PARTS:
                    pending[:] = (marks & ~(1 << PARTS.index(name)) for marks in pending)
        return [*words, "pending", bytes(pending)] if pending else words

    def _state(self, x: memoryview, y: memoryview, has_one: bool) -> Words:
        """Without second-order cones, a state that is stored has the hyperplanes' empty fields."""
        memory = self._solver.memory
        words = ["state.x", x, "state.y", y, "state.activity", memory.activity.data]
        if len(memory.hyperplane_counts) or not has_one:
            words += "state.hyperplane_counts", memory.hyperplane_counts.data
            words += "state.hyperplanes", memory.hyperplanes.data[: memory.hyperplanes_used[0]]
        if memory.pseudocosts is not None or not has_one:
            words += COSTS, b"" if memory.pseudocosts is None else memory.pseudocosts.data
        return [*words, "state.penalty", memory.penalty]

    def _follow(self, stored: Mapping[str, bytes]) -> None:
        self._memory = self._solver.memory
        outline = self._solver.outline
        self._optimal = False
        self._changes = {
            name: Changes(VALUES[name], len(values), stored.get(VALUES[name]))
            for name, values in self._memory.data.items()
        }
        parameters = outline.names.parameters
        self._numbers = {name: each.number for name, each in parameters.items()}
        self._pending = bytearray(stored.get("pending", len(parameters)) if parameters else 0)
        self.size = sum(c.size for c in self._changes.values())


def _outline(problem: Problem) -> Words:
    """All of the problem but the values that ticks change."""
    names = json.names_to_dict(problem)
    for declared in names.get("parameters", {}).values():
        declared["overridden"] = True  # so that reading it leaves the data as they are stored
    words: Words = ["sense", problem.sense, "integers", problem.integers.astype(INDEX).data]
    words += "cones", json.dumps(problem.cones.to_dict())
    words += "offset", struct.pack("<d", problem.offset)
    for name in json.NAME_FIELDS:
        words += name, json.dumps(names[name]) if name in names else b""
    for name, matrix in zip("PA", problem.matrices, strict=True):
        for part in ("indptr", "indices"):
            words += f"{name}.{part}", getattr(matrix, part).astype(INDEX).data
    return words
