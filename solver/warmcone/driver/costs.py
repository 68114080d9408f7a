"""What `auto` learns of a loop: the work of a barrier solve, and which short cuts pay.

Each has its `Account`. The SQP spares the barrier method, a warm start spares the barrier its first
iterations, the SQP's finishes spare it its last, and our warm methods spare a cold solve.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from warmcone.core.meter import CALL
from warmcone.driver.account import Account
from warmcone.driver.run import Entry
from warmcone.methods.base import NEVER, ONCE_DECIDED, ONCE_NEAR, Stage, Stop

# The SQP's first try may spend its `Terms`' share of the barrier's work, and this much more for
# each tick that it has saved, up to the second.
EARNED_PATIENCE, MOST_PATIENCE = 0.25, 1.6
# One that fails counts as at least this share, since the next is likely to fail as well.
LEAST_WASTE = 0.4
# One that uses up its work within its first QP is far from paying, and counts so many times.
HOPELESS = 2.0
# A finish may spend these shares. A late one gets at least the third, since what follows a failure
# has that much Python in it.
EARLY_FINISH, LATE_FINISH, LEAST_FINISH = 1.0, 0.6, 4e6
# Until the barrier has had a tick of its own, it is taken to need so many iterations.
GUESSED_ITERATIONS = 12
# It gets such a tick once the SQP has spent this much, in ticks that each cost over this share of
# the barrier's. Otherwise an estimate that is too high would never be put right.
FIRST_RETRY, LATER_RETRY, SAVES_LITTLE = 6.0, 40.0, 0.6
# The weight of the latest tick in the barrier's mean work. One moves it by at most this factor.
RECENCY, MOST_CHANGE = 0.25, 2.0
# A finish that succeeds is taken to save this share of the barrier's work so far. An early one also
# spares a late one. The last only takes an answer on to rounding.
FINISH_SAVES = {ONCE_DECIDED: 1.7, ONCE_NEAR: 1.0, NEVER: 0.3}
# What our warm methods are taken to cost if they succeed, and if they fail.
WARM_COSTS = 0.5, 1.5
# The ticks that those may waste unproven, and that a warm barrier may.
CREDIT, SLIGHT_CREDIT = 0.6, 0.3
# A warm and a cold barrier solve are taken to share this many iterations near the answer, and the
# warm one to save the second share there.
LAST_ITERATIONS, WARM_BONUS = 6, 0.1


class Terms(NamedTuple):
    """On which the SQP gets its first tries, and its finishes."""

    credit: float
    patience: float
    finish_credit: float


# Both the number of its pivots and their cost grow with a problem, so from this size on it has to
# prove itself at once.
LARGE = 50_000
USUAL_TERMS, STRICT_TERMS = Terms(2.5, 1.0, 0.6), Terms(0.0, 0.6, 0.05)


class WarmCosts:
    """Whether any of our warm methods pays."""

    def __init__(self) -> None:
        self._account = Account(CREDIT)

    @property
    def pays(self) -> bool:
        return self._account.credit >= 0

    def learn(self, went_cold: bool) -> None:
        self._account.settle(WARM_COSTS[went_cold] if self.pays else None)


class BarrierCosts:
    """How the barrier method should begin, and when it should hand over to the SQP."""

    def __init__(self, terms: Terms) -> None:
        self._start = Account(SLIGHT_CREDIT)
        self._finishes = {when: Account(terms.finish_credit) for when in FINISH_SAVES}
        self._cold_approach = float(GUESSED_ITERATIONS)

    @property
    def starts_warm(self) -> bool:
        return self._start.credit >= 0

    def finishes(self, when: int) -> bool:
        """After NEVER, the SQP only sharpens an answer."""
        return self._finishes[when].credit >= 0

    def learn(self, log: Sequence[Entry], had_start: bool) -> None:
        runs = [entry for entry in log if entry.stage.method == "barrier"]
        if not runs:
            return
        if had_start and not runs[0].stage.cold:
            cold = self._cold_approach + LAST_ITERATIONS
            self._start.settle((runs[-1].approach + LAST_ITERATIONS) / cold - WARM_BONUS)
        else:
            self._start.settle(None)
            self._cold_approach = runs[-1].approach
        own, costs = sum(entry.work for entry in runs), {}
        for entry, after in pairwise(log):
            if entry.stage.method == "barrier" and after.stage.method == "sqp":
                when = entry.stage.hands_over if entry.stop is Stop.HANDED_OVER else NEVER
                saved = FINISH_SAVES[when] * (after.stop is Stop.CONVERGED)
                costs[when] = 1 + (after.work - CALL) / own - saved
        for when, account in self._finishes.items():
            account.settle(costs.get(when))


class SqpCosts:
    """The SQP beside the barrier method. Work is kept in the barrier's iterations."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._account = Account(self._terms.credit)
        self._barrier = 0.0  # a tick from the barrier on
        self._samples = 0  # the ticks that the barrier has had to itself
        self._retry_in = FIRST_RETRY
        self._unit = 1.0
        self.first_try: Stage | None = None  # unless it does not pay, or the barrier is due a turn

    def measure_in(self, iteration_work: float) -> None:
        """For the problem that the methods are about to be given."""
        self._unit = iteration_work
        self._barrier = self._barrier or GUESSED_ITERATIONS + CALL / iteration_work
        self._plan()

    @property
    def barrier_work(self) -> float:
        """Of a tick from the barrier method on."""
        return self._unit * self._barrier

    def finish(self, when: int, spent: float) -> Stage:
        """After the barrier method has `spent` that work on this tick."""
        is_early, work = when == ONCE_DECIDED, max(self.barrier_work, spent)
        work = CALL + EARLY_FINISH * work if is_early else max(LATE_FINISH * work, LEAST_FINISH)
        return Stage("sqp", work=work, is_short_try=is_early, is_lean=True)

    def usual_work(self) -> float:
        """A first try that succeeds within it changes nothing here."""
        return SAVES_LITTLE * self.barrier_work if self._account.is_full else 0.0

    def learn_from_success(self, work: float) -> None:
        """Of the first try."""
        self._learn_from_try(work, False)

    def learn_from_failure(self, entry: Entry) -> None:
        """Likewise."""
        is_hopeless = entry.stop is Stop.OUT_OF_STEPS and not entry.iterations
        self._learn_from_try(entry.work * (HOPELESS if is_hopeless else 1.0), True)

    def _learn_from_try(self, work: float, failed: bool) -> None:
        cost, credit = work / self.barrier_work, self._account.credit
        self._account.settle(1 + max(cost, LEAST_WASTE) if failed else cost)
        if cost > SAVES_LITTLE:
            self._retry_in -= cost
        if cost > SAVES_LITTLE or self._account.credit != credit:
            self._plan()

    def learn_from_barrier(self, log: Sequence[Entry], had_first_try: bool) -> None:
        """What follows a failed try starts from where that ended, so it is only a lower bound."""
        useful = (each for each in log if each.stage.method != "sqp" or each.stop is Stop.CONVERGED)
        work = sum(entry.work for entry in useful) / self._unit
        old = self._barrier
        if had_first_try:
            work = max(work, old)
        else:
            self._account.settle(None)
            self._retry_in = LATER_RETRY if self._samples else FIRST_RETRY
            self._samples += 1
        weight = max(1 / max(self._samples, 1), RECENCY)
        self._barrier = old + weight * (work - old)
        if self._samples > 1 or had_first_try:
            self._barrier = min(max(self._barrier, old / MOST_CHANGE), old * MOST_CHANGE)
        self._plan()

    def forgive(self) -> None:
        """For when the SQP's past no longer says what it will cost."""
        self._account = Account(max(self._account.credit, self._terms.credit))
        self._retry_in = max(self._retry_in, FIRST_RETRY)
        self._plan()

    def _plan(self) -> None:
        credit = self._account.credit
        patience = min(self._terms.patience + EARNED_PATIENCE * credit, MOST_PATIENCE)
        work = CALL + patience * self.barrier_work
        stage = Stage("sqp", work=work, is_short_try=True, is_lean=True)
        self.first_try = stage if credit >= 0 and self._retry_in > 0 else None
