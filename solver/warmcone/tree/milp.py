"""An MILP as HiGHS is given it: in units that suit its tolerances, and never a restriction."""

from __future__ import annotations

from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from warmcone.arrays import Floats, Ints, owners
from warmcone.model.cones import NO_BOUND
from warmcone.tree.fixing import CANCELLED
from warmcone.tree.nodes import Node
from warmcone.warm.workspace import Workspace

# HiGHS's tolerances are absolute, so a unit that is off by more than this factor is changed.
FAR_OFF = 256.0
# If the entries of one row, or the costs, are further apart than this, its bound is not believed.
WIDEST_ROW, WIDEST_COSTS = 1e7, 1e9
# It takes objectives that differ by UNSEEN for equal, so that comes off its bound. The objective is
# scaled until its terms are large beside that.
UNSEEN, LARGE_TERMS, LARGEST_COST = 1e-6, 4e3, 1e6


class Milp:
    """A tree's relaxation, with the integers' bounds of its root."""

    def __init__(self, relaxed: Workspace, root: Node, integers: Ints, offset: float) -> None:
        data, A, self._integers = relaxed.data, relaxed.data.A, integers
        reach, units = np.maximum(-root.lower, root.upper), relaxed.scaling.units.column
        self._column = _if_far_off(np.where(reach > 0, np.minimum(reach, units), units))
        self._column[integers] = 1.0
        height, count = len(data.b) - 2 * len(integers), len(data.b)
        places = owners(A.start), A.index.astype(np.int64)
        rows = _Rows.of(A.value, *places, count, self._column, root, WIDEST_ROW)
        columns = np.arange(len(reach))
        costs = _Rows.of(data.q, 0 * columns, columns, 1, self._column, root, WIDEST_COSTS)
        self.is_well_scaled = bool(rows.is_narrow[data.b < NO_BOUND].all() and costs.is_narrow[0])
        is_bounded = np.zeros(len(reach), bool)
        is_bounded[integers] = is_bounded[A.index[rows.is_moved]] = True
        least = np.where(is_bounded, root.lower / self._column, -inf)
        most = np.where(is_bounded, root.upper / self._column, inf)
        q, values = costs.values, rows.values * rows.scale[places[0]]
        self._cost, self._offset = _cost_unit(abs(q), root.x / self._column), offset
        lower, upper = (limits[:height] for limits in rows.limits(data.b, data.equalities))
        kinds, entries = np.zeros(len(q), np.int32), A.start[height]
        kinds[integers] = 1
        sizes = len(q), height, entries, int(highspy.MatrixFormat.kRowwise)
        constant = (offset + costs.least[0]) / self._cost
        objective = int(highspy.ObjSense.kMinimize), constant, q / self._cost
        matrix = A.start[:height].copy(), A.index[:entries].copy(), values[:entries]
        self.model = *sizes, *objective, least, most, lower, upper, *matrix, kinds

    def value(self, theirs: float) -> float:
        return theirs * self._cost - self._offset

    def bound(self, theirs: float) -> float:
        return self.value(theirs - UNSEEN)

    def in_its_units(self, x: Floats) -> Floats:
        return x / self._column

    def plan(self, theirs: Any) -> Floats:
        x = np.array(theirs) * self._column
        x[self._integers] = np.rint(x[self._integers])
        return x


class _Rows(NamedTuple):
    """Rows without the terms that cannot vary, or only by a trifle beside the others of their row.

    Those are a fixed integer with its big M, or what rounding has left in a parameter. Their whole
    range goes into the row's limits.
    """

    values: Floats  # of the entries, in the columns' units
    is_moved: NDArray[np.bool_]
    least: Floats  # that the moved terms of each row add up to
    most: Floats
    terms: Floats  # their magnitudes
    scale: Floats
    is_empty: NDArray[np.bool_]
    is_narrow: NDArray[np.bool_]  # its entries are within `widest` of each other

    @classmethod
    def of(
        cls,
        values: Floats,
        rows: Ints,
        columns: Ints,
        count: int,
        units: Floats,
        box: Node,
        widest: float,
    ) -> _Rows:
        lower, upper = (np.where(values == 0, 0, side[columns]) for side in (box.lower, box.upper))
        scaled = np.where(lower == upper, 0, values * units[columns])
        largest = _extremes(abs(scaled), rows, count)[1]
        is_moved = (values != 0) & (abs(values) * (upper - lower) <= largest[rows] / widest)
        ends = np.sort(values[is_moved] * np.array([lower[is_moved], upper[is_moved]]), axis=0)
        least, most, terms = sums = np.zeros((3, count))
        np.add.at(sums.T, rows[is_moved], np.array([*ends, abs(ends).max(axis=0)]).T)
        scaled[is_moved] = 0.0
        smallest, largest = _extremes(abs(scaled), rows, count)
        is_empty, is_narrow = largest == 0, largest / widest <= smallest
        scale = 1 / _if_far_off(np.sqrt(np.where(is_empty, 1.0, smallest) * largest))
        return cls(scaled, is_moved, least, most, terms, scale, is_empty, is_narrow)

    def limits(self, b: Floats, equalities: int) -> tuple[Floats, Floats]:
        """Of the scaled rows, from below and above."""
        left = b - np.array([self.most, self.least])
        lower, upper = self.scale * np.where(abs(left) < CANCELLED * (abs(b) + self.terms), 0, left)
        is_free = self.is_empty | (b >= NO_BOUND)
        is_equality = ~is_free & (np.arange(len(b)) < equalities)
        return np.where(is_equality, lower, -inf), np.where(is_free, inf, upper)


def _extremes(sizes: Floats, rows: Ints, height: int) -> tuple[Floats, Floats]:
    """The least and the largest of each row that are not zero; ∞ and 0 if it has none."""
    smallest, largest = np.full(height, inf), np.zeros(height)
    np.minimum.at(smallest, rows, np.where(sizes > 0, sizes, inf))
    np.maximum.at(largest, rows, sizes)
    return smallest, largest


def _cost_unit(costs: Floats, x: Floats) -> float:
    """A power of two, in which the objective's terms at x are large, and no cost is huge."""
    terms, largest = float(costs @ abs(x)), float(costs.max())
    unit = min(terms / LARGE_TERMS, 1.0) if terms else min(largest, 1.0)
    return float(np.exp2(np.floor(np.log2(max(unit, largest / LARGEST_COST))))) if largest else 1.0


def _if_far_off(units: Floats) -> Floats:
    """The nearest power of two for each that is far from one, and else one."""
    is_far = (units > FAR_OFF) | ((units > 0) & (units < 1 / FAR_OFF))
    return np.exp2(np.rint(np.log2(np.where(is_far, units, 1.0))))
