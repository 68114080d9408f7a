"""A job of scenarios. Each part has the problem, the warm state and some of the updates."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from warmcone import Problem, Settings, WarmState
from warmcone.hosting import OutOfTime, Scenarios, json, read_state
from warmcone_service.errors import TooLarge
from warmcone_service.messages import views

# Each part pays for a copy of the problem and for its set-up.
MOST_PARTS, LEAST_EACH = 8, 50


class Start(NamedTuple):
    problem: Problem
    settings: Settings
    state: WarmState | None
    select: dict[str, Any] | None


def parts(start: Start, updates: list[Any]) -> list[bytes]:
    each = max(-(-len(updates) // MOST_PARTS), LEAST_EACH)
    common = {
        "problem": json.to_dict(start.problem),
        "settings": vars(start.settings),
        "state": start.state and start.state.to_dict(start.problem),
        "select": start.select,
    }
    firsts = range(0, max(len(updates), 1), each)
    return [
        json.dumps(common | {"updates": json.with_infinities_as_text(updates[at : at + each])})
        for at in firsts
    ]


def run(body: bytes, seconds: float, done: Callable[[int], object]) -> tuple[int, bytes]:
    """How many results there are, and those in JSON, without their list's brackets."""
    deadline, part = time.monotonic() + seconds, json.loads(body)
    problem = json.from_dict(part["problem"])
    settings, state = Settings(**part["settings"]), read_state(problem, part["state"])
    select = views.selection(problem, part["select"])
    try:
        batch = Scenarios(problem, settings, state, part["updates"], deadline=deadline)
        results = batch.solve(partial(views.whole, select=select), done)
    except OutOfTime:
        raise TooLarge(f"updates: need more than {seconds} s (--max-job-seconds)") from None
    return len(results), b",".join(results)
