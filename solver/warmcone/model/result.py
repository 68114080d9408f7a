"""What a solve returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from math import inf
from typing import Any, NamedTuple

from warmcone.arrays import Floats


class Status(StrEnum):
    OPTIMAL = "optimal"
    RELAXED = "relaxed"
    INACCURATE = "inaccurate"
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    NUMERICAL_ERROR = "numerical_error"

    def __repr__(self) -> str:
        return repr(self.value)


# The statuses that are checked facts about the problem.
CERTIFIED = frozenset({Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE})
PROVEN = CERTIFIED | {Status.OPTIMAL}
# A point that failed the check still counts as an answer, an inaccurate one, if it is this close.
NEARLY_SOLVED = 1e-4
# The error that polishing aims at.
POLISHED = 1e-12
# The methods for problems with integers: our branch and bound, and that of HiGHS.
TREE, HIGHS = SEARCHES = "tree", "highs"


def is_answer(status: str, kkt_error: float | None) -> bool:
    close = kkt_error is not None and kkt_error <= NEARLY_SOLVED
    return status in (Status.OPTIMAL, Status.RELAXED) or (status == Status.INACCURATE and close)


def is_plan(status: str, kkt_error: float | None, feasible: bool | None, violations: Any) -> bool:
    """Whether x can be applied: it is an answer, or it breaks no constraint that is not soft."""
    return bool(feasible) or violations is not None or is_answer(status, kkt_error)


def gap_between(objective: float, bound: float) -> float:
    """As a share of the objective. Infinite if either is, or if only the objective is zero."""
    if objective == bound and abs(bound) < inf:
        return 0.0
    return abs(objective - bound) / abs(objective) if 0 < abs(objective) < inf else inf


class Attempt(NamedTuple):
    """One method's run within a solve. `time` is in seconds."""

    method: str
    status: Status
    iterations: int
    time: float


class Progress(NamedTuple):
    """What a solve's callback gets after an iteration. `ipm` reports its own measure of error.

    For the `SEARCHES`, `iteration` counts nodes, and `kkt_error` is the gap.
    """

    method: str
    iteration: int
    kkt_error: float
    elapsed: float


class KktErrors(NamedTuple):
    """The KKT error, and the four parts of which it is the largest."""

    kkt_error: float
    primal: float
    dual: float
    dual_cone: float
    gap: float


class PolishReport(NamedTuple):
    before: KktErrors
    after: KktErrors
    moved: float  # the largest change of an entry of x
    improved: bool  # if not, the result is the point that was given
    notes: list[str]


@dataclass(slots=True)
class Result:
    """The best point found, or a certificate: in `y` if primal infeasible, in `x` if dual.

    `method`, `iterations`, `warm_started` and `stats` describe the run that produced the point.
    """

    status: Status
    x: Floats
    y: Floats
    s: Floats
    objective: float
    kkt_error: float
    method: str
    iterations: int
    attempts: list[Attempt]
    warm_started: bool
    solve_time: float
    stats: dict[str, int]
    polish: PolishReport | None = None
    variables: Mapping[str, Any] | None = None  # None unless x can be applied
    duals: Mapping[str, Any] | None = None  # None unless there is an answer
    feasible: bool | None = None  # whether x meets every constraint; None if x is a ray
    violations: dict[str | int, float] | None = (
        None  # if only soft keys give way: each one's largest
    )
    notice: str | None = None  # what a server had to say about this tick
    bound: float | None = None  # with integers: no whole point has a better objective
    gap: float | None = None  # between the two, as a share of the objective

    @property
    def integers_fixed(self) -> bool:
        """Whether y and `kkt_error` are those of the problem with its integers fixed as in x."""
        return self.bound is not None and bool(self.feasible)

    @classmethod
    def certificate(
        cls, claim: Status, point: tuple[Floats, Floats, Floats], sense: str, method: str
    ) -> "Result":
        """`point` is x, y and s. The objective is the infinity that the claim implies."""
        is_infeasible = claim is Status.PRIMAL_INFEASIBLE
        return cls(
            claim,
            *point,
            objective=inf if is_infeasible == (sense == "min") else -inf,
            kkt_error=inf,
            method=method,
            iterations=0,
            attempts=[],
            warm_started=False,
            solve_time=0.0,
            stats={},
            feasible=False if is_infeasible else None,
        )
