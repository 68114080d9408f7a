"""Names for what a stored problem holds, which tell whether one content grew out of another.

A revision reads INSTANCE.WRITER.VERSION. The instance is drawn whenever an id is given a new
problem. INSTANCE.WRITER is a *line*: revisions by one server, each of which descends from the one
before. So the last version of each line says which revisions are in a problem's past.
"""

import os
from typing import Any, NamedTuple

from warmcone_service.errors import Conflict

MOST_LINES = 256  # that a lineage remembers
CREATED_AGAIN = "has been created again or replaced"


class Revision(NamedTuple):
    """A version alone will not do: it recurs after a restore, a failover or a delete."""

    epoch: bytes
    version: int

    @classmethod
    def named(cls, text: str) -> "Revision":
        """One without dots was drawn at random by an earlier release, and is a line of its own."""
        line, _, version = text.rpartition(".")
        is_number = line and version.isascii() and version.isdecimal() and len(version) < 20
        return cls(text.encode(errors="replace"), int(version) if is_number else 0)

    @classmethod
    def on(cls, line: str, version: int) -> "Revision":
        return cls(f"{line}.{version}".encode(), version)

    @property
    def line(self) -> str:
        return self.epoch.decode().rsplit(".", 1)[0]

    @property
    def instance(self) -> str:
        """Of two, the one that was drawn later sorts after the other."""
        instance, dot, _ = self.epoch.decode().partition(".")
        return instance if dot else "0"

    def shown(self, id: str) -> dict[str, Any]:
        return {"id": id, "version": self.version, "revision": self.epoch.decode()}

    def require_instance(self, id: str, instance: str | None) -> None:
        if instance is not None and instance != self.instance:
            raise Conflict(f"id: {id!r} {CREATED_AGAIN}, so it is no longer that instance")


class Lineage(dict[str, int]):
    """The last version of each line that leads to some revision."""

    def has(self, revision: Revision) -> bool:
        return self.get(revision.line, -1) >= revision.version

    def add(self, revision: Revision) -> None:
        self[revision.line] = revision.version
        if len(self) > MOST_LINES:
            del self[min(self, key=self.__getitem__)]


class Expectation(NamedTuple):
    """What a request says about the content that it is meant for."""

    version: int | None = None
    revision: str | None = None
    after: str | None = None

    def require(self, found: Revision, lineage: Lineage) -> None:
        if self.version is not None and self.version != found.version:
            cause = f"is {self.version}, but the problem is at {found.version}"
            raise Conflict(f"expected_version: {cause}")
        present = found.epoch.decode()
        if self.revision is not None and self.revision != present:
            raise Conflict("expected_revision: is not the one that the problem has now")
        if self.after is None or self.after == present:
            return
        if not lineage.has(after := Revision.named(self.after)):
            if after.instance != found.instance:
                raise Conflict(f"after_revision: the problem {CREATED_AGAIN} since")
            raise Conflict(
                "after_revision: that tick is no longer stored. Send the whole `problem`, "
                "or read …/data and go on from its revision"
            )


def new_instance(now: float, replaced: Revision | None) -> str:
    """The time in microseconds, but later than that of the one before; and then random digits."""
    earliest = int(replaced.instance[:14], 16) + 1 if replaced else 0
    return f"{max(int(1e6 * now), earliest):014x}{os.urandom(3).hex()}"


def new_line(instance: str) -> str:
    return f"{instance}.{os.urandom(6).hex()}"
