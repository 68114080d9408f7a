"""What a loop carries over while limits cut its ticks short, so that it catches up.

The point where a tick stopped stands in for the warm state, and is shifted like it. The last
answer's state is put aside. It comes back if the data do, or if they turn out to have no answer.
"""

import numpy as np

from warmcone.arrays import Floats
from warmcone.methods.base import Iterate
from warmcone.model.state import BOUNDARY, INTERIOR, WarmState
from warmcone.warm import live, shift
from warmcone.warm.workspace import Workspace

# The data have come back if those of the last answer are nearer by this factor.
NEARER = 0.5
# A point with this error is near enough to the answer to show how that moves along time.
NEAR = 0.1


class Backlog:
    """Part of a `Ticker`, from a tick that is cut short to the next that is not."""

    def __init__(self, workspace: Workspace) -> None:
        kept = workspace.live
        self._workspace = workspace
        self.state: WarmState | None = kept.state.value() if kept.present else None
        self._was_near = bool(kept.present)  # the point that is the warm state
        self._marks, self._slack = kept.shift.old_marks.copy(), kept.shift.old_slack.copy()

    def note(self, point: Iterate, learning: bool) -> None:
        """Where this tick has stopped."""
        workspace = self._workspace
        if not workspace.measure(point.x, point.y) < np.inf:
            return
        workspace.start_here()
        if point.working is not None:
            places = workspace.start.places[: len(point.working)]
            places[:] = np.where(point.working, BOUNDARY, INTERIOR)
        is_near = point.working is None and workspace.gauge.error < NEAR
        live.keep(workspace.live, learning and self.teaches(is_near))
        self._was_near = is_near

    def teaches(self, is_near: bool) -> bool:
        """Whether to learn from the last point and this. A search for the shift needs both near."""
        return bool(self._workspace.live.shift.known or (is_near and self._was_near))

    def have_data_come_back(self) -> bool:
        moves = self._workspace.live.shift
        if self.state is None:
            return False
        shift.mark(moves)
        marks = moves.marks
        return _distance(marks, self._marks) < NEARER * _distance(marks, moves.old_marks)

    def abandon(self) -> None:
        """Puts the last answer's state back."""
        live.put_back(self._workspace.live, self.state, self._marks, self._slack)


def _distance(one: Floats, other: Floats) -> float:
    differs = one != other  # so that two infinities are no distance apart
    return float(abs(one[differs] - other[differs]).sum())
