"""A solver for an elastic form of the caller's problem, with a warm state of its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

from warmcone.arrays import Floats
from warmcone.driver.run import Run
from warmcone.methods import Methods
from warmcone.model.problem import Problem
from warmcone.model.result import Result
from warmcone.model.settings import Settings
from warmcone.warm.elastic import Elastic
from warmcone.warm.workspace import Workspace

Point = tuple[Floats, Floats] | tuple[None, None]


class Assistant(Protocol):
    """What a companion uses of a `Ticker`."""

    workspace: Workspace
    methods: Methods

    def tick(self, run: Run, x: Any = None, y: Any = None) -> Result: ...

    def forget_answer(self) -> None: ...


Maker = Callable[[Problem], Assistant]


class Companion:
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
