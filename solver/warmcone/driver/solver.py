"""The solver: a problem, its settings and its warm state."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, cast

from warmcone.arrays import Floats
from warmcone.derivatives.calls import Derivatives
from warmcone.driver import conflicts
from warmcone.driver.footprint import footprint
from warmcone.driver.run import Callback, Run
from warmcone.driver.scenarios import Scenarios
from warmcone.driver.tick import Ticker
from warmcone.methods import require_suitable, require_support
from warmcone.methods.sqp.method import SqpMethod
from warmcone.model.conflict import Conflict
from warmcone.model.derivative import Derivative, Gradient, require_answer, require_derivatives
from warmcone.model.problem import Problem, require_problem
from warmcone.model.result import Result
from warmcone.model.settings import Settings
from warmcone.model.soft import SoftRules
from warmcone.model.state import WarmState, read_state


class Solver:
    """Solves one problem again and again as its data change. For one thread at a time.

    The keywords are the fields of `Settings`.
    """

    def __init__(
        self,
        problem: Problem,
        method: str = Settings.method,
        tol: float = Settings.tol,
        time_limit: float | None = Settings.time_limit,
        **settings: Any,
    ) -> None:
        require_problem(problem)
        self._ticker = Ticker(problem)
        self._derivatives: Derivatives | None = None
        self._settings = Settings()
        self.configure(method=method, tol=tol, time_limit=time_limit, **settings)

    @property
    def problem(self) -> Problem:
        return self._ticker.workspace.problem

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def state(self) -> WarmState | None:
        """From the last optimal solve. Assign a saved one, or its dict, to resume; or None."""
        return self._ticker.state

    @state.setter
    def state(self, state: WarmState | Mapping[str, Any] | None) -> None:
        self._ticker.take_state(read_state(self._ticker.workspace.outline, state))

    def configure(self, **settings: Any) -> None:
        """Changes the given settings for all later solves."""
        changed = self._settings.updated(settings)
        require_support(self._ticker.workspace.outline.cones, changed.method)
        if changed.soft and "soft" in settings:
            SoftRules.of(self._ticker.workspace.outline, changed.soft)
        self._settings = changed

    def replace(self, problem: Problem) -> None:
        """Takes another problem, of any sizes, and keeps as much of the warm state as fits it."""
        require_problem(problem)
        require_suitable(problem, self._settings)
        self._use(self._ticker.with_problem(problem))

    def update(
        self,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        b: Any = None,
        *,
        parameters: Mapping[str, Any] | None = None,
        l: Any = None,  # noqa: E741
        u: Any = None,
    ) -> None:
        """Changes the data, as `Problem.updated` does, and keeps the warm state."""
        self._use(self._ticker.with_update(P, q, A, b, parameters, l, u))

    def prepare(self) -> None:
        """Does the symbolic work for warm solves now, so that the first is as fast as any."""
        self._ticker.prepare(self._settings)

    def solve(self, x: Any = None, y: Any = None, callback: Callback | None = None) -> Result:
        """From the caller's start if there is one, else from the warm state, else cold.

        `callback` gets a `Progress` after each iteration. An exception from it ends the solve.
        """
        return self._ticker.tick(Run(self._ticker.methods, self._settings, callback), x, y)

    def derivative(
        self, P: Any = None, q: Any = None, A: Any = None, b: Any = None, *, parameters: Any = None
    ) -> Derivative:
        """Of the last answer, as the data move in this direction."""
        return self._linearised().derivative({"P": P, "q": q, "A": A, "b": b}, parameters)

    def gradient(self, x: Any = None, y: Any = None, *, variables: Any = None) -> Gradient:
        """Of the answer's sum with these weights, with respect to all the data."""
        return self._linearised().gradient(x, y, variables)

    def gain(self, variable: str, parameter: str, rows: Any = None) -> Floats:
        """The derivative of each entry of one by each of the other: the local feedback law.

        `rows` chooses entries of the variable, counted in row order. An entry that has no one
        value, as at a kink, is NaN.
        """
        return self._linearised().gain(variable, parameter, rows)

    def scenarios(
        self, updates: Iterable[Mapping[str, Any]], threads: int | None = None
    ) -> list[Result]:
        """A result for each update of the present data, from the present state. Nothing changes."""
        start = self.problem, self._settings, self.state
        return Scenarios(*start, updates, threads, copy_bytes=footprint(self)).results()

    def conflict(self, time_limit: float | None = 60.0) -> Conflict:
        """After an infeasible or relaxed solve: constraints that cannot hold together.

        After an unbounded one: the variables of the ray.
        """
        last = self._ticker.infeasible
        return conflicts.explain(self._ticker.workspace, last.proof, last.ray, time_limit)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the data, the settings and the warm state, and shares nothing that changes."""
        return type(self), (self.problem,), (self._settings, self.state)

    def __setstate__(self, kept: tuple[Settings, WarmState | None]) -> None:
        self._settings, self.state = kept

    def _use(self, ticker: Ticker) -> None:
        if ticker is not self._ticker:
            self._ticker, self._derivatives = ticker, None

    def _linearised(self) -> Derivatives:
        ticker, derivatives = self._ticker, self._derivatives
        answer = ticker.answer
        if answer and derivatives and derivatives.answer is answer:
            return derivatives
        require_answer(answer.status if answer else None)
        assert answer is not None
        require_derivatives(ticker.workspace.outline)
        solved = ticker.integers.fix_plan(self._settings) if ticker.integers else ticker
        if not (derivatives and derivatives.fits()):
            sqp = cast(SqpMethod, solved.methods["sqp"])
            derivatives = self._derivatives = Derivatives(solved.workspace, sqp, ticker.workspace)
        derivatives.linearise(answer, answer.is_sharp, self._settings)
        return derivatives
