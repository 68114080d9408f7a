"""`auto`: which methods a tick tries, by its `plans` and by the `costs` seen on this loop."""

from warmcone.driver.costs import WarmCosts
from warmcone.driver.doubt import is_beyond_doubt, is_harmless, withhold_if_doubtful
from warmcone.driver.focus import Focus
from warmcone.driver.ladder import Ladder, is_rough
from warmcone.driver.plans import FEW_STEPS, plans
from warmcone.driver.reforming import Reformer
from warmcone.driver.run import Run
from warmcone.errors import MemoryLimit
from warmcone.methods import COMPILED, Methods
from warmcone.methods.base import Stage
from warmcone.model.result import PROVEN

# Another form of the problem is tried after so many stages of a cold solve, and again after the
# last. That form's own solve then has only so many more.
BEFORE_REFORM, REFORMED_STAGES = 2, 2


class Auto:
    def __init__(self, methods: Methods, depth: int = 0) -> None:
        """`depth` counts the changes of form that led to this problem."""
        problem = methods.workspace.outline
        self.plans = plans(problem, is_rescue=depth > 0)
        self._methods = methods
        self._depth = depth
        self._reformer = Reformer(methods.workspace, depth, Auto)
        self._warm = WarmCosts()
        self._ladder = Ladder(problem)
        is_first = self.plans.compiled and not depth
        self._focus = Focus(methods, self.plans.barrier_first) if is_first else None

    def prepare(self) -> None:
        try:
            if not self.plans.compiled:
                self._methods.prepare((*self.plans.warm, *self.plans.cold)[0])
            elif self._focus and (reduced := self._focus.prepare()) is not None:
                self._ladder.prepare(reduced)
            else:
                self._ladder.prepare(self._methods)
        except MemoryLimit:
            self._do_without_factor()

    def first_try(self) -> Stage | None:
        """What a warm tick on new data begins with, if that is the SQP on the whole problem."""
        if self._focus is None or self._focus.is_on or self._reformer.was_needed:
            return None
        return self._ladder.first_try(self._methods)

    def usual_work(self) -> float:
        """If that try succeeds within this work, there is nothing to learn from it."""
        return min(self._ladder.usual_work(), self._focus.usual_work()) if self._focus else 0.0

    def learn_from_success(self, run: Run) -> None:
        """Of that try, if a short tick has made it."""
        assert self._focus is not None
        self._ladder.learn_from_success(run.work)
        self._focus.learn(run, True)

    def solve(self, run: Run) -> None:
        if self._reformer.was_needed and run.has_start and self._reformer.at_once(run):
            return
        had_start = run.has_start
        if had_start:
            self._solve_warm(run)
        elif not (self.plans.barrier_first and self._by_ladder(run)):
            self._solve_cold(run)
        if not run.is_optimal:
            return
        if not is_beyond_doubt(run):
            self._settle(run)
        if self._focus and run.is_optimal:
            self._focus.learn(run, had_start)

    def forgive(self) -> None:
        """For when the SQP's past no longer says what it will cost."""
        self._ladder.forgive()

    def _solve_warm(self, run: Run) -> None:
        if self.plans.compiled and self._by_ladder(run):
            return
        went_cold = not (self._warm.pays and run.through(self.plans.warm))
        if went_cold:
            self._solve_cold(run)
        if run.is_optimal and not run.vouched:
            self._warm.learn(went_cold)

    def _by_ladder(self, run: Run) -> bool:
        """Returns whether the run is over."""
        try:
            if self._focus and self._focus.solve(run, self._ladder.solve):
                return True
            return self._ladder.solve(run)
        except MemoryLimit as refusal:
            run.refusal = run.refusal or refusal
            self._do_without_factor()
            return False

    def _do_without_factor(self) -> None:
        warm = (Stage("alm", 200),)
        self.plans = self.plans._replace(compiled=False, barrier_first=False, warm=warm)
        self._focus = None

    def _solve_cold(self, run: Run) -> None:
        stages = (run.is_patient and self.plans.patient) or self.plans.cold
        if run.through(stages[:BEFORE_REFORM]) or self._reformer.rescue(run):
            return
        if not run.through(stages[BEFORE_REFORM:][: REFORMED_STAGES if self._depth else None]):
            self._reformer.last_resort(run)

    def _settle(self, run: Run) -> None:
        """Newton steps after another method, and another form if the point is still in doubt."""
        is_ours = run.found().method in COMPILED
        if self.plans.finishes and is_rough(run) and not (is_ours and is_harmless(run)):
            run.attempt(Stage("sqp", FEW_STEPS, is_lean=True))
        if run.is_optimal and not is_beyond_doubt(run):
            self._reformer.settle(run)
            withhold_if_doubtful(run)
        is_open = not (run.compiled_only or run.is_optimal or run.found().status in PROVEN)
        if is_open and is_ours and self._methods.workspace.outline.cones.s:
            self._settle_from_cold(run)

    def _settle_from_cold(self, run: Run) -> None:
        """No Newton steps finish PSD cones, and the other methods may find a sharper point."""
        own = run.nested(self._methods, run.settings)
        self._solve_cold(own)
        if own.is_optimal and not is_beyond_doubt(own):
            self._settle(own)
        if own.is_optimal:
            run.adopt(own)
