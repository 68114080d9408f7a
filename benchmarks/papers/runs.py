"""One timed, checked cold solve."""

import time
from typing import Any, NamedTuple

import warmcone
from benchmarks.conic import Problem, kkt_error
from benchmarks.contestants import library_problem
from warmcone.warmup import warm_up


class Solved(NamedTuple):
    result: warmcone.Result
    seconds: float  # set-up included
    error: float  # by the benchmarks' own check

    def counts(self) -> str:
        """Outer iterations, and Newton steps in brackets."""
        steps = self.result.stats.get("newton_steps")
        return f"{self.result.iterations}" + ("" if steps is None else f" ({steps})")

    def cells(self) -> tuple[str, str]:
        short = "" if self.result.status == "optimal" else f", {self.result.status}"
        return f"{self.seconds:.2f}", f"{self.error:.0e}{short}"


def solved(problem: Problem, method: str, **settings: Any) -> Solved:
    warm_up()
    started = time.perf_counter()
    result = warmcone.solve(library_problem(problem), method=method, **settings)
    return Solved(result, time.perf_counter() - started, kkt_error(problem, result.x, result.y))


def verdict(run: Solved, ours: float, paper: float | None) -> str:
    """Within a quarter and two more counts as a match."""
    if run.result.status != "optimal":
        return "no: not solved"
    return "" if paper is None else "yes" if ours <= 1.25 * paper + 2 else "no: more steps"
