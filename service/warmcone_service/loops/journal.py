"""What a tick stores for those who look back: its history entry, conflict and recording."""

import time

from warmcone import Result, Status
from warmcone.hosting import Floats, json
from warmcone_service.config import Config
from warmcone_service.loops.request import Creation, Tick
from warmcone_service.messages import views
from warmcone_service.revisions import Revision
from warmcone_service.store import codec, past, recent
from warmcone_service.store.problems import Change, Stored
from warmcone_service.store.writer import Words

FIELDS = ("recent", "record")
_CONFLICT_FIELDS = " ".join(past.CONFLICT_FIELDS)
_KEPT_CONFLICT = " ".join(past.KEPT_CONFLICT)


class Journal:
    """A journal builds on its own last change, so discard it after a write that failed."""

    def __init__(self, config: Config, id: str, stored: Stored | None = None) -> None:
        self._id = id
        self._bytes = config.max_record_megabytes << 20
        self._recent, self._ticks, self._unanswered = b"", 0, False
        if stored:
            self._recent = stored.fields.get("recent", b"")
            if not recent.is_current(self._recent, stored.revision.version):
                self._recent = recent.from_history(stored.history)
            self._ticks = int(stored.fields.get("record", 0))
            self._unanswered = codec.decode_status(stored.fields) in past.UNANSWERED

    def change(
        self, new: Revision, fields: Words, tick: Tick, result: Result, certificate: Floats | None
    ) -> Change:
        """`fields` are those of the problem and the result."""
        now, status, was_unanswered = time.time(), result.status, self._unanswered
        line = status, result.warm_started, result.solve_time
        self._recent = recent.extended(self._recent, new.version, now, *line)
        self._unanswered = status in past.UNANSWERED
        fields += "recent", self._recent
        if status is Status.RELAXED and certificate is not None:
            fields += "certificate", certificate.data
        if tick.record is not None:
            self._ticks = tick.record
            fields += "record", tick.record
        if self._ticks:
            given = {"time": now, "start": {k: v for k, v in tick.start.items() if v is not None}}
            fields += (
                "given",
                json.dumps(given | ({} if tick.state is None else {"state": tick.state})),
            )
            fields += ("undo", "1 1 0", "undo.1", "") if new.version == 1 else ()
        keep = _CONFLICT_FIELDS if was_unanswered and not self._unanswered else ""
        entry = views.history_entry(self._id, new.version, now, result)
        drop = _KEPT_CONFLICT if tick.creation is Creation.REPLACE else ""
        return Change(new, fields, entry, keep, (self._ticks, self._bytes), drop, tick.ttl)
