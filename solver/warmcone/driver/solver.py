"""The solver: a problem, its settings and its warm state."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import inf
from typing import Any, Self

from warmcone.arrays import Floats
from warmcone.compiled.system import now
from warmcone.driver import conflicts, polishing
from warmcone.driver.auto import Auto
from warmcone.driver.companion import Point
from warmcone.driver.derivatives import Derivatives
from warmcone.driver.doubt import withhold_if_doubtful
from warmcone.driver.run import Callback, Run, Stage
from warmcone.driver.scenarios import Scenarios
from warmcone.driver.trouble import Trouble
from warmcone.driver.verdict import withhold
from warmcone.errors import ProblemError
from warmcone.methods import Methods, require_support
from warmcone.model.carrying import carried
from warmcone.model.conflict import Conflict
from warmcone.model.derivative import Derivative, Gradient, require_answer
from warmcone.model.inputs import is_absent
from warmcone.model.problem import Problem, require_problem
from warmcone.model.result import Result, Status
from warmcone.model.settings import Settings
from warmcone.model.soft import SoftRules
from warmcone.model.state import WarmState, read_state
from warmcone.warm import live
from warmcone.warm.workspace import Workspace

_OPTIMAL = Status.OPTIMAL


class Solver:
    """Solves one problem again and again as its data change. For one thread at a time.

    The keywords are the fields of `Settings`.
    """

    # Since the data last changed: the status, and whether Newton steps made the answer sharp.
    _answer: tuple[Status, bool] | None = None
    # The last solve's `_answer`, and its settings if it was optimal.
    _settled: tuple[object, Settings | None] = None, None

    def __init__(
        self,
        problem: Problem,
        method: str = Settings.method,
        tol: float = Settings.tol,
        time_limit: float | None = Settings.time_limit,
        **settings: Any,
    ) -> None:
        require_problem(problem)
        self._set_up(problem)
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
        """From the last optimal solve. Assign a saved one, or its dict, to resume; or None."""
        kept = self._workspace.live
        return kept.state.value() if kept.present else None

    @state.setter
    def state(self, state: WarmState | Mapping[str, Any] | None) -> None:
        workspace = self._workspace
        checked, self._answer = read_state(workspace.outline, state), None
        if checked is None:
            workspace.live.present = 0
            return
        workspace.start.read(checked)
        workspace.measure(workspace.start.x, workspace.start.y)
        live.keep(workspace.live, 0)

    def configure(self, **settings: Any) -> None:
        """Changes the given settings for all later solves."""
        changed = self._settings.updated(settings)
        require_support(self._workspace.outline.cones, changed.method)
        if changed.soft and "soft" in settings:
            SoftRules.of(self._workspace.outline, changed.soft)
        self._settings = changed

    def replace(self, problem: Problem) -> None:
        """Takes another problem, of any sizes, and keeps as much of the warm state as fits it."""
        require_problem(problem)
        require_support(problem.cones, self._settings.method)
        if self._settings.soft:
            SoftRules.of(problem, self._settings.soft)
        self._load(problem)
        self._answer = None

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
        workspace, done = self._workspace, False
        if P is None and l is None and u is None:
            if parameters is None:
                done = workspace.edit(q, A, b)
            elif q is None and A is None and b is None:
                done = workspace.set_parameters(parameters)
        if not done:
            self._load(self.problem.updated(P, q, A, b, parameters=parameters, l=l, u=u))
        self._answer = None

    def prepare(self) -> None:
        """Does the symbolic work for warm solves now, so that the first is as fast as any."""
        self._workspace.prepare()
        if self._settings.method == "auto":
            self._auto.prepare()
        else:
            self._methods[self._settings.method]
        if self._settings.soft:
            self._trouble.prepare(self._settings.soft)

    def solve(self, x: Any = None, y: Any = None, callback: Callback | None = None) -> Result:
        """From the caller's start if there is one, else from the warm state, else cold.

        `callback` gets a `Progress` after each iteration. An exception from it ends the solve.
        """
        return self._tick(self._begin(x, y, callback))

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
        return Scenarios(self, updates, threads).results()

    def conflict(self, time_limit: float | None = 60.0) -> Conflict:
        """After an infeasible or relaxed solve: constraints that cannot hold together.

        After an unbounded one: the variables of the ray.
        """
        return _explain(self._workspace, self._trouble.proof, self._trouble.ray, time_limit)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the data, the settings and the warm state, and shares nothing that changes."""
        return type(self), (self.problem,), (self._settings, self.state)

    def __setstate__(self, kept: tuple[Settings, WarmState | None]) -> None:
        self._settings, self.state = kept

    def _set_up(self, problem: Problem) -> None:
        self._workspace = Workspace(problem)
        self._methods = Methods(self._workspace)
        self._auto = Auto(self._methods)
        self._trouble = Trouble(self._workspace, self._assistant)
        self._derivatives: Derivatives | None = None

    def _linearised(self) -> Derivatives:
        answer, derivatives = self._answer, self._derivatives
        if not (answer and derivatives and derivatives.answer is answer):
            require_answer(answer and answer[0])
            assert answer is not None
            if not (derivatives and derivatives.fits()):
                derivatives = self._derivatives = Derivatives(self._methods)
            derivatives.linearise(answer, answer[1], self._settings)
        return derivatives

    def _on(self, methods: Methods) -> Self:
        """A solver like this one, in other memory that holds the same."""
        other, workspace = object.__new__(type(self)), methods.workspace
        vars(other).update(vars(self), _workspace=workspace, _methods=methods, _derivatives=None)
        other._auto, other._trouble = self._auto.fork(methods), Trouble(workspace, self._assistant)
        other._trouble.follow(self._trouble)
        return other

    def _first_try(self) -> Stage | None:
        """If the next solve would begin with the SQP, in compiled code alone."""
        settings = self._settings
        stage = self._auto.first_stage() if settings.method == "auto" else Stage(settings.method)
        plain = settings.qp_backend == "active_set" and not settings.polish
        warm = self._workspace.live.present and self._trouble.proof is None
        return stage if stage and stage.method == "sqp" and plain and warm else None

    def _what_if(self, update: Mapping[str, Any], deadline: float) -> Result:
        self.update(**update)
        self._workspace.live.pause = 1  # a shift that is not known yet is not looked for
        run = self._begin(None, None, None)
        run.deadline = min(run.deadline, deadline)
        result = self._solve(run)
        result.stats["shift"] = run.stages if result.warm_started else 0
        return run.close(result)

    @staticmethod
    def _assistant(problem: Problem) -> Solver:
        """Where its own rules conflict, it reuses certificates but has no assistants."""
        solver = Solver(problem)
        solver._trouble = Trouble(solver._workspace, None)
        return solver

    def _assist(self, run: Run, settings: Settings, start: Point) -> Result:
        self._settings = settings
        own = self._begin(start[0], start[1], run.callback)
        own.began, own.deadline, own.attempts = run.began, run.deadline, run.attempts
        return self._tick(own)

    def _tick(self, run: Run) -> Result:
        result = self._solve(run)
        if not result.warm_started and result.status == _OPTIMAL:
            self.prepare()
        return self._conclude(run, result)

    def _load(self, problem: Problem) -> None:
        fits = problem.fits(self._workspace.outline)
        if not (fits and self._workspace.load(problem)):
            state = self.state
            if state and not fits:
                state = carried(state, self.problem, problem)
            self._set_up(problem)
            self.state = state

    def _begin(self, x: Any, y: Any, callback: Callback | None) -> Run:
        run = Run(self._methods, self._settings, callback)
        stages = live.begin(self._workspace.live, self._settings.shift)
        run.has_start = run.warm = stages >= 0
        if ((x is None and y is None) or not run.start_if_given(x, y)) and stages > 0:
            run.stages = stages
        run.is_repeat = (
            x is None
            and y is None
            and self._answer is self._settled[0]
            and self._settings is self._settled[1]
        )
        self._answer = None
        return run

    def _attempt(self, run: Run) -> None:
        if self._settings.method == "auto":
            self._auto.solve(run)
        else:
            run.attempt(Stage(self._settings.method))
            withhold_if_doubtful(run)

    def _solve(self, run: Run) -> Result:
        trouble = self._trouble
        if trouble.proof is not None and (known := trouble.before(run)):
            return known
        self._attempt(run)
        result = run.found()
        if not run.in_time:
            withhold(result, in_time=False)
        elif self._settings.polish and result.kkt_error < inf:
            result = polishing.finish(run)
            run.start_at(result.x, result.y)
        return trouble.after(run, result)

    def _conclude(self, run: Run, result: Result) -> Result:
        """Only an optimal solve changes the warm state."""
        result.stats["shift"] = run.stages if result.warm_started else 0
        if result.status == _OPTIMAL and live.keep(self._workspace.live, self._settings.shift):
            self._auto.forgive()  # it has only now found the shift
        self._answer = result.status, result.method == "sqp" and result.iterations > 0
        self._settled = self._answer, self._settings if result.status is _OPTIMAL else None
        return run.close(result)


def solve(
    problem: Problem,
    x: Any = None,
    y: Any = None,
    callback: Callback | None = None,
    **settings: Any,
) -> Result:
    """One solve, with none of the work that only later solves would gain from."""
    solver = Solver(problem, **settings)
    run = Run(solver._methods, solver.settings, callback)
    run.start_if_given(x, y)
    return run.close(solver._solve(run))


def explain(problem: Problem, y: Floats | None, x: Floats | None, time_limit: float) -> Conflict:
    """From a stored certificate of either kind, which is checked again."""
    return _explain(Workspace(problem), y, x, time_limit)


def _explain(
    workspace: Workspace, y: Floats | None, x: Floats | None, time_limit: float | None
) -> Conflict:
    deadline = now() + (Settings(time_limit=time_limit).time_limit or inf)
    if y is not None and (y := workspace.refutation(y)) is not None:
        return conflicts.find(workspace, y, deadline, solve)
    if x is not None and (x := workspace.ray(x)) is not None:
        return conflicts.along(workspace, x)
    cause = "needs a solve of the present data that was infeasible, relaxed or unbounded"
    raise ProblemError("conflict", cause)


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
    if solver.settings.soft:
        raise ProblemError("soft", "is for solves; polishing needs a feasible problem")
    run = Run(solver._methods, solver.settings, callback)
    run.start_if_given(x, y)
    return run.close(polishing.polish_point(run, not is_absent(y)))
