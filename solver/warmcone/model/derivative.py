"""How an answer moves with the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats, Ints
from warmcone.errors import ProblemError, Unsupported
from warmcone.model.inputs import is_absent, read_indices
from warmcone.model.names import Linear, unknown
from warmcone.model.parameters import Parameter
from warmcone.model.problem import Problem


@dataclass(frozen=True)
class Derivative:
    """Along one direction. Unless `smooth`, it may not exist, and this is only a guess at it."""

    x: Floats
    y: Floats
    variables: Mapping[str, Any]
    duals: Mapping[str, Any]
    smooth: bool
    integers_fixed: bool = False  # whether there are integers, which it takes to stay as they are


@dataclass(frozen=True)
class Gradient:
    """Of one weighted sum of the answer. P and A have their stored entries, both triangles of P."""

    P: sp.csc_matrix
    q: Floats
    A: sp.csc_matrix
    b: Floats
    parameters: dict[str, Any]
    smooth: bool
    integers_fixed: bool = False


class Gain(NamedTuple):
    """What a gain is of, and by. Unless something has those names, x, q and b are the vectors."""

    variable: Linear
    parameter: Parameter | str
    rows: Ints | None
    shape: tuple[int, ...]

    @classmethod
    def read(cls, problem: Problem, variable: Any, parameter: Any, rows: Any = None) -> "Gain":
        require_derivatives(problem)
        known, of = problem.names.parameters, linear(problem, variable, "variable")
        if not isinstance(parameter, str) or parameter not in {"q", "b", *known}:
            raise unknown("parameter", parameter, known)
        by = known.get(parameter, parameter)
        width = (len(getattr(problem, by)),) if isinstance(by, str) else by.shape
        chosen = None if is_absent(rows) else read_indices("rows", rows, prod(of.shape))
        return cls(of, by, chosen, (*(of.shape if chosen is None else chosen.shape), *width))


def linear(problem: Problem, name: Any, field: str) -> Linear:
    known = problem.names.variables
    if not isinstance(name, str) or (name not in known and name != "x"):
        raise unknown(field, name, known)
    part = known[name] if name in known else Linear((problem.n,), np.arange(problem.n))
    return Linear((), np.array(part)) if isinstance(part, int) else part


def require_derivatives(problem: Problem) -> None:
    if problem.cones.s:
        raise Unsupported("derivative", "does not take positive semidefinite cones")


def require_answer(status: str | None) -> None:
    if status != "optimal":
        found = f"the last solve was {status}" if status else "solve first"
        raise ProblemError("derivative", f"needs an optimal answer to the present data; {found}")
