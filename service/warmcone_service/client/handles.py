"""A handle on a stored problem, which acts like a `Solver`."""

from __future__ import annotations

import secrets
import warnings
import weakref
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import Any
from urllib.parse import quote

import numpy as np

import warmcone
from warmcone import Derivative, Gradient, Problem, ProblemError, Result, Settings, WarmState
from warmcone.hosting import (
    Floats,
    carried,
    is_absent,
    json,
    read_state,
    read_updates,
    require_answer,
)
from warmcone_service.client import encoding
from warmcone_service.client.draft import Draft
from warmcone_service.client.encoding import Outline
from warmcone_service.client.job import Job
from warmcone_service.client.ticks import Ticks
from warmcone_service.client.transport import Transport
from warmcone_service.errors import Conflict, NotFound, Notice, ServiceError

COPY_TTL = 3600  # idle seconds after which a server drops the problem of a copy
# The paths of copies that are gone, by their client's identity. A finaliser must not make a
# request, so the next copy deletes them.
_abandoned: defaultdict[str, list[str]] = defaultdict(list)


class RemoteSolver:
    """It has the calls of a local `Solver`, and `select`. For one thread at a time."""

    def __init__(
        self, transport: Transport, id: str, draft: Draft, select: Any, first: Any = None
    ) -> None:
        """`first` is the answer to its creation."""
        self.id, self._transport, self._path = id, transport, path_of(id)
        self._draft, self.select = draft, select
        self._ticks = Ticks(id, self._path, draft)
        self._first, self._first_select = first, json.dumps(select)
        self._gain: tuple[bytes, Any] = b"", None  # what the last solve asked for, and got
        self._is_copy = False
        self._original: str | None = None  # where a copy finds its first warm state

    @property
    def problem(self) -> Problem:
        return self._draft.problem

    @property
    def settings(self) -> Settings:
        return self._draft.settings

    @property
    def version(self) -> int:
        return self._draft.revision.version if self._draft.revision else 0

    @property
    def state(self) -> WarmState | None:
        """Read from the server. One that is assigned is sent with the next solve."""
        return self._state(self._transport.deadline())

    @state.setter
    def state(self, state: WarmState | Mapping[str, Any] | None) -> None:
        self._draft.state = read_state(self.problem, state), self.problem

    def move_to(self, transport: Transport) -> None:
        """For `Client.adopt`."""
        self._transport = transport

    def insist(self) -> None:
        """From now on, undo what other writers change in the data, instead of going on with it."""
        self._draft.hears_others = False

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
        self._draft.update({name: part for name, part in given.items() if not is_absent(part)})

    def replace(self, problem: Problem) -> None:
        """Of any sizes. Other handles on the id then raise `Conflict`."""
        self._draft.replace(problem)

    def configure(self, **settings: Any) -> None:
        self._draft.configure(settings)

    def solve(self, x: Any = None, y: Any = None, select: dict[str, Any] | None = None) -> Result:
        """After another writer's tick, or a lost reply, the updates are applied anew."""
        draft, deadline = self._draft, self._transport.deadline()
        select = self.select if select is None else select
        first = self._first
        self._first = None
        options = encoding.options(x, y, {}, select)
        as_created = first and not draft.has_changes and "start" not in options
        if as_created and json.dumps(select) == self._first_select:
            return self._result(first, select)
        try:
            if draft.revision:
                reply = self._ticks.tick(self._transport, options, deadline)
            else:
                reply = self._store(options, deadline)
        except NotFound:
            if not self._is_copy:
                raise
            draft.revision = self._original = None
            reply = self._store(options, deadline)
        if notice := draft.answered(reply):
            reply["notice"] = notice
        return self._result(reply, select)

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
            {"variable": variable, "parameter": parameter, "rows": rows}, self._draft.now.outline
        )
        is_known = self._gain[0] == json.dumps(asked) and not self._draft.changes_data
        known = self._gain[1] if is_known else None
        return np.array(self._ask("gain", asked)["gain"] if known is None else known, float)

    def scenarios(self, updates: Iterable[Mapping[str, Any]], select: Any = None) -> list[Result]:
        body, outline = self._what_if(updates, select), Outline.of(self.problem)
        shown = self._ask("scenarios", body)["results"]
        return [
            encoding.result(each, outline, self.settings.soft, body["select"]) for each in shown
        ]

    def submit_scenarios(self, updates: Iterable[Mapping[str, Any]], select: Any = None) -> Job:
        """The same on the workers. The job's `results()` waits for them."""
        body, outline = self._what_if(updates, select), Outline.of(self.problem)
        shown = self._ask("scenarios", body | {"job": True})
        return Job(self._transport, shown["id"], outline, self.settings.soft, body["select"])

    def conflict(self, time_limit: float | None = None) -> warmcone.Conflict:
        """Of the last tick that was infeasible, relaxed or unbounded, even if others followed."""
        query = "" if time_limit is None else f"&time_limit={float(time_limit):f}"
        return encoding.conflict(self._transport.call("GET", self._own("/conflict") + query))

    def recording(self) -> dict[str, Any]:
        """Saved as JSON, it is a file for `warmcone replay`."""
        return dict(self._transport.call("GET", self._own("/recording")))

    def delete(self) -> None:
        if self._draft.revision:
            self._transport.call("DELETE", self._own(""), repeatable=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the data and the settings, and stores them under an id of its own."""
        draft = self._draft
        original = self._own("/state") if draft.revision else self._original
        return _copy, (self._transport, draft.detached(), deepcopy(self.select), original)

    def __deepcopy__(self, _: Any) -> RemoteSolver:
        return _copy(*self.__reduce__()[1])

    def _state(self, deadline: float) -> WarmState | None:
        draft, get = self._draft, partial(self._transport.call, "GET", deadline=deadline)
        if draft.state is not None:
            state, answered = draft.state
        else:
            answered, state = draft.stored, None
            if draft.revision:
                state = read_state(answered, get(self._own("/state")))
            elif self._original:
                with suppress(NotFound, Conflict, ProblemError):
                    state = read_state(answered, get(self._original))
        fits = not state or draft.problem.fits(answered)
        return state if fits or not state else carried(state, answered, draft.problem)

    def _store(self, options: dict[str, Any], deadline: float) -> Any:
        """The first solve of a copy."""
        gone = _abandoned[self._transport.identity]
        with suppress(IndexError):
            while path := gone.pop():
                with suppress(ServiceError):
                    self._transport.call("DELETE", path, repeatable=False, deadline=deadline)
        state = None if "start" in options else self._state(deadline)
        body = encoding.options(state and state.x, state and state.y, vars(self.settings)) | options
        body |= {"id": self.id, "ttl": COPY_TTL, "evictable": True, "replace": True}
        weakref.finalize(self, gone.append, self._path)
        body["problem"] = json.to_dict(self.problem)
        return self._transport.call("POST", "v1/problems", body, deadline=deadline)

    def _own(self, route: str) -> str:
        """A path that is refused if the id has come to stand for another problem."""
        revision = self._draft.revision
        return f"{self._path}{route}?instance={revision.instance if revision else ''}"

    def _what_if(self, updates: Iterable[Mapping[str, Any]], select: Any) -> dict[str, Any]:
        if self._draft.has_changes:
            raise ProblemError("updates", "start from what the server has; solve first")
        select = self.select if select is None else select
        select = select and {key: part for key, part in select.items() if key != "gain"}
        listed = [encoding.plain(each, self.problem) for each in read_updates(updates)]
        return {"updates": listed, "select": select}

    def _ask(self, name: str, body: dict[str, Any]) -> Any:
        if self._draft.changes_data or self._draft.state:
            require_answer(None)
        body = body | self._draft.expectation()
        return self._transport.call("POST", f"{self._path}/{name}", body, "job" not in body)

    def _result(self, reply: dict[str, Any], select: Any) -> Result:
        shown, outline = reply["result"], self._draft.now.outline
        self._gain = b"", None
        if asked := select and select.get("gain"):
            order = {key: asked.get(key) for key in ("variable", "parameter", "rows")}
            self._gain = json.dumps(encoding.plain(order, outline)), shown.get("gain")
        result = encoding.result(shown, Outline.of(outline), self.settings.soft, select)
        if notice := reply.get("notice"):
            result.notice = notice
            warnings.warn(f"{self.id!r}: {notice}", Notice, stacklevel=3)
        return result


def path_of(id: str) -> str:
    return f"v1/problems/{quote(id, safe='')}"


def _copy(transport: Transport, draft: Draft, select: Any, original: str | None) -> RemoteSolver:
    copy = RemoteSolver(transport, f"copy-{secrets.token_hex(12)}", draft, select)
    copy._is_copy, copy._original = True, original
    return copy
