"""Every choice that a caller has, with its default."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from warmcone.errors import ProblemError
from warmcone.model.soft import read_soft

METHODS = ("auto", "sqp", "alm", "nal", "admm", "smoothing", "barrier", "schur", "ipm")
QP_BACKENDS = ("active_set", "highs")


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    tol: float = 1e-8  # the KKT error that counts as optimal
    time_limit: float | None = None  # seconds for one solve
    max_iterations: int | None = None  # outer iterations for each method; None is its own default
    qp_backend: str = "active_set"
    polish: bool = False  # whether to refine each answer towards 1e-12
    shift: bool = True  # whether the warm state moves along time with the data
    soft: Any = None  # the constraints that may give way; kept as pairs of a key and its weight
    gap: float = 1e-4  # with integers: how far the bound may be from the objective, as its share

    def __post_init__(self) -> None:
        object.__setattr__(self, "soft", read_soft(self.soft))
        for field, choices in (("method", METHODS), ("qp_backend", QP_BACKENDS)):
            if not isinstance(getattr(self, field), str) or getattr(self, field) not in choices:
                found = f"{getattr(self, field)!r:.40}"
                raise ProblemError(field, f"is {found}; expected one of {', '.join(choices)}")
        for field in ("polish", "shift"):
            if not isinstance(getattr(self, field), bool | np.bool_):
                raise ProblemError(field, "must be true or false")
        if not _number_between(self.tol, 0, 1):
            raise ProblemError("tol", "must be a number above 0 and below 1")
        if not (_number_between(self.gap, -1, math.inf) and self.gap >= 0):
            raise ProblemError("gap", "must be a number, and not negative")
        unlimited = isinstance(self.time_limit, float) and self.time_limit == math.inf
        if not (
            self.time_limit is None or unlimited or _number_between(self.time_limit, 0, math.inf)
        ):
            raise ProblemError("time_limit", "must be a positive number of seconds")
        if self.max_iterations is not None and not (
            isinstance(self.max_iterations, Integral)
            and _number_between(self.max_iterations, 0, 2**31)
        ):
            raise ProblemError("max_iterations", "must be a whole number from 1 to 2147483647")

    def updated(self, changes: Mapping[str, Any]) -> Settings:
        known = [field.name for field in fields(self)]
        for name in changes:
            if name not in known:
                raise ProblemError(name, f"is not a setting; expected {', '.join(known)}")
        return replace(self, **changes)


def _number_between(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high
