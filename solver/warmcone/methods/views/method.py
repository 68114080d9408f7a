"""What the methods that work on a view share: keeping it current, and a monitor for each run."""

from abc import ABC, abstractmethod
from typing import ClassVar

from warmcone.errands import Overdue, TooSlow
from warmcone.methods.base import Budget, Outcome, Stop
from warmcone.methods.monitor import Monitor
from warmcone.methods.views.view import View
from warmcone.model.settings import Settings
from warmcone.warm.start import Start
from warmcone.warm.workspace import Workspace


class ViewMethod(ABC):
    cones: ClassVar[frozenset[str]]
    uses_start: ClassVar[bool] = True
    most_iterations: ClassVar[int]
    _view: View

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._build()

    def run(self, start: Start | None, settings: Settings, budget: Budget) -> Outcome:
        if not self._view.refresh():
            self._build()
        start = start if self.uses_start else None
        monitor = Monitor(self._workspace, settings, budget, self.most_iterations)
        monitor.begin(start)
        try:
            self._iterate_from(start, monitor)
        except (Overdue, TooSlow):
            if not monitor.iterations:
                raise
            monitor.stop = Stop.OUT_OF_TIME
        return monitor.outcome(self._stats(monitor))

    @abstractmethod
    def _build(self) -> None:
        """Makes `_view`, and all that lasts as long as it does."""

    @abstractmethod
    def _iterate_from(self, start: Start | None, monitor: Monitor) -> None:
        """Until the monitor, which has seen the start, says to stop."""

    @abstractmethod
    def _stats(self, monitor: Monitor) -> dict[str, int]:
        """Of the run that has just ended."""
