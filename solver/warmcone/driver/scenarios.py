"""Many what-ifs from one warm state.

They are solved in groups, each on a new copy of the solver, as the ticks of a loop. The groups
depend only on the number of scenarios, so no result depends on its thread.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from math import inf, isqrt
from threading import Event
from typing import Any, TypeVar

from warmcone import memory
from warmcone.compiled.system import now
from warmcone.driver.run import Run
from warmcone.driver.tick import Ticker
from warmcone.errors import ProblemError
from warmcone.model.inputs import is_absent
from warmcone.model.problem import Problem
from warmcone.model.result import Result
from warmcone.model.scenarios import Update, read_updates
from warmcone.model.settings import Settings
from warmcone.model.state import WarmState
from warmcone.warm.workspace import bytes_for

# A copy costs about as much as so many ticks. A group has the geometric mean of that and of all the
# scenarios, so that more of them mean both more threads and a smaller share for the copies.
COPY_IN_TICKS = 16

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
        copy_bytes: int = 0,
    ) -> None:
        """Past the `deadline`, by `time.monotonic`, this and `solve` raise OutOfTime.

        `copy_bytes` is what a solver of the problem is known to hold, with its factor.
        """
        if threads is not None and not (isinstance(threads, int) and threads > 0):
            raise ProblemError("threads", "must be a positive whole number")
        self._problem, self._settings, self._state = problem, settings, state
        self._deadline = deadline
        self._updates = read_updates(updates)
        for _ in self._loaded(range(len(self._updates))):
            self._require_time(0)
        room = int(memory.limit() // max(bytes_for(problem), copy_bytes)) - 1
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
        size = max(isqrt(COPY_IN_TICKS * len(numbers)), 1)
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
        for ticker in self._loaded(group):
            ticker.abandon_backlog()
            if self._state is None:
                ticker.take_state(None)
            run = Run(ticker.methods, self._settings, None)
            run.end_by(self._deadline)
            yield ticker.tick(run)

    def _loaded(self, group: range) -> Iterator[Ticker]:
        """A new copy, with each scenario's data in turn. One of another pattern gets its own."""
        ticker = Ticker(self._problem)
        ticker.take_state(self._state)
        last: Update = {}
        for number in group:
            update = self._updates[number]
            if not _overwrites(update, last):
                ticker = ticker.with_problem(self._problem)
            try:
                loaded = ticker.with_update(**update)
            except ProblemError as error:
                raise error.within(f"updates.{number}") from None
            yield loaded
            last = update

    def _require_time(self, solved: int) -> None:
        if now() > self._deadline:
            raise OutOfTime(solved)


def _overwrites(update: Update, last: Update) -> bool:
    """Whether the last update leaves no trace: this sets the same whole vectors and parameters."""
    if update.keys() != last.keys():
        return not last
    for name, value in update.items():
        if name == "parameters":
            is_named = isinstance(value, Mapping) and isinstance(last[name], Mapping)
            if not (is_named and value.keys() == last[name].keys()):
                return False
        elif name not in ("q", "b") or isinstance(value, Mapping) or is_absent(value):
            return False
    return True


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
