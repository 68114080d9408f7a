"""`auto`: which methods a tick tries, by the work that each has cost on this loop.

There are three short cuts, each with its `Account`: the SQP spares the barrier method, the SQP's
finish spares the barrier's last iterations, and our warm methods spare a cold solve.
"""

from typing import cast

from warmcone.core.meter import CALL
from warmcone.driver.account import Account
from warmcone.driver.doubt import is_beyond_doubt, withhold_if_doubtful
from warmcone.driver.plans import FEW_STEPS, plans
from warmcone.driver.reforming import Reformer
from warmcone.driver.run import Run
from warmcone.errors import MemoryLimit
from warmcone.methods import Methods
from warmcone.methods.barrier.method import BarrierMethod
from warmcone.methods.base import ONCE_DECIDED, ONCE_NEAR, Stage, Stop
from warmcone.warm.gauge import LOPSIDED, SHARP

# The SQP may spend this many times the barrier's work, or the guess below if that is more.
PATIENCE = 1.6
# Where it saves little on the whole, it gets only this, which shortens the worst ticks.
RIVALLED_PATIENCE = 1.3
# The share of that work which it may spend on a finish.
FINISH = 0.3
BARRIER_ITERATIONS = 50
# Until the barrier has had a tick of its own, it is taken to need so many iterations.
GUESSED_ITERATIONS = 10
# It gets such a tick once the SQP has spent this much, in ticks that each cost over this share of
# the barrier's. Otherwise an estimate that is too high would never be put right.
FIRST_RETRY, LATER_RETRY, RIVALLED = 3.0, 40.0, 0.6
# The weight of the latest tick in the barrier's mean work. One tick lowers it by at most half.
RECENCY, MOST_FALL = 0.25, 0.5
# Another method's iteration counts as this many of the barrier's.
FOREIGN = 2.0
# What the other short cuts are taken to cost if they succeed, and if they fail.
FINISH_COSTS, WARM_COSTS = (0.85, 2.0), (0.5, 1.5)
# The ticks that each may waste before it has proved itself.
SQP_CREDIT, CREDIT = 2.0, 0.6
# Another form of the problem is tried after so many stages of a cold solve, and again after the
# last. That form's own solve then has only so many more.
BEFORE_REFORM, REFORMED_STAGES = 2, 2


def _by_barrier(run: Run, finish: Stage | None) -> bool:
    """With the SQP's `finish` once the active set is clear. Returns whether the run is over."""
    if run.attempt(
        Stage("barrier", BARRIER_ITERATIONS, hands_over=ONCE_DECIDED if finish else ONCE_NEAR)
    ):
        return True
    resumed = Stage("barrier", BARRIER_ITERATIONS, resumes=True)
    if (
        finish
        and run.was_handed_over()
        and run.through((finish, resumed._replace(hands_over=ONCE_NEAR)))
    ):
        return True
    return run.was_handed_over() and run.through((Stage("sqp", 2 * FEW_STEPS), resumed))


def _short_try(work: float, steps: int | None = None) -> Stage:
    return Stage("sqp", steps, work, is_short_try=True)


class Auto:
    def __init__(self, methods: Methods, depth: int = 0) -> None:
        """`depth` counts the changes of form that led to this problem."""
        self._methods, self.plans, self._depth = methods, plans(methods.workspace.outline), depth
        self._reformer = Reformer(methods.workspace, depth, Auto)
        self.sqp, self.finish, self.warm = Account(SQP_CREDIT), Account(CREDIT), Account(CREDIT)
        self.barrier_work = 0.0  # of a tick from the barrier on
        self._hope = 0.0  # the same, without what ticks that beat the SQP have added to it
        self._samples = 0  # the ticks that the barrier has had to itself
        self._retry_in = FIRST_RETRY
        # To price again while there are few samples: the SQP's work, and the ticks that it solved.
        self._spent, self._solved = 0.0, 0
        self._gaining = self._has_sqp_state = False  # while it is, the SQP goes on even in debt
        self._first = Stage("sqp")

    def prepare(self) -> None:
        try:
            if not self.plans.compiled:
                self._methods[(*self.plans.warm, *self.plans.cold)[0].method]
            elif not self.barrier_work:
                self._methods["sqp"]
                self._hope = self.barrier_work = self._guess()
                self._set_patience()
        except MemoryLimit:
            self.plans = self.plans._replace(compiled=False, warm=(Stage("alm", 200),))

    def solve(self, run: Run) -> None:
        if self._reformer.was_needed and run.has_start and self._reformer.at_once(run):
            return
        if run.has_start:
            self._solve_warm(run)
        else:
            if not (self.plans.barrier_first and _by_barrier(run, Stage("sqp", FEW_STEPS))):
                self._solve_cold(run)
            self._sharpen(run)
        if run.is_optimal and not is_beyond_doubt(run):
            self._reformer.settle(run)
            withhold_if_doubtful(run)

    def _solve_warm(self, run: Run) -> None:
        compiled = self.plans.compiled
        if compiled and not self.barrier_work:
            self.prepare()
        tries_sqp = compiled and (self.sqp.credit >= 0 or self._gaining) and self._retry_in > 0
        if not (tries_sqp and run.attempt(self._first)):
            self._try_the_rest(run)
            self._sharpen(run)
        if not run.is_optimal or run.vouched:
            return
        if tries_sqp:
            self._learn_from_sqp(run)
        else:
            self.sqp.settle(None)
            self._learn_the_rest(run, 0)
            self._has_sqp_state = self._gaining = False

    def _sharpen(self, run: Run) -> None:
        """Newton steps after another method. Unless terms cancel, they at most double a tick."""
        is_rough = run.is_optimal and not run.vouched and run.rank[1] > SHARP
        if is_rough and self.plans.finishes and run.attempts[-1].method != "sqp":
            is_free = run.doubt or run.lopsided > LOPSIDED or not self.barrier_work
            run.attempt(
                Stage("sqp", FEW_STEPS) if is_free else _short_try(self.barrier_work, FEW_STEPS)
            )

    def forgive(self) -> None:
        """For when the SQP's past no longer says what it will cost."""
        self.sqp.credit = max(self.sqp.credit, SQP_CREDIT)
        self._retry_in = max(self._retry_in, FIRST_RETRY)
        self._spent, self._solved = self.barrier_work, 1

    def _try_the_rest(self, run: Run) -> None:
        if self.warm.credit >= 0 and self.plans.compiled:
            finish = _short_try(FINISH * self.barrier_work)
            if _by_barrier(run, finish if self.finish.credit >= 0 else None):
                return
        if not (self.warm.credit >= 0 and run.through(self.plans.warm)):
            self._solve_cold(run)

    def _solve_cold(self, run: Run) -> None:
        asks_for_more = run.settings.time_limit or run.settings.max_iterations
        stages = (asks_for_more and self.plans.patient) or self.plans.cold
        if run.through(stages[:BEFORE_REFORM]) or self._reformer.rescue(run):
            return
        if not run.through(stages[BEFORE_REFORM:][: REFORMED_STAGES if self._depth else None]):
            self._reformer.last_resort(run)

    def _learn_from_sqp(self, run: Run) -> None:
        work, failed = run.log[0].work, len(run.log) > 1
        if not (self._spent or self._samples):  # now there is a factor to judge by
            self._hope = self.barrier_work = self._guess()
            self._set_patience()
        self._spent, self._solved = self._spent + work, self._solved + (not failed)
        if failed:
            self._learn_the_rest(run, 1)
        self.sqp.settle(work / self.barrier_work + failed)
        # From the barrier's answer to a degenerate problem, the SQP's first tick is its dearest.
        self._gaining = not failed and (work < self.barrier_work or not self._has_sqp_state)
        self._has_sqp_state = not failed
        if work > RIVALLED * self._hope:
            self._retry_in -= work / self._hope

    def _learn_the_rest(self, run: Run, skipped: int) -> None:
        """From the stages after the first try of the SQP, if there was one."""
        log = run.log[skipped:]
        went_cold = any(entry.stage is self.plans.cold[0] for entry in log)
        self.warm.settle(None if self.warm.credit < 0 else WARM_COSTS[went_cold])
        if not self.plans.compiled:
            return
        handed_over = log[0].stage.hands_over == ONCE_DECIDED and log[0].stop is Stop.HANDED_OVER
        self.finish.settle(FINISH_COSTS[len(log) > 2] if handed_over and len(log) > 1 else None)
        work = 0.0
        for entry in log:
            work += entry.work or FOREIGN * entry.iterations * self._iteration_work()
        if skipped:  # the SQP had brought the start nearer, so this is only a lower bound
            weight = RECENCY if self._samples else 1.0
            self.barrier_work += weight * max(work - self.barrier_work, 0.0)
        else:
            self._measure(work)
            self._hope = self.barrier_work
        self._set_patience()

    def _set_patience(self) -> None:
        rivalled = self._spent > RIVALLED * self._solved * self.barrier_work > 0
        patience = RIVALLED_PATIENCE if rivalled else PATIENCE
        self._first = _short_try(patience * max(self.barrier_work, self._guess()))

    def _measure(self, work: float) -> None:
        """The barrier has had a tick of its own. Its first few put a new price on the SQP's."""
        self._retry_in = LATER_RETRY
        self._samples += 1
        weight, least = max(1 / self._samples, RECENCY), MOST_FALL * self.barrier_work
        self.barrier_work = max(self.barrier_work + weight * (work - self.barrier_work), least)
        if self._samples * RECENCY <= 1:
            saved = self._solved - self._spent / self.barrier_work
            self.sqp = Account(max(CREDIT + saved, -CREDIT))

    def _guess(self) -> float:
        return CALL + GUESSED_ITERATIONS * self._iteration_work()

    def _iteration_work(self) -> float:
        return cast(BarrierMethod, self._methods["barrier"]).iteration_work()
