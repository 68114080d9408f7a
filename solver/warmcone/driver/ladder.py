"""The compiled methods in turn: a short try of the SQP, the barrier method, and the SQP's finish.

Each short cut is taken only while it pays on this loop.
"""

from warmcone.driver.account import Account
from warmcone.driver.costs import CREDIT, LARGE, STRICT_TERMS, USUAL_TERMS, BarrierCosts, SqpCosts
from warmcone.driver.doubt import is_harmless
from warmcone.driver.plans import FEW_STEPS, SQP_STEPS, size_of
from warmcone.driver.run import Run
from warmcone.driver.turns import Turns
from warmcone.errands import Overdue
from warmcone.methods import Methods
from warmcone.methods.base import NEVER, ONCE_DECIDED, ONCE_NEAR, Stage, Stop
from warmcone.model.problem import Problem
from warmcone.model.result import NEARLY_SOLVED
from warmcone.warm.gauge import SHARP

BARRIER_ITERATIONS = 100
# Sharpening with planes may take as much work as the tick has so far, and at least this.
WORK_WITH_PLANES = 1e8
_CONFIRMING = Stage("sqp", FEW_STEPS, is_short_try=True, is_lean=True)
_SHARPENING = Stage("sqp", FEW_STEPS)


def is_rough(run: Run) -> bool:
    """Whether Newton steps could still sharpen its answer."""
    is_open = run.is_optimal and not run.vouched
    return is_open and run.rank[1] > SHARP and run.attempts[-1].method != "sqp"


class Ladder:
    """For one loop. What it learns holds for each problem that a `Focus` makes of it."""

    def __init__(self, problem: Problem) -> None:
        self._has_sqp = not problem.cones.s
        self._is_lean = True  # until a finish has been in doubt for want of planes
        self._planes = Account(CREDIT)  # whether they settle such doubts
        terms = USUAL_TERMS if size_of(problem) < LARGE else STRICT_TERMS
        self._sqp, self._barrier = SqpCosts(terms), BarrierCosts(terms)
        self._turns = Turns()
        self._methods: Methods | None = None  # whose work the costs are measured in

    def prepare(self, methods: Methods) -> None:
        if self._has_sqp:
            methods.prepare(_CONFIRMING)
        self._measure(methods)

    def forgive(self) -> None:
        """For when the SQP's past no longer says what it will cost."""
        self._sqp.forgive()

    def first_try(self, methods: Methods) -> Stage | None:
        """What a warm run on these methods begins with, if that is the SQP and is set up."""
        return self._sqp.first_try if self._has_sqp and methods is self._methods else None

    def usual_work(self) -> float:
        """A first try that succeeds within it has nothing to teach."""
        return self._sqp.usual_work()

    def learn_from_success(self, work: float) -> None:
        """Of the first try."""
        self._sqp.learn_from_success(work)

    def solve(self, run: Run) -> bool:
        """Returns whether the run is over."""
        if run.methods is not self._methods:
            try:
                self._measure(run.methods)
            except Overdue:
                run.run_out_of_time()
                return True
        if not run.follows_cut:
            self._turns = Turns()
        before = len(run.log)
        is_over = self._catch_up(run) if self._turns.are_taken else self._solve_and_learn(run)
        if not run.in_time:
            self._turns.note(run.log[before:])
            run.is_early = self._turns.total < self._sqp.barrier_work
        return is_over

    def _solve_and_learn(self, run: Run) -> bool:
        had_start = run.has_start
        first_try = None
        if had_start and self._has_sqp:
            first_try = _CONFIRMING if run.is_repeat else self._sqp.first_try
        if first_try and run.attempt(first_try):
            if run.is_optimal and not run.vouched:
                self.learn_from_success(run.log[-1].work)
            return True
        before = len(run.log)
        is_over = self._from_barrier_on(run, cold=not self._barrier.starts_warm)
        is_telling = run.is_optimal and not run.vouched
        if is_telling:
            self._barrier.learn(run.log[before:], had_start)
            self._sqp.learn_from_barrier(run.log[before:], first_try is not None)
        if first_try and (is_telling or not run.in_time):
            self._sqp.learn_from_failure(run.log[before - 1])
        return is_over

    def _catch_up(self, run: Run) -> bool:
        """After a cut tick. The SQP's costs learn only from a try that finishes or fails."""
        first_try = None
        if run.has_start and self._has_sqp:
            first_try = self._turns.first_try(self._sqp.barrier_work, run.has_new_data)
        if first_try and run.attempt(first_try):
            if run.is_optimal:  # it fits the limit, whatever it has cost before
                self._sqp.forgive()
            return True
        if first_try:  # it has had its whole turn in vain
            self._sqp.learn_from_failure(run.log[-1]._replace(work=self._turns.total))
        return self._from_barrier_on(run, catches_up=not first_try)

    def _from_barrier_on(self, run: Run, cold: bool = False, catches_up: bool = False) -> bool:
        # Mending can cost more than the solve, so it waits until the last finish has failed.
        stage = Stage("barrier", BARRIER_ITERATIONS, mends=False, catches_up=catches_up, cold=cold)
        is_over = self._by_barrier(run, stage)
        if self._has_sqp and is_rough(run):
            self._sharpen(run)
        if self._has_sqp and run.is_optimal and not (run.vouched or is_harmless(run)):
            self._sharpen_with_planes(run)
        return is_over

    def _measure(self, methods: Methods) -> None:
        self._sqp.measure_in(methods.iteration_work())
        self._methods = methods

    def _by_barrier(self, run: Run, stage: Stage) -> bool:
        costs = self._barrier
        for when in (ONCE_DECIDED, ONCE_NEAR) if self._turns.hands_over_early else (ONCE_NEAR,):
            if self._has_sqp and costs.finishes(when):
                if run.attempt(stage._replace(hands_over=when)):
                    return True
                if not run.was_handed_over():
                    return self._last_finish(run)
                if run.attempt(self._finish(run, when)):
                    return True
                stage = stage._replace(resumes=True)
        return run.attempt(stage) or self._last_finish(run)

    def _finish(self, run: Run, when: int) -> Stage:
        spent = sum(entry.work for entry in run.log if entry.stage.method == "barrier")
        return self._sqp.finish(when, spent)._replace(is_lean=self._is_lean)

    def _last_finish(self, run: Run) -> bool:
        """Once the barrier method can do no more. From near the answer, it may do better anew."""
        if run.rank[1] > NEARLY_SOLVED:
            return False
        finish = (Stage("sqp", 3 * FEW_STEPS, is_lean=self._is_lean),) if self._has_sqp else ()
        return run.through((*finish, Stage("barrier", BARRIER_ITERATIONS)))

    def _sharpen(self, run: Run) -> None:
        """A point that could be wrong gets its Newton steps, whatever they have cost before."""
        if not is_harmless(run):
            run.attempt(_SHARPENING._replace(is_lean=self._is_lean))
        elif self._barrier.finishes(NEVER):
            run.attempt(self._finish(run, NEVER))

    def _sharpen_with_planes(self, run: Run) -> None:
        """This costs far less than the other forms of the problem, which would come next."""
        last, cones = run.log[-1], run.methods.workspace.outline.cones
        if cones.are_linear or last.stop is Stop.CONVERGED:
            return
        if self._planes.credit < 0:
            self._planes.settle(None)
            return
        run.attempt(Stage("sqp", SQP_STEPS, work=max(run.work, WORK_WITH_PLANES)))
        self._planes.settle(0.0 if is_harmless(run) else 2.0)
        self._is_lean &= not (last.stop is Stop.STALLED and is_harmless(run))
