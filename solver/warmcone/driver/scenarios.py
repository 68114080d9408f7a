"""Many what-ifs from one warm state.

They are solved in groups, each on a new copy of the solver, as the ticks of a loop. The groups
depend only on the number of scenarios, so no result depends on its thread.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from math import inf
from threading import Event
from typing import Any, TypeVar

from warmcone import memory
from warmcone.compiled.system import now
from warmcone.driver.run import Run
from warmcone.driver.tick import Ticker
from warmcone.errors import ProblemError
from warmcone.model.problem import Problem
from warmcone.model.result import Result
from warmcone.model.scenarios import check_update, read_updates
from warmcone.model.settings import Settings
from warmcone.model.state import WarmState
from warmcone.warm.workspace import bytes_for

# There are so many groups, as far as that keeps their sizes within the bounds. A copy costs as
# much as some tens of ticks.
GROUPS, SMALLEST_GROUP, LARGEST_GROUP = 8, 10, 200

Kept = TypeVar("Kept")


class OutOfTime(Exception):
    """Its argument is how many scenarios were solved."""


class Scenarios:
    """Making one checks every update."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        state: WarmState | None,
        updates: Any,
        threads: int | None = None,
        deadline: float = inf,
    ) -> None:
        """Past the `deadline`, by `time.monotonic`, this and `solve` raise OutOfTime."""
        if threads is not None and not (isinstance(threads, int) and threads > 0):
            raise ProblemError("threads", "must be a positive whole number")
        self._problem, self._settings, self._state = problem, settings, state
        self._deadline = deadline
        self._updates = read_updates(updates)
        for number, update in enumerate(self._updates):
            check_update(problem, update, number)
            self._require_time(0)
        room = int(memory.limit() // bytes_for(problem)) - 1
        self._threads = max(min(threads or _cores(), room), 1)

    def results(self) -> list[Result]:
        width = self._problem.n + 2 * self._problem.m
        memory.require(8 * len(self._updates) * width, "these scenarios' results")
        return self.solve(lambda result: result)

    def solve(
        self, keep: Callable[[Result], Kept], done: Callable[[int], object] | None = None
    ) -> list[Kept]:
        """Only what `keep` makes of each result stays in memory.

        `done` hears how many have a result so far, on any thread. It may raise, to end all.
        """
        numbers, found = range(len(self._updates)), dict[int, Kept]()
        size = min(max(-(-len(numbers) // GROUPS), SMALLEST_GROUP), LARGEST_GROUP)
        groups = (numbers[first : first + size] for first in numbers[::size])
        waiting, abandoned = iter(list(groups)), Event()

        def work() -> None:
            try:
                for group in waiting:
                    for number, result in zip(group, self._ticks(group), strict=True):
                        self._require_time(len(found))
                        if abandoned.is_set():
                            return
                        found[number] = keep(result)
                        if done:
                            done(len(found))
            except BaseException:
                abandoned.set()
                raise

        threads = min(self._threads, len(numbers[::size]))
        with ThreadPoolExecutor(self._threads, "scenario") as pool:
            others = [pool.submit(work) for _ in range(1, threads)]
            work()
        for other in others:
            other.result()
        return [found[number] for number in numbers]

    def _ticks(self, group: range) -> Iterator[Result]:
        """Each starts from the last optimal answer; without a warm state, each is cold."""
        ticker = Ticker(self._problem)
        ticker.take_state(self._state)
        for number in group:
            ticker = ticker.with_problem(self._problem)
            own = ticker.with_update(**self._updates[number])
            if self._state is None:
                own.take_state(None)
            run = Run(own.methods, self._settings, None)
            run.end_by(self._deadline)
            yield own.tick(run)

    def _require_time(self, solved: int) -> None:
        if now() > self._deadline:
            raise OutOfTime(solved)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
