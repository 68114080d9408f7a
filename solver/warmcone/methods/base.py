"""What every method takes and gives. A method proposes; only the solver's checks decide."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

from warmcone.arrays import Floats, Ints
from warmcone.result import Status
from warmcone.settings import Settings
from warmcone.state import WarmState
from warmcone.workspace import Workspace


class Budget(NamedTuple):
    deadline: float  # on the clock of `compiled.system.now`
    steps: int | None = None  # linear solves, when another method is waiting to take over
    report: Callable[[int, float], None] | None = None  # hears of each iteration and its error
    impatient: bool = False  # the SQP also stops at signs that its start is far from the answer
    resume: int | None = None  # the SQP goes on from where a tick stopped, with this status


class Outcome(NamedTuple):
    x: Floats
    y: Floats
    ending: Status  # why the method stopped, in its own opinion
    iterations: int
    stats: dict[str, int]
    certificate: Floats | None = None  # with an ending of infeasibility
    memory: tuple[Ints, Floats, float] | None = None  # new hyperplanes and penalty for the state


class Method(Protocol):
    """One instance serves one sparsity pattern, and may keep whatever that lets it reuse."""

    cones: ClassVar[frozenset[str]]  # the keys of `Cones` that it can take
    uses_start: ClassVar[bool]

    def __init__(self, workspace: Workspace) -> None: ...

    def run(self, start: WarmState | None, settings: Settings, budget: Budget) -> Outcome: ...
