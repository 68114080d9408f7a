"""A handle on a job."""

import time
from collections.abc import Callable
from math import inf
from typing import Any
from urllib.parse import quote

from warmcone import Progress, Result
from warmcone_service.client import encoding
from warmcone_service.client.encoding import Outline
from warmcone_service.client.transport import Transport
from warmcone_service.errors import JobError


class Job:
    def __init__(
        self,
        transport: Transport,
        id: str,
        outline: Outline | None = None,
        soft: Any = None,
        select: Any = None,
    ) -> None:
        self.id, self._transport, self._asked = id, transport, (outline or Outline(), soft, select)
        self._path = f"v1/jobs/{quote(id, safe='')}"

    def status(self) -> dict[str, Any]:
        """`state`, `progress`, and at the end `result` or `error`."""
        return dict(self._transport.call("GET", self._path))

    def wait(
        self, timeout: float | None = None, callback: Callable[[Progress], object] | None = None
    ) -> Result:
        """Raises JobError if it fails or is cancelled, and TimeoutError if it is still going."""
        if "result" not in (job := self._finished(timeout, callback)):
            raise JobError(f"job {self.id}: has scenarios; call results()")
        return encoding.result(job["result"], *self._asked)

    def results(self, timeout: float | None = None) -> list[Result]:
        """The same for a job of scenarios."""
        job = self._finished(timeout, None)
        shown = job["results"] if "results" in job else [job["result"]]
        return [encoding.result(each, *self._asked) for each in shown]

    def _finished(
        self, timeout: float | None, callback: Callable[[Progress], object] | None
    ) -> Any:
        deadline, pause = time.monotonic() + (float("inf") if timeout is None else timeout), 0.01
        while (job := self.status())["state"] in ("queued", "running"):
            if callback and (progress := job["progress"]):
                error = inf if progress["kkt_error"] is None else progress["kkt_error"]
                callback(Progress(**progress | {"kkt_error": error}))
            if time.monotonic() > deadline:
                raise TimeoutError(f"job {self.id} is still {job['state']}")
            time.sleep(pause := min(1.5 * pause, 0.25))
        if job["state"] != "finished":
            raise JobError(f"job {self.id}: {job.get('error', 'was cancelled')}")
        return job

    def cancel(self) -> None:
        """Stops it. One that has ended meanwhile keeps its result."""
        self._transport.call("DELETE", f"{self._path}?remove=false")
