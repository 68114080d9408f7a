"""A problem whose parameters have been set and checked, but not yet worked into its data.

For a caller that only passes them on. On a small problem, working them in takes as long as a solve.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from math import inf
from typing import Any

import numpy as np

from warmcone.arrays import Floats, owners
from warmcone.cached import cached_property
from warmcone.model.inputs import read_numbers
from warmcone.model.maps import Maps
from warmcone.model.parameters import Parameter
from warmcone.model.problem import Problem

# Terms that sum to no more than this cannot take an entry of the data out of its range.
HARMLESS = 1e17

# A parameter; the least and the most that all of its entries may be, and the sum of their squares.
Range = tuple[Parameter, float, float, float]


class Deferred:
    """Like a `Problem`, it never changes."""

    def __init__(
        self,
        outline: Problem,
        values: dict[str, Floats] | None = None,
        ranges: dict[str, Range] | None = None,
    ) -> None:
        self.outline = outline  # has the right sizes, cones and names, but perhaps older numbers
        self._values, self._ranges = values or {}, ranges

    @cached_property
    def problem(self) -> Problem:
        return self.outline.updated(parameters=self._values) if self._values else self.outline

    def updated(self, given: Mapping[str, Any]) -> Deferred:
        """By the keywords of `Problem.updated`, whose errors it raises."""
        if len(given) == 1 and (values := self._harmless(given.get("parameters"))):
            return Deferred(self.outline, self._values | values, self._ranges)
        return Deferred(self.problem.updated(**given), None, self._ranges)

    def set_since(self, earlier: Deferred, names: Collection[str]) -> dict[str, Floats] | None:
        """The values of these and of all that were set since, if nothing else has changed."""
        if earlier.outline is not self.outline or not self._values.keys() >= set(names):
            return None
        was = earlier._values
        return {k: v for k, v in self._values.items() if k in names or was.get(k) is not v}

    def _harmless(self, parameters: Any) -> dict[str, Floats] | None:
        """Copies of the values, if each is plainly one that the data can take."""
        if type(parameters) is not dict or not (maps := self.outline.names.maps):
            return None
        if self._ranges is None:
            self._ranges = _ranges(maps)
        if not self._ranges.keys() >= parameters.keys():
            return None
        values = {}
        for name, value in parameters.items():
            parameter, least, most, largest = self._ranges[name]
            is_array = type(value) is np.ndarray and value.dtype == np.float64
            array = (value if is_array else read_numbers(parameter.field, value)).copy()
            if array.shape != parameter.shape or not np.vdot(array, array) <= largest:
                return None
            if (least > -inf and array.min() < least) or (most < inf and array.max() > most):
                return None
            values[name] = array[()]
        return values


def _ranges(maps: Maps) -> dict[str, Range]:
    """Of the parameters that need no check of symmetry, pattern or convexity."""
    sums = np.bincount(owners(maps.starts), abs(maps.weight))
    largest = HARMLESS / max(float(sums.max(initial=0.0)), 1.0)
    ranges = {}
    for name, each in maps.parameters.items():
        targets = maps.affected[maps.first[each.number] : maps.first[each.number + 1]]
        is_in_P = bool((targets < maps.ends[1]).any())
        if each.size and each.kind is None and each.pattern is None and not is_in_P:
            least, most = float(np.max(each.lower)), float(np.min(each.upper))
            ranges[name] = each, least, most, largest**2
    return ranges
