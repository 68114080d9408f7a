"""A job's record in Redis. RQ holds only its name, and sees to it that a worker runs it."""

import re
import secrets
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from typing import Any

import orjson
from redis.exceptions import NoPermissionError, RedisError
from rq import Queue, Retry
from rq.exceptions import DuplicateJobError
from rq.job import Job
from rq.serializers import JSONSerializer

from warmcone.hosting import json
from warmcone_service.config import Config
from warmcone_service.errors import NotFound, Overloaded, TooLarge, Unavailable
from warmcone_service.store import scripts
from warmcone_service.store.codec import require_known_format
from warmcone_service.store.link import Link, escaped

QUEUE = "warmcone"
KEPT = 1000  # the newest jobs of a namespace; older ones that have ended are removed
ACTIVE = ("queued", "running")
KILLED = "Its worker ended while running it, twice: it was killed, or ran out of memory."
_DISABLED = re.compile("unknown (redis )?command|ACL|can't run this command", re.IGNORECASE)


def job_queue(link: Link) -> Queue:
    return Queue(QUEUE, connection=link.topology.queue_client(), serializer=JSONSerializer)


def queue_length(link: Link) -> int:
    with link.client() as redis:
        return redis.llen(job_queue(link).key)


def _results(text: bytes) -> Any:
    """Format 2 may hold zeros beside a certificate. Only then are the scenarios parsed."""
    if b'"primal_infeasible"' not in text:
        return orjson.Fragment(text)
    return [json.without_point(each, each["status"]) for each in json.loads(text)]


def _parts(count: bytes | int | None) -> list[int | None]:
    return list(range(int(count))) if count else [None]


def _name(id: str, part: int | None) -> str:
    """In RQ."""
    return f"warmcone-{id}" if part is None else f"warmcone-{id}-{part}"


class JobStore:
    """The record decides. If RQ did not get a job, or lost it, the next `view` hands it over."""

    def __init__(self, config: Config, link: Link, namespace: str) -> None:
        self._config, self._link, self._namespace = config, link, namespace
        self._index, self._channel = f"warmcone:{escaped(namespace)}:jobs", link.channel(namespace)

    def submit(self, body: bytes) -> dict[str, Any]:
        return self._submit(secrets.token_hex(8), 1, {"body": body})

    def submit_parts(self, bodies: list[bytes], total: int) -> dict[str, Any]:
        """For `total` scenarios. RQ has a job for each part, and they share one record."""
        id = secrets.token_hex(8)
        parts = {f"body.{number}": body for number, body in enumerate(bodies)}
        return self._submit(
            id, len(bodies), {"format": 2, "parts": len(bodies), "total": total} | parts
        )

    def _submit(self, id: str, count: int, fields: dict[str, Any]) -> dict[str, Any]:
        created, most = time.time(), self._config.max_queued_jobs
        if queue_length(self._link) + count > max(most, count):
            raise Overloaded(f"jobs: {most} are already waiting (--max-queued-jobs)")
        view = {"id": id, "state": "queued", "created": created, "progress": None}
        view |= {"scenarios": {"done": 0, "total": fields["total"]}} if "total" in fields else {}
        record = chain(*({"format": 1, "state": "queued", "created": created} | fields).items())
        self._write(scripts.ENLIST, self._index, id, created, 0)
        try:
            self._write(scripts.SUBMIT, self._key(id), self._channel, json.dumps(view), *record)
            for part in _parts(fields.get("parts")):
                self._enqueue(id, part)
        except (Unavailable, TooLarge):
            self.remove(id)
            raise
        with suppress(RedisError):
            for old in self._ids(KEPT, -1):
                if not self.is_active(old):
                    self.remove(old)
        return view

    def view(self, id: str, with_result: bool = False) -> dict[str, Any]:
        names = ["format", "state", "created", "progress", "error", "status", "parts", "total"]
        with self._link.client() as redis:
            values = redis.hmget(self._key(id), names + ["result"] * with_result)
            format, state, created, progress, error, status, count, total, *result = values
            if format is None:
                raise NotFound(f"id: there is no job {id!r:.210}")
            require_known_format(id, format)
            view = {"id": id, "state": state.decode(), "created": float(created)}
            view["progress"] = progress and json.loads(progress)
            waiting = _parts(count) if view["state"] in ACTIVE else []
            if count:
                numbers = range(int(count))
                done = redis.hmget(self._key(id), [f"done.{part}" for part in numbers])
                view["scenarios"] = {
                    "done": sum(int(each or 0) for each in done),
                    "total": int(total),
                }
                waiting = [
                    part for part in waiting if not redis.hexists(self._key(id), f"result.{part}")
                ]
                if with_result and state == b"finished":
                    pieces = redis.hmget(self._key(id), [f"result.{part}" for part in numbers])
                    view["results"] = _results(b"[%b]" % b",".join(pieces))
            theirs = {part: redis.hget(Job.key_for(_name(id, part)), "status") for part in waiting}
        if b"failed" in theirs.values():  # a worker that is killed cannot say so, but RQ finds out
            self.advance(id, "failed", error=KILLED)
            return self.view(id, with_result)
        for part, found in theirs.items():
            if found is None and self.wants(id, part):
                with suppress(Unavailable):
                    self._enqueue(id, part)
        if theirs and set(theirs.values()) == {b"queued"} and len(theirs) == int(count or 1):
            view["state"] = "queued"
        view |= {name: raw.decode() for name, raw in (("error", error), ("status", status)) if raw}
        if any(result):
            view["result"] = shown = json.loads(result[0])
            json.without_point(shown, shown["status"])
        return view

    def newest(self) -> list[str]:
        return self._ids(0, -1)

    def by_state(self) -> list[str]:
        """Those that run, then those that wait, in their turn; and then the newest that ended."""
        ids = self.newest()
        with self._link.client() as redis, redis.pipeline(transaction=False) as together:
            for id in ids:
                together.hget(self._key(id), "state")
            states = dict(zip(ids, together.execute(), strict=True))
        running = [id for id in reversed(ids) if states[id] == b"running"]
        queued = [id for id in reversed(ids) if states[id] == b"queued"]
        ended = [id for id in ids if states[id] not in (None, b"running", b"queued")]
        return running + queued + ended

    def views(self, ids: Iterable[str]) -> list[dict[str, Any]]:
        """Of those that still exist."""
        views = []
        for id in ids:
            with suppress(NotFound):
                views.append(self.view(id))
        return views

    def field(self, id: str, name: str) -> Any:
        with self._link.client() as redis:
            return redis.hget(self._key(id), name)

    def is_active(self, id: str) -> bool:
        return self.field(id, "state") in (b"queued", b"running")

    def wants(self, id: str, part: int | None) -> bool:
        with self._link.client() as redis:
            return self.is_active(id) and not redis.hexists(self._key(id), f"result.{part}")

    def advance_part(self, id: str, part: int, done: int, results: bytes | None = None) -> bool:
        """The last part's results finish the job."""
        words = part, done, *(() if results is None else (results,))
        return bool(self._write(scripts.PART, self._key(id), self._channel, id, *words))

    def advance(self, id: str, state: str, result: Any = None, **shown: Any) -> bool:
        """False if it has already ended. `shown` is its progress or its error."""
        shown |= {"status": str(result["status"])} if result else {}
        fields = {k: v if isinstance(v, str) else json.dumps(v) for k, v in shown.items()}
        fields |= {"result": json.dumps(result)} if result else {}
        event = json.dumps({"id": id, "state": state, **shown})
        script = scripts.ABORT if state in ("cancelled", "failed") else scripts.ADVANCE
        words = self._channel, event, state, *chain(*fields.items())
        return bool(self._write(script, self._key(id), *words))

    def cancel(self, id: str) -> None:
        """A running solve stops at its next report, or is killed at its worker's next heartbeat."""
        if self.advance(id, "cancelled"):
            with suppress(RedisError), self._link.client() as redis:
                for part in _parts(self.field(id, "parts")):
                    if redis.lrem(job_queue(self._link).key, 1, _name(id, part)):
                        redis.delete(Job.key_for(_name(id, part)))

    def remove(self, id: str) -> None:
        self._write(scripts.REMOVE, self._key(id))
        self._write(scripts.UNLIST, self._index, id)

    def _enqueue(self, id: str, part: int | None) -> None:
        """The next `view` mends a failure that passes, but nothing mends a command that is off."""
        try:
            self._hand_over(id, part)
        except DuplicateJobError:
            pass
        except RedisError as error:
            if isinstance(error, NoPermissionError) or _DISABLED.search(str(error)):
                cause = "refuses a command that the queue of jobs needs; the log names it"
                raise Unavailable(f"redis: {cause}") from None

    def _hand_over(self, id: str, part: int | None) -> None:
        with self._link.client():
            job_queue(self._link).enqueue(
                "warmcone_service.jobs.worker.run_job",
                args=(self._namespace, id) if part is None else (self._namespace, id, part),
                job_id=_name(id, part),
                job_timeout=2 * self._config.max_job_seconds + 60,
                retry=Retry(max=1),
                result_ttl=0,
                failure_ttl=7 * 86400,
                unique=True,
            )

    def _write(self, script: scripts.Script, key: str, *arguments: Any) -> int:
        return self._link.run(self._link.write(script, [key], *arguments))

    def _ids(self, first: int, last: int) -> list[str]:
        with self._link.client() as redis:
            return [raw.decode() for raw in redis.zrevrange(self._index, first, last)]

    def _key(self, id: str) -> str:
        return f"warmcone:{{{escaped(self._namespace)}:{escaped(id)}}}:job"
