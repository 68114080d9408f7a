"""The one tick. A solver, the service, scenarios and companions all run it, on their own `Run`."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

from warmcone.compiled import load
from warmcone.compiled.system import now
from warmcone.driver import polishing, short_tick
from warmcone.driver.auto import Auto
from warmcone.driver.backlog import Backlog
from warmcone.driver.doubt import withhold_if_doubtful
from warmcone.driver.infeasible import InfeasibleTicks
from warmcone.driver.integers import IntegerTicks
from warmcone.driver.run import Run
from warmcone.driver.short_tick import ShortTick
from warmcone.driver.verdict import withhold
from warmcone.errands import Overdue, Watch
from warmcone.methods import Methods
from warmcone.methods.base import Iterate, Stage
from warmcone.model.carrying import carried
from warmcone.model.inputs import is_absent
from warmcone.model.problem import Problem
from warmcone.model.result import Result, Status
from warmcone.model.settings import Settings
from warmcone.model.state import WarmState, read_state
from warmcone.warm import live
from warmcone.warm.workspace import Workspace

_OPTIMAL = Status.OPTIMAL


@dataclass(slots=True)
class Answer:
    """How the last solve of the present data ended."""

    status: Status
    is_sharp: bool = False  # whether Newton steps made it
    settings: Settings | None = None  # if this ticker found it, and it is optimal


class Ticker:
    """All that is kept from tick to tick for one sparsity pattern."""

    def __init__(self, problem: Problem, has_companions: bool = True) -> None:
        self.workspace = Workspace(problem)
        self.methods = Methods(self.workspace)
        make = partial(Ticker, has_companions=False) if has_companions else None
        self.infeasible = InfeasibleTicks(self.workspace, make)
        self._auto = Auto(self.methods)
        self.integers = IntegerTicks(self.workspace, Ticker) if len(problem.integers) else None
        self._answer: Answer | None = None
        self._short: ShortTick | None = None
        self._backlog: Backlog | None = None
        self.watch = Watch()

    @property
    def answer(self) -> Answer | None:
        return self._answer

    @property
    def state(self) -> WarmState | None:
        """That of the last optimal solve; with integers, of the last that had a whole plan."""
        if self._backlog:
            return self._backlog.state
        kept = self.workspace.live
        state = kept.state.value() if kept.present else None
        if state and self.integers:
            return state._replace(pseudocosts=self.integers.tree.costs.copy())
        return state

    def tick(self, run: Run, x: Any = None, y: Any = None) -> Result:
        """From the caller's point if there is one, else from the warm state, else cold."""
        if x is None and y is None and (result := self.tick_shortly(run, inf)):
            return result
        return self.tick_in_full(run, x, y)

    def tick_shortly(self, run: Run, pause_at: float) -> Result | None:
        """None unless one compiled call has the answer by then. `tick_in_full` must then follow."""
        short = self._short
        if not (short and short.settings is run.settings) or self._answer or run.callback:
            return None
        if result := short.run(run, pause_at):
            self._answer = Answer(_OPTIMAL, result.iterations > 0, run.settings)
            return run.close(result)
        return None

    def tick_in_full(self, run: Run, x: Any = None, y: Any = None) -> Result:
        if not run.has_start:
            self._choose_start(run, x, y)
        if self._short:
            self._short.expect(None)
        result = self.solve(run)
        if self.integers:
            self._remember_plan(run, result)
        else:
            self._remember(run, result)
        return run.close(result)

    def solve(self, run: Run) -> Result:
        """The middle of a tick, which is all that a single solve needs."""
        settings, infeasible = run.settings, self.infeasible
        with self.watch.until(run.deadline):
            if self.integers:
                return infeasible.note(self.integers.solve(run))
            if known := infeasible.before(run):
                return known
            if settings.method == "auto":
                self._auto.solve(run)
            else:
                run.attempt(Stage(settings.method, catches_up=run.follows_cut))
                withhold_if_doubtful(run)
            if run.lacked_time or not run.in_time:
                run.run_out_of_time()
            result = run.found()
            if not run.in_time:
                withhold(result, in_time=False)
            elif settings.polish and result.kkt_error < inf:
                result = polishing.finish(run)
                run.start_at(result.x, result.y)
            return infeasible.after(run, result)

    def prepare(self, settings: Settings) -> None:
        """Does the symbolic work that warm ticks need."""
        self.workspace.prepare()
        load(live.begin)
        if self.integers:
            self.integers.prepare(settings)
        elif settings.method == "auto":
            self._auto.prepare()
            short_tick.load_kernels()
        else:
            self.methods.prepare(Stage(settings.method))
        if settings.soft:
            self.infeasible.prepare(settings.soft)

    def with_problem(self, problem: Problem) -> "Ticker":
        """This ticker if the pattern allows; else a new one, with as much of the state as fits."""
        fits = problem.fits(self.workspace.outline)
        if fits and self.workspace.load(problem):
            self._answer = None
            return self
        state, other = self.state, Ticker(problem)
        if state:
            state = state if fits else carried(state, self.workspace.problem, problem)
            other.take_state(read_state(problem, state))
        return other

    def with_update(
        self,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        b: Any = None,
        parameters: Any = None,
        l: Any = None,  # noqa: E741
        u: Any = None,
    ) -> "Ticker":
        """The same for the arguments of `Problem.updated`. The usual ones are copied in place."""
        workspace, done = self.workspace, False
        if P is None and l is None and u is None:
            if parameters is None:
                done = workspace.edit(q, A, b)
            elif q is None and A is None and b is None:
                done = workspace.set_parameters(parameters)
        if done:
            self._answer = None
            return self
        problem = workspace.problem.updated(P, q, A, b, parameters=parameters, l=l, u=u)
        return self.with_problem(problem)

    def take_state(self, state: WarmState | None) -> None:
        """In place of the warm state. It must fit the problem."""
        workspace = self.workspace
        self._answer = self._backlog = None
        if self.integers:
            self.integers.take_costs(state.pseudocosts if state else None)
        if state is None:
            self._short = None
            live.forget(workspace.live)
            return
        workspace.start.read(state)
        workspace.measure(workspace.start.x, workspace.start.y)
        live.keep(workspace.live, False)

    def take_answer(self, status: Status) -> None:
        """Says that a solve of the present data ended so elsewhere, and left the warm state."""
        self._answer = Answer(status)

    def forget_answer(self) -> None:
        """For a caller that has changed the workspace's data itself."""
        self._answer = None

    def abandon_backlog(self) -> None:
        """The next tick starts from the last answer, and not where a limit has stopped a solve."""
        if self._backlog:
            self._backlog.abandon()
        self._backlog = None

    def _choose_start(self, run: Run, x: Any, y: Any) -> None:
        is_given = not (is_absent(x) and is_absent(y))
        if self._backlog and (is_given or self._backlog.have_data_come_back()):
            self.abandon_backlog()
        if self._backlog:
            run.follow_cut(has_new_data=self._answer is None)
        stages = live.begin(self.workspace.live, run.settings.shift)
        run.has_start = run.warm = stages != live.NO_STATE
        if not is_given:
            run.is_repeat = self._answer is not None and self._answer.settings is run.settings
        elif run.start_if_given(x, y):
            stages = 0
        run.shifted_by = stages if stages > 0 else 0
        self._answer = None

    def _remember(self, run: Run, result: Result) -> None:
        """Only an optimal solve changes the warm state for good."""
        settings, is_optimal = run.settings, result.status is _OPTIMAL
        result.stats["shift"] = run.shifted_by if result.warm_started else 0
        backlog = self._backlog
        has_state = backlog.state is not None if backlog else self.workspace.live.present
        if is_optimal:
            self._backlog = None
        elif _was_cut_short(settings, result):
            self._note_cut(run, result)
        else:
            self.abandon_backlog()
        if is_optimal and not has_state:
            self._prepare_in_time(run)
        learning = settings.shift and (not backlog or backlog.teaches(is_near=True))
        if is_optimal and live.keep(self.workspace.live, learning):
            self._auto.forgive()  # it has only now found the shift
        if is_optimal and short_tick.suits(settings) and self._auto.first_try():
            self._short = self._short or ShortTick(self.methods, self._auto)
            self._short.expect(settings)
        is_sharp = result.method == "sqp" and result.iterations > 0
        self._answer = Answer(result.status, is_sharp, settings if is_optimal else None)

    def _remember_plan(self, run: Run, result: Result) -> None:
        """Any whole plan is a start for the next tick, also if a limit has left its gap open."""
        result.stats["shift"] = run.shifted_by if result.warm_started else 0
        if result.feasible:
            if not self.workspace.live.present:
                self._prepare_in_time(run)
            live.take_plan(self.workspace.live, result.x, result.y, result.s)
            live.keep(self.workspace.live, run.settings.shift)
        self._answer = Answer(result.status)

    def _prepare_in_time(self, run: Run) -> None:
        if now() < run.deadline:
            with self.watch.until(run.deadline), suppress(Overdue):
                self.prepare(run.settings)

    def _note_cut(self, run: Run, result: Result) -> None:
        self._backlog = self._backlog or Backlog(self.workspace)
        if run.latest:
            self._backlog.note(run.latest, run.settings.shift)
        elif run.best is result and result.iterations:
            self._backlog.note(Iterate(result.x, result.y), run.settings.shift)


def _was_cut_short(settings: Settings, result: Result) -> bool:
    """By the caller's limit. A method that has reached its own will do no better next time."""
    at_own_limit = result.status is Status.ITERATION_LIMIT and settings.max_iterations
    return result.status is Status.TIME_LIMIT or bool(at_own_limit)
