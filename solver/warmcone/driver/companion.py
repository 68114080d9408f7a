"""Solvers for problems that derive from the caller's, each with a warm state of its own."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, Protocol

from warmcone.arrays import Floats
from warmcone.driver.run import Run
from warmcone.methods import Methods
from warmcone.model.problem import Problem
from warmcone.model.result import Result
from warmcone.model.settings import Settings
from warmcone.model.state import WarmState
from warmcone.warm.elastic import Elastic
from warmcone.warm.workspace import Workspace

Point = tuple[Floats, Floats] | tuple[None, None]


class Assistant(Protocol):
    """What a companion uses of a `Ticker`."""

    workspace: Workspace
    methods: Methods

    def tick(self, run: Run, x: Any = None, y: Any = None) -> Result: ...

    def solve(self, run: Run) -> Result: ...

    def prepare(self, settings: Settings) -> None: ...

    def take_state(self, state: WarmState | None) -> None: ...

    def forget_answer(self) -> None: ...


Maker = Callable[[Problem], Assistant]


def within(run: Run, assistant: Assistant, polish: bool = False) -> Run:
    """For one of a tree's many solves. It shares the deadline, and no other limit."""
    own = Run(assistant.methods, _for_a_part(run.settings, polish), None)
    own.end_by(run.deadline)
    return own


@lru_cache(16)
def _for_a_part(settings: Settings, polish: bool) -> Settings:
    """The same object from tick to tick, as a short tick needs."""
    return replace(settings, time_limit=None, max_iterations=None, polish=polish)


class Companion:
    """For an elastic form of it."""

    def __init__(self, elastic: Elastic, make: Maker) -> None:
        self.elastic = elastic
        self._ticker = make(elastic.problem(1.0))
        self.workspace = self._ticker.workspace
        self._asked = self._settings = Settings()

    def load(self, price: float = 1.0) -> None:
        """The present data."""
        self.elastic.load(self.workspace, price)
        self._ticker.forget_answer()

    def solve(self, run: Run, start: Point = (None, None), polish: bool = False) -> Result:
        """Within the limits of the caller's run."""
        if run.settings is not self._asked:
            self._asked, self._settings = run.settings, replace(run.settings, soft=None)
        settings = replace(self._settings, polish=True) if polish else self._settings
        return self._ticker.tick(run.nested(self._ticker.methods, settings), *start)
