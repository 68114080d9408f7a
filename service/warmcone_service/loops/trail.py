"""What this process has written of one problem. It is small, and outlasts the cached solver."""

from collections.abc import Callable
from typing import Any

from warmcone_service.revisions import Lineage, Revision, new_instance, new_line


class Trail:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock  # Redis's, since those of the servers need not agree
        self.sent: Revision | None = None  # the last write that Redis may have taken
        self.answered: Revision | None = None
        # If that answer did not wait for its write: the revision before it, and the tick's update.
        self.unconfirmed: tuple[Revision, dict[str, Any]] | None = None

    def first(self, replaced: Revision | None) -> Revision:
        """Of a new instance."""
        line = new_line(new_instance(self._clock(), replaced))
        return Revision.on(line, replaced.version + 1 if replaced else 1)

    def following(self, old: Revision, lineage: Lineage) -> Revision:
        """Our line goes on only from its own last write, so that no revision is used twice."""
        sent = self.sent
        line = sent.line if sent and lineage.has(sent) else new_line(old.instance)
        return Revision.on(line, old.version + 1)

    def is_lost(self, stored: Revision, lineage: Lineage) -> bool:
        """Not if the id has a newer problem, which owes nothing to our ticks."""
        answered = self.answered
        return bool(answered and stored.instance <= answered.instance and not lineage.has(answered))
