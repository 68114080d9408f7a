"""One parameter of a problem: its shape, the values that it may take, and how one is read."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf, prod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints
from warmcone.errors import ProblemError
from warmcone.model.inputs import describe, read_indices, read_numbers
from warmcone.model.names import read_each
from warmcone.model.quadratic import ASYMMETRY, ROUNDED

KINDS = ("symmetric", "psd", "nsd")
# A value this little beyond a bound is moved onto it. CVXPY allows as much.
OVERSHOOT = 1e-10


class Parameter(NamedTuple):
    """Its entries, in row order, are `size` of the problem's parameter vector, from `start` on."""

    field: str  # as errors name it
    number: int
    shape: tuple[int, ...]
    start: int
    size: int
    lower: Floats | float = -inf
    upper: Floats | float = inf
    kind: str | None = None
    pattern: Ints | None = None  # if not all entries can be other than zero: those, ascending

    @classmethod
    def declared(
        cls, field: str, number: int, shape: tuple[int, ...], start: int, given: Mapping[str, Any]
    ) -> Parameter:
        pattern, kind = given.get("pattern"), given.get("kind")
        if pattern is not None:
            pattern = read_indices(f"{field}.pattern", pattern, prod(shape))
            if (np.diff(pattern) <= 0).any():
                raise ProblemError(f"{field}.pattern", "must be ascending")
        if kind is not None and (kind not in KINDS or len(shape) < 2 or shape[-1] != shape[-2]):
            raise ProblemError(
                f"{field}.kind", f"is one of {', '.join(KINDS)}, for a square matrix"
            )
        if kind is not None and pattern is not None:
            raise ProblemError(f"{field}.kind", "cannot be given with a pattern")
        size = prod(shape) if pattern is None else len(pattern)
        lower, upper = (
            _bound(f"{field}.{key}", given.get(key), absent, size)
            for key, absent in (("lower", -inf), ("upper", inf))
        )
        return cls(field, number, shape, start, size, lower, upper, kind, pattern)

    @property
    def place(self) -> slice:
        return slice(self.start, self.start + self.size)

    def read(self, value: Any) -> Floats:
        """Its entries, checked."""
        entries = self.entries_of(value)
        beyond = np.isnan(entries) | (entries < self.lower - OVERSHOOT)
        if (wrong := beyond | (entries > self.upper + OVERSHOOT)).any():
            at = int(wrong.argmax())
            side, bound = ("least", self.lower) if beyond[at] else ("most", self.upper)
            rule = f", and must be at {side} {np.broadcast_to(bound, self.size)[at]:g}"
            found = describe(entries[at]) + ("" if np.isnan(entries[at]) else rule)
            raise ProblemError(self.field, f"{self.name_of(at)} is {found}")
        entries = entries.clip(self.lower, self.upper)
        return self._symmetric(entries.reshape(self.shape)).reshape(-1) if self.kind else entries

    def shown(self, entries: Floats) -> Any:
        """In its declared shape; with a pattern, as a sparse array."""
        if self.pattern is None:
            return entries.reshape(self.shape).copy()[()]
        return sp.coo_array(
            (entries.copy(), np.unravel_index(self.pattern, self.shape)), self.shape
        )

    def name_of(self, at: int) -> str:
        place = np.unravel_index(at if self.pattern is None else self.pattern[at], self.shape)
        where = tuple(map(int, place))
        return f"entry {where[0] if len(where) == 1 else where}" if where else "the value"

    def to_dict(self, entries: Floats) -> dict[str, Any]:
        stated: dict[str, Any] = {"shape": self.shape, "kind": self.kind, "pattern": self.pattern}
        for key, bound, absent in (("lower", self.lower, -inf), ("upper", self.upper, inf)):
            stated[key] = json_numbers(np.atleast_1d(bound)) if np.any(bound != absent) else None
        stated["value"] = self.sent(entries)
        return {key: part for key, part in stated.items() if part is not None}

    def sent(self, entries: Floats) -> Any:
        """As JSON can carry it."""
        return json_numbers(entries.reshape(self.shape) if self.pattern is None else entries)

    def entries_of(self, value: Any) -> Floats:
        if sp.issparse(value) and self.pattern is not None and value.shape == self.shape:
            listed = sp.coo_array(value, copy=True)
            listed.sum_duplicates()
            places = np.ravel_multi_index(listed.coords, self.shape)
            return self._on_pattern(places, read_numbers(self.field, listed.data))
        found = read_numbers(self.field, value)
        if self.pattern is not None and found.shape == (self.size,) != self.shape:
            return found
        # A scalar, a row and a column all count as vectors, and an empty list as any empty array.
        thin = found.size in (*found.shape, 1) and prod(self.shape) in (*self.shape, 1)
        if found.shape != self.shape and not (
            (thin or not found.size) and found.size == prod(self.shape)
        ):
            raise ProblemError(self.field, f"has shape {found.shape}, expected {self.shape}")
        flat = found.reshape(-1)
        return flat if self.pattern is None else self._on_pattern(np.arange(len(flat)), flat)

    def _on_pattern(self, places: Ints, values: Floats) -> Floats:
        assert self.pattern is not None
        inside, entries = np.isin(places, self.pattern), np.zeros(self.size)
        if (stray := ~inside & (values != 0)).any():
            where = self._replace(pattern=places).name_of(int(stray.argmax()))
            raise ProblemError(self.field, f"{where} is outside its sparsity pattern")
        entries[self.pattern.searchsorted(places[inside])] = values[inside]
        return entries

    def _symmetric(self, matrix: Floats) -> Floats:
        if not np.isfinite(matrix).all():
            raise ProblemError(self.field, "has an infinite entry")
        mirror, largest = matrix.swapaxes(-1, -2), abs(matrix).max(initial=0.0)
        if (abs(matrix - mirror) > ASYMMETRY * largest).any():
            raise ProblemError(self.field, "is not symmetric")
        matrix = matrix / 2 + mirror / 2
        if self.kind != "symmetric":
            sign, word = (1, "positive") if self.kind == "psd" else (-1, "negative")
            least = np.linalg.eigvalsh(sign * matrix).min(initial=0.0)
            if least < -ROUNDED * largest * self.shape[-1] ** 0.5:
                raise ProblemError(self.field, f"is not {word} semidefinite")
        return matrix


def json_numbers(values: Floats) -> Any:
    """For JSON, which has no infinity."""
    finite = np.isfinite(values)
    if finite.all():
        return np.ascontiguousarray(values) if values.ndim else float(values)
    return np.where(finite, values.astype(object), np.where(values > 0, "inf", "-inf")).tolist()


def _bound(field: str, value: Any, absent: float, size: int) -> Floats | float:
    numbers = read_numbers(field, absent if value is None else value)
    if np.isnan(numbers).any():
        raise ProblemError(field, "is NaN")
    return float(numbers.reshape(-1)[0]) if numbers.size == 1 else read_each(field, numbers, size)
