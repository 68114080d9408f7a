"""An ordinary warm tick, solved on the event loop itself and stored without waiting."""

from collections.abc import Callable
from contextlib import suppress

from redis.exceptions import RedisError

from warmcone import ProblemError
from warmcone_service import metrics, views
from warmcone_service.cache import Slot
from warmcone_service.loops import Loops
from warmcone_service.store import codec
from warmcone_service.store.problems import Revision
from warmcone_service.ticks import QUICK_TRY, Done, Loop, Tick

# Gets the answer; or the failure; or None if a thread has to do the tick after all.
Reply = Callable[[bytes | RedisError | None], None]


def try_tick(loops: Loops, id: str, tick: Tick, reply: Reply) -> bool:
    """Whether `reply` will be called. If not, nothing has changed. The link's pipe must be open."""
    if tick.settings or tick.start or tick.data.get("P") is not None:
        return False
    if not (slot := loops.cache.take_if_free((loops.store, id))):
        return False
    begun = False
    try:
        begun = _begin(loops, id, slot, tick, reply)
    finally:
        if not begun:
            loops.cache.release(slot)
    return begun


def _begin(loops: Loops, id: str, slot: Slot[Loop], tick: Tick, reply: Reply) -> bool:
    """It refuses nothing: a refusal counts only if it is made against what is really stored."""
    loop, data = slot.value, tick.data
    if not (loop and loop.quick and (old := loop.revision) and not loop.shared):
        return False
    if tick.expected_version not in (None, old.version):
        return False
    loop.revision, version = None, old.version + 1
    try:
        select = views.selection(loop.sizes, tick.select)
        solved = loop.solver.try_tick(data.get("q"), data.get("A"), data.get("b"), QUICK_TRY)
    except ProblemError:
        loop.revision = old
        return False
    if not solved:
        loop.revision, loop.quick = old, False
        return False
    result = solved[0]

    def finish(stored: bool | RedisError) -> None:
        try:
            if stored is True:
                loop.revision = new
                reply(answer)
                metrics.count_solve(result)
            elif stored is False:
                reply(None)
            else:
                loops.note_failure(stored)
                reply(stored)
        finally:
            loops.cache.release(slot)

    summary, entry = views.summary(result), views.history_entry(id, version, result)
    fields = codec.encode_tick(solved, summary, loop.changes)
    loops.store.commit_then(id, old, entry, fields, finish)
    # The slot is now for `finish` to release, and the rest is done while Redis works.
    new, answer = Revision(old.epoch, version), None
    with suppress(MemoryError):
        answer = Done(id, version, result, summary, select, loop.notice).render()
    loop.notice = None
    return True
