"""What this process has written of one problem. It is small, and outlasts the cached solver."""

from collections.abc import Callable
from typing import Any

from warmcone_service.revisions import Lineage, Revision, new_instance, new_line

# Of a tick whose answer did not wait for its write: the revision before it, and its update.
Unconfirmed = tuple[Revision, dict[str, Any]]


class Trail:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock  # Redis's, since those of the servers need not agree
        self._sent: Revision | None = None  # the last write that Redis may have taken
        self._sent_before: Revision | None = None
        self._answered: Revision | None = None
        self._unconfirmed: Unconfirmed | None = None  # of that tick

    @property
    def unconfirmed(self) -> Unconfirmed | None:
        return self._unconfirmed

    def note_sent(self, revision: Revision) -> None:
        self._sent_before, self._sent = self._sent, revision

    def note_refused(self) -> None:
        """Redis has surely not taken the last write."""
        self._sent = self._sent_before

    def note_answered(self, revision: Revision, unconfirmed: Unconfirmed | None) -> None:
        self._answered, self._unconfirmed = revision, unconfirmed

    def note_loss_told(self) -> None:
        self._answered = None

    def first(self, replaced: Revision | None) -> Revision:
        """Of a new instance."""
        line = new_line(new_instance(self._clock(), replaced))
        return Revision.on(line, replaced.version + 1 if replaced else 1)

    def following(self, old: Revision, lineage: Lineage) -> Revision:
        """Our line goes on only from its own last write, so that no revision is used twice."""
        sent = self._sent
        line = sent.line if sent and lineage.has(sent) else new_line(old.instance)
        return Revision.on(line, old.version + 1)

    def lost(self, stored: Revision, lineage: Lineage) -> Revision | None:
        """The last that we answered, if it is gone. A newer problem on the id owes it nothing."""
        answered = self._answered
        if answered and stored.instance <= answered.instance and not lineage.has(answered):
            return answered
        return None
