"""One solve or one polish, with none of the work that only later solves would gain from."""

from typing import Any

from warmcone.driver import polishing
from warmcone.driver.run import Callback, Run
from warmcone.driver.tick import Ticker
from warmcone.errors import ProblemError, Unsupported
from warmcone.methods import require_suitable
from warmcone.model.inputs import is_absent
from warmcone.model.problem import Problem, require_problem
from warmcone.model.result import POLISHED, Result
from warmcone.model.settings import Settings


def solve(
    problem: Problem,
    x: Any = None,
    y: Any = None,
    callback: Callback | None = None,
    **settings: Any,
) -> Result:
    """From the caller's start if there is one. The keywords are the fields of `Settings`."""
    chosen = _read_settings(problem, settings)
    ticker = Ticker(problem)
    run = Run(ticker.methods, chosen, callback)
    run.start_if_given(x, y)
    return run.close(ticker.solve(run))


def polish(
    problem: Problem,
    x: Any,
    y: Any = None,
    tol: float = POLISHED,
    callback: Callback | None = None,
    **settings: Any,
) -> Result:
    """Refines another solver's answer, or returns it if it cannot. `result.polish` says which."""
    if is_absent(x):
        raise ProblemError("x", "is missing; polishing needs an answer to start from")
    chosen = _read_settings(problem, settings | {"tol": tol})
    if chosen.method != "auto":
        raise ProblemError("method", "polishing chooses its own methods; leave this out")
    if chosen.soft:
        raise ProblemError("soft", "is for solves; polishing needs a feasible problem")
    if len(problem.integers):
        remedy = "pass x to `solve` as its first plan, with polish=True"
        raise Unsupported(
            "problem", f"has integer variables, which polishing cannot prove; {remedy}"
        )
    ticker = Ticker(problem)
    run = Run(ticker.methods, chosen, callback)
    run.start_if_given(x, y)
    with ticker.watch.until(run.deadline):
        return run.close(polishing.polish_point(run, not is_absent(y)))


def _read_settings(problem: Problem, given: dict[str, Any]) -> Settings:
    require_problem(problem)
    settings = Settings().updated(given)
    require_suitable(problem, settings)
    return settings
