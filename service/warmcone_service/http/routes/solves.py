"""The routes that solve."""

import secrets

from fastapi import APIRouter, Request, Response

from warmcone import Settings
from warmcone_service.errors import Conflict
from warmcone_service.http.openapi import described
from warmcone_service.http.service import location, loops_of, service_of
from warmcone_service.loops import metrics
from warmcone_service.loops.request import Tick
from warmcone_service.messages import limits, packed
from warmcone_service.messages.schemas.answers import Solved, SolvedOnce
from warmcone_service.messages.schemas.requests import CreateProblem, Polish, SolveOnce, Update
from warmcone_service.messages.single import Single
from warmcone_service.messages.wire import answer, parse

router = APIRouter(prefix="/v1", tags=["solving"])


@router.post("/problems/{id}/solve", **described(Solved, 404, 409, 503, body=Update))
async def update_and_solve(id: str, request: Request) -> Response:
    """One tick: change some data and solve from the warm state. It is stored before the answer.

    With `Content-Type: application/msgpack`, both the body and the answer are MessagePack.
    """
    state = request.scope["state"]
    body = await loops_of(request).tick(id, state["body"], state["binary"])
    return Response(body, 200, None, packed.MEDIA_TYPE if state["binary"] else "application/json")


@router.post(
    "/problems", status_code=201, **described(Solved, 200, 404, 409, 503, body=CreateProblem)
)
async def create_problem(request: Request) -> Response:
    """Store a problem and solve it."""
    service = service_of(request)
    body = await service.threads.run(parse, service.config, CreateProblem, request.state.body)
    problem = await service.threads.run(limits.checked_problem, service.config, dict(body.problem))
    id, tick = (
        body.id or secrets.token_hex(8),
        Tick({}, *body.options())._replace(record=body.record, confirm=body.confirm),
    )
    try:
        status, solved = 201, await loops_of(request).create(id, problem, tick, body.ttl)
    except Conflict:
        if not (problem.names.maps if body.exist_ok is None else body.exist_ok):
            raise
        again = tick._replace(
            settings=vars(Settings()) | tick.settings, problem=problem, resumes=True
        )
        status, solved = 200, await loops_of(request).tick(id, again)
    return Response(solved, status, location(request, id), "application/json")


@router.post("/solve", **described(SolvedOnce, 503, body=SolveOnce))
async def solve_once(request: Request) -> Response:
    """Solve a problem and store nothing."""
    return await _single(request, SolveOnce)


@router.post("/polish", **described(SolvedOnce, 503, body=Polish))
async def polish(request: Request) -> Response:
    """Refine another solver's answer. The result is never worse than the start."""
    return await _single(request, Polish)


async def _single(request: Request, model: type[SolveOnce] | type[Polish]) -> Response:
    config = service_of(request).config

    def work() -> Response:
        body: SolveOnce | Polish = parse(config, model, request.state.body)
        result, shown = Single(config, body, model is Polish, "max_solve_seconds").run()
        metrics.count_solve(result)
        return answer({"result": shown})

    return await service_of(request).threads.run(work)
