"""The routes that solve."""

import secrets
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response

import warmcone
from warmcone_service import views
from warmcone_service.loops import Tick
from warmcone_service.openapi import described
from warmcone_service.schemas.answers import Solved, SolvedOnce
from warmcone_service.schemas.requests import CreateProblem, Options, Polish, SolveOnce, Update
from warmcone_service.service import service_of
from warmcone_service.wire import answer, parse

router = APIRouter(prefix="/v1", tags=["solving"])


@router.post("/problems/{id}/solve", **described(Solved, 400, 404, 409, 422, 503, body=Update))
async def update_and_solve(id: str, request: Request) -> Response:
    """One tick: change some data and solve from the warm state. It is stored before the answer."""
    service = service_of(request)

    def work(text: bytes) -> Response:
        body = parse(Update, text)
        data = {"P": body.P, "q": body.q, "A": body.A, "b": body.b}
        tick = Tick(data, *_options(body), body.expected_version)
        version, result = service.loops.solve(id, tick)
        return answer({"id": id, "version": version, "result": views.full(result)})

    return await service.solve(request, work)


@router.post(
    "/problems", status_code=201, **described(Solved, 400, 409, 422, 503, body=CreateProblem)
)
async def create_problem(request: Request) -> Response:
    """Store a problem and solve it."""
    service = service_of(request)

    def work(text: bytes) -> Response:
        body = parse(CreateProblem, text)
        id = body.id or secrets.token_hex(8)
        version, result = service.loops.create(id, _problem(body), Tick({}, *_options(body)))
        created = {"id": id, "version": version, "result": views.full(result)}
        return answer(created, 201, {"Location": f"/v1/problems/{quote(id, safe='')}"})

    return await service.solve(request, work)


@router.post("/solve", **described(SolvedOnce, 400, 422, 503, body=SolveOnce))
async def solve_once(request: Request) -> Response:
    """Solve a problem and store nothing."""

    def work(text: bytes) -> Response:
        body = parse(SolveOnce, text)
        settings, start = _options(body)
        return answer({"result": views.full(warmcone.solve(_problem(body), **start, **settings))})

    return await service_of(request).solve(request, work)


@router.post("/polish", **described(SolvedOnce, 400, 422, 503, body=Polish))
async def polish(request: Request) -> Response:
    """Refine another solver's answer. The result is never worse than the start."""

    def work(text: bytes) -> Response:
        body = parse(Polish, text)
        settings = (
            body.settings.model_dump(exclude_none=True, warnings=False) if body.settings else {}
        )
        result = warmcone.polish(_problem(body), body.start.x, body.start.y, **settings)
        return answer({"result": views.full(result)})

    return await service_of(request).solve(request, work)


def _options(body: Options) -> tuple[dict[str, Any], dict[str, Any]]:
    return body.settings.changes() if body.settings else {}, dict(body.start or {})


def _problem(body: SolveOnce | Polish) -> warmcone.Problem:
    return warmcone.Problem(**dict(body.problem))
