"""What a loop's answers hold. A `select` is worked out once, for as long as ticks repeat it."""

import time
from typing import Any

from warmcone import Result, Status
from warmcone.hosting import HostedSolver, Memory
from warmcone_service.config import Config
from warmcone_service.loops.threads import QUICK
from warmcone_service.messages import limits, packed, views

Select = dict[str, Any]


class Choice:
    def __init__(self, config: Config, kept: Select | None = None) -> None:
        self._config = config
        self.kept = kept  # the `select` of ticks that have none
        self.selection: views.Selection = {}
        self.is_quick = True  # whether `gain` will be
        self._gain: dict[str, Any] | None = None  # the arguments of the one that is asked for
        self._key: object = None  # of the `select` that was worked out
        self._memory: Memory | None = None  # of the solver that it was worked out for

    def keep(self, select: Select) -> None:
        self.kept = select

    def follow(self, solver: HostedSolver, select: Select | None) -> None:
        """Checks a tick's `select` against the solver's problem."""
        asked = self.kept if select is None else select
        key = asked and packed.exact_key(asked)
        if self._memory is solver.memory and self._key == key:
            return
        gain = (asked or {}).get("gain")
        if gain:
            limits.check_gain(self._config, solver.outline, gain)
        self.selection = views.selection(solver.outline, asked, is_tick=True)
        self._gain = gain
        self.is_quick = not gain
        self._key, self._memory = key, solver.memory

    def gain(self, solver: HostedSolver, result: Result) -> dict[str, Any]:
        """The answer's fields for the gain; none unless one is asked for."""
        if not self._gain:
            return {}
        if result.status is not Status.OPTIMAL:
            return {"gain": None, "smooth": None}
        began = time.monotonic()
        found = {"gain": solver.gain(**self._gain).tolist(), "smooth": solver.smooth}
        self.is_quick = time.monotonic() < began + QUICK
        return found
