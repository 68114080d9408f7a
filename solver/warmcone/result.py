"""What a solve returns."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from warmcone.arrays import Floats


class Status(StrEnum):
    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    NUMERICAL_ERROR = "numerical_error"

    def __repr__(self) -> str:
        return repr(self.value)


# The statuses that are checked facts about the problem.
PROVEN = frozenset({Status.OPTIMAL, Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE})


class Attempt(NamedTuple):
    """One method's run within a solve. `time` is in seconds."""

    method: str
    status: Status
    iterations: int
    time: float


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
