"""A job of scenarios. Each part has the problem, the warm state and some of the updates."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from warmcone import Problem, Settings, WarmState
from warmcone.compiled.system import now
from warmcone.driver.hosted import HostedSolver
from warmcone.driver.scenarios import GROUP, OutOfTime, Scenarios
from warmcone.formats import json
from warmcone_service.errors import TooLarge
from warmcone_service.messages import views
from warmcone_service.store import codec

# Each part pays for a copy of the problem and for its set-up.
MOST_PARTS, LEAST_EACH = 8, 5 * GROUP


class Start(NamedTuple):
    problem: Problem
    settings: Settings
    state: WarmState | None
    select: dict[str, Any] | None


def parts(start: Start, updates: list[Any]) -> list[bytes]:
    each = max(-(-len(updates) // (MOST_PARTS * GROUP)) * GROUP, LEAST_EACH)
    common = {
        "problem": json.to_dict(start.problem),
        "settings": codec.stated(start.settings),
        "state": start.state and start.state.to_dict(start.problem),
        "select": start.select,
    }
    firsts = range(0, max(len(updates), 1), each)
    return [
        json.dumps(common | {"updates": json.spelt_out(updates[at : at + each])}) for at in firsts
    ]


def run(body: bytes, seconds: float, done: Callable[[int], object]) -> tuple[int, bytes]:
    """How many results there are, and those in JSON, without their list's brackets."""
    deadline, part = now() + seconds, json.loads(body)
    solver = HostedSolver(json.from_dict(part["problem"]), **part["settings"])
    solver.state = part["state"]
    select = views.selection(solver.outline, part["select"])
    try:
        batch = Scenarios(solver, part["updates"], deadline=deadline)
        results = batch.solve(partial(views.whole, select=select), done)
    except OutOfTime:
        raise TooLarge(f"updates: need more than {seconds} s (--max-job-seconds)") from None
    return len(results), b",".join(results)
