"""A whole warm solve in one call, from and to a state that stays in compiled memory.

It is the top of the ladder: the SQP, and the barrier method if the SQP soon runs out of patience.
"""

from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from warmcone.activity import Activity, identify
from warmcone.arrays import Flags, Floats, Ints
from warmcone.auto import BARRIER_ITERATIONS, Rung
from warmcone.compiled import Record, entry, kernel
from warmcone.compiled.system import now
from warmcone.linalg.vectors import copy, fill
from warmcone.methods.barrier import algorithm as barrier
from warmcone.methods.barrier.system import Barrier, new_barrier
from warmcone.methods.sqp import algorithm, warm
from warmcone.methods.sqp.memory import Sqp, configure, sqp_of, stats_of
from warmcone.qp.program import GAVE_UP
from warmcone.result import Attempt, Result, Status
from warmcone.settings import Settings
from warmcone.state import WarmState
from warmcone.verdict import passed
from warmcone.workspace import Workspace

# After this long, the way through Python to the next rung no longer counts.
SOON = 0.005
# Who ended a tick.
UNFINISHED, BY_SQP, BY_BARRIER = range(3)
_OPTIMAL = Status.OPTIMAL


class _Held(Record):
    """`x` to `penalty` are the warm state. A solve that is not optimal leaves them alone."""

    sqp: Sqp
    barrier: Barrier
    activity: Activity
    x: Floats
    y: Floats
    places: Flags
    plane_counts: Flags
    plane_directions: Floats
    planes_used: int = 0
    penalty: float = 0.0
    status: int = 0  # of `algorithm.run`
    began: float = 0.0
    sqp_seconds: float = 0.0
    seconds: float = 0.0


class Memory(NamedTuple):
    """A solver's own arrays as buffers, for a caller that stores each tick and wants no copies.

    Each of the data is a pair: before and after its last change. `A` has the entries by columns.
    `activity` and `hyperplane_counts` have a byte for each entry.
    """

    q: tuple[Floats, Floats]
    A: tuple[Floats, Floats]
    b: tuple[Floats, Floats]
    x: memoryview
    y: memoryview
    s: memoryview  # without the equality rows
    activity: memoryview
    hyperplane_counts: memoryview
    hyperplanes: memoryview
    hyperplanes_used: memoryview  # this and the next are one number each
    penalty: memoryview
    counts: memoryview  # the SQP's


class Ticker:
    """After a `run` that succeeded, `figures` are the objective, the KKT error and the seconds."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self._sqp = workspace, (sqp := sqp_of(workspace))
        self.figures, self.by_sqp = (nan, nan, nan), False
        self._held = _Held(
            sqp=sqp,
            barrier=new_barrier(sqp),
            activity=workspace.identified,
            x=sqp.best_x.copy(),
            y=sqp.best_y.copy(),
            places=sqp.activity.astype(np.int8),
            plane_counts=sqp.plane_counts.astype(np.int8),
            plane_directions=sqp.plane_directions.copy(),
        )

    @cached_property
    def memory(self) -> Memory:
        held, parts, check = self._held, self.workspace.parts, self.workspace.check
        return Memory._make(
            [(part.spare, part.values) for part in (parts.q, parts.A, parts.b)]
            + [held.x.data, held.y.data, check.s[check.data.equalities :].data]
            + [held.places.data, held.plane_counts.data, held.plane_directions.data]
            + [held.view("planes_used"), held.view("penalty"), self._sqp.counts.view()]
        )

    def hold(self, state: WarmState, settings: Settings, rung: Rung) -> None:
        held, self._tol = self._held, settings.tol
        configure(self._sqp, settings, rung.steps, rung.impatient)
        held.x[:], held.y[:], held.places[:], held.plane_counts[:] = state[:4]
        held.planes_used, held.penalty = len(state.hyperplanes), state.penalty
        held.plane_directions[: held.planes_used] = state.hyperplanes

    def state(self) -> WarmState:
        held = self._held
        return WarmState(
            held.x.copy(),
            held.y.copy(),
            held.places.astype(np.int64),
            held.plane_counts.astype(np.int64),
            held.plane_directions[: held.planes_used].copy(),
            held.penalty,
        )

    def run(self, limit: float) -> bool:
        """Whether it is optimal."""
        ended = _tick(self._held, limit)
        if ended == UNFINISHED or not (figures := passed(self.workspace, self._tol)):
            return False
        self.figures, self.by_sqp = (*figures, self._held.seconds), ended == BY_SQP
        return True

    def result(self) -> Result:
        """Of a `run` that has just succeeded. The vectors are valid only until the next solve."""
        held, check, stats = self._held, self.workspace.check, stats_of(self._sqp)
        objective, error, seconds = self.figures
        method, count = "sqp", stats.pop("iterations")
        if self.by_sqp:
            attempts = [Attempt(method, _OPTIMAL, count, seconds)]
        else:
            attempts = [Attempt(method, Status.ITERATION_LIMIT, count, held.sqp_seconds)]
            method, count = "barrier", held.barrier.iterations
            attempts.append(Attempt(method, _OPTIMAL, count, seconds - held.sqp_seconds))
            stats = {"factorisations": self._sqp.active_set.system.factorisations}
        x, y, s, warm = check.x, check.y, check.s, self.by_sqp
        return Result(
            _OPTIMAL, x, y, s, objective, error, method, count, attempts, warm, seconds, stats
        )

    def unfinished(self) -> tuple[float, int | None]:
        """When the last run began, and its status if the SQP can go on from there."""
        return self._held.began, None if self._sqp.lent else self._held.status


@entry
def _tick(held: _Held, limit: float) -> int:
    sqp, solver = held.sqp, held.sqp.active_set
    held.began = now()
    sqp.sub.program.deadline = held.began + limit
    copy(sqp.best_x, held.x)
    copy(sqp.best_y, held.y)
    _convert(sqp.activity, held.places)
    _convert(sqp.plane_counts, held.plane_counts)
    copy(sqp.plane_directions[: held.planes_used], held.plane_directions)
    sqp.penalty = held.penalty
    warm.start(sqp)
    pause = held.began + min(limit, algorithm.PAUSE_SECONDS)
    held.status = algorithm.run(sqp, min(sqp.most_iterations, algorithm.PAUSE_ITERATIONS), pause)
    if sqp.check.error <= sqp.tol:
        held.planes_used, held.penalty = warm.finish(sqp), sqp.penalty
        _convert(held.plane_counts, sqp.plane_counts)
        copy(held.plane_directions[: held.planes_used], sqp.plane_directions)
        _keep_point(held)
        return BY_SQP
    held.sqp_seconds = now() - held.began
    gave_up = sqp.impatient and held.status == GAVE_UP and solver.steps >= solver.step_limit
    if gave_up and held.sqp_seconds < min(SOON, limit):
        barrier.start(held.barrier)
        barrier.run(held.barrier, min(sqp.most_iterations, BARRIER_ITERATIONS), pause)
        if sqp.check.error <= sqp.tol:
            _keep_point(held)
            return BY_BARRIER
    return UNFINISHED


@kernel
def _keep_point(held: _Held) -> None:
    identify(held.activity)
    copy(held.x, held.sqp.check.x)
    copy(held.y, held.sqp.check.y)
    _convert(held.places, held.activity.places)
    fill(held.sqp.check.s[: held.sqp.check.data.equalities], 0.0)
    held.seconds = now() - held.began


@kernel
def _convert(out: Ints | Flags, source: Ints | Flags) -> None:
    for i in range(len(out)):
        out[i] = source[i]
