"""Changes a solver's data in place. New values are checked beside the old, and then copied in.

With cold caches, each NumPy routine that a tick touches costs as much as a Newton step. So compiled
code reads the usual updates: arrays, lists and listed patches that keep the pattern. Anything else,
and anything wrong, is left to `Problem.updated`, which names the cause but loads no kernels.
"""

from math import nan, sqrt
from typing import Any

import numpy as np

from warmcone.arrays import Floats, frozen, narrowed
from warmcone.compiled import brief_entry, kernel
from warmcone.compiled.lanes import padded_copy
from warmcone.compiled.lists import Listed, length, number_at
from warmcone.errors import ProblemError
from warmcone.linalg.data import Data, layout_of
from warmcone.linalg.sparse import new_sparse
from warmcone.linalg.vectors import copy, dot, fill
from warmcone.model.cones import NO_BOUND
from warmcone.model.inputs import has_pattern
from warmcone.model.problem import Problem
from warmcone.model.quadratic import require_convex
from warmcone.symbolic.patterns import Pattern, transposed
from warmcone.warm.parameters import Setter
from warmcone.warm.parts import (
    NEW_A,
    NEW_B,
    NEW_OFFSET,
    NEW_P,
    NEW_PARAMETERS,
    NEW_Q,
    Part,
    Parts,
    accept,
    allowed,
)

_DOUBLE = np.dtype(float)


class Loader:
    """Keeps one `Data` equal to the latest of a run of problems that share a pattern."""

    def __init__(self, problem: Problem) -> None:
        (P, A), cones = problem.matrices, problem.cones
        rows, by_rows = transposed(Pattern(narrowed(A.indptr), narrowed(A.indices)), problem.m)
        self.data = data = Data(
            P=new_sparse(P.indptr, P.indices, P.data.copy()),
            q=padded_copy(problem.q),
            A=new_sparse(*rows, A.data[by_rows]),
            b=padded_copy(problem.b),
            **layout_of(cones),
        )
        self.parts = Parts(
            data=data,
            P=_part(data.P.value),
            q=_part(data.q),
            A=_part(A.data.copy()),
            b=_part(data.b, limit=NO_BOUND, first_free=cones.z, end_free=cones.linear),
            offset=_part(np.array([problem.offset])),
            starts=A.indptr,
            rows=A.indices,
            by_rows=by_rows,
        )
        self.outline, self._stale = problem, 0  # the problem, but for its stale parts
        self.offset = self.parts.offset.values.data
        self.setter = Setter(problem, self.parts) if problem.names.maps else None

    @property
    def problem(self) -> Problem:
        """Made only when it is asked for."""
        if stale := self._stale:
            old, new = self.outline, dict[str, Any](offset=self.offset[0])
            for bit, name in ((NEW_P, "P"), (NEW_Q, "q"), (NEW_A, "A"), (NEW_B, "b")):
                if stale & bit:
                    values = frozen(getattr(self.parts, name).values.copy())
                    new[name] = old.numbers[name].with_data(values) if name in "PA" else values
            if self.setter and stale & NEW_PARAMETERS:
                new["names"] = old.names._replace(values=frozen(self.setter.setting.values.copy()))
            self.outline = old.with_checked(**new)
            self._stale = 0
        return self.outline

    def edit(self, q: Any, A: Any, b: Any) -> bool:
        """As `Problem.updated`. False, with nothing changed, unless the update is a usual one."""
        if (changed := self._stage(q, A, b)) < 0:
            return False
        accept(self.parts, changed)
        self._stale |= changed
        if self.setter:
            self.setter.setting.overridden.fill(1)
        return True

    def note_written(self) -> None:
        """Says that compiled code has given `parts` new values."""
        self._stale |= NEW_P | NEW_Q | NEW_A | NEW_B

    def set_parameters(self, parameters: Any) -> bool:
        """As `edit`, but it may raise the error of `Problem.updated`."""
        setter = self.setter
        if not (setter and type(parameters) is dict) or (changed := setter.set(parameters)) < 0:
            return False
        if changed & NEW_P:
            is_convex = False
            try:
                require_convex(self.outline.matrices[0].with_data(self.parts.P.spare))
                is_convex = True
            except ProblemError:
                return False
            finally:
                setter.finish(changed if is_convex else -1)
        self._stale |= changed
        return True

    def _stage(self, q: Any, A: Any, b: Any) -> int:
        parts, changed = self.parts, 0
        if q is not None:
            changed |= NEW_Q
            if not _read_vector(parts.q, q):
                return -1
        if b is not None:
            changed |= NEW_B
            if not _read_vector(parts.b, b):
                return -1
        if A is not None:
            changed |= NEW_A
            if type(A) is dict and len(A) == 3:
                if not _read_entries(parts, A.get("row"), A.get("col"), A.get("value")):
                    return -1
            elif not (has_pattern(A, self.outline.matrices[1]) and _read_vector(parts.A, A.data)):
                return -1
        return changed

    def load(self, problem: Problem) -> bool:
        """Copies what changed. False, with nothing changed, if the pattern is another."""
        old, parts = self.problem, self.parts
        (P, A), (old_P, old_A) = problem.matrices, old.matrices
        if not (P.same_pattern(old_P) and A.same_pattern(old_A)):
            return False
        changed = NEW_OFFSET
        parts.offset.spare[0] = problem.offset
        for bit, part, new, was in (
            (NEW_P, parts.P, P.data, old_P.data),
            (NEW_Q, parts.q, problem.q, old.q),
            (NEW_A, parts.A, A.data, old_A.data),
            (NEW_B, parts.b, problem.b, old.b),
        ):
            if new is not was:
                part.spare[:] = new
                changed |= bit
        accept(parts, changed)
        self.outline = problem
        maps = problem.names.maps
        if self.setter and self.setter.maps is maps:
            self.setter.load(problem.names.values)
        else:
            self.setter = Setter(problem, parts) if maps else None
        return True


def _part(values: Floats, **bounds: Any) -> Part:
    return Part(values=values, spare=np.empty_like(values), **bounds)


def _read_vector(part: Part, value: Any) -> bool:
    if type(value) is dict:
        return len(value) == 2 and _read_patch(part, value.get("index"), value.get("value"))
    if type(value) is not np.ndarray:
        return _read_list(part, value)
    alike = value.dtype == _DOUBLE and value.strides == (8,) and len(value) == len(part.values)
    return alike and _read_array(part, value)


@brief_entry
def _read_array(part: Part, values: Floats) -> bool:
    copy(part.spare, values)
    if sqrt(dot(values, values)) < part.limit:
        return True
    at = 0
    while at < len(values) and allowed(part, at, part.spare[at]):
        at += 1
    return at == len(values)


@brief_entry
def _read_list(part: Part, values: Listed) -> bool:
    if length(values) != len(part.spare):
        return False
    for at in range(len(part.spare)):
        part.spare[at] = number_at(values, at)
        if not allowed(part, at, part.spare[at]):
            return False
    return True


@brief_entry
def _read_patch(part: Part, index: Listed, values: Listed) -> bool:
    if not 0 <= length(index) == length(values):
        return False
    fill(part.spare, nan)
    for at in range(length(index)):
        if not _set(part, _index_at(index, at, len(part.spare)), number_at(values, at)):
            return False
    _keep_the_rest(part)
    return True


@brief_entry
def _read_entries(parts: Parts, rows: Listed, columns: Listed, values: Listed) -> bool:
    """False also for an entry that is not stored."""
    if not 0 <= length(rows) == length(columns) == length(values):
        return False
    fill(parts.A.spare, nan)
    for at in range(length(rows)):
        row = _index_at(rows, at, len(parts.b.values))
        column = _index_at(columns, at, len(parts.q.values))
        if column < 0 or not _set(parts.A, _find(parts, row, column), number_at(values, at)):
            return False
    _keep_the_rest(parts.A)
    return True


@kernel
def _set(part: Part, at: int, value: float) -> bool:
    """False also for an entry that was set to another value before. One that was not is a NaN."""
    if at < 0 or not allowed(part, at, value) or part.spare[at] < value or part.spare[at] > value:
        return False
    part.spare[at] = value
    return True


@kernel
def _keep_the_rest(part: Part) -> None:
    for at in range(len(part.spare)):
        new = part.spare[at]
        part.spare[at] = new if new == new else part.values[at]


@kernel
def _index_at(index: Listed, at: int, bound: int) -> int:
    """−1 unless it is a whole number below the bound."""
    number = number_at(index, at)
    return int(number) if 0 <= number < bound and number == int(number) else -1


@kernel
def _find(parts: Parts, row: int, column: int) -> int:
    low, high = parts.starts[column], parts.starts[column + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if parts.rows[middle] <= row else (low, middle)
    return low if low < high and parts.rows[low] == row else -1
