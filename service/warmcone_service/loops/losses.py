"""Answered ticks that Redis no longer has. A patch that counts on them must not be solved."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from warmcone import Problem, Settings
from warmcone.hosting import delta, json
from warmcone_service.errors import Conflict
from warmcone_service.loops.request import Tick
from warmcone_service.revisions import Lineage, Revision
from warmcone_service.store.codec import Fields

FIELDS = ("lost", "lost.changes", "lost.lineage")
MOST_NAMED = 8


class Loss(NamedTuple):
    last: Revision  # that was answered
    changes: dict[str, Any] | None  # the update that brings its data back, if one is known
    settings: list[str]  # those that it had otherwise

    @classmethod
    def between(
        cls, last: Revision, stored: tuple[Problem, Settings], lost: tuple[Problem, Settings] | None
    ) -> Loss:
        if not lost:
            return cls(last, None, [])
        changes = delta(stored[0], lost[0])
        settings = [k for k, value in vars(lost[1]).items() if value != getattr(stored[1], k)]
        return cls(last, None if "problem" in changes else changes, settings)

    @classmethod
    def read(cls, fields: Fields) -> Loss | None:
        if "lost" not in fields:
            return None
        return cls(Revision.named(fields["lost"].decode()), **json.loads(fields["lost.changes"]))

    def dumps(self) -> bytes:
        return json.dumps({"changes": self.changes, "settings": self.settings})

    @property
    def notice(self) -> str:
        return f"Redis lost answered ticks, up to version {self.last.version}."

    def require_made_good(self, problem: Problem, tick: Tick) -> None:
        """Raises unless the tick is for the stored data, or the lost ticks make no difference."""
        version, revision, after = tick.expected
        # A version that was answered before the loss may be what the caller still has in mind.
        is_exact = revision or (version is not None and version < self.last.version)
        if tick.problem or (is_exact and not after):
            return
        if self.changes is not None and tick.settings.keys() >= set(self.settings):
            restored = problem.updated(**self.changes).updated(**tick.data)
            if _same_numbers(restored, problem.updated(**tick.data)):
                return
        again = f"a tick that also sets {self._named()} again, " if self.changes is not None else ""
        raise Conflict(
            f"id: Redis lost answered ticks, up to version {self.last.version}, so this request "
            f"would meet older data. Send {again}the whole `problem`, or the `expected_revision` "
            "that GET …/data gives, to go on from those data"
        )

    def _named(self) -> str:
        changes = self.changes or {}
        names = [f"parameters.{name!r:.40}" for name in changes.get("parameters", ())]
        names += [name for name in changes if name != "parameters"]
        names += [f"settings.{name}" for name in self.settings]
        return ", ".join(names[:MOST_NAMED]) + (", …" if len(names) > MOST_NAMED else "")


def noted(fields: Fields) -> Lineage:
    """The lost revisions that some server has told of. They stay, so that no other tells again."""
    return Lineage(json.loads(fields.get("lost.lineage", b"{}")))


def _same_numbers(one: Problem, other: Problem) -> bool:
    vectors = ((one.q, other.q), (one.b, other.b), (one.offset, other.offset))
    return all(np.array_equal(*pair) for pair in vectors) and not (
        (one.P != other.P).nnz or (one.A != other.A).nnz
    )
