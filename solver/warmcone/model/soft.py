"""The `soft` setting: which constraints may give way, and what each one's violation weighs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import inf
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from warmcone.arrays import Floats, Ints, offsets, zero_ints
from warmcone.errors import ProblemError, Unsupported
from warmcone.model.names import places_of, unknown

if TYPE_CHECKING:
    from warmcone.model.problem import Problem

Key = str | int  # a constraint's name, or a row
Soft = tuple[tuple[Key, float], ...]


def read_soft(value: Any) -> Soft | None:
    """From keys, pairs of a key and its weight, or a mapping."""
    if value is None:
        return None
    if isinstance(value, str | Integral):
        value = [value]
    if not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        raise ProblemError("soft", "expected names or rows, or a mapping of them to weights")
    weights: dict[Key, float] = {}
    for item in value.items() if isinstance(value, Mapping) else value:
        item = item.tolist() if isinstance(item, np.ndarray) else item
        key, weight = item if isinstance(item, list | tuple) and len(item) == 2 else (item, 1.0)
        is_row = _is_number(key) and 0 <= key < 2**31 and key == int(key)
        if not (is_row or isinstance(key, str)):
            raise ProblemError("soft", f"{key!r:.40} is neither a name nor a row")
        if not (_is_number(weight) and 0 < weight < inf):
            raise ProblemError("soft", f"the weight of {key!r:.40} must be a positive number")
        weights[int(key) if is_row else str(key)] = float(weight)
    return tuple(weights.items()) or None


class SoftRules(NamedTuple):
    """A rule is a linear row or a whole cone, numbered as `Cones.rule_of_row` does."""

    rules: Ints  # ascending
    weights: Floats
    keys: tuple[Key, ...] = ()
    members: Ints = zero_ints(0)  # for each key in turn, its places in `rules`
    firsts: Ints = zero_ints(0)  # of each key in `members`

    @classmethod
    def of(cls, problem: Problem, soft: Soft) -> SoftRules:
        if len(problem.integers):
            remedy = "give those constraints slack variables with a price in the model itself"
            raise Unsupported("soft", f"does not take integer variables; {remedy}")
        rule = problem.cones.rule_of_row
        listed = {key: (np.unique(rule[_rows(problem, key)]), weight) for key, weight in soft}
        listed = {key: pair for key, pair in listed.items() if len(pair[0])}
        each = np.concatenate([zero_ints(0), *(rules for rules, _ in listed.values())])
        rules, members = np.unique(each, return_inverse=True)
        counts = np.array([len(own) for own, _ in listed.values()], np.int64)
        weights = np.zeros(len(rules))
        weights[members] = np.repeat([weight for _, weight in listed.values()], counts)
        return cls(rules, weights, tuple(listed), members, offsets(counts)[:-1])

    def largest(self, violations: Floats) -> dict[Key, float]:
        """For each key that has any."""
        found = np.maximum.reduceat(violations[self.members], self.firsts).tolist()
        return {key: value for key, value in zip(self.keys, found, strict=True) if value > 0}


def _rows(problem: Problem, key: Key) -> Ints:
    """JSON's keys are text, so digits that name nothing are a row. In OSQP's form it is OSQP's."""
    _, named, _, _, intervals = problem.names
    if isinstance(key, str) and key in named:
        return places_of(named[key])[0]
    if isinstance(key, str) and not (key.isascii() and key.isdecimal() and len(key) < 12):
        raise unknown("soft", key, named)
    if int(key) >= (count := intervals.rows if intervals else problem.m):
        raise ProblemError("soft", f"has row {key}, but the rows are 0 to {count - 1}")
    if not intervals:
        return np.array([int(key)])
    rows, entries = places_of(named["y"])
    return rows[entries == int(key)]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
