"""What every method takes and gives. A method proposes; only the solver's checks decide."""

from collections.abc import Callable
from enum import Enum, auto
from math import inf
from typing import ClassVar, NamedTuple, Protocol

from warmcone.arrays import Flags, Floats
from warmcone.model.settings import Settings
from warmcone.warm.start import Start
from warmcone.warm.workspace import Workspace

# When an interior-point method hands over to the SQP: never; once it is well past `tol` without
# passing the check; or as soon as the active set is clear. Kernels read these, so they are numbers.
NEVER, ONCE_NEAR, ONCE_DECIDED = range(3)


class Stop(Enum):
    """Why a method stopped, in its own opinion."""

    CONVERGED = auto()
    INFEASIBLE = auto()  # this and the next come with a certificate
    UNBOUNDED = auto()
    HANDED_OVER = auto()  # near the answer, for the SQP to finish
    OUT_OF_TIME = auto()
    OUT_OF_STEPS = auto()  # or of iterations, or work
    STALLED = auto()


class Stage(NamedTuple):
    """A method, and how far it is to go while others are waiting to take over."""

    method: str
    steps: int | None = None  # linear solves
    work: float = inf  # in the units of `core.meter`, for the SQP
    is_short_try: bool = False  # the SQP should bet on being nearly there, and look for no ray
    is_lean: bool = False  # the SQP should take fast steps only, which need no room for planes
    mends: bool = True  # whether a barrier point that only the check refuses is corrected
    hands_over: int = NEVER
    resumes: bool = False  # whether it goes on from where it handed over
    catches_up: bool = False  # or from where the last tick's limit stopped it, if that still fits
    cold: bool = False  # whether it ignores the best point, which may have misled the others


class Budget(NamedTuple):
    stage: Stage
    deadline: float  # on the clock of `compiled.system.now`
    report: Callable[[int, float], None] | None = None  # hears of each iteration and its error
    is_repeat: bool = False  # the start has been brought as near to rounding as it can be
    paused_at: int | None = None  # the SQP's status, if a short tick has run its first stretch


class Iterate(NamedTuple):
    """Where a method was when a limit stopped it. Its best point may be much further back."""

    x: Floats
    y: Floats
    working: Flags | None = None  # for each inequality, if it has a working set


class Outcome(NamedTuple):
    x: Floats
    y: Floats
    stop: Stop
    iterations: int
    stats: dict[str, int]
    certificate: Floats | None = None
    measured: bool = False  # whether the check has passed this point, and it and the gauge hold it
    ignored_start: bool = False  # by a method that can use one
    work: float = 0.0  # if the method counts it
    approach: int = 0  # of the iterations, those that were far from the answer, if it counts them
    cleaned_within: float = 0.0  # the point is cleaned even if the gauge reads this much
    vouched: bool = False  # it passed the gauge in a better form of the problem, so need not here
    latest: Iterate | None = None


class Method(Protocol):
    """One instance serves one sparsity pattern, and may keep whatever that lets it reuse."""

    cones: ClassVar[frozenset[str]]  # the keys of `Cones` that it can take
    uses_start: ClassVar[bool]

    def __init__(self, workspace: Workspace) -> None: ...

    def run(self, start: Start | None, settings: Settings, budget: Budget) -> Outcome: ...
