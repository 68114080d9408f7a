"""A problem without its idle rules, its pinned variables and its aliases."""

from typing import Any

import numpy as np

from warmcone.arrays import Flags, Floats, offsets, runs
from warmcone.compiled import entry
from warmcone.forms import aliases, pins, screening
from warmcone.forms.pins import Pins
from warmcone.forms.screening import Screen
from warmcone.model.matrix import Matrix
from warmcone.model.problem import Problem


class Reduction:
    """The map between the two patterns, as the screen and the pins are now.

    It serves any later numbers that keep those pins and aliases. A rule that is left without a
    variable goes too.
    """

    def __init__(self, whole: Problem, screen: Screen, found: Pins) -> None:
        (P, A), cones, named = whole.matrices, whole.cones, screen.aliases
        self._screen, self._pins = screen, found
        self.is_idle, self.is_pinned = screen.is_idle.copy(), found.is_pinned.copy()
        is_free = self.is_pinned == 0
        is_free[named.columns] = False
        self._columns = np.flatnonzero(is_free)
        counts = np.diff(A.indptr)[self._columns]
        entries, sink_of = runs(A.indptr[self._columns], counts), np.arange(whole.m)
        sink_of[named.sources] = named.sinks
        rows, columns = sink_of[A.indices[entries]], np.arange(len(counts)).repeat(counts)

        is_kept = np.bincount(cones.rule_of_row[rows], minlength=cones.rules) > 0
        is_kept[: len(self.is_idle)] &= self.is_idle == 0
        is_kept_row = is_kept[cones.rule_of_row]
        self._rows, self._is_kept_row = np.flatnonzero(is_kept_row), is_kept_row.view(np.int8)
        stays = is_kept_row[rows]
        self._entries, self._entry_rows = entries[stays], A.indices[entries[stays]]

        height, width, place = len(self._rows), len(self._columns), offsets(is_free)
        keys = columns[stays] * height + offsets(is_kept_row)[rows[stays]]
        keys, self._slots = np.unique(keys, return_inverse=True)
        self._curved = np.flatnonzero(is_free[P.indices] & is_free[P.columns()])
        curved = place[P.columns()[self._curved]] * width + place[P.indices[self._curved]]
        self._last = Problem(q=[0.0]).with_checked(
            P=Matrix.from_keys((width, width), curved, np.zeros(len(curved))),
            A=Matrix.from_keys((height, width), keys, np.zeros(len(keys))),
            cones=cones.chosen(np.flatnonzero(is_kept)),
        )
        self._matrices: tuple[object, object] = None, None  # the whole ones behind its own

    def problem(self, whole: Problem) -> Problem:
        """A matrix that has not changed stays the same object, which spares its factor."""
        x, (P, A) = self._pins.x * self.is_pinned, whole.matrices
        q, b = (
            (whole.q + whole.P @ x, whole.b - whole.A @ x) if x.any() else (whole.q, whole.b.copy())
        )
        aliases.merge(self._screen.aliases, b)
        parts: dict[str, Any] = {"q": q[self._columns], "b": b[self._rows]}
        if P is not self._matrices[0]:
            parts["P"] = self._last.matrices[0].with_data(P.data[self._curved])
        if A is not self._matrices[1]:
            parts["A"] = self._last.matrices[1].with_data(self._merged_entries(A))
        self._last, self._matrices = self._last.with_checked(**parts), (P, A)
        return self._last

    def enter(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x[self._columns], y[self._rows]

    def leave(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The screen has then measured that point."""
        all_x, all_y = self._pins.x * self.is_pinned, np.zeros(len(self._is_kept_row))
        all_x[self._columns], all_y[self._rows] = x, y
        complete(self._screen, self._pins, self.is_pinned, self._is_kept_row, all_x, all_y)
        return all_x, all_y

    def _merged_entries(self, A: Matrix) -> Floats:
        multiples, named = np.ones(A.shape[0]), self._screen.aliases
        multiples[named.sources] = named.multiples
        terms = multiples[self._entry_rows] * A.data[self._entries]
        return np.bincount(self._slots, terms).astype(np.float64, copy=False)


@entry
def complete(
    screen: Screen, found: Pins, is_pinned: Flags, is_kept: Flags, x: Floats, y: Floats
) -> None:
    """Fills in what the reduced problem does not have."""
    screening.measure(screen, x)
    aliases.restore(screen.aliases, x, y, screen.depths)
    if found.count:
        pins.bear(found, is_pinned, is_kept, x, y)
