"""Warmcone's own JSON: the keyword arguments of `Problem`."""

import json
from typing import Any

import numpy as np
import orjson

from warmcone.arrays import Floats
from warmcone.matrix import Matrix
from warmcone.problem import Problem

# JSON has no infinity. This is read back as "no bound".
UNBOUNDED = 1e20


def loads(text: bytes) -> Any:
    """Also takes a byte-order mark, UTF-16, `Infinity` and `NaN`. Raises ValueError."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        try:
            return json.loads(text)
        except RecursionError:
            raise ValueError("it is nested too deeply") from None


def dumps(value: Any) -> bytes:
    """Takes NumPy arrays. A number that is not finite becomes null."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def finite(bounds: Floats) -> Floats:
    """For b and s, whose entries may be infinite."""
    return np.where(bounds == np.inf, UNBOUNDED, bounds)


def to_dict(problem: Problem) -> dict[str, Any]:
    P, A = problem.matrices
    return {
        "P": _entries(P),
        "q": problem.q,
        "A": _entries(A),
        "b": finite(problem.b),
        "cones": problem.cones.to_dict(),
        "offset": problem.offset,
    }


def _entries(matrix: Matrix) -> dict[str, Any]:
    return {
        "shape": matrix.shape,
        "row": matrix.indices,
        "col": matrix.columns(),
        "data": matrix.data,
    }
