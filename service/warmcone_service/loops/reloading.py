"""Reads a problem back from Redis, and sees whether ticks that this process answered are gone."""

import logging
from contextlib import suppress
from functools import partial

from warmcone import Problem, ProblemError, Settings
from warmcone_service.config import Config
from warmcone_service.errors import NotFound
from warmcone_service.loops import journal, losses, metrics
from warmcone_service.loops.cache import Slot
from warmcone_service.loops.loop import FIELDS, Loop
from warmcone_service.loops.losses import Loss
from warmcone_service.loops.trail import Trail
from warmcone_service.revisions import Revision
from warmcone_service.store import codec, recent
from warmcone_service.store.problems import ProblemStore, Stored

log = logging.getLogger(__name__)

_NAMES = (*codec.DATA_FIELDS, *codec.STATE_FIELDS, *journal.FIELDS, *losses.FIELDS, *FIELDS)


class Reloader:
    """For one namespace. It runs on threads, each of which holds its problem's slot."""

    def __init__(self, config: Config, store: ProblemStore) -> None:
        self._config, self._store = config, store
        self._trails: dict[str, Trail] = {}  # the least recently loaded first

    def catch_up(self, id: str, slot: Slot[Loop]) -> Loop:
        """Gives the slot a copy that matches Redis."""
        loop = slot.value
        if loop and loop.is_worth_comparing and loop.compare(self._store.read(id, ["lost"])):
            return loop
        metrics.count_reload()
        trail = loop.trail if loop else self._trails.get(id) or self.new_trail(id)
        try:
            stored, problem = self._read(id, trail, loop)
        except NotFound:
            slot.value = None
            raise
        is_contested = loop is not None
        slot.value = None
        if not (loop and loop.continues_as(stored.revision, problem)):
            loop = Loop(self._config, id, problem, trail)
        loop.restore(stored, problem, is_contested)
        slot.value = loop
        self.keep(id, trail)
        return loop

    def new_trail(self, id: str) -> Trail:
        return Trail(partial(self._store.clock, id))

    def keep(self, id: str, trail: Trail) -> None:
        self.forget(id)
        self._trails[id] = trail
        if len(self._trails) > 2 * self._config.max_problems:
            for oldest in list(self._trails)[: self._config.max_problems]:
                self.forget(oldest)

    def forget(self, id: str) -> None:
        self._trails.pop(id, None)

    def _read(self, id: str, trail: Trail, loop: Loop | None) -> tuple[Stored, Problem]:
        """A loss is noted in Redis first, while the copy that shows what was lost still exists."""
        while True:
            stored = self._store.read(id, _NAMES, recent.TICKS)
            problem = codec.decode_problem(stored.fields)
            last, noted = trail.lost(stored.revision, stored.lineage), losses.noted(stored.fields)
            if not last or noted.has(last):
                return stored, problem
            present = problem, codec.decode_settings(stored.fields)
            loss = Loss.between(last, present, _lost(trail, loop, stored, present))
            for line, version in loop.lineage.items() if loop else ():
                noted.add(Revision.on(line, max(version, noted.get(line, 0))))
            noted.add(last)
            if self._store.note_loss(id, stored.revision, last, loss.dumps(), noted):
                trail.note_loss_told()
                metrics.count_lost()
                log.warning("Redis lost ticks of %r, up to version %d", id, last.version)


def _lost(
    trail: Trail, loop: Loop | None, stored: Stored, present: tuple[Problem, Settings]
) -> tuple[Problem, Settings] | None:
    """What Redis would hold, as far as this process can tell."""
    if not loop:
        return None
    if trail.unconfirmed and stored.lineage.has(trail.unconfirmed[0]):  # only that tick is gone
        with suppress(ProblemError):
            return present[0].updated(**trail.unconfirmed[1]), loop.data[1]
    return loop.data
