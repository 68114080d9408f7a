"""`auto`: which methods a tick tries, by its `plans` and by the `costs` seen on this loop."""

from typing import cast

from warmcone.driver.costs import CompiledCosts, WarmCosts, work_of
from warmcone.driver.doubt import is_beyond_doubt, withhold_if_doubtful
from warmcone.driver.plans import FEW_STEPS, plans
from warmcone.driver.reforming import Reformer
from warmcone.driver.run import Run
from warmcone.errors import MemoryLimit
from warmcone.methods import Methods
from warmcone.methods.barrier.method import BarrierMethod
from warmcone.methods.base import ONCE_DECIDED, ONCE_NEAR, Stage
from warmcone.warm.gauge import SHARP

BARRIER_ITERATIONS = 50
# Another form of the problem is tried after so many stages of a cold solve, and again after the
# last. That form's own solve then has only so many more.
BEFORE_REFORM, REFORMED_STAGES = 2, 2


def _by_barrier(run: Run, finish: Stage | None) -> bool:
    """With the SQP's `finish` once the active set is clear. Returns whether the run is over."""
    barrier = Stage("barrier", BARRIER_ITERATIONS)
    if run.attempt(barrier._replace(hands_over=ONCE_DECIDED if finish else ONCE_NEAR)):
        return True
    resumed = barrier._replace(resumes=True)
    further = resumed._replace(hands_over=ONCE_NEAR)
    if finish and run.was_handed_over() and run.through((finish, further)):
        return True
    return run.was_handed_over() and run.through((Stage("sqp", 2 * FEW_STEPS), resumed))


class Auto:
    def __init__(self, methods: Methods, depth: int = 0) -> None:
        """`depth` counts the changes of form that led to this problem."""
        self.plans = plans(methods.workspace.outline)
        self._methods = methods
        self._depth = depth
        self._reformer = Reformer(methods.workspace, depth, Auto)
        self._warm = WarmCosts()
        self._compiled: CompiledCosts | None = None  # once those methods are set up

    def prepare(self) -> None:
        try:
            if not self.plans.compiled:
                self._methods[(*self.plans.warm, *self.plans.cold)[0].method]
            elif not self._compiled:
                self._methods["sqp"]
                self._compiled = CompiledCosts(self._iteration_work())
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

    def forgive(self) -> None:
        """For when the SQP's past no longer says what it will cost."""
        if self._compiled:
            self._compiled.forgive()

    def _solve_warm(self, run: Run) -> None:
        if self.plans.compiled and not self._compiled:
            self.prepare()
        first_try = self._compiled.first_try() if self._compiled else None
        if not (first_try and run.attempt(first_try)):
            self._try_the_rest(run)
            self._sharpen(run)
        if run.is_optimal and not run.vouched:
            self._learn(run, first_try is not None)

    def _try_the_rest(self, run: Run) -> None:
        if self._warm.pays:
            if self._compiled and _by_barrier(run, self._compiled.finish()):
                return
            if run.through(self.plans.warm):
                return
        self._solve_cold(run)

    def _solve_cold(self, run: Run) -> None:
        asks_for_more = run.settings.time_limit or run.settings.max_iterations
        stages = (asks_for_more and self.plans.patient) or self.plans.cold
        if run.through(stages[:BEFORE_REFORM]) or self._reformer.rescue(run):
            return
        if not run.through(stages[BEFORE_REFORM:][: REFORMED_STAGES if self._depth else None]):
            self._reformer.last_resort(run)

    def _sharpen(self, run: Run) -> None:
        """Newton steps after another method."""
        is_rough = run.is_optimal and not run.vouched and run.rank[1] > SHARP
        if is_rough and self.plans.finishes and run.attempts[-1].method != "sqp":
            run.attempt(Stage("sqp", FEW_STEPS))

    def _learn(self, run: Run, had_first_try: bool) -> None:
        rest = run.log[1:] if had_first_try else run.log
        if rest:
            self._warm.learn(went_cold=any(entry.stage is self.plans.cold[0] for entry in rest))
        if not (costs := self._compiled):
            return
        if rest:
            costs.learn_from_finish(rest)
            learn = costs.learn_from_fallback if had_first_try else costs.learn_from_barrier
            learn(work_of(rest, self._iteration_work()))
        if had_first_try:
            costs.learn_from_try(run.log[0].work, failed=bool(rest))

    def _iteration_work(self) -> float:
        return cast(BarrierMethod, self._methods["barrier"]).iteration_work()
