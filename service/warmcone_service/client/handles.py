"""What a client hands out: a stored problem that acts like a `Solver`, and a job."""

import time
from collections.abc import Callable
from copy import deepcopy
from typing import Any
from urllib.parse import quote

from warmcone import Problem, Progress, Result, Settings
from warmcone_service.client import encoding
from warmcone_service.client.transport import Transport
from warmcone_service.errors import Conflict, JobError

MOST_CONFLICTS = 20


class RemoteSolver:
    """`update`, `configure` and `solve` work as a local `Solver`'s. For one thread at a time."""

    def __init__(
        self, transport: Transport, id: str, created: tuple[Problem, Settings, Any] | None = None
    ) -> None:
        self.id, self._transport, self._path = id, transport, f"v1/problems/{quote(id, safe='')}"
        self._stored, self.settings, reply = created or self._fetch()
        self.version, self._first = reply["version"], reply.get("result")
        self.problem = self._stored
        self._updates: list[dict[str, Any]] = []  # since the last solve
        self._settings: dict[str, Any] = {}

    def update(self, P: Any = None, q: Any = None, A: Any = None, b: Any = None) -> None:
        """Checked now, and sent with the next solve."""
        new = self.problem.updated(P, q, A, b)
        given = zip(
            "PqAb", (P, q, A, b), (new.matrices[0], new.q, new.matrices[1], new.b), strict=True
        )
        self._updates.append(
            {
                name: deepcopy(value) if _is_patch(value) else kept
                for name, value, kept in given
                if value is not None
            }
        )
        self.problem = new

    def configure(self, **settings: Any) -> None:
        self.settings = self.settings.updated(settings)
        self._settings |= settings

    def solve(self, x: Any = None, y: Any = None) -> Result:
        """After another writer's tick, or a lost reply, the updates are applied anew."""
        options, first, self._first = encoding.options(x, y, self._settings), self._first, None
        if first and not self._updates and not options:
            return encoding.result(first, self.problem.sense)
        for conflicts in range(MOST_CONFLICTS + 1):
            body = encoding.delta(self._stored, self.problem) | options
            try:
                reply = self._transport.call(
                    "POST", f"{self._path}/solve", body | {"expected_version": self.version}
                )
                break
            except Conflict:
                if conflicts == MOST_CONFLICTS:
                    raise
                self._catch_up()
        self._stored, self.version, self._updates, self._settings = (
            self.problem,
            reply["version"],
            [],
            {},
        )
        return encoding.result(reply["result"], self.problem.sense)

    def delete(self) -> None:
        self._transport.call("DELETE", self._path, repeatable=False)

    def _catch_up(self) -> None:
        stored, _, reply = self._fetch()
        problem = stored
        for update in self._updates:
            problem = problem.updated(**update)
        self._stored, self.version, self.problem = stored, reply["version"], problem

    def _fetch(self) -> tuple[Problem, Settings, Any]:
        reply = self._transport.call("GET", f"{self._path}/data")
        return Problem(**reply["problem"]), Settings(**reply["settings"]), reply


def _is_patch(value: Any) -> bool:
    return isinstance(value, dict) and "value" in value


class Job:
    def __init__(self, transport: Transport, id: str, sense: str = "min") -> None:
        self.id, self._transport, self._sense = id, transport, sense
        self._path = f"v1/jobs/{quote(id, safe='')}"

    def status(self) -> dict[str, Any]:
        """`state`, `progress`, and at the end `result` or `error`."""
        return dict(self._transport.call("GET", self._path))

    def wait(
        self, timeout: float | None = None, callback: Callable[[Progress], object] | None = None
    ) -> Result:
        """Raises JobError if it fails or is cancelled, and TimeoutError if it is still going."""
        deadline, pause = time.monotonic() + (float("inf") if timeout is None else timeout), 0.01
        while (job := self.status())["state"] in ("queued", "running"):
            if callback and job["progress"] and job["progress"]["kkt_error"] is not None:
                callback(Progress(**job["progress"]))
            if time.monotonic() > deadline:
                raise TimeoutError(f"job {self.id} is still {job['state']}")
            time.sleep(pause := min(1.5 * pause, 0.25))
        if job["state"] != "finished":
            raise JobError(f"job {self.id}: {job.get('error', 'was cancelled')}")
        return encoding.result(job["result"], self._sense)

    def cancel(self) -> None:
        """Stops it, or removes it if it has ended."""
        self._transport.call("DELETE", self._path, repeatable=False)
