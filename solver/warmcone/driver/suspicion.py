"""When a loop whose ticks are cut short should find out whether it is feasible at all.

The ordinary methods find that out last, so under a limit they may never get there. The problem of
the least violation always has an answer. It takes turns with them, which grow longer.
"""

from warmcone.driver.run import Run
from warmcone.methods.base import Stop

FIRST_TURN = 5  # ticks
# The next turn is this many times as long, or the second if the problem has been found feasible.
LONGER, AFTER_RELIEF = 2, 8


class Suspicion:
    def __init__(self) -> None:
        self._turn, self._ticks = FIRST_TURN, 0

    @property
    def is_due(self) -> bool:
        """Whether this tick is the least violation's."""
        return self._ticks >= self._turn

    def note_infeasible_point(self, run: Run) -> None:
        """At which the ordinary methods were cut short."""
        stops = [entry.stop for entry in run.log if entry.stage.method == "barrier"]
        if self._turn == FIRST_TURN and Stop.STALLED in stops:
            self.arouse()
        elif run.attempts and not run.is_early:
            self.count_tick()

    def count_tick(self) -> None:
        self._ticks += 1
        if self._ticks >= 2 * self._turn:
            self._turn, self._ticks = LONGER * self._turn, 0

    def arouse(self) -> None:
        self._ticks = self._turn

    def note_relief(self) -> None:
        self._turn, self._ticks = AFTER_RELIEF * self._turn, 0

    def forget(self) -> None:
        self._turn, self._ticks = FIRST_TURN, 0
