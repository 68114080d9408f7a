"""The solver: a problem, its settings and its warm state."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from warmcone import auto
from warmcone.arrays import zero_ints
from warmcone.compiled.system import now
from warmcone.cones.layout import NAMES
from warmcone.errors import ProblemError, Unsupported
from warmcone.inputs import read_vector, require_finite
from warmcone.methods import METHODS
from warmcone.methods.base import Budget, Method, Outcome
from warmcone.problem import Problem
from warmcone.result import PROVEN, Attempt, Result, Status
from warmcone.settings import Settings
from warmcone.state import WarmState
from warmcone.verdict import judge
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
        self._methods: dict[str, Method] = {}
        self._state: WarmState | None = None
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
        return self._state

    @state.setter
    def state(self, state: WarmState | None) -> None:
        self._state = None if state is None else state.checked(self.problem)

    def configure(self, **settings: Any) -> None:
        """Changes the given settings for all later solves."""
        changed = self._settings.updated(settings)
        _require_support(self.problem, changed.method)
        self._settings = changed

    def replace(self, problem: Problem) -> None:
        """Takes new data of the same sizes and cones, and keeps the warm state."""
        old = self._workspace.problem
        if (problem.n, problem.cones) != (old.n, old.cones):
            raise ProblemError("problem", "has other sizes or cones; it needs a solver of its own")
        if not self._workspace.load(problem):
            self._workspace, self._methods = Workspace(problem), {}

    def update(self, P: Any = None, q: Any = None, A: Any = None, b: Any = None) -> None:
        """Changes the data, as `Problem.updated` does, and keeps the warm state."""
        self.replace(self._workspace.problem.updated(P, q, A, b))

    def prepare(self) -> None:
        """Does the symbolic work for warm solves now, so that the first is as fast as any."""
        method = self._settings.method
        self._method(auto.ladder(has_start=True)[0].method if method == "auto" else method)

    def solve(self, x: Any = None, y: Any = None) -> Result:
        """From the caller's start if there is one, else from the warm state, else cold."""
        result = self._solve(x, y)
        if result.status == Status.OPTIMAL and not result.warm_started:
            began = now()
            self.prepare()
            result.solve_time += now() - began
        return result

    def _solve(self, x: Any, y: Any) -> Result:
        began, settings = now(), self._settings
        given = self._state if x is None and y is None else self._start_at(x, y)
        deadline = began + (settings.time_limit or math.inf)
        rungs = (
            auto.ladder(given is not None)
            if settings.method == "auto"
            else [auto.Rung(settings.method)]
        )
        start, attempts, best = given, [], None
        for name, steps in rungs:
            started, method = now(), self._method(name)
            found = method.run(start, settings, Budget(deadline, steps))
            result = judge(self._workspace, found, name, settings.tol)
            result.warm_started = method.uses_start and start is given and given is not None
            attempts.append(Attempt(name, result.status, result.iterations, now() - started))
            if best is None or result.status in PROVEN or result.kkt_error < best.kkt_error:
                best, start = result, self._state_after(found, start)
            if result.status in PROVEN:
                break
            if now() > deadline:
                best.status = Status.TIME_LIMIT
                break
        assert best is not None
        if best.status == Status.OPTIMAL:
            self._state = start
        best.attempts, best.solve_time = attempts, now() - began
        return best

    def _method(self, name: str) -> Method:
        if name not in self._methods:
            self._methods[name] = METHODS[name](self._workspace)
        return self._methods[name]

    def _start_at(self, x: Any, y: Any) -> WarmState:
        problem = self.problem
        x = (
            np.zeros(problem.n)
            if x is None
            else require_finite("x", read_vector("x", x, problem.n))
        )
        y = (
            np.zeros(problem.m)
            if y is None
            else require_finite("y", read_vector("y", y, problem.m))
        )
        self._workspace.measure(x, y)
        return self._state_after(Outcome(x, y, Status.INACCURATE, 0, {}), self._state)

    def _state_after(self, found: Outcome, before: WarmState | None) -> WarmState:
        """For the point last measured. A method without hyperplanes keeps the old ones."""
        memory = found.memory
        if memory is None:
            empty = zero_ints(len(self.problem.cones.q)), np.zeros(0), 0.0
            memory = empty if before is None else before[3:]
        return WarmState(found.x.copy(), found.y.copy(), self._workspace.activity(), *memory)


def solve(problem: Problem, x: Any = None, y: Any = None, **settings: Any) -> Result:
    """One solve, with none of the work that only later solves would gain from."""
    return Solver(problem, **settings)._solve(x, y)


def _require_support(problem: Problem, method: str) -> None:
    kinds = problem.cones.kinds()
    able = [name for name, kind in METHODS.items() if kinds <= kind.cones]
    if not able:
        missing = min(kinds.difference(*(kind.cones for kind in METHODS.values())))
        raise Unsupported(f"cones.{missing}", f"{NAMES[missing]} cones are not supported")
    if method not in (*able, "auto"):
        missing = min(kinds - METHODS[method].cones)
        raise Unsupported(
            "method", f"{method} cannot take {NAMES[missing]} cones; use {' or '.join(able)}"
        )
