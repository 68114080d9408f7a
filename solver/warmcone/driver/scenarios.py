"""Many what-ifs from one warm state.

Each thread has a twin of the solver's memory, with its symbolic work and its factor. The SQP's
first try runs through fixed groups of scenarios, in which each starts from the answer before it.
What it leaves is then solved alone. The twin is reset before each group and each such solve,
so no result depends on its thread.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import accumulate
from math import inf
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from warmcone import memory
from warmcone.compiled.system import now
from warmcone.compiled.twins import Snapshot, Twin
from warmcone.driver.run import name_parts
from warmcone.driver.verdict import passed
from warmcone.errors import ProblemError
from warmcone.methods import Methods
from warmcone.methods.sqp import batch
from warmcone.methods.sqp.batch import Batch
from warmcone.methods.sqp.memory import COUNTS, sqp_of
from warmcone.methods.sqp.method import MOST_ITERATIONS
from warmcone.model.maps import PARTS, Maps
from warmcone.model.parameters import Parameter
from warmcone.model.problem import Problem
from warmcone.model.result import Result
from warmcone.model.scenarios import check_update, read_updates
from warmcone.qp.newton import NO_LIMIT

if TYPE_CHECKING:
    from warmcone.driver.solver import Solver

GROUP = 10
MOST_STAGED = 1 << 24  # numbers; the scenarios beyond them are left to single solves

Kept = TypeVar("Kept")


class OutOfTime(Exception):
    """Its argument is how many scenarios were solved."""


class Scenarios:
    """Making one checks every update. After that it no longer needs the solver, which may go on."""

    def __init__(
        self, solver: Solver, updates: Any, threads: int | None = None, deadline: float = inf
    ) -> None:
        """Past the `deadline`, by `now`, this and `solve` raise OutOfTime."""
        if threads is not None and not (isinstance(threads, int) and threads > 0):
            raise ProblemError("threads", "must be a positive whole number")
        self._updates, self._problem = read_updates(updates), solver.problem
        self._width, count = self._problem.n + 2 * self._problem.m, len(self._updates)
        self._deadline = deadline
        workspace, methods = solver._workspace, Methods(solver._workspace)
        if workspace.live.present:
            solver.prepare()
        if "barrier" in solver._methods:
            methods["barrier"] = solver._methods["barrier"]
        if "sqp" in solver._methods:
            methods["sqp"]  # anew on the same memory, since HiGHS cannot be copied
        self._solver, self._new_batch = solver._on(methods), self._stage(solver)
        batched = self._new_batch is not None
        self._records = (sqp_of(workspace), workspace.live, workspace.parts) if batched else ()
        self._snapshot = Snapshot(methods, _is_shared)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        room = int(memory.limit() // len(self._snapshot.block)) - 1
        self._group = GROUP if batched else 1
        self._threads = max(min(threads or cores or 1, -(-count // self._group), room), 1)

    def results(self) -> list[Result]:
        memory.require(8 * len(self._updates) * self._width, "these scenarios' results")
        return self.solve(lambda result: result)

    def solve(
        self, keep: Callable[[Result], Kept], done: Callable[[int], object] | None = None
    ) -> list[Kept]:
        """Only what `keep` makes of each result stays in memory.

        `done` hears how many have a result so far, on any thread. It may raise, to end all.
        """
        count, found = len(self._updates), dict[int, Kept]()
        waiting = list(range(0, count, self._group))[::-1]

        def work() -> None:
            twin, own = Twin(self._snapshot), self._new_batch() if self._new_batch else None
            handles = [twin.handle(record) for record in self._records]
            try:
                while (first := _next(waiting)) is not None:
                    end = min(first + self._group, count)
                    if own:
                        twin.reset()
                        batch.solve(own, *handles, first, end)  # type: ignore[call-arg]
                    for number in range(first, end):
                        result = self._passed(own, number - first) if own else None
                        result = result or self._alone(twin, number)
                        self._require_time(len(found))
                        found[number] = keep(result)
                        if done:
                            done(len(found))
            finally:
                waiting.clear()

        with ThreadPoolExecutor(self._threads, "scenario") as pool:
            others = [pool.submit(work) for _ in range(1, self._threads)]
            work()
        for other in others:
            other.result()
        return [found[number] for number in range(count)]

    def _require_time(self, solved: int) -> None:
        if self._deadline < inf and now() > self._deadline:
            raise OutOfTime(solved)

    def _stage(self, solver: Solver) -> Callable[[], Batch] | None:
        """Checks the updates. Gives what makes a thread's batch, if the SQP tries them first."""
        workspace, settings, stage = solver._workspace, solver.settings, solver._first_try()
        parts = [getattr(workspace.parts, name) for name in PARTS]
        *present, used = accumulate((len(part.values) for part in parts), initial=0)
        room = min(used * len(self._updates), MOST_STAGED) if stage else 0
        values, firsts = np.empty(used + room), list(present)
        np.concatenate([part.values for part in parts], out=values[:used])
        spares = [(1 << at, at, part.spare) for at, part in enumerate(parts)]
        for number, update in enumerate(self._updates):
            changed, own = workspace.preview(update), list(present)
            if changed < 0:
                check_update(self._problem, update, number)
                self._require_time(0)
            if changed < 0 or used > room:
                changed, own[0] = 0, -1
            for bit, which, spare in spares:
                if changed & bit:
                    own[which], used = used, used + len(spare)
                    values[own[which] : used] = spare
            firsts += own
        if not stage:
            return None
        return partial(
            batch.new_batch,
            values,
            np.array(firsts),
            self._width,
            GROUP,
            deadline=self._deadline,
            shifting=settings.shift,
            tol=settings.tol,
            steps=stage.steps or NO_LIMIT,
            work=stage.work,
            seconds=settings.time_limit or inf,
            most=settings.max_iterations or MOST_ITERATIONS,
        )

    def _passed(self, own: Batch, at: int) -> Result | None:
        """Of the group's scenario at this place."""
        problem, size = self._problem, self._width + len(batch.FIGURES)
        answer, n, m = own.answers[at * size : (at + 1) * size].copy(), problem.n, problem.m
        objective, error, seconds, stages = answer[self._width :].tolist()
        counts = own.counts[at * len(COUNTS) : (at + 1) * len(COUNTS)]
        stats = dict(zip(COUNTS, counts.tolist()))  # noqa: B905, as the keyword is slow
        point = answer[:n], answer[n : n + m], answer[n + m : self._width]
        if result := passed(
            problem, point, objective, error, self._solver.settings.tol, stats, seconds
        ):
            stats["shift"] = int(stages)
            name_parts(result, problem)
        return result

    def _alone(self, twin: Twin, number: int) -> Result:
        twin.reset()
        original = twin.copy(self._snapshot.root)
        workspace, methods = original.workspace, Methods(original.workspace)
        methods.update(original)
        before = dict(vars(workspace))
        try:
            return self._solver._on(methods)._what_if(self._updates[number], self._deadline)
        finally:
            workspace.__dict__ = before


def _next(waiting: list[int]) -> int | None:
    try:
        return waiting.pop()
    except IndexError:
        return None


def _is_shared(item: Any) -> bool:
    return isinstance(item, Problem | Maps | Parameter) or not (
        isinstance(item, tuple | list | dict) or type(item).__module__.startswith("warmcone")
    )
