"""What a service needs of a solver, beyond what any caller has."""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from warmcone.arrays import Flags, Floats
from warmcone.driver import conflicts
from warmcone.driver.footprint import footprint
from warmcone.driver.run import Callback, Run
from warmcone.driver.solver import Solver
from warmcone.driver.tick import Ticker
from warmcone.methods import COMPILED
from warmcone.model.conflict import Conflict
from warmcone.model.problem import Problem
from warmcone.model.result import SEARCHES, Result, Status
from warmcone.model.settings import Settings
from warmcone.warm.parameters import Setter
from warmcone.warm.workspace import Workspace

# These methods keep no more memory than the workspace's `growth` tells of.
_STEADY = COMPILED | set(SEARCHES)


class Memory(NamedTuple):
    """A solver's own arrays, to be stored without a copy. A new pattern or new maps renew it."""

    data: dict[str, Floats]  # P, q, A, b and any parameters; of a matrix, the entries by columns
    activity: Flags  # this and the rest are of the warm state
    hyperplane_counts: Flags
    hyperplanes: Floats
    hyperplanes_used: memoryview  # this and the next are one number each
    penalty: memoryview
    pseudocosts: Floats | None  # if it has integers


class HostedSolver(Solver):
    def __init__(self, problem: Problem, longest: float = inf) -> None:
        """No solve takes more than `longest` seconds. Unlike `time_limit`, that adds no effort."""
        super().__init__(problem)
        self._longest = longest
        self.size = 0  # in bytes, when it was last measured
        self._measured_at: int | None = None  # the workspace's growth then, if it is the same one
        self._expose()

    @property
    def outline(self) -> Problem:
        """The problem's sizes, cones and names, at no cost. Its numbers may be stale."""
        return self._ticker.workspace.outline

    @property
    def certificate(self) -> Floats | None:
        """That the last solve's constraints conflict, also if it was relaxed."""
        return self._ticker.infeasible.proof

    @property
    def smooth(self) -> bool:
        """Whether the gain last asked for exists."""
        return self._linearised().smooth

    def resume(self, status: Status) -> None:
        """Says that a solve of the present data ended so, and that any state is from then."""
        if status is Status.OPTIMAL and self.state is None:
            self.solve()
        else:
            self._ticker.take_answer(status)

    def adopt(self, problem: Problem, settings: Settings, state: Any = None) -> None:
        """Takes both at once, since the old settings may not suit the new problem.

        A `state` answers the old problem, unless it can only be of the new one.
        """
        fits = problem.fits(self.outline)
        if state is not None and fits:
            self.state = state
        self.configure(soft=None, method="auto")
        self.replace(problem)
        self.configure(**vars(settings))
        if state is not None and not fits:
            self.state = state

    def solve(self, x: Any = None, y: Any = None, callback: Callback | None = None) -> Result:
        return self._measured(self._ticker.tick(self._run(callback), x, y))

    def solve_briefly(self, seconds: float) -> Result | Callable[[], Result]:
        """For a caller that must not wait longer: the result, or a call that does the rest."""
        ticker, run = self._ticker, self._run(None)
        if self._measured_at == ticker.workspace.growth and (
            result := ticker.tick_shortly(run, run.began + seconds)
        ):
            return result
        return lambda: self._measured(ticker.tick_in_full(run))

    def _run(self, callback: Callback | None) -> Run:
        run = Run(self._ticker.methods, self._settings, callback)
        run.end_by(run.began + self._longest)
        return run

    def _measured(self, result: Result) -> Result:
        others = (each.iterations for each in result.attempts if each.method not in _STEADY)
        growth = self._ticker.workspace.growth
        if self._measured_at != growth or any(others):  # other methods take memory as they go
            self.size = footprint(self)
            self._measured_at = growth
        return result

    def _use(self, ticker: Ticker) -> None:
        if ticker is not self._ticker or ticker.workspace.setter is not self._exposed_setter:
            super()._use(ticker)
            self._expose()

    def _expose(self) -> None:
        workspace = self._ticker.workspace
        state = workspace.live.state
        data = {name: getattr(workspace.parts, name).values for name in "PqAb"}
        if workspace.setter:
            data["parameters"] = workspace.setter.setting.values
        costs = self._ticker.integers.tree.costs if self._ticker.integers else None
        arrays = state.places, state.plane_counts, state.plane_directions
        self.memory = Memory(data, *arrays, state.view("planes_used"), state.view("penalty"), costs)
        self._exposed_setter: Setter | None = workspace.setter
        self._measured_at = None


def explain(problem: Problem, y: Floats | None, x: Floats | None, time_limit: float) -> Conflict:
    """From a stored certificate of either kind."""
    return conflicts.explain(Workspace(problem), y, x, time_limit)
