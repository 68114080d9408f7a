"""A problem without some of its rules, its pinned variables and its aliases."""

from typing import Any

import numpy as np

from warmcone.arrays import Floats, offsets, runs
from warmcone.forms.aliases import Aliases
from warmcone.forms.pins import Pins
from warmcone.model.matrix import Matrix
from warmcone.model.problem import Problem


class Reduction:
    """The map between the two patterns. It serves any numbers that keep those pins and aliases."""

    def __init__(
        self, whole: Problem, aliases: Aliases, is_pinned: np.ndarray, is_idle: np.ndarray
    ) -> None:
        """`is_idle` has a flag for each of the first rules. One without a variable goes too."""
        (P, A), cones = whole.matrices, whole.cones
        self.is_pinned, self._aliases = is_pinned, aliases
        is_free = ~is_pinned
        is_free[aliases.columns] = False
        self._columns = np.flatnonzero(is_free)
        sink_of = np.arange(whole.m)
        sink_of[aliases.sources] = aliases.sinks
        counts = np.diff(A.indptr)[self._columns]
        entries = runs(A.indptr[self._columns], counts)
        rows, columns = sink_of[A.indices[entries]], np.arange(len(counts)).repeat(counts)
        self._is_kept = np.bincount(cones.rule_of_row[rows], minlength=cones.rules) > 0
        self._is_kept[: len(is_idle)] &= ~is_idle
        is_kept_row = self._is_kept[cones.rule_of_row]
        self._rows = np.flatnonzero(is_kept_row)
        self._entries = entries[stays := is_kept_row[rows]]
        self._entry_rows = A.indices[self._entries]
        height, width, place = len(self._rows), len(self._columns), offsets(is_free)
        keys = columns[stays] * height + offsets(is_kept_row)[rows[stays]]
        keys, self._slots = np.unique(keys, return_inverse=True)
        self._curved = np.flatnonzero(is_free[P.indices] & is_free[P.columns()])
        curved = place[P.columns()[self._curved]] * width + place[P.indices[self._curved]]
        self._last = Problem(q=[0.0]).with_checked(
            P=Matrix.from_keys((width, width), curved, np.zeros(len(curved))),
            A=Matrix.from_keys((height, width), keys, np.zeros(len(keys))),
            cones=cones.chosen(np.flatnonzero(self._is_kept)),
        )
        self._matrices: tuple[object, object] = None, None  # the whole ones behind those

    def problem(self, whole: Problem, pins: Pins) -> Problem:
        """A matrix that has not changed stays the same object, which spares its factor."""
        x, (P, A) = pins.x * self.is_pinned, whole.matrices
        q, b = (whole.q + P.view() @ x, whole.b - A.view() @ x) if x.any() else (whole.q, whole.b)
        parts: dict[str, Any] = {"q": q[self._columns]}
        parts["b"] = merged(b, whole, self._aliases)[self._rows]
        if P is not self._matrices[0]:
            parts["P"] = self._last.matrices[0].with_data(P.data[self._curved])
        if A is not self._matrices[1]:
            parts["A"] = self._last.matrices[1].with_data(self._merged_entries(whole))
        self._last, self._matrices = self._last.with_checked(**parts), (P, A)
        return self._last

    def enter(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x[self._columns], y[self._rows]

    def leave(self, whole: Problem, pins: Pins, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Each alias makes its source tight."""
        aliases, (P, A) = self._aliases, whole.matrices
        all_x, all_y = pins.x * self.is_pinned, np.zeros(whole.m)
        all_x[self._columns], all_y[self._rows] = x, y
        if len(aliases.columns):
            rest = (whole.b - A.view() @ all_x)[aliases.sources]
            all_x[aliases.columns] = rest / A.data[aliases.in_source]
            all_y[aliases.sources] = aliases.multiples(whole) * all_y[aliases.sinks]
        if self.is_pinned.any():
            gradient = P.view() @ all_x + whole.q + A.view().T @ all_y
            pins.among(self.is_pinned, self._is_kept).bear(whole, gradient, all_y)
        return all_x, all_y

    def _merged_entries(self, whole: Problem) -> Floats:
        multiples = np.ones(whole.m)
        multiples[self._aliases.sources] = self._aliases.multiples(whole)
        terms = multiples[self._entry_rows] * whole.matrices[1].data[self._entries]
        return np.bincount(self._slots, terms).astype(np.float64, copy=False)


def merged(vector: Floats, whole: Problem, aliases: Aliases) -> Floats:
    """b or a slack, with each source's multiple added to its sink."""
    if not len(aliases.columns):
        return vector
    added = aliases.multiples(whole) * vector[aliases.sources]
    return vector + np.bincount(aliases.sinks, added, whole.m)
