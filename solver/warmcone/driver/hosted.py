"""What a service needs of a solver, beyond what any caller has."""

import gc
from math import inf
from typing import Any, NamedTuple

import numpy as np

from warmcone.arrays import Flags, Floats
from warmcone.driver.run import Callback, Run
from warmcone.driver.solver import Solver
from warmcone.methods import COMPILED
from warmcone.model.problem import Problem
from warmcone.model.result import Result, Status
from warmcone.model.settings import Settings

# What each Python object around the arrays is taken to cost.
OBJECT_BYTES = 150


class Memory(NamedTuple):
    """A solver's own arrays, to be stored without a copy. A new pattern or new maps renew it."""

    data: dict[str, Floats]  # P, q, A, b and any parameters; of a matrix, the entries by columns
    activity: Flags  # this and the rest are of the warm state
    hyperplane_counts: Flags
    hyperplanes: Floats
    hyperplanes_used: memoryview  # this and the next are one number each
    penalty: memoryview


class HostedSolver(Solver):
    longest = inf  # ends each solve as `time_limit` would, but asks for no more effort
    memory: Memory
    size: int  # in bytes, after the last solve

    @property
    def outline(self) -> Problem:
        """The problem's sizes, cones and names, at no cost. Its numbers may be stale."""
        return self._workspace.outline

    @property
    def certificate(self) -> Floats | None:
        """That the last solve's constraints conflict, also if it was relaxed."""
        return self._trouble.proof

    @property
    def smooth(self) -> bool:
        """Whether the gain last asked for exists."""
        return self._linearised().smooth

    def resume(self, status: Status) -> None:
        """Says that a solve of the present data ended so, and that any state is from then."""
        if status is Status.OPTIMAL and not self._workspace.live.present:
            self.solve()
        else:
            self._answer = status, False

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
        result = super().solve(x, y, callback)
        others = (each.iterations for each in result.attempts if each.method not in COMPILED)
        if not self.size or any(others):
            self.size = footprint(self)
        return result

    def solve_briefly(self, seconds: float, x: Any = None, y: Any = None) -> Result | None:
        """For a caller that must not wait: None unless compiled code finds the optimum so soon."""
        settings = self._settings
        if settings.polish or settings.qp_backend != "active_set":
            return None
        if self._trouble.proof is not None:  # the methods below could only fail slowly
            return None
        if not (self.size and self._workspace.shared):  # the symbolic work is still to be done
            return None
        run = self._begin(x, y, None)
        run.deadline, run.compiled_only = min(run.deadline, run.began + seconds), True
        if run.has_start:
            self._attempt(run)
        if not (run.best and run.is_optimal):
            return None
        return self._conclude(run, self._trouble.after(run, run.best))

    def _begin(self, x: Any, y: Any, callback: Callback | None) -> Run:
        run = super()._begin(x, y, callback)
        run.deadline = min(run.deadline, run.began + self.longest)
        return run

    def _set_up(self, problem: Problem) -> None:
        super()._set_up(problem)
        self._expose()

    def _load(self, problem: Problem) -> None:
        workspace, setter = self._workspace, self._workspace.setter
        super()._load(problem)
        if self._workspace is workspace and workspace.setter is not setter:
            self._expose()

    def _expose(self) -> None:
        workspace, state = self._workspace, self._workspace.live.state
        data = {name: getattr(workspace.parts, name).values for name in "PqAb"}
        if workspace.setter:
            data["parameters"] = workspace.setter.setting.values
        arrays = state.places, state.plane_counts, state.plane_directions
        self.memory = Memory(data, *arrays, state.view("planes_used"), state.view("penalty"))
        self.size = 0


def footprint(root: object) -> int:
    """The bytes of the arrays that can be reached through containers and the library's objects."""
    seen, waiting, total = set[int](), [root], 0
    while waiting:
        item = waiting.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            total += OBJECT_BYTES + (0 if isinstance(item.base, np.ndarray) else item.nbytes)
            waiting.append(item.base)
        elif isinstance(item, dict | list | tuple) or type(item).__module__.startswith(
            ("warmcone", "scipy")
        ):
            total += OBJECT_BYTES
            waiting += [
                part for part in gc.get_referents(item) if not isinstance(part, type | int | str)
            ]
    return total
