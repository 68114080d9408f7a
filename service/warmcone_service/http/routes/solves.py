"""The routes that solve."""

import secrets
from contextlib import suppress

from fastapi import APIRouter, Request, Response

from warmcone import Problem, Settings
from warmcone_service.errors import Conflict, NotFound
from warmcone_service.http.openapi import described
from warmcone_service.http.parameters import ProblemId
from warmcone_service.http.service import location, loops_of, service_of
from warmcone_service.loops import metrics
from warmcone_service.loops.request import Creation, Tick
from warmcone_service.messages import limits, packed
from warmcone_service.messages.schemas.answers import Solved, SolvedOnce
from warmcone_service.messages.schemas.requests import CreateProblem, Polish, SolveOnce, Update
from warmcone_service.messages.single import Single
from warmcone_service.messages.wire import Worded, answer, parse

router = APIRouter(prefix="/v1", tags=["solving"])


@router.post(
    "/problems", status_code=201, **described(Solved, 200, 404, 409, 503, body=CreateProblem)
)
async def create_problem(request: Request) -> Response:
    """Store a problem and solve it. The status is 200 if the id held one before."""
    service, loops = service_of(request), loops_of(request)
    body = await service.threads.run(parse, service.config, CreateProblem, request.state.body)
    problem = await service.threads.run(limits.read_problem, service.config, dict(body.problem))
    id = body.id or secrets.token_hex(8)
    first = Tick({}, *body.options())._replace(
        record=body.record, confirm=body.confirm, ttl=body.ttl
    )
    await loops.store.require_kept(id, expires=bool(body.ttl) and not body.evictable)
    while True:
        try:
            status, solved = 201, await loops.create(id, problem, first)
            break
        except Conflict:
            if not (again := _again(body, problem, first)):
                raise
        with suppress(NotFound):  # it was deleted, or expired, just now
            status, solved = 200, await loops.tick(id, again)
            break
    return Worded(solved, status, location(request, id))


def _again(body: CreateProblem, problem: Problem, first: Tick) -> Tick | None:
    """The tick that stands for the creation if the id is taken, unless that is refused."""
    tick = first._replace(settings=vars(Settings()) | first.settings, problem=problem, renews=True)
    if body.replace:  # no option of the old problem stays
        record = body.record or 0
        confirm = body.confirm is not False
        ttl = body.ttl or 0
        return tick._replace(creation=Creation.REPLACE, record=record, confirm=confirm, ttl=ttl)
    if problem.names.maps if body.exist_ok is None else body.exist_ok:
        return tick._replace(creation=Creation.EXIST_OK, ttl=None)
    return None


@router.post("/problems/{id}/solve", **described(Solved, 404, 409, 503, body=Update))
async def update_and_solve(id: ProblemId, request: Request) -> Response:
    """One tick: change some data and solve from the warm state. It is stored before the answer.

    With `Content-Type: application/msgpack`, both the body and the answer are MessagePack.
    """
    state = request.scope["state"]
    body = await loops_of(request).tick(id, state["body"], state["binary"])
    return Worded(body, 200, None, packed.MEDIA_TYPE if state["binary"] else "application/json")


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
        result, shown = Single(config, body, model is Polish, config.max_solve_seconds).run()
        metrics.count_solve(result)
        return answer({"result": shown})

    return await service_of(request).threads.run(work)
