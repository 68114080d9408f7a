"""`warmcone worker`. RQ forks a process for each job, so a job that dies takes nothing with it."""

import ctypes
import logging
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import rq.utils
from redis.exceptions import RedisError
from rq import Queue, Worker
from rq.exceptions import StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer

from warmcone import ProblemError, Progress, set_memory_limit
from warmcone.hosting import as_utf8, warmup
from warmcone_service.config import Config
from warmcone_service.errors import ServiceError
from warmcone_service.jobs import scenarios
from warmcone_service.jobs.store import JobStore, job_queue
from warmcone_service.messages import wire
from warmcone_service.messages.schemas.requests import SubmitJob
from warmcone_service.messages.single import Single
from warmcone_service.store.link import Link

log = logging.getLogger(__name__)

# A worker gives a sign of life every HEARTBEAT seconds. After SILENCE its job goes to another.
HEARTBEAT, SILENCE = 1, 8
REPORT_EVERY = 0.2
OUTCOME_WAIT = 60  # seconds for which a job that has ended waits for a Redis that is away
_PR_SET_PDEATHSIG = 1
_config, _stopping = Config(), threading.Event()


class _CancelledError(Exception):
    pass


class _Worker(Worker):
    """Without RQ's command thread and signal handlers, which can hang or miss a stop."""

    job: Job | None = None

    def __init__(self, link: Link) -> None:
        self._link, queue = link, job_queue(link)
        super().__init__(
            [queue],
            connection=queue.connection,
            serializer=JSONSerializer,
            job_monitoring_interval=HEARTBEAT,
            maintenance_interval=2 * HEARTBEAT,
        )
        self._set_clock()

    @property
    def dequeue_timeout(self) -> int:
        return HEARTBEAT

    def get_heartbeat_ttl(self, job: Job, working_time: float = 0.0) -> int:
        return SILENCE

    def heartbeat(self, *arguments: Any, **keywords: Any) -> None:
        if _stopping.is_set() and not self.job:
            raise StopRequested
        try:
            with self._link.client():
                self._set_clock()
                super().heartbeat(*arguments, **keywords)
        except RedisError:
            if self.job:
                raise
            raise StopRequested from None  # `work` waits for Redis, and begins again

    def maintain_heartbeats(self, job: Job, execution: Any) -> None:
        """Also ends a cancelled job that is too deep in a factorisation to notice."""
        (namespace, id, *_), wanted = job.args, True
        with suppress(RedisError), self._link.client():
            wanted = JobStore(_config, self._link, namespace).is_active(id)
            super().maintain_heartbeats(job, execution)
        if _stopping.is_set() or not wanted:
            self.hand_back()

    def execute_job(self, job: Job, queue: Queue) -> None:
        self.job = job
        try:
            super().execute_job(job, queue)
        finally:
            if self.horse_pid:  # Redis went away; the job will be found abandoned and run again
                self.hand_back()
                self.wait_for_horse()
            self.job = None

    def hand_back(self) -> None:
        """Kills the running job, without counting that against it."""
        if self.horse_pid and self.job:
            self.job.retries_left = (self.job.retries_left or 0) + 1
            with suppress(ProcessLookupError):
                os.kill(self.horse_pid, signal.SIGKILL)

    def subscribe(self) -> None:
        """No commands come by publish and subscribe."""

    def _set_clock(self) -> None:
        """RQ judges other workers' silence by its own clock, so each is given Redis's."""
        seconds, microseconds = self.connection.time()
        offset = seconds + microseconds / 1e6 - time.monotonic()
        rq.utils.now = lambda: datetime.fromtimestamp(time.monotonic() + offset, UTC)

    def _install_signal_handlers(self) -> None:
        """`work` has installed its own."""


def work(config: Config) -> None:
    """Until SIGTERM or Ctrl-C. It outlasts a Redis that is away."""
    global _config
    _config, worker = config, None
    warmup.warm_up()
    set_memory_limit(config.max_job_megabytes or None)

    def stop(*_: object) -> None:
        _stopping.set()
        if not (worker and worker.job):
            raise StopRequested
        worker.hand_back()

    link = Link(config.redis_url or "", 0)  # it writes only its probe
    with suppress(StopRequested):
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, stop)
        while not _stopping.is_set():
            with suppress(RedisError), link.client():
                link.run(link.probe())
                worker = _Worker(link)
                worker.work(logging_level="WARNING")
            time.sleep(0 if _stopping.is_set() else 1)


def run_job(namespace: str, id: str, part: int | None = None) -> None:
    """In the forked process."""
    _be_expendable()
    link = Link(_config.redis_url or "", _config.wait_replicas)
    store, reported = JobStore(_config, link, namespace), 0.0
    latest: dict[str, Any] = {}

    def report(advance: Callable[[], bool]) -> None:
        nonlocal reported
        if time.monotonic() > reported + REPORT_EVERY:
            reported = time.monotonic()
            with suppress(RedisError):
                if not advance():
                    raise _CancelledError

    def iterated(progress: Progress) -> None:
        latest["progress"] = progress._asdict()
        report(lambda: store.advance(id, "running", **latest))

    def solved(part: int, done: int) -> None:
        if threading.current_thread() is threading.main_thread():  # which has the connection
            report(lambda: store.advance_part(id, part, done))

    if not (_persist(store.wants, id, part) and _persist(store.advance, id, "running")):
        return
    text = _persist(store.field, id, "body" if part is None else f"body.{part}") or b""
    try:
        if part is not None:
            count, results = scenarios.run(text, _config.max_job_seconds, partial(solved, part))
            _persist(store.advance_part, id, part, count, results)
            return
        body = wire.parse(_config, SubmitJob, as_utf8(text))
        result = Single(_config, body, body.kind == "polish", _config.max_job_seconds).run(
            iterated
        )[1]
        _persist(store.advance, id, "finished", result, **latest)
        return
    except _CancelledError:
        return
    except MemoryError:
        latest = {"error": "It ran out of memory."}
    except (ProblemError, ServiceError) as error:
        latest = {"error": str(error)}
    except Exception:
        log.exception("Job %s failed", id)
        latest = {"error": "An internal error; the worker's log has the cause."}
    _persist(store.advance, id, "failed", **latest)


def _persist(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Through a failover, which would otherwise cost the job one of its two runs."""
    gives_up = time.monotonic() + OUTCOME_WAIT
    while time.monotonic() < gives_up:
        with suppress(RedisError):
            return call(*arguments, **keywords)
        time.sleep(REPORT_EVERY)
    return call(*arguments, **keywords)


def _be_expendable() -> None:
    """This process dies with its worker, and is the first to go when memory runs out."""
    if _config.max_job_megabytes:
        resource.setrlimit(resource.RLIMIT_AS, (_config.max_job_megabytes << 20,) * 2)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.nice(0) > 0:  # beside a server: any tick takes the core from it at once
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
