"""Variables that have only one feasible value, as 0/1 masks on bounds leave them.

Either their bounds meet, or a *forcing* inequality can hold only with all its variables at a bound,
as a sum of nonnegative terms with a limit of zero does.
"""

from typing import NamedTuple

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.model.cones import NO_BOUND
from warmcone.model.problem import Problem


class Entries(NamedTuple):
    """Some of those of A."""

    rows: Ints
    columns: Ints
    values: Floats

    def chosen(self, which: np.ndarray) -> "Entries":
        return Entries(*(part[which] for part in self))


class Pins(NamedTuple):
    is_pinned: np.ndarray
    x: Floats  # zero for the others
    bounds: Entries  # the rows on one variable that it meets exactly, if it is pinned
    forcing: Entries

    def among(self, is_pinned: np.ndarray, is_kept: np.ndarray) -> "Pins":
        """For a problem that has left out only these variables, and still has these rules."""
        bounds = self.bounds.chosen(is_pinned[self.bounds.columns])
        return Pins(is_pinned, self.x, bounds, self.forcing.chosen(~is_kept[self.forcing.rows]))

    def bear(self, problem: Problem, gradient: Floats, y: Floats) -> None:
        """Gives those rows the multipliers that cancel the pinned variables' gradient."""
        rows, columns, values = self.forcing
        np.maximum.at(y, rows, -gradient[columns] / values)
        gradient = gradient + np.bincount(columns, values * y[rows], problem.n)
        rows, columns, values = self.bounds
        forces = -gradient[columns] / values
        (able,) = ((forces > 0) | (rows < problem.cones.z)).nonzero()
        first = able[np.unique(columns[able], return_index=True)[1]]
        y[rows[first]] = forces[first]


class PinFinder:
    """For one pattern."""

    def __init__(self, problem: Problem) -> None:
        A, cones = problem.matrices[1], problem.cones
        is_lone = np.bincount(A.indices, minlength=problem.m)[A.indices] == 1
        is_linear, columns = A.indices < cones.linear, A.columns()
        self._bounds = np.flatnonzero(is_lone & is_linear)
        # Only an inequality whose variables all have a bound can be forcing.
        is_free = np.bincount(columns[self._bounds], minlength=problem.n)[columns] == 0
        has_free = np.bincount(A.indices, is_free, problem.m)[A.indices] > 0
        self._joining = np.flatnonzero(is_linear & ~is_lone & ~has_free & (A.indices >= cones.z))
        self._columns, self.bound_count = columns, len(self._bounds)

    def find(self, problem: Problem) -> Pins:
        bounds, joining = (
            self._entries(problem, self._bounds),
            self._entries(problem, self._joining),
        )
        limits = problem.b[bounds.rows] / bounds.values
        lower, upper = np.full(problem.n, -np.inf), np.full(problem.n, np.inf)
        is_equality = bounds.rows < problem.cones.z
        below, above = is_equality | (bounds.values < 0), is_equality | (bounds.values > 0)
        np.maximum.at(lower, bounds.columns[below], limits[below])
        np.minimum.at(upper, bounds.columns[above], limits[above])
        is_pinned = lower == upper
        x = np.where(is_pinned, lower, 0.0)
        easiest = np.where(joining.values > 0, lower[joining.columns], upper[joining.columns])
        is_tight = np.bincount(joining.rows, joining.values * easiest, problem.m) == problem.b
        forced = is_tight[joining.rows] & (lower <= upper)[joining.columns]
        forcing = joining.chosen(forced)
        is_pinned[forcing.columns], x[forcing.columns] = True, easiest[forced]
        is_met = is_pinned[bounds.columns] & (limits == x[bounds.columns])
        return Pins(is_pinned, x + 0.0, bounds.chosen(is_met), forcing)

    def _entries(self, problem: Problem, places: Ints) -> Entries:
        """But for zeros, and rows without a bound."""
        A = problem.matrices[1]
        found = Entries(A.indices[places], self._columns[places], A.data[places])
        return found.chosen((found.values != 0) & (problem.b[found.rows] < NO_BOUND))
