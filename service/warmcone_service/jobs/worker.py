"""`warmcone worker`. RQ forks a process for each job, so a job that dies takes nothing with it."""

import ctypes
import logging
import os
import resource
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from redis.exceptions import RedisError
from rq import Queue, Worker
from rq.job import Job
from rq.serializers import JSONSerializer

from warmcone import ProblemError, Progress
from warmcone.warmup import warm_up
from warmcone_service import wire
from warmcone_service.config import Config
from warmcone_service.errors import ServiceError
from warmcone_service.jobs.store import JobStore, job_queue
from warmcone_service.schemas.requests import SubmitJob
from warmcone_service.single import Single
from warmcone_service.store.link import Link

log = logging.getLogger(__name__)

# A worker gives a sign of life every HEARTBEAT seconds. After SILENCE its job goes to another.
HEARTBEAT, SILENCE = 1, 8
REPORT_EVERY = 0.2
_PR_SET_PDEATHSIG = 1
_config = Config()


class _CancelledError(Exception):
    pass


class _Worker(Worker):
    job: Job | None = None
    stopping = False

    @property
    def dequeue_timeout(self) -> int:
        return HEARTBEAT

    def get_heartbeat_ttl(self, job: Job, working_time: float = 0.0) -> int:
        return SILENCE

    def execute_job(self, job: Job, queue: Queue) -> None:
        self.job = job
        try:
            super().execute_job(job, queue)
        finally:
            if self.horse_pid:  # Redis went away; the job will be found abandoned and run again
                self.kill_horse()
                self.wait_for_horse()

    def handle_warm_shutdown_request(self) -> None:
        """Hands a running job back, without counting that against it."""
        self.stopping = True
        if self.horse_pid and self.job:
            self.job.retries_left = (self.job.retries_left or 0) + 1
            self.kill_horse()


def work(config: Config) -> None:
    """Until SIGTERM or Ctrl-C. It outlasts a Redis that is away."""
    global _config
    _config = config
    warm_up()
    queue = job_queue(Link(config.redis_url or ""))
    while True:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            worker = _Worker(
                [queue],
                connection=queue.connection,
                serializer=JSONSerializer,
                job_monitoring_interval=HEARTBEAT,
                maintenance_interval=2 * HEARTBEAT,
            )
            worker.max_connection_wait_time = 2.0
            with suppress(RedisError):
                worker.work(logging_level="WARNING")
            if worker.stopping:
                return
        except RedisError as error:
            log.warning("The job worker is waiting for Redis: %s", type(error).__name__)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        time.sleep(1)


def run_job(namespace: str, id: str) -> None:
    """In the forked process."""
    _be_expendable()
    store, reported = JobStore(Link(_config.redis_url or ""), namespace), 0.0
    latest: dict[str, Any] = {}

    def report(progress: Progress) -> None:
        nonlocal reported
        latest["progress"] = progress._asdict()
        if time.monotonic() > reported + REPORT_EVERY:
            reported = time.monotonic()
            with suppress(RedisError):
                if not store.advance(id, "running", **latest):
                    raise _CancelledError

    if not store.advance(id, "running"):
        return
    try:
        body = wire.parse(_config, SubmitJob, store.body(id) or b"")
        result = Single(_config, body, body.kind == "polish", "max_job_seconds").run(report)[1]
    except _CancelledError:
        return
    except MemoryError:
        store.advance(id, "failed", error="It ran out of memory.")
    except (ProblemError, ServiceError) as error:
        store.advance(id, "failed", error=str(error))
    except RedisError:
        raise
    except Exception:
        log.exception("Job %s failed", id)
        store.advance(id, "failed", error="An internal error; the worker's log has the cause.")
    else:
        store.advance(id, "finished", result, **latest)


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
