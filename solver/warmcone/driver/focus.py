"""When a loop is worth `narrowing`: while its ticks are dear, and much of it does not matter."""

from collections.abc import Callable

from warmcone.driver.account import Account
from warmcone.driver.narrowing import Narrowing, Round, load_kernels
from warmcone.driver.plans import size_of
from warmcone.driver.run import Run
from warmcone.methods import Methods

# The work of setting up a reduced problem, and more for each of its entries, rows and columns.
SET_UP, SET_UP_EACH = 2e6, 300.0
# That of a tick's passage to it and back, likewise for those of the whole problem.
PASSAGE, PASSAGE_EACH = 8e4, 12.0
# A loop's ticks have to cost this many passages, in a mean that gives the last the second weight.
DEAR, RECENCY = 4.0, 0.25
# A warm tick is taken to need this share of a cold solve's work.
WARM_SHARE = 0.2
# From this many entries, rows and columns on, even a first solve looks for variables to leave out.
LARGE = 20_000
# The ticks that it may waste, and what one with nothing to leave out is taken to cost.
CREDIT, IDLE_COST = 4.0, 1.3
# When they are used up it rests for so many, and each time for four times as long.
FIRST_REST = 20


class Focus:
    def __init__(self, methods: Methods, from_cold: bool) -> None:
        self._methods = methods
        size = size_of(methods.workspace.outline)
        self._passage = PASSAGE + PASSAGE_EACH * size
        self._narrowing: Narrowing | None = None
        self._account = Account(CREDIT)
        self._is_due = from_cold and size >= LARGE
        self._mean_work = 0.0
        self._rest, self._next_rest = 0, FIRST_REST

    @property
    def is_on(self) -> bool:
        return self._is_due or self._narrowing is not None

    def prepare(self) -> Methods | None:
        """Those of the reduced problem that the next tick is likely to need, if there is one."""
        if self._mean_work > self._passage:
            load_kernels()
        if self._is_due:
            self._begin()
        return self._narrowing.prepare() if self._narrowing else None

    def solve(self, run: Run, solve: Callable[[Run], object]) -> bool:
        """By that function on a reduced problem, if that pays. Returns whether the run is over."""
        if self._is_due or (self._narrowing and not self._narrowing.is_valid()):
            self._begin()
        if not self._narrowing:
            return False
        rounds = self._narrowing.solve(run, solve)
        if not run.in_time:
            return True
        self._account.settle(self._cost(rounds) + (not run.is_optimal) if rounds else IDLE_COST)
        if self._account.credit < 0:
            self._pause()
        return run.is_optimal

    def usual_work(self) -> float:
        """A tick within it has nothing to teach."""
        return self._passage if self._mean_work <= self._passage and not self._rest else 0.0

    def learn(self, run: Run, had_start: bool) -> None:
        """From a run that has found the answer."""
        if self._rest:
            self._rest -= 1
        elif not self._narrowing:
            mean = self._mean_work + RECENCY * (run.work - self._mean_work)
            self._mean_work = mean if had_start else WARM_SHARE * run.work
            if self._mean_work > DEAR * self._passage:
                self._begin()
        if self._narrowing:
            self._narrowing.note_answer(run.found().s)

    def _begin(self) -> None:
        self._narrowing, self._is_due = Narrowing(self._methods.workspace), False
        if not self._narrowing.can_be_small():
            self._pause()

    def _pause(self) -> None:
        self._narrowing, self._account = None, Account(CREDIT)
        self._rest, self._next_rest = self._next_rest, 4 * self._next_rest

    def _cost(self, rounds: list[Round]) -> float:
        spent = sum(self._passage + each.work for each in rounds)
        new = (each.narrow.methods.workspace.outline for each in rounds if each.is_new)
        spent += sum(SET_UP + SET_UP_EACH * size_of(problem) for problem in new)
        return spent / max(self._passage, *(each.work / self._share(each) for each in rounds))

    def _share(self, done: Round) -> float:
        """Of the whole problem's work. Unless that is set up, it is guessed from the sizes."""
        if "barrier" not in self._methods:
            return float(done.narrow.share**1.5)
        return done.narrow.methods.iteration_work() / self._methods.iteration_work()
