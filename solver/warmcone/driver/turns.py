"""Which compiled method a tick begins with, after a limit has cut the last one short.

A method goes on until it has had its turn. Neither alone would do: the SQP is slow from afar, and
on data that keep moving the barrier method only comes near.
"""

from collections.abc import Sequence
from itertools import pairwise, takewhile

from warmcone.core.meter import CALL
from warmcone.driver.run import Entry
from warmcone.methods.base import ONCE_DECIDED, Stage, Stop

# The barrier method's first turn is the work of one of its solves. The SQP's is this many times
# that, and each round of turns is the second many times as long as the one before.
SQP_TURN, LONGER = 4.0, 1.5


class Turns:
    def __init__(self) -> None:
        self._method = ""  # that was cut short
        self._spent = 0.0  # by it, in this turn
        self.hands_over_early = True  # until the SQP has failed to finish from there
        self.total = 0.0  # the work of all these ticks
        self._length = 1.0  # of a turn, in barrier solves

    @property
    def are_taken(self) -> bool:
        return bool(self._method)

    def first_try(self, solve_work: float, has_new_data: bool) -> Stage | None:
        """None while it is the barrier method's turn."""
        goes_on = True
        if self._method == "barrier":
            if not has_new_data or self._spent < self._length * solve_work:
                return None
            self._method, self._spent = "sqp", 0.0
            self._length *= LONGER
            goes_on = False
        work = CALL + max(SQP_TURN * self._length * solve_work - self._spent, 0.0)
        return Stage("sqp", work=work, is_short_try=True, is_lean=True, catches_up=goes_on)

    def note(self, log: Sequence[Entry]) -> None:
        """Of a tick that was cut short."""
        if not log:
            return
        for entry, after in pairwise(log):
            if entry.stage.hands_over == ONCE_DECIDED and entry.stop is Stop.HANDED_OVER:
                self.hands_over_early &= after.stop in (Stop.CONVERGED, Stop.OUT_OF_TIME)
        method = log[-1].stage.method
        last = list(takewhile(lambda entry: entry.stage.method == method, reversed(log)))
        if method != self._method or len(last) < len(log):
            self._method, self._spent = method, 0.0
        self.total += sum(entry.work for entry in log)
        self._spent += sum(entry.work - CALL for entry in last)
