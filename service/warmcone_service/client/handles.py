"""What a client hands out: a stored problem that acts like a `Solver`, and a job."""

import time
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from typing import Any
from urllib.parse import quote

import numpy as np

import warmcone
from warmcone import (
    Derivative,
    Gradient,
    Problem,
    ProblemError,
    Progress,
    Result,
    Settings,
    WarmState,
)
from warmcone.arrays import Floats
from warmcone.formats import json
from warmcone.formats.delta import delta
from warmcone.model.derivative import require_answer
from warmcone.model.inputs import is_absent
from warmcone.model.scenarios import read_updates
from warmcone.model.soft import SoftRules
from warmcone.model.state import read_state
from warmcone_service.client import encoding
from warmcone_service.client.encoding import Outline
from warmcone_service.client.transport import Transport
from warmcone_service.errors import Conflict, JobError

MOST_CONFLICTS = 20


class RemoteSolver:
    """It has the calls of a local `Solver`, and `select`. For one thread at a time."""

    def __init__(
        self,
        transport: Transport,
        id: str,
        created: tuple[Problem, Settings, Any] | None = None,
        select: dict[str, Any] | None = None,
    ) -> None:
        self.id, self._transport, self._path = id, transport, f"v1/problems/{quote(id, safe='')}"
        self._stored, self.settings, reply = created or self._fetch()
        self._first = reply.get("result")
        self._note(reply)
        self.problem, self.select = self._stored, select
        self._first_select = deepcopy(select)
        self._gain: tuple[bytes, Any] = b"", None  # what the last solve asked for, and got
        # These three are since the last solve.
        self._updates: list[dict[str, Any] | Problem] = []
        self._settings: dict[str, Any] = {}
        self._state: dict[str, Any] = {}

    @property
    def state(self) -> WarmState | None:
        """Read from the server. One that is assigned is sent with the next solve."""
        shown = (
            self._state["state"]
            if self._state
            else self._transport.call("GET", f"{self._path}/state")
        )
        return read_state(self._stored, shown)

    @state.setter
    def state(self, state: WarmState | Mapping[str, Any] | None) -> None:
        checked = read_state(self._stored, state)
        self._state = {"state": checked.to_dict(self._stored) if checked else {}}

    def update(
        self,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        b: Any = None,
        *,
        parameters: Mapping[str, Any] | None = None,
        l: Any = None,  # noqa: E741
        u: Any = None,
    ) -> None:
        """Checked now, and sent with the next solve."""
        given = {"P": P, "q": q, "A": A, "b": b, "parameters": parameters, "l": l, "u": u}
        self.problem = self.problem.updated(**given)
        self._updates.append(deepcopy({k: v for k, v in given.items() if not is_absent(v)}))

    def replace(self, problem: Problem) -> None:
        if not self.problem.fits(problem):
            raise ProblemError("problem", "has other sizes or cones; it needs a solver of its own")
        self.problem, self._updates = problem, [problem]

    def configure(self, **settings: Any) -> None:
        changed = self.settings.updated(settings)
        if changed.soft:
            SoftRules.of(self.problem, changed.soft)
        self.settings, settings = changed, {name: getattr(changed, name) for name in settings}
        self._settings |= settings

    def solve(self, x: Any = None, y: Any = None, select: dict[str, Any] | None = None) -> Result:
        """After another writer's tick, or a lost reply, the updates are applied anew."""
        select, first, self._first = self.select if select is None else select, self._first, None
        options = encoding.options(x, y, self._settings, select) | self._state
        if (
            first
            and not (self._updates or options.keys() - {"select"})
            and select == self._first_select
        ):
            return self._result(first, select)
        updates = (each for each in self._updates if isinstance(each, dict))
        sent = {name for update in updates for name in update.get("parameters", ())}
        for conflicts in range(MOST_CONFLICTS + 1):
            body = delta(self._stored, self.problem, sent) | options
            try:
                reply = self._transport.call("POST", f"{self._path}/solve", body | self._expected)
                break
            except Conflict:
                if conflicts == MOST_CONFLICTS:
                    raise
                self._catch_up()
        self._stored, self._updates, self._settings, self._state = self.problem, [], {}, {}
        self._note(reply)
        return self._result(reply["result"], select)

    def derivative(
        self, P: Any = None, q: Any = None, A: Any = None, b: Any = None, *, parameters: Any = None
    ) -> Derivative:
        direction = {"P": P, "q": q, "A": A, "b": b, "parameters": parameters}
        return encoding.derivative(self._ask("derivative", encoding.plain(direction, self.problem)))

    def gradient(self, x: Any = None, y: Any = None, *, variables: Any = None) -> Gradient:
        weights = encoding.plain({"x": x, "y": y, "variables": variables}, self.problem)
        return encoding.gradient(self._ask("gradient", weights), self.problem)

    def gain(self, variable: str, parameter: str, rows: Any = None) -> Floats:
        """With no request, if the last solve's `select` asked for the same."""
        asked = encoding.plain(
            {"variable": variable, "parameter": parameter, "rows": rows}, self.problem
        )
        known = self._gain[1] if self._gain[0] == json.dumps(asked) and not self._updates else None
        return np.array(self._ask("gain", asked)["gain"] if known is None else known, float)

    def scenarios(self, updates: Iterable[Mapping[str, Any]], select: Any = None) -> list[Result]:
        body, outline = self._what_if(updates, select), Outline.of(self.problem)
        shown = self._ask("scenarios", body)["results"]
        return [
            encoding.result(each, outline, self.settings.soft, body["select"]) for each in shown
        ]

    def submit_scenarios(self, updates: Iterable[Mapping[str, Any]], select: Any = None) -> "Job":
        """The same on the workers. The job's `results()` waits for them."""
        body, outline = self._what_if(updates, select), Outline.of(self.problem)
        shown = self._ask("scenarios", body | {"job": True})
        return Job(self._transport, shown["id"], outline, self.settings.soft, body["select"])

    def _what_if(self, updates: Iterable[Mapping[str, Any]], select: Any) -> dict[str, Any]:
        if self._updates or self._settings or self._state:
            raise ProblemError("updates", "start from what the server has; solve first")
        select = self.select if select is None else select
        select = select and {key: part for key, part in select.items() if key != "gain"}
        listed = [encoding.plain(each, self.problem) for each in read_updates(updates)]
        return {"updates": listed, "select": select}

    def _ask(self, name: str, body: dict[str, Any]) -> Any:
        if self._updates or self._state:
            require_answer(None)
        return self._transport.call(
            "POST", f"{self._path}/{name}", body | self._expected, "job" not in body
        )

    def _result(self, shown: dict[str, Any], select: Any) -> Result:
        asked = (select or {}).get("gain") or {}
        order = {key: asked.get(key) for key in ("variable", "parameter", "rows")}
        self._gain = (
            json.dumps(encoding.plain(order, self.problem)) if asked else b"",
            shown.get("gain"),
        )
        return encoding.result(shown, Outline.of(self.problem), self.settings.soft, select)

    def conflict(self, time_limit: float | None = None) -> warmcone.Conflict:
        """Of the last tick that was infeasible, relaxed or unbounded, even if others followed."""
        query = "" if time_limit is None else f"?time_limit={float(time_limit):f}"
        return encoding.conflict(self._transport.call("GET", f"{self._path}/conflict{query}"))

    def recording(self) -> dict[str, Any]:
        """Saved as JSON, it is a file for `warmcone replay`."""
        return dict(self._transport.call("GET", f"{self._path}/recording"))

    def delete(self) -> None:
        self._transport.call("DELETE", self._path, repeatable=False)

    def _catch_up(self) -> None:
        stored, _, reply = self._fetch()
        problem = stored
        for update in self._updates:
            problem = update if isinstance(update, Problem) else problem.updated(**update)
        self._stored, self.problem = stored, problem
        self._note(reply)

    def _note(self, reply: Any) -> None:
        """Version 0.1.0 gives no revision, and would refuse one."""
        self.version: int = reply["version"]
        self._expected = {f"expected_{k}": reply[k] for k in ("version", "revision") if k in reply}

    def _fetch(self) -> tuple[Problem, Settings, Any]:
        reply = self._transport.call("GET", f"{self._path}/data")
        return Problem(**reply["problem"]), Settings(**reply["settings"]), reply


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
            if callback and job["progress"] and job["progress"]["kkt_error"] is not None:
                callback(Progress(**job["progress"]))
            if time.monotonic() > deadline:
                raise TimeoutError(f"job {self.id} is still {job['state']}")
            time.sleep(pause := min(1.5 * pause, 0.25))
        if job["state"] != "finished":
            raise JobError(f"job {self.id}: {job.get('error', 'was cancelled')}")
        return job

    def cancel(self) -> None:
        """Stops it, or removes it if it has ended."""
        self._transport.call("DELETE", self._path, repeatable=False)
