"""The routes that read or delete stored problems."""

from collections.abc import Callable
from typing import Annotated, Any
from zlib import crc32

from fastapi import APIRouter, Header, Query, Request, Response

from warmcone import Status
from warmcone.hosting import DICT_KEYS, json
from warmcone_service.http.openapi import described
from warmcone_service.http.parameters import Cursor, ProblemId, paged
from warmcone_service.http.service import loops_of, service_of
from warmcone_service.loops import losses, review
from warmcone_service.loops.health import Survey
from warmcone_service.messages.schemas.answers import (
    Conflict,
    Health,
    ListedProblem,
    Outline,
    ProblemData,
    ProblemPage,
    ProblemStatus,
    Recording,
    WarmState,
)
from warmcone_service.messages.wire import answer
from warmcone_service.revisions import Revision
from warmcone_service.store import codec, past
from warmcone_service.store.problems import HISTORY_LENGTH

router = APIRouter(prefix="/v1/problems", tags=["stored problems"])
Vectors = Annotated[bool, Query(description="False leaves them out, for a cheap poll.")]
Instance = Annotated[
    str | None, Query(description="A revision, up to its first dot. Any other instance gets 409.")
]
SORTS = "^-?(id|health|age|failures|warm_share|p99)$"


@router.get("", **described(ProblemPage, 422, 503))
def list_problems(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Cursor = "",
    search: Annotated[str | None, Query(description="A part of the id, in either case.")] = None,
    status: Annotated[Status | None, Query(description="Of the last tick.")] = None,
    health: Health | None = None,
    sort: Annotated[str | None, Query(pattern=SORTS, description="`-` reverses it.")] = None,
) -> Response:
    """A page of the stored problems. `sort=health` puts those in trouble first."""
    store = loops_of(request).store
    if search is status is health is sort is None:  # then only this page need be read
        ids = store.ids(cursor, limit + 1)
        survey = Survey(store.survey(ids[:limit]))
        problems = [survey.shown(at) for at in survey.chosen(None, None, "id")]
        return answer({"problems": problems, "next_cursor": ids[-2] if ids[limit:] else None})
    part = (search or "").casefold()
    survey = Survey(store.survey([id for id in store.ids() if part in id.casefold()]))
    places, page = paged(survey.chosen(status, health, sort or "id").tolist(), cursor, limit)
    problems = [survey.shown(at) for at in places]
    return answer({"problems": problems, "counts": survey.counts()} | page)


@router.get("/{id}/health", **described(ListedProblem, 404, 409, 422, 503))
def get_health(id: ProblemId, request: Request) -> Response:
    """How it is doing, and how long ago it ticked: its entry in the list."""
    return answer(Survey([loops_of(request).store.listed(id)]).shown(0))


@router.get("/{id}/data", **described(ProblemData, 404, 409, 422, 503))
def get_data(
    id: ProblemId,
    request: Request,
    version: Annotated[
        int | None, Query(ge=1, description="A recorded one, or that of the last conflict.")
    ] = None,
) -> Response:
    """The problem as it now stands, in a form that can be posted again."""
    store = loops_of(request).store
    more: dict[str, Any] = {}
    if version:
        fields = past.version(store, id, version)
    else:
        stored = store.read(id, [*codec.DATA_FIELDS, *losses.FIELDS, "lineage"])
        fields, loss = stored.fields, losses.Loss.read(stored.fields)
        more = {"lineage": stored.lineage}
        more |= {"lost": loss.last.epoch.decode(), "notice": loss.notice} if loss else {}
    return answer(
        Revision(fields["epoch"], int(fields["version"])).shown(id)
        | {
            "problem": json.to_dict(codec.decode_problem(fields)),
            "settings": vars(codec.decode_settings(fields)),
        }
        | ({"select": kept} if (kept := json.loads(fields.get("select", b"null"))) else {})
        | more
    )


@router.get("/{id}/outline", **described(Outline, 404, 409, 422, 503))
def get_outline(id: ProblemId, request: Request) -> Response:
    """Its sizes, settings and the names of its variables."""
    revision, fields, _ = loops_of(request).store.read(id, codec.OUTLINE_FIELDS)
    return answer(revision.shown(id) | codec.decode_outline(fields))


@router.get("/{id}/conflict", **described(Conflict, 404, 409, 413, 422, 429, 503))
async def get_conflict(
    id: ProblemId,
    request: Request,
    time_limit: Annotated[float, Query(gt=0, description="Seconds to shrink it in.")] = 10,
    instance: Instance = None,
) -> Response:
    """Why the last tick that was infeasible, relaxed or unbounded had no answer.

    The status is 404 if there was no such tick.
    """
    service, store = service_of(request), loops_of(request).store
    seconds = min(time_limit, service.config.max_solve_seconds)
    return await service.threads.run(
        _of_instance, request, id, instance, lambda: review.conflict(store, id, seconds)
    )


@router.get("/{id}/recording", **described(Recording, 404, 409, 422, 429, 503))
async def get_recording(id: ProblemId, request: Request, instance: Instance = None) -> Response:
    """The ticks that `record` keeps, as a file for `warmcone replay` and `read_sequence`."""
    store = loops_of(request).store
    return await service_of(request).threads.run(
        _of_instance, request, id, instance, lambda: review.recorded(store, id)
    )


@router.get("/{id}/state", **described(WarmState, 404, 409, 422, 503))
def get_state(
    id: ProblemId, request: Request, vectors: Vectors = True, instance: Instance = None
) -> Response:
    """What the next tick starts from. Without the vectors, only its active set."""
    if not vectors:
        revision, fields, _ = loops_of(request).store.read(id, ["cones", "state.activity"])
        revision.require_instance(id, instance)
        active = codec.decode_active_set(fields)
        return answer({"id": id, "version": revision.version, "active_set": active})
    names = [*codec.DATA_FIELDS, *codec.STATE_FIELDS]
    revision, fields, _ = loops_of(request).store.read(id, names)
    revision.require_instance(id, instance)
    problem = codec.decode_problem(fields)
    state = codec.decode_state(id, fields, problem)
    parts: dict[str, Any] = state.to_dict(problem) if state else dict.fromkeys(DICT_KEYS)
    return answer({"id": id, "version": revision.version} | parts)


# The reference lists routes in this order, and its reader should come to the deletion last.
@router.get("/{id}", **described(ProblemStatus, 304, 404, 409, 422, 503))
def get_problem(
    id: ProblemId,
    request: Request,
    history: Annotated[int, Query(ge=0, le=HISTORY_LENGTH, description="How many ticks.")] = 20,
    vectors: Vectors = True,
    variable: Annotated[str | None, Query(description="This one, in place of the vectors.")] = None,
    if_none_match: Annotated[str, Header(description="The ETag of an earlier answer.")] = "",
) -> Response:
    """The latest result, and a line for each recent tick."""
    store = loops_of(request).store

    def tag(revision: Revision) -> str:
        shown = f"{vectors:d}" if variable is None else f"v{crc32(variable.encode())}"
        return f'"{revision.epoch.decode()}-{revision.version}-{history}-{shown}"'

    if if_none_match and (current := tag(store.read(id).revision)) in if_none_match:
        return Response(status_code=304, headers={"ETag": current})
    names = codec.VECTOR_FIELDS * vectors if variable is None else codec.VARIABLE_FIELDS
    stored = store.read(id, ["result", *names], history)
    status = stored.revision.shown(id) | {
        "result": codec.decode_result(stored.fields, variable),
        "history": [json.loads(entry) for entry in stored.history],
    }
    return answer(
        status, headers={"ETag": tag(stored.revision), "Cache-Control": "private, no-cache"}
    )


@router.delete("/{id}", status_code=204, **described(None, 404, 409, 422, 503))
async def delete_problem(id: ProblemId, request: Request, instance: Instance = None) -> Response:
    """Remove the problem, its state and its history."""
    await loops_of(request).delete(id, instance)
    return Response(status_code=204)


def _of_instance(
    request: Request, id: str, instance: str | None, work: Callable[[], Any]
) -> Response:
    """It asks afterwards, so that a problem which is replaced meanwhile is refused too."""
    try:
        return answer(work())
    finally:
        if instance is not None:
            loops_of(request).store.read(id).revision.require_instance(id, instance)
