"""The solver: a problem, its settings and its warm state."""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np

from warmcone import polishing
from warmcone.auto import Auto, Rung
from warmcone.compiled.system import now
from warmcone.errors import ProblemError
from warmcone.inputs import is_absent, read_vector, require_finite
from warmcone.ladder import Callback, Climb, Resumed, state_at
from warmcone.methods import Methods, require_support
from warmcone.problem import Problem
from warmcone.result import Result, Status
from warmcone.settings import Settings
from warmcone.state import WarmState
from warmcone.tick import Ticker
from warmcone.workspace import Workspace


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
        if not isinstance(problem, Problem):
            raise ProblemError(
                "problem", f"expected a warmcone.Problem, got {type(problem).__name__}"
            )
        self._workspace = Workspace(problem)
        self._methods, self._auto = Methods(self._workspace), Auto(problem)
        self._state: WarmState | None = None
        self._ticker: Ticker | None = None
        self._holder: Ticker | None = None  # the same, while it has the state
        self._settings = Settings()
        self.configure(method=method, tol=tol, time_limit=time_limit, **settings)

    @property
    def problem(self) -> Problem:
        return self._workspace.problem

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def state(self) -> WarmState | None:
        """From the last optimal solve. Assign a saved one to resume, or None to start cold."""
        return self._holder.state() if self._holder else self._state

    @state.setter
    def state(self, state: WarmState | None) -> None:
        self._state = None if state is None else state.checked(self.problem)
        self._holder = None

    def configure(self, **settings: Any) -> None:
        """Changes the given settings for all later solves."""
        changed = self._settings.updated(settings)
        require_support(self.problem.cones, changed.method)
        self._take_back()
        self._settings = changed

    def replace(self, problem: Problem) -> None:
        """Takes new data of the same sizes and cones, and keeps the warm state."""
        old = self._workspace.problem
        if (problem.n, problem.cones) != (old.n, old.cones):
            raise ProblemError("problem", "has other sizes or cones; it needs a solver of its own")
        self._load(problem)

    def update(self, P: Any = None, q: Any = None, A: Any = None, b: Any = None) -> None:
        """Changes the data, as `Problem.updated` does, and keeps the warm state."""
        if P is not None or not self._workspace.edit(q, A, b):
            self._load(self.problem.updated(P, q, A, b))

    def prepare(self) -> None:
        """Does the symbolic work for warm solves now, so that the first is as fast as any."""
        self._methods[self._first_rung().method]
        if not self._holder:
            self._hand_over()

    def solve(self, x: Any = None, y: Any = None, callback: Callback | None = None) -> Result:
        """From the caller's start if there is one, else from the warm state, else cold.

        `callback` gets a `Progress` after each iteration. An exception from it ends the solve.
        """
        resumed = None
        if (
            x is None
            and y is None
            and callback is None
            and (ticker := self._holder or self._hand_over())
        ):
            if ticker.run(self._settings.time_limit or inf):
                self._auto.misses, result = 0, ticker.result()
                result.x, result.y, result.s = result.x.copy(), result.y.copy(), result.s.copy()
                return result
            resumed = ticker.unfinished()
        result = self._solve(x, y, callback, resumed)
        if result.status == Status.OPTIMAL and not result.warm_started:
            began = now()
            self.prepare()
            result.solve_time += now() - began
        return result

    def try_tick(self, q: Any, A: Any, b: Any, seconds: float) -> Ticker | None:
        """For a caller that must not wait: an update and a warm solve, or nothing at all.

        None unless the pattern stays, the SQP comes first, and the answer is optimal this soon.
        The ticker then has the answer, until the solver is next used.
        """
        workspace = self._workspace
        ticker = self._holder or (self._hand_over() if workspace.shared else None)
        if not ticker:
            return None
        if not (workspace.edit(q, A, b) or workspace.load(self.problem.updated(None, q, A, b))):
            return None
        if ticker.run(min(seconds, self._settings.time_limit or inf)):
            self._auto.misses = 0
            return ticker
        workspace.undo()
        return None

    def _hand_over(self) -> Ticker | None:
        """Moves the state into compiled memory, if a warm solve needs only compiled code."""
        settings, first = self._settings, self._first_rung()
        plain = not settings.polish and settings.qp_backend == "active_set"
        if self._state is None or first.method != "sqp" or not plain:
            return None
        self._holder = self._ticker = self._ticker or Ticker(self._workspace)
        self._holder.hold(self._state, settings, first)
        return self._holder

    def _take_back(self) -> None:
        self._state, self._holder = self.state, None

    def _load(self, problem: Problem) -> None:
        if self._workspace.load(problem):
            return
        self._take_back()
        self._workspace, self._ticker = Workspace(problem), None
        self._methods, self._auto = Methods(self._workspace), Auto(problem)

    def _first_rung(self) -> Rung:
        method = self._settings.method
        return self._auto.ladder(has_start=True)[0] if method == "auto" else Rung(method)

    def _solve(
        self, x: Any, y: Any, callback: Callback | None, resumed: Resumed | None = None
    ) -> Result:
        settings, climb = self._settings, self._begin(x, y, callback, resumed)
        if settings.method == "auto":
            rungs = self._auto.ladder(climb.start is not None)
            in_time = climb.climb(rungs, settings)
            self._auto.learn(rungs, climb.attempts)
        else:
            in_time = climb.climb([Rung(settings.method)], settings)
        result = climb.best
        assert result is not None
        if not in_time:
            result.status = Status.TIME_LIMIT
        elif settings.polish and result.kkt_error < inf:
            result = polishing.finish(climb, settings)
        if result.status == Status.OPTIMAL:
            self._state = climb.start
        return _closed(result, climb)

    def _begin(
        self, x: Any, y: Any, callback: Callback | None, resumed: Resumed | None = None
    ) -> Climb:
        self._take_back()
        start, problem = self._state, self.problem
        if not (is_absent(x) and is_absent(y)):
            start = state_at(
                self._methods, _part("x", x, problem.n), _part("y", y, problem.m), start
            )
        return Climb(self._methods, start, self._settings.time_limit, callback, resumed)


def solve(
    problem: Problem,
    x: Any = None,
    y: Any = None,
    callback: Callback | None = None,
    **settings: Any,
) -> Result:
    """One solve, with none of the work that only later solves would gain from."""
    return Solver(problem, **settings)._solve(x, y, callback)


def polish(
    problem: Problem,
    x: Any,
    y: Any = None,
    tol: float = polishing.TARGET,
    callback: Callback | None = None,
    **settings: Any,
) -> Result:
    """Refines another solver's answer, or returns it if it cannot. `result.polish` says which."""
    if is_absent(x):
        raise ProblemError("x", "is missing; polishing needs an answer to start from")
    solver = Solver(problem, tol=tol, **settings)
    if solver.settings.method != "auto":
        raise ProblemError("method", "polishing chooses its own methods; leave this out")
    climb = solver._begin(x, y, callback)
    return _closed(polishing.polish_point(climb, solver.settings, not is_absent(y)), climb)


def _part(field: str, value: Any, length: int) -> Any:
    if is_absent(value):
        return np.zeros(length)
    return require_finite(field, read_vector(field, value, length))


def _closed(result: Result, climb: Climb) -> Result:
    result.attempts, result.solve_time = climb.attempts, now() - climb.began
    return result
