"""A handle's own data, and how they stand to what the server has stored."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from warmcone import Problem, Settings, WarmState
from warmcone.hosting import (
    Deferred,
    SoftRules,
    carried,
    delta,
    fixed_digest,
    require_problem,
    same_layout,
)
from warmcone_service.errors import Conflict
from warmcone_service.revisions import CREATED_AGAIN, Lineage, Revision

RESTORED = "This handle has restored the data of the ticks that Redis lost."
_WAYS_ON = (
    "Go on with your own data by `client.create(solver.problem, id, replace=True)`, "
    "or with what is stored by `client.open(id)`"
)


class Draft:
    """`stored` is what `revision` holds, and `problem` is what the next tick is to solve."""

    # These are since the last tick.
    state: tuple[WarmState | None, Problem] | None  # that was assigned, and for which problem
    _updates: list[dict[str, Any]]
    _configured: set[str]
    _replaces: bool
    _overwrites: bool  # whether all of our data count, and not only the updates
    _restores: bool  # whether the next tick makes up for lost ones
    _notice: str  # of an answer that came late
    _perhaps_stored: set[bytes]  # the digests of replacements that were sent

    def __init__(self, problem: Problem, settings: Settings, reply: Any = None) -> None:
        """Without the server's `reply` about them, they are not stored yet."""
        self._stored = self.now = Deferred(problem)
        self.settings, self.hears_others = settings, True
        self.revision: Revision | None = None
        self._lost: Revision | None = None  # the last of a loss that the next tick will settle
        self._seen = Lineage()  # all that is known to lead to `revision`
        # What the last tick started from and changed, in case it alone is lost.
        self._last: tuple[Revision, list[dict[str, Any]], set[str]] | None = None
        self._clear()
        if reply:
            self._note(reply)

    @classmethod
    def read(cls, reply: Any) -> Draft:
        """From the answer to `GET …/data`."""
        return cls(Problem(**reply["problem"]), Settings(**reply["settings"]), reply)

    @property
    def problem(self) -> Problem:
        return self.now.problem

    @property
    def stored(self) -> Problem:
        return self._stored.problem

    @property
    def changes_data(self) -> bool:
        return bool(self._updates or self._replaces or not self.revision)

    @property
    def has_changes(self) -> bool:
        return bool(self.changes_data or self._configured or self.state)

    def update(self, given: dict[str, Any]) -> None:
        """By those keywords of `Problem.updated` that are not absent."""
        before, self.now = self.now, self.now.updated(given)
        values = self.now.set_since(before, ())
        update = deepcopy(given) if values is None else {"parameters": values}
        if self._updates and _supersedes(update, self._updates[-1]):  # as all through an outage
            self._updates.pop()
        self._updates.append(update)

    def replace(self, problem: Problem) -> None:
        require_problem(problem)
        if self.settings.soft:
            SoftRules.of(problem, self.settings.soft)
        self.now = Deferred(problem)
        self._updates = []
        self._replaces = True

    def configure(self, settings: dict[str, Any]) -> None:
        changed = self.settings.updated(settings)
        if changed.soft:
            SoftRules.of(self.now.outline, changed.soft)
        self.settings = changed
        self._configured.update(settings)

    def detached(self) -> Draft:
        """A copy that is not stored."""
        copy = Draft(self.stored, self.settings)
        copy.now, copy.state = self.now, self.state
        return copy

    def expectation(self) -> dict[str, Any]:
        assert self.revision is not None
        return {"expected_revision": self.revision.epoch.decode()}

    def body(self) -> dict[str, Any]:
        """Of the tick that takes the server from `stored` to `problem`."""
        sent = {name for update in self._updates for name in update.get("parameters", ())}
        values = self.now.set_since(self._stored, sent)
        body: dict[str, Any] = {"parameters": values} if values else {}
        if values is None:
            body = delta(self.stored, self.problem, sent)
        body |= self.expectation()
        if self.hears_others and not self._lost:  # so that a loss of their ticks is refused too
            body["after_revision"] = body["expected_revision"]
        if self._replaces or "problem" in body:
            body["replace"] = self._replaces
        if self._configured:
            body["settings"] = {name: getattr(self.settings, name) for name in self._configured}
        if self.state:
            state, answered = self.state
            if state and not self.problem.fits(answered):
                state = carried(state, answered, self.problem)
            body["state"] = state.to_dict(self.problem) if state else {}
        return body

    def answered(self, reply: Any) -> str:
        """Gives what there is to tell of the tick."""
        notice = " ".join(
            filter(None, (self._notice, reply.get("notice"), RESTORED * self._restores))
        )
        self._last = None
        if self.revision and not (self._replaces or self._overwrites):
            self._last = self.revision, self._updates, self._configured
        self._stored = self.now
        self._clear()
        self._note(reply)
        return notice

    def was_stored(self, sent: Deferred, reply: Any) -> None:
        """The answer to an earlier tick of these data has come late. Its updates are sent again."""
        self._stored, self._last = sent, None
        self._notice = reply.get("notice", self._notice)
        self._note(reply)

    def unanswered(self) -> None:
        """A replacement that was sent may be stored, and must then be known for our own."""
        if self._replaces:
            self._perhaps_stored.add(fixed_digest(self.problem))

    def catch_up(self, id: str, reply: Any) -> None:
        """Builds on what is stored now, or raises Conflict and changes nothing."""
        found = Draft.read(reply)
        assert self.revision and found.revision
        is_news = found._lost and found._lost != self._lost and not self._seen.has(found._lost)
        if is_news and self.hears_others and not self._replaces:
            cause = "Redis lost answered ticks that this handle had not heard of"
            raise Conflict(f"id: {id!r}: {cause}. {_WAYS_ON}")
        is_intact = found._seen.has(self.revision)
        went_back = not is_intact and self._seen.has(found.revision)  # and nobody wrote since
        if found.revision.instance != self.revision.instance:
            if not (went_back or self._would_replace(found)):
                raise Conflict(f"id: {id!r} {CREATED_AGAIN} by someone else. {_WAYS_ON}")
            self._overwrite(found)
            self._replaces = True
        elif went_back or (not is_intact and (self._replaces or not self.hears_others)):
            self._overwrite(found)
            self._restores = True
        elif self._replaces or self._overwrites or not self.hears_others:
            self._overwrite(found)
        elif is_intact:
            self._build_on(id, found, self._updates, self._configured)
        elif self._last and found._seen.has(self._last[0]):
            _, updates, configured = self._last
            self._build_on(id, found, updates + self._updates, configured | self._configured)
            self._restores = True
        else:
            cause = "Redis lost ticks that this handle knows of, and others have written since"
            raise Conflict(f"id: {id!r}: {cause}. {_WAYS_ON}")
        self._restores |= went_back
        self._stored, self.revision, self._seen = found._stored, found.revision, found._seen
        self._last, self._lost = None, found._lost

    def _would_replace(self, found: Draft) -> bool:
        """Whether a replacement may go over another instance: our own, or an older one."""
        assert self.revision and found.revision
        is_older = found.revision.instance < self.revision.instance
        return self._replaces and (is_older or fixed_digest(found.stored) in self._perhaps_stored)

    def _overwrite(self, found: Draft) -> None:
        """The next tick puts all of our data and settings in the place of those that were found."""
        theirs = vars(found.settings)
        self._configured.update(k for k, value in vars(self.settings).items() if value != theirs[k])
        self._overwrites = True  # until that tick is answered, since no update lists those data

    def _build_on(
        self, id: str, found: Draft, updates: list[dict[str, Any]], configured: set[str]
    ) -> None:
        """The next tick applies these to what other writers have left."""
        names_rows = any("A" in update or "b" in update for update in updates)
        if names_rows and not same_layout(found.stored, self.stored):
            raise Conflict(f"id: another writer has changed the rows of {id!r}. {_WAYS_ON}")
        problem = found.stored
        for update in updates:
            problem = problem.updated(**update)
        own = {name: getattr(self.settings, name) for name in configured}
        self.now, self.settings = Deferred(problem), found.settings.updated(own)
        self._updates, self._configured = updates, configured

    def _note(self, reply: Any) -> None:
        self.revision = Revision(reply["revision"].encode(), reply["version"])
        self._seen.update(reply.get("lineage", ()))
        self._seen.add(self.revision)
        self._lost = Revision.named(reply["lost"]) if reply.get("lost") else None

    def _clear(self) -> None:
        self._updates, self._configured, self._perhaps_stored, self.state = [], set(), set(), None
        self._replaces = self._overwrites = self._restores = False
        self._notice = ""


def _supersedes(update: dict[str, Any], last: dict[str, Any]) -> bool:
    """Whether it sets all that the last update did."""
    for name, old in last.items():
        new = update.get(name)
        if name == "parameters" or not isinstance(new, Mapping):
            is_covered = new is not None and (name != "parameters" or new.keys() >= old.keys())
        else:
            places = new.keys() - {"value", "data"}
            is_alike = isinstance(old, Mapping) and old.keys() == new.keys()
            is_covered = is_alike and all(np.array_equal(old[key], new[key]) for key in places)
        if not is_covered:
            return False
    return True
