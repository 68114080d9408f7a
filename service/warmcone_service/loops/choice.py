"""What a loop's answers hold. A `select` is worked out once, for as long as ticks repeat it."""

import time
from typing import Any

from warmcone import Result, Status
from warmcone.hosting import HostedSolver, Memory, json
from warmcone_service.config import Config
from warmcone_service.loops.threads import QUICK
from warmcone_service.messages import limits, views

Select = dict[str, Any]
LONG = 30_000  # numbers, which take about a millisecond to word


class Choice:
    def __init__(self, config: Config, kept: Select | None = None) -> None:
        self._config = config
        self.kept = kept  # the `select` of ticks that have none
        self.is_quick = True  # whether `word` will be
        self._selection: views.Selection = {}
        self._is_long = False
        self._gain: dict[str, Any] | None = None  # the arguments of the one that is asked for
        self._key: object = None  # of the `select` that was worked out
        self._memory: Memory | None = None  # of the solver that it was worked out for

    def keep(self, select: Select) -> None:
        self.kept = select

    def follow(self, solver: HostedSolver, select: Select | None) -> None:
        """Checks a tick's `select` against the solver's problem."""
        asked = self.kept if select is None else select
        key = asked and _exact_key(asked)
        if self._memory is solver.memory and self._key == key:
            return
        gain = (asked or {}).get("gain")
        entries = limits.check_gain(self._config, solver.outline, gain) if gain else 0
        self._selection = views.selection(solver.outline, asked, is_tick=True)
        self._is_long = entries + views.entries(solver.outline, self._selection) > LONG
        self._gain = gain
        self.is_quick = not (gain or self._is_long)
        self._key, self._memory = key, solver.memory

    def word(self, solver: HostedSolver, result: Result, binary: bool) -> views.Members:
        """The answer's vectors, and its gain if one is asked for."""
        began = time.monotonic()
        shown = views.vectors(result, self._selection)
        if self._gain and result.status is Status.OPTIMAL:
            gain = solver.gain(**self._gain)
            shown |= {"gain": gain if gain.ndim > 1 else gain.tolist(), "smooth": solver.smooth}
        elif self._gain:
            shown |= {"gain": None, "smooth": None}
        worded = views.members(shown, binary, self._is_long)
        self.is_quick = self.may_wait or (not self._is_long and time.monotonic() < began + QUICK)
        return worded

    @property
    def may_wait(self) -> bool:
        """Whether `word` may be left until the tick is on its way to Redis: it cannot fail."""
        return not (self._gain or self._is_long)


def _exact_key(value: Any) -> object:
    """Equal only for the same parsed values. `==` takes 1 for true, and fails on arrays."""
    try:
        return json.dumps(value)
    except TypeError:  # a number or a text that no valid request has
        return object()
