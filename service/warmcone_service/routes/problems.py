"""The routes that read or delete stored problems."""

from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from warmcone import Settings
from warmcone.formats import json
from warmcone.state import DICT_KEYS
from warmcone_service.openapi import described
from warmcone_service.schemas.answers import ProblemData, ProblemPage, ProblemStatus, WarmState
from warmcone_service.service import service_of
from warmcone_service.store import codec
from warmcone_service.store.problems import HISTORY_LENGTH
from warmcone_service.wire import answer

router = APIRouter(prefix="/v1/problems", tags=["stored problems"])


@router.get("", **described(ProblemPage, 422, 503))
def list_problems(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[str, Query(description="The `next_cursor` of the page before.")] = "",
) -> Response:
    """A page of the stored problems."""
    rows, next_cursor = service_of(request).store.page(cursor, limit)
    problems = [
        {"id": id, "version": version, "result": codec.decode_result(fields)}
        for id, version, fields in rows
    ]
    return answer({"problems": problems, "next_cursor": next_cursor})


@router.get("/{id}", **described(ProblemStatus, 404, 409, 422, 503))
def get_problem(
    id: str,
    request: Request,
    history: Annotated[int, Query(ge=0, le=HISTORY_LENGTH, description="How many ticks.")] = 20,
) -> Response:
    """The latest result, and a line for each recent tick."""
    stored = service_of(request).store.read(id, ["result", *codec.VECTOR_FIELDS], history)
    return answer(
        {
            "id": id,
            "version": stored.revision.version,
            "result": codec.decode_result(stored.fields),
            "history": [json.loads(entry) for entry in stored.history],
        }
    )


@router.get("/{id}/data", **described(ProblemData, 404, 409, 422, 503))
def get_data(id: str, request: Request) -> Response:
    """The problem as it now stands, in a form that can be posted again."""
    revision, fields, _ = service_of(request).store.read(id, [*codec.DATA_FIELDS, "settings"])
    return answer(
        {
            "id": id,
            "version": revision.version,
            "problem": json.to_dict(codec.decode_problem(fields)),
            "settings": asdict(Settings(**codec.decode_settings(fields))),
        }
    )


@router.get("/{id}/state", **described(WarmState, 404, 409, 422, 503))
def get_state(id: str, request: Request) -> Response:
    """What the next tick starts from."""
    names = [*codec.DATA_FIELDS, *codec.STATE_FIELDS]
    revision, fields, _ = service_of(request).store.read(id, names)
    problem = codec.decode_problem(fields)
    state = codec.decode_state(id, fields, problem)
    parts: dict[str, Any] = state.to_dict(problem) if state else dict.fromkeys(DICT_KEYS)
    return answer({"id": id, "version": revision.version} | parts)


@router.delete("/{id}", status_code=204, **described(None, 404, 409, 422, 503))
def delete_problem(id: str, request: Request) -> Response:
    """Remove the problem, its state and its history."""
    service_of(request).loops.delete(id)
    return Response(status_code=204)
