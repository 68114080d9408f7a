"""The one tick. A solver, the service, scenarios and companions all run it, on their own `Run`."""

from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

from warmcone.compiled import load
from warmcone.driver import polishing, short_tick
from warmcone.driver.auto import Auto
from warmcone.driver.doubt import withhold_if_doubtful
from warmcone.driver.infeasible import InfeasibleTicks
from warmcone.driver.run import Run
from warmcone.driver.short_tick import ShortTick
from warmcone.driver.verdict import withhold
from warmcone.methods import COMPILED, Methods
from warmcone.methods.base import Stage
from warmcone.model.carrying import carried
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


class Unfinished(Exception):
    """A run that was to stay in compiled code has not found the optimum. The state is unchanged."""


class Ticker:
    """All that is kept from tick to tick for one sparsity pattern."""

    def __init__(self, problem: Problem, has_companions: bool = True) -> None:
        self.workspace = Workspace(problem)
        self.methods = Methods(self.workspace)
        make = partial(Ticker, has_companions=False) if has_companions else None
        self.infeasible = InfeasibleTicks(self.workspace, make)
        self._auto = Auto(self.methods)
        self._answer: Answer | None = None
        self._short: ShortTick | None = None

    @property
    def answer(self) -> Answer | None:
        return self._answer

    @property
    def state(self) -> WarmState | None:
        kept = self.workspace.live
        return kept.state.value() if kept.present else None

    def tick(self, run: Run, x: Any = None, y: Any = None) -> Result:
        """From the caller's point if there is one, else from the warm state, else cold."""
        short = self._short
        is_usual = x is None and y is None and self._answer is None and not run.callback
        if not (short and short.settings is run.settings and is_usual):
            self._choose_start(run, x, y)
        elif result := short.run(run):
            self._answer = Answer(_OPTIMAL, result.iterations > 0, run.settings)
            return run.close(result)
        if short:
            short.expect(None)
        result = self.solve(run)
        self._remember(run, result)
        return run.close(result)

    def solve(self, run: Run) -> Result:
        """The middle of a tick, which is all that a single solve needs."""
        settings, infeasible = run.settings, self.infeasible
        if infeasible.proof is not None and (known := infeasible.before(run)):
            return known
        if settings.method == "auto":
            self._auto.solve(run)
        else:
            run.attempt(Stage(settings.method))
            withhold_if_doubtful(run)
        if run.compiled_only and not run.is_optimal:
            raise Unfinished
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
        if settings.method == "auto":
            self._auto.prepare()
            short_tick.load_kernels()
        else:
            self.methods.prepare(Stage(settings.method))
        if settings.soft:
            self.infeasible.prepare(settings.soft)

    def may_stay_compiled(self, settings: Settings) -> bool:
        """Whether the next tick could end in compiled code, with no symbolic work left to do."""
        is_plain = not settings.polish and settings.qp_backend == "active_set"
        is_set_up = not (COMPILED.isdisjoint(self.methods) or self._auto.is_narrowing)
        is_warm = self.workspace.live.present and self.infeasible.proof is None
        return bool(is_plain and is_set_up and is_warm)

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
        self._answer = None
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

    def _choose_start(self, run: Run, x: Any, y: Any) -> None:
        stages = live.begin(self.workspace.live, run.settings.shift)
        run.has_start = run.warm = stages != live.NO_STATE
        if x is None and y is None:
            run.is_repeat = self._answer is not None and self._answer.settings is run.settings
        elif run.start_if_given(x, y):
            stages = 0
        run.shifted_by = stages if stages > 0 else 0
        self._answer = None

    def _remember(self, run: Run, result: Result) -> None:
        """Only an optimal solve changes the warm state."""
        settings, is_optimal = run.settings, result.status is _OPTIMAL
        result.stats["shift"] = run.shifted_by if result.warm_started else 0
        if is_optimal and not self.workspace.live.present:
            self.prepare(settings)
        if is_optimal and live.keep(self.workspace.live, settings.shift):
            self._auto.forgive()  # it has only now found the shift
        if is_optimal and short_tick.suits(settings) and self._auto.first_try():
            self._short = self._short or ShortTick(self.methods, self._auto)
            self._short.expect(settings)
        is_sharp = result.method == "sqp" and result.iterations > 0
        self._answer = Answer(result.status, is_sharp, settings if is_optimal else None)
