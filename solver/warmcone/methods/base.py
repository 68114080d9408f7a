"""What every method takes and gives. A method proposes; only the solver's checks decide."""

from collections.abc import Callable
from math import inf
from typing import ClassVar, NamedTuple, Protocol

from warmcone.arrays import Floats
from warmcone.model.result import Status
from warmcone.model.settings import Settings
from warmcone.warm.start import Start
from warmcone.warm.workspace import Workspace


class Budget(NamedTuple):
    deadline: float  # on the clock of `compiled.system.now`
    report: Callable[[int, float], None] | None = None  # hears of each iteration and its error
    steps: int | None = None  # linear solves, when another method is waiting to take over
    work: float = inf  # the same in the units of `linalg.work`, for the SQP
    hands_over: bool = False  # an interior-point method stops once the SQP can finish
    resumes: bool = False  # it goes on from there
    yields: bool = False  # it stops only once it has gone well past `tol` without passing the check
    is_repeat: bool = False  # the start has been brought as near to rounding as it can be


class Outcome(NamedTuple):
    x: Floats
    y: Floats
    ending: Status  # why the method stopped, in its own opinion
    iterations: int
    stats: dict[str, int]
    certificate: Floats | None = None  # with an ending of infeasibility
    measured: bool = False  # whether the check has passed this point, and it and the gauge hold it
    ignored_start: bool = False  # by a method that can use one
    work: float = 0.0  # if the method counts it
    cleaned_within: float = 0.0  # the point is cleaned even if the gauge reads this much
    vouched: bool = False  # it passed the gauge in a better form of the problem, so need not here


class Method(Protocol):
    """One instance serves one sparsity pattern, and may keep whatever that lets it reuse."""

    cones: ClassVar[frozenset[str]]  # the keys of `Cones` that it can take
    uses_start: ClassVar[bool]

    def __init__(self, workspace: Workspace) -> None: ...

    def run(self, start: Start | None, settings: Settings, budget: Budget) -> Outcome: ...
