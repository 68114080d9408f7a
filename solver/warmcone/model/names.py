"""Names for parts of an answer: variables, which are read from x, and constraints, from y."""

from __future__ import annotations

from collections.abc import Iterator, KeysView, Mapping
from math import prod
from typing import Any, NamedTuple, cast

import numpy as np

from warmcone.arrays import Floats, Ints
from warmcone.errors import ProblemError
from warmcone.model.inputs import (
    is_absent,
    read_indices,
    read_numbers,
    read_vector,
    require_finite,
    require_keys,
)

# A shape costs nothing to declare, so it has a limit of its own.
MOST_ENTRIES, MOST_AXES = 10**12, 12
MOST_ANSWERED = 50_000_000


class Linear(NamedTuple):
    """An array whose `entry` k gains weight[k] · vector[source[k]].

    Without `entry`, `source` and `weight` have the array's own shape.
    """

    shape: tuple[int, ...]
    source: Ints
    entry: Ints | None = None
    weight: Floats | None = None

    def of(self, vector: Floats) -> Any:
        picked = vector[self.source] if self.weight is None else self.weight * vector[self.source]
        if self.entry is None:
            return picked
        summed = np.bincount(self.entry, picked, prod(self.shape))
        return summed.astype(np.float64, copy=False).reshape(self.shape)[()]


Named = dict[str, int | Linear]  # a file may have millions of names for single entries


class Values(Mapping[str, Any]):
    """The named parts of one vector, each worked out when it is asked for."""

    __slots__ = ("_named", "_vector")

    def __init__(self, named: Named, vector: Floats) -> None:
        self._named, self._vector = named, vector

    def __getitem__(self, name: str) -> Any:
        part = self._named[name]
        return self._vector[part] if isinstance(part, int) else part.of(self._vector)

    def __iter__(self) -> Iterator[str]:
        return iter(self._named)

    def keys(self) -> KeysView[str]:
        """A dict's own, with which `dict(values)` takes half the time."""
        return self._named.keys()

    def __len__(self) -> int:
        return len(self._named)

    def __repr__(self) -> str:
        return repr(dict(self))


def read_named(field: str, value: Any, length: int) -> Named:
    """Each name has an index, a nested list of them, or `{index, shape?, entry?, weight?}`."""
    named = {
        name: part if type(part) is int and 0 <= part < length else _linear(where, part, length)
        for name, where, part in each_name(field, value)
    }
    if (total := entries_in(named)) > MOST_ANSWERED:
        raise ProblemError(field, f"have {total} entries, and the limit is {MOST_ANSWERED}")
    return named


def entries_in(named: Named) -> int:
    return sum(1 if isinstance(part, int) else prod(part.shape) for part in named.values())


def places_of(part: int | Linear) -> tuple[Ints, Ints]:
    """Each place that it reads in the vector, and the entry, in row order, which that goes to."""
    source = np.array([part]) if isinstance(part, int) else part.source.reshape(-1)
    plain = isinstance(part, int) or part.entry is None
    return source, np.arange(len(source)) if plain else cast(Ints, cast(Linear, part).entry)


def named_to_dict(named: Named) -> dict[str, Any]:
    return {name: _stated(part) for name, part in named.items()}


def each_name(field: str, value: Any) -> Iterator[tuple[str, str, Any]]:
    """Each name, the field that an error about it shows, and its value."""
    if is_absent(value):
        return
    if not isinstance(value, Mapping):
        raise ProblemError(field, "expected a mapping from names")
    for name, part in value.items():
        if not (isinstance(name, str) and name and name.encode(errors="ignore").decode() == name):
            raise ProblemError(field, f"{name!r:.40} is not a name")
        yield name, field_of(field, name), part


def field_of(field: str, name: str) -> str:
    return f"{field}.{name if name.isprintable() else repr(name):.60}"


def unknown(field: str, name: Any, known: Mapping[str, Any]) -> ProblemError:
    listed = ", ".join(f"{other!r:.40}" for other, _ in zip(known, range(12), strict=False))
    others = f"it has {listed}{', …' if len(known) > 12 else ''}" if known else "it has none"
    return ProblemError(field_of(field, str(name)), f"is not a name in this problem; {others}")


def read_shape(field: str, value: Any) -> tuple[int, ...]:
    shape = tuple(read_indices(f"{field}.shape", value).tolist())
    if len(shape) > MOST_AXES or prod(max(size, 1) for size in shape) > MOST_ENTRIES:
        raise ProblemError(f"{field}.shape", f"is past {MOST_AXES} axes or {MOST_ENTRIES} entries")
    return shape


def read_nested(field: str, value: Any, bound: int) -> Ints:
    """Indices in any shape."""
    numbers = read_numbers(field, value)
    return read_indices(field, numbers.reshape(-1), bound).reshape(numbers.shape)


def read_each(field: str, value: Any, count: int) -> Floats:
    """A number for each term, or one for all."""
    numbers = read_numbers(field, value).reshape(-1)
    return np.full(count, numbers[0]) if len(numbers) == 1 else read_vector(field, numbers, count)


def _linear(field: str, value: Any, length: int) -> Linear:
    given = dict(value) if isinstance(value, Mapping) else {"index": value}
    require_keys(field, given, ("index",), ("shape", "entry", "weight"))
    index = read_nested(field, given["index"], length)
    shape = index.shape if given.get("shape") is None else read_shape(field, given["shape"])
    weight = given.get("weight")
    if weight is not None:
        weight = require_finite(f"{field}.weight", read_each(f"{field}.weight", weight, index.size))
    if given.get("entry") is not None:
        entry = read_indices(f"{field}.entry", given["entry"], prod(shape), index.size)
        return Linear(shape, index.reshape(-1), entry, weight)
    if index.size != prod(shape):
        raise ProblemError(field, f"has {index.size} indices, but the shape {shape}")
    return Linear(
        shape, index.reshape(shape), None, None if weight is None else weight.reshape(shape)
    )


def _stated(part: int | Linear) -> Any:
    if isinstance(part, int):
        return part
    arrays = zip(("index", "entry", "weight"), part[1:], strict=True)
    return {"shape": part.shape} | {key: v.reshape(-1) for key, v in arrays if v is not None}
