"""The SQP of one of a tree's problems, for compiled code to call. It is set up at its first use."""

from contextlib import suppress
from functools import cache
from typing import cast

from warmcone.driver.plans import plans
from warmcone.errands import Overdue
from warmcone.errors import MemoryLimit
from warmcone.methods import Methods
from warmcone.methods.base import Stage
from warmcone.methods.sqp.method import SqpMethod
from warmcone.methods.sqp.nodes import Stepper, new_stepper
from warmcone.model.problem import Problem
from warmcone.model.settings import Settings
from warmcone.warm.workspace import Workspace

# One try may take the work of so many barrier iterations, and at least the second number.
BARRIER_ITERATIONS, LEAST_WORK = 30.0, 2e6


class Steps:
    def __init__(self, methods: Methods) -> None:
        problem = methods.workspace.outline
        self._methods = methods
        self._can_run = plans(problem, is_rescue=False).compiled and not problem.cones.s
        self._work = 0.0
        self.lean = self.whole = _idle_stepper()

    def work_under(self, settings: Settings) -> float:
        """What one try may spend. Zero if the SQP is not to run, or cannot be set up by now."""
        if settings.method not in ("auto", "sqp") or settings.qp_backend != "active_set":
            return 0.0
        if self._can_run and not self._work:
            try:
                self.lean = self.whole = self._stepper(Stage("sqp", is_lean=True))
                self._work = max(LEAST_WORK, BARRIER_ITERATIONS * self._methods.iteration_work())
            except (MemoryLimit, Overdue) as error:
                self._can_run = isinstance(error, Overdue)
        return self._work

    def add_planes(self) -> bool:
        """Gives `whole` the hyperplanes, which few problems need. False if nothing changes."""
        if self._work and self.whole is self.lean:
            with suppress(MemoryLimit, Overdue):
                self.whole = self._stepper(Stage("sqp"))
                return not self._methods.workspace.outline.cones.are_linear
        return False

    def _stepper(self, stage: Stage) -> Stepper:
        instance = cast(SqpMethod, self._methods["sqp"]).instance(stage)
        return new_stepper(instance, self._methods.workspace.start)


@cache
def _idle_stepper() -> Stepper:
    """Stands in until then, and for cones that the SQP cannot take. It never runs."""
    workspace = Workspace(Problem(q=[0.0]))
    return new_stepper(SqpMethod(workspace).lean, workspace.start)
