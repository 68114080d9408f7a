"""The methods, by name."""

from typing import cast

from warmcone.errors import Unsupported
from warmcone.methods.admm import AdmmMethod
from warmcone.methods.alm.method import AlmMethod, NalMethod
from warmcone.methods.barrier.method import BarrierMethod
from warmcone.methods.base import Method, Stage
from warmcone.methods.ipm import IpmMethod
from warmcone.methods.schur.method import SchurMethod
from warmcone.methods.smoothing.method import SmoothingMethod
from warmcone.methods.sqp.method import SqpMethod
from warmcone.model.cones import NAMES, Cones
from warmcone.model.problem import Problem
from warmcone.model.settings import Settings
from warmcone.model.soft import SoftRules
from warmcone.warm.workspace import Workspace

METHODS: dict[str, type[Method]] = {
    "sqp": SqpMethod,
    "alm": AlmMethod,
    "nal": NalMethod,
    "admm": AdmmMethod,
    "smoothing": SmoothingMethod,
    "barrier": BarrierMethod,
    "schur": SchurMethod,
    "ipm": IpmMethod,
}
# These run in compiled code alone, and in the same memory.
COMPILED = frozenset({"sqp", "barrier"})


class Methods(dict[str, Method]):
    """Those of one workspace, each set up when it is first asked for."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def __missing__(self, name: str) -> Method:
        return self.setdefault(name, METHODS[name](self.workspace))

    def prepare(self, stage: Stage) -> None:
        """Does the symbolic work that this stage will need."""
        if isinstance(method := self[stage.method], SqpMethod):
            method.instance(stage)

    def iteration_work(self) -> float:
        """Of the barrier method, which is the unit of `auto`'s estimates."""
        return cast(BarrierMethod, self["barrier"]).iteration_work


def require_support(cones: Cones, method: str) -> None:
    missing = cones.kinds() - METHODS[method].cones if method in METHODS else None
    if missing:
        able = " or ".join(name for name, kind in METHODS.items() if cones.kinds() <= kind.cones)
        raise Unsupported("method", f"{method} cannot take {NAMES[min(missing)]} cones; use {able}")


def require_suitable(problem: Problem, settings: Settings) -> None:
    """Raises unless the method takes the problem's cones, and `soft` names constraints of it."""
    require_support(problem.cones, settings.method)
    if settings.soft:
        SoftRules.of(problem, settings.soft)
