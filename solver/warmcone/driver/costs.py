"""What `auto` learns of a loop: the work of a barrier solve, and which short cuts pay.

There are three, each with its `Account`: the SQP spares the barrier method, the SQP's finish spares
the barrier's last iterations, and our warm methods spare a cold solve.
"""

from collections.abc import Sequence

from warmcone.core.meter import CALL
from warmcone.driver.account import Account
from warmcone.driver.run import Entry
from warmcone.methods.base import ONCE_DECIDED, Stage, Stop

# The SQP may spend this many times the barrier's work on a first try, and this share on a finish.
PATIENCE, FINISH = 1.6, 0.3
# Until the barrier has had a tick of its own, it is taken to need so many iterations.
GUESSED_ITERATIONS = 10
# It gets such a tick once the SQP has spent this much, in ticks that each cost over this share of
# the barrier's. Otherwise an estimate that is too high would never be put right.
FIRST_RETRY, LATER_RETRY, SAVES_LITTLE = 3.0, 40.0, 0.6
# The weight of the latest tick in the barrier's mean work. One tick lowers it by at most half.
RECENCY, MOST_FALL = 0.25, 0.5
# Another method's iteration counts as this many of the barrier's.
FOREIGN = 2.0
# What the other short cuts are taken to cost if they succeed, and if they fail.
FINISH_COSTS, WARM_COSTS = (0.85, 2.0), (0.5, 1.5)
# The ticks that each may waste before it has proved itself.
SQP_CREDIT, CREDIT = 2.0, 0.6


def work_of(log: Sequence[Entry], iteration_work: float) -> float:
    """`iteration_work` is that of one of the barrier's."""
    return sum(entry.work or FOREIGN * entry.iterations * iteration_work for entry in log)


class WarmCosts:
    """Whether any of our warm methods pays."""

    def __init__(self) -> None:
        self._account = Account(CREDIT)

    @property
    def pays(self) -> bool:
        return self._account.credit >= 0

    def learn(self, went_cold: bool) -> None:
        self._account.settle(WARM_COSTS[went_cold] if self.pays else None)


class CompiledCosts:
    """The SQP beside the barrier method."""

    def __init__(self, iteration_work: float) -> None:
        self._sqp = Account(SQP_CREDIT)
        self._finish = Account(CREDIT)
        self._samples = 0  # the ticks that the barrier has had to itself
        self._retry_in = FIRST_RETRY
        # The SQP's work, and the ticks that it solved, which the first samples put a new price on.
        self._spent, self._solved = 0.0, 0
        self._expect(CALL + GUESSED_ITERATIONS * iteration_work)

    def first_try(self) -> Stage | None:
        """The SQP's, unless it does not pay, or the barrier is due to be measured."""
        return self._first_try if self._sqp.credit >= 0 and self._retry_in > 0 else None

    def finish(self) -> Stage | None:
        """The SQP's, once the barrier has shown the active set; unless that does not pay."""
        if self._finish.credit < 0:
            return None
        return Stage("sqp", work=FINISH * self._barrier_work, is_short_try=True)

    def learn_from_try(self, work: float, failed: bool) -> None:
        self._spent += work
        self._solved += not failed
        cost = work / self._barrier_work
        self._sqp.settle(cost + failed)
        if cost > SAVES_LITTLE:
            self._retry_in -= cost

    def learn_from_finish(self, log: Sequence[Entry]) -> None:
        """`log` begins with the barrier's attempt, if there was one."""
        is_early = log[0].stage.hands_over == ONCE_DECIDED and log[0].stop is Stop.HANDED_OVER
        self._finish.settle(FINISH_COSTS[len(log) > 2] if is_early and len(log) > 1 else None)

    def learn_from_fallback(self, work: float) -> None:
        """Of what followed a failed try. That had moved the start, so this is a lower bound."""
        old, weight = self._barrier_work, RECENCY if self._samples else 1.0
        self._expect(old + weight * max(work - old, 0.0))

    def learn_from_barrier(self, work: float) -> None:
        """Of a tick on which the SQP had no first try."""
        self._sqp.settle(None)
        self._retry_in = LATER_RETRY
        self._samples += 1
        old, weight = self._barrier_work, max(1 / self._samples, RECENCY)
        self._expect(max(old + weight * (work - old), MOST_FALL * old))
        if self._samples * RECENCY <= 1:
            saved = self._solved - self._spent / self._barrier_work
            self._sqp = Account(max(CREDIT + saved, -CREDIT))

    def forgive(self) -> None:
        """For when the SQP's past no longer says what it will cost."""
        self._sqp = Account(max(self._sqp.credit, SQP_CREDIT))
        self._retry_in = max(self._retry_in, FIRST_RETRY)
        self._spent, self._solved = self._barrier_work, 1

    def _expect(self, barrier_work: float) -> None:
        """Of a tick from the barrier on."""
        self._barrier_work = barrier_work
        self._first_try = Stage("sqp", work=PATIENCE * barrier_work, is_short_try=True)
