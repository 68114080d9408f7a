"""An ordinary warm tick, solved on the event loop itself and stored without waiting."""

from collections.abc import Callable
from contextlib import suppress

from redis.exceptions import RedisError

from warmcone import ProblemError
from warmcone_service import metrics, ticks
from warmcone_service.cache import Slot
from warmcone_service.errors import Conflict
from warmcone_service.loops import Loops
from warmcone_service.store import codec
from warmcone_service.store.problems import Revision
from warmcone_service.ticks import Loop, Tick

# Gets the answer; or the failure; or None if a thread has to do the tick after all.
Reply = Callable[[bytes | RedisError | None], None]


def try_tick(loops: Loops, id: str, tick: Tick, reply: Reply) -> bool:
    """Whether `reply` will be called. If not, nothing has changed. The link's pipe must be open."""
    if tick.settings or tick.start or tick.data["P"] is not None:
        return False
    if not (slot := loops.cache.take_if_free((loops.store, id))):
        return False
    begun = False
    try:
        begun = _begin(loops, id, slot, tick, reply)
    except (ProblemError, Conflict):
        pass  # a refusal counts only if it is made against what is really stored
    finally:
        if not begun:
            loops.cache.release(slot)
    return begun


def _begin(loops: Loops, id: str, slot: Slot[Loop], tick: Tick, reply: Reply) -> bool:
    loop = slot.value
    if not (loop and loop.quick and (old := loop.revision) and not loop.shared):
        return False
    solver, before = loop.solver, loop.solver.problem
    problem, fields, select = ticks.prepare(loops.config, loop, tick)
    if codec.has_pattern(fields):
        return False
    loop.revision = None
    solver.replace(problem)
    if not (result := solver.try_warm(ticks.QUICK_TRY)):
        solver.replace(before)
        loop.revision, loop.quick = old, False
        return False
    change, done = ticks.conclude(id, old.version + 1, loop, result, fields, select)

    def finish(stored: bool | RedisError) -> None:
        try:
            if isinstance(stored, RedisError):
                loops.note_failure(stored)
                reply(stored)
            elif stored:
                loop.revision = Revision(old.epoch, done.version)
                reply(answer)
                metrics.count_solve(result)
            else:
                reply(None)
        finally:
            loops.cache.release(slot)

    answer = None
    loops.store.commit_then(id, old, change, finish)
    with suppress(MemoryError):  # the slot is now for `finish` to release
        answer = done.render()  # while Redis works
    return True
