"""The update that turns one problem into another, as a tick's body has it."""

from collections.abc import Collection
from typing import Any

import numpy as np

from warmcone.arrays import Floats
from warmcone.formats.json import finite, to_dict
from warmcone.model.likeness import same_layout
from warmcone.model.matrix import Matrix
from warmcone.model.problem import Problem


def delta(old: Problem, new: Problem, sent: Collection[str] = ()) -> dict[str, Any]:
    """The parameters that were set, and only those entries of the data that still differ."""
    if same_layout(old, new):
        return data_delta(old, new, sent)
    return {"problem": to_dict(new)}


def data_delta(old: Problem, new: Problem, sent: Collection[str] = ()) -> dict[str, Any]:
    """For two that are known to have the same layout."""
    body: dict[str, Any] = {}
    if (maps := new.names.maps) and old.names.values is not new.names.values:
        was, now = old.names.values, new.names.values
        chosen = {
            name: each
            for name, each in maps.parameters.items()
            if name in sent or not np.array_equal(was[each.place], now[each.place])
        }
        body["parameters"] = {name: each.sent(now[each.place]) for name, each in chosen.items()}
        old = old.with_values(now, maps.targets_of(chosen.values()))
    if old.offset != new.offset:
        return {"problem": to_dict(new)}
    for name, before, after in (("q", old.q, new.q), ("b", old.b, new.b)):
        if after is not before and not np.array_equal(before, after):
            body[name] = _vector_delta(before, after)
    for name, first, second in zip("PA", old.matrices, new.matrices, strict=True):
        if first is second:
            continue
        if not (second.same_pattern(first) and np.array_equal(first.data, second.data)):
            body[name] = _matrix_delta(first, second)
    return body


def _vector_delta(old: Floats, new: Floats) -> Any:
    at = np.flatnonzero(old != new)
    return finite(new) if 3 * len(at) > 2 * len(new) else {"index": at, "value": finite(new[at])}


def _matrix_delta(old: Matrix, new: Matrix) -> dict[str, Any]:
    if not new.same_pattern(old):
        return {"shape": new.shape, "indptr": new.indptr, "indices": new.indices, "data": new.data}
    at = np.flatnonzero(old.data != new.data)
    return {"row": new.indices[at], "col": new.columns()[at], "value": new.data[at]}
