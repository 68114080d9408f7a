"""The routes of jobs."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from warmcone_service.http.openapi import described
from warmcone_service.http.parameters import Cursor, JobId, paged
from warmcone_service.http.service import location, service_of
from warmcone_service.jobs.store import ACTIVE, KEPT, JobStore
from warmcone_service.messages.schemas.answers import Job, JobList
from warmcone_service.messages.schemas.requests import SubmitJob
from warmcone_service.messages.single import Single
from warmcone_service.messages.wire import answer, parse

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])


@router.post("", status_code=202, **described(Job, 503, body=SubmitJob))
async def submit_job(request: Request) -> Response:
    """Check a solve or a polish now, and run it on a worker."""
    service = service_of(request)

    def work() -> Response:
        config, text = service.config, request.state.body
        body = parse(config, SubmitJob, text)
        Single(config, body, body.kind == "polish", config.max_job_seconds)
        job = _store(request).submit(text)
        return answer(job, 202, location(request, job["id"]))

    return await service.threads.run(work)


@router.get("", **described(JobList, 409, 422, 503))
def list_jobs(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=KEPT)] = 50,
    cursor: Cursor = "",
    sort: Literal["newest", "state"] = "newest",
) -> Response:
    """A page of the jobs, without their results. `sort=state` starts with those under way."""
    store = _store(request)
    ids, page = paged(store.by_state() if sort == "state" else store.newest(), cursor, limit)
    return answer({"jobs": store.views(ids), "read_only": request.state.read_only} | page)


@router.get("/{id}", **described(Job, 404, 409, 422, 503))
def get_job(id: JobId, request: Request) -> Response:
    """Its state and progress, and its result once it has finished."""
    return answer(_store(request).view(id, with_result=True))


@router.delete("/{id}", **described(Job, 404, 409, 422, 503))
def cancel_job(
    id: JobId,
    request: Request,
    remove: Annotated[bool, Query(description="False keeps a job that has ended.")] = True,
) -> Response:
    """Stop a queued or running job. One that has ended is removed, with its result."""
    store = _store(request)
    if (job := store.view(id))["state"] in ACTIVE:
        store.cancel(id)
        return answer(store.view(id))
    if remove:
        store.remove(id)
    return answer(job)


def _store(request: Request) -> JobStore:
    service = service_of(request)
    return JobStore(service.config, service.link, request.state.namespace)
