"""The routes that ask how a stored problem's answer moves. They store nothing."""

import time
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response

from warmcone import ProblemError
from warmcone.hosting import HostedSolver, OutOfTime, Scenarios, json, read_updates
from warmcone_service.errors import TooLarge
from warmcone_service.http.openapi import described
from warmcone_service.http.parameters import ProblemId
from warmcone_service.http.service import loops_of, service_of
from warmcone_service.jobs import scenarios as scenario_jobs
from warmcone_service.jobs.store import JobStore
from warmcone_service.messages import limits, views
from warmcone_service.messages.schemas import questions
from warmcone_service.messages.schemas.answers import Job
from warmcone_service.messages.schemas.questions import (
    AskGain,
    Direction,
    Weights,
    WhatIf,
)
from warmcone_service.messages.schemas.requests import Expecting, chosen
from warmcone_service.messages.wire import Worded, answer, parse
from warmcone_service.revisions import Revision

Body = TypeVar("Body", bound=Expecting)
Value = TypeVar("Value")

router = APIRouter(prefix="/v1/problems/{id}", tags=["how the answer moves"])
_FAILURES = 404, 409, 503
_DATA = ("P", "q", "A", "b", "parameters")
SUMMARY = 40  # numbers that a result's summary counts for


@router.post("/derivative", **described(questions.Derivative, *_FAILURES, body=Direction))
async def derivative(id: ProblemId, request: Request) -> Response:
    """Of the last answer, as the data move in a direction."""

    def work(solver: HostedSolver, body: Direction) -> dict[str, Any]:
        direction = {name: getattr(body, name) for name in _DATA}
        select = views.selection(solver.outline, chosen(body.select))
        found = solver.derivative(**direction)
        return views.vectors(found, {k: v for k, v in select.items() if k != "s"}) | {
            "smooth": found.smooth
        }

    return await _answer(id, request, Direction, work)


@router.post("/gradient", **described(questions.Gradient, *_FAILURES, body=Weights))
async def gradient(id: ProblemId, request: Request) -> Response:
    """Of a weighted sum of the last answer, with respect to the data."""

    def work(solver: HostedSolver, body: Weights) -> dict[str, Any]:
        if not set(wanted := body.select or _DATA) <= set(_DATA):
            raise ProblemError("select", f"expected any of {', '.join(_DATA)}")
        found = solver.gradient(body.x, body.y, variables=body.variables)
        return {name: views.plain(getattr(found, name)) for name in wanted} | {
            "smooth": found.smooth
        }

    return await _answer(id, request, Weights, work)


@router.post("/gain", **described(questions.Gain, *_FAILURES, body=AskGain))
async def gain(id: ProblemId, request: Request) -> Response:
    """The local feedback law from a parameter to a variable. A tick can `select` it too."""

    def work(solver: HostedSolver, body: AskGain) -> dict[str, Any]:
        asked: dict[str, Any] = {
            "variable": body.variable,
            "parameter": body.parameter,
            "rows": body.rows,
        }
        limits.check_gain(service_of(request).config, solver.outline, asked)
        return {"gain": solver.gain(**asked)[()], "smooth": solver.smooth}

    return await _answer(id, request, AskGain, work)


@router.post(
    "/scenarios", **described(questions.Results, 202, *_FAILURES, body=WhatIf, accepted=Job)
)
async def scenarios(id: ProblemId, request: Request) -> Response:
    """Solve each update of the present data, from the warm state. The loop goes on meanwhile."""
    service, config = service_of(request), service_of(request).config
    deadline = time.monotonic() + config.max_solve_seconds

    def copy_start(solver: HostedSolver, body: WhatIf) -> tuple[scenario_jobs.Start, WhatIf, int]:
        """Only this holds up the loop."""
        data = solver.problem, solver.settings, solver.state
        return scenario_jobs.Start(*data, chosen(body.select)), body, solver.size

    def solve(
        shown: dict[str, Any], start: scenario_jobs.Start, body: WhatIf, size: int
    ) -> Response:
        problem, settings, state, asked = start
        updates, select = read_updates(body.updates), views.selection(problem, asked)
        numbers = len(updates) * (SUMMARY + views.entries(problem, select))
        limits.require(config, "max_nonzeros", "updates", numbers, "numbers in their results")
        limit = inf if body.job else deadline
        batch = Scenarios(problem, settings, state, updates, deadline=limit, copy_bytes=size)
        if body.job:
            return submit(start, updates)
        return _listed(shown, batch.solve(partial(views.whole, select=select)))

    def submit(start: scenario_jobs.Start, updates: list[Any]) -> Response:
        store = JobStore(config, service.link, request.state.namespace)
        job = store.submit_parts(scenario_jobs.parts(start, updates), len(updates))
        return answer(job, 202, {"Location": f"{request.state.prefix}/v1/jobs/{job['id']}"})

    shown, (start, body, size) = await _ask(id, request, WhatIf, copy_start)
    try:
        return await service.threads.run(solve, shown, start, body, size)
    except OutOfTime as error:
        cause = f"only {error} were solved in {config.max_solve_seconds} s (--max-solve-seconds)"
        raise TooLarge(f'updates: {cause}; send them with "job": true') from None


def _listed(shown: dict[str, Any], results: list[bytes]) -> Response:
    """Each result was worded alone, so that no one call kept the GIL from the loops for long."""
    listed = [piece for result in results for piece in (b",", result)][1:]
    return Worded([json.dumps(shown)[:-1], b',"results":[', *listed, b"]}"])


async def _answer(
    id: str,
    request: Request,
    model: type[Body],
    work: Callable[[HostedSolver, Body], dict[str, Any]],
) -> Response:
    def labelled(solver: HostedSolver, body: Body) -> dict[str, Any]:
        label = {"integers_fixed": True} if len(solver.outline.integers) else {}
        return work(solver, body) | label

    shown, found = await _ask(id, request, model, labelled)
    return await service_of(request).threads.run(answer, shown | found)


async def _ask(
    id: str, request: Request, model: type[Body], work: Callable[[HostedSolver, Body], Value]
) -> tuple[dict[str, Any], Value]:
    service = service_of(request)
    body = await service.threads.run(parse, service.config, model, request.state.body)

    def question(solver: HostedSolver, revision: Revision) -> tuple[dict[str, Any], Value]:
        return revision.shown(id), work(solver, body)

    return await loops_of(request).ask(id, body.expectation(), question)
