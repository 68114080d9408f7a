"""The Redis keys of stored problems, and every command that touches them."""

import asyncio
import math
import secrets
from collections.abc import Awaitable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from redis.exceptions import RedisError

from warmcone.hosting import json
from warmcone_service.errors import Conflict, NotFound, TooLarge
from warmcone_service.revisions import Lineage, Revision
from warmcone_service.store import recent, scripts
from warmcone_service.store.codec import FORMATS, Fields, require_known_format
from warmcone_service.store.link import Link, Outcome, escaped
from warmcone_service.store.writer import Words

HISTORY_LENGTH = 200
TURN_POLL = 0.001
BATCH = 50
_HEADER = ("format", "epoch", "version")


class Stored(NamedTuple):
    revision: Revision
    fields: Fields
    history: list[bytes]  # oldest first

    @property
    def lineage(self) -> Lineage:
        """The field is written only when another line takes over, so the revision completes it."""
        lineage = Lineage(json.loads(self.fields.get("lineage", b"{}")))
        lineage.add(self.revision)
        return lineage


class Listed(NamedTuple):
    id: str
    revision: Revision
    result: bytes
    recent: bytes


class Change(NamedTuple):
    revision: Revision
    fields: Words
    entry: bytes  # of the history
    keep: str = ""  # the fields to copy first, for the conflict of the version before
    record: tuple[int, int] = (0, 0)  # the most ticks and bytes
    drop: str = ""  # the fields to remove last
    ttl: float | None = None  # seconds, if it changes; 0 for none

    @property
    def words(self) -> Words:
        return ["epoch", self.revision.epoch, "version", self.revision.version, *self.fields]


class ProblemStore:
    """In a cluster the index has a slot of its own, so no script touches both it and a problem.

    An id is therefore listed before its problem exists and after it is gone, and `survey` tidies.
    """

    def __init__(self, link: Link, namespace: str = "default") -> None:
        self.namespace = namespace
        self._link, self._namespace = link, escaped(namespace)
        self._index, self._channel = f"warmcone:{self._namespace}:problems", link.channel(namespace)

    def require_room(self, id: str, most: int) -> None:
        """Asked before a solve, so that none is wasted. `create` checks again."""
        with self._link.client() as redis:
            if redis.exists(_keys(self._namespace, id)[0]):
                raise _taken(id)
            if redis.zcard(self._index) >= most:
                self.survey(self.ids())  # which forgets the expired
                if redis.zcard(self._index) >= most:
                    raise _full(most)

    async def create(self, id: str, change: Change, most: int) -> None:
        (problem, history), write = _keys(self._namespace, id), self._link.write
        if not await write(scripts.ENLIST, [self._index], id, 0, most):
            raise _full(most)
        arguments = history, change.entry, self._channel, _milliseconds(change.ttl or 0)
        if not await write(scripts.CREATE, [problem], *arguments, *change.words):
            raise _taken(id)
        with suppress(RedisError):  # again, in case a `survey` came in between
            await write(scripts.ENLIST, [self._index], id, 0, 0)

    def commit(
        self, id: str, old: Revision, change: Change, turn: str, loss: bytes
    ) -> Awaitable[Outcome]:
        """Sends the next version, which settles `loss`, the one that the writer knows of.

        The outcome is 0 if another writer came first, or has noted another loss.
        """
        header = *old, turn, change.entry, HISTORY_LENGTH, self._channel, change.keep
        ttl = "" if change.ttl is None else _milliseconds(change.ttl)
        arguments = *header, *change.record, loss, change.drop, ttl, *change.words
        return self._link.send(scripts.COMMIT, _keys(self._namespace, id), arguments)

    def note_loss(
        self, id: str, at: Revision, lost: Revision, described: bytes, all_lost: Lineage
    ) -> bool:
        """For every server to see. False if the problem is no longer `at` that revision."""
        link, keys = self._link, _keys(self._namespace, id)[:1]
        arguments = at.epoch, lost.epoch, described, json.dumps(all_lost)
        return bool(link.run(link.write(scripts.LOSS, keys, *arguments)))

    def clock(self, id: str) -> float:
        return self._link.clock(_keys(self._namespace, id)[0])

    async def require_kept(self, id: str, expires: bool) -> None:
        await self._link.require_kept(_keys(self._namespace, id)[0], expires)

    async def take_turn(self, id: str, seconds: float) -> str:
        """Holds other writers off for a while, so that a slower one cannot lose every race."""
        keys, token = _keys(self._namespace, id)[:1], secrets.token_hex(8)
        while not await self._link.write(scripts.TURN, keys, token, int(1000 * seconds)):
            await asyncio.sleep(TURN_POLL)
        return token

    async def end_turn(self, id: str, token: str) -> None:
        """A commit ends it too."""
        await self._link.write(scripts.RELEASE, _keys(self._namespace, id)[:1], token)

    def read(self, id: str, names: Sequence[str] = (), history: int = 0) -> Stored:
        """These fields, if present, and the newest of the history, all from one moment."""
        keys, names = _keys(self._namespace, id)[: 2 if history else 1], [*_HEADER, *names]
        with self._link.client() as redis:
            values, lines = redis.eval(scripts.READ, len(keys), *keys, history, *names)
        return _stored(id, names, values, lines)

    def read_undos(self, id: str, names: Sequence[str], ticks: int) -> tuple[Fields, list[bytes]]:
        """As `read`, with what each of the last recorded ticks overwrote, newest first."""
        key, names = _keys(self._namespace, id)[0], [*_HEADER, *names]
        with self._link.client() as redis:
            values, undos = redis.eval(scripts.UNDOS, 1, key, ticks, *names)
        return _stored(id, names, values, []).fields, undos

    def ids(self, after: str = "", limit: int = -1) -> list[str]:
        """In order. Some may have expired."""
        with self._link.client() as redis:
            return [
                raw.decode() for raw in redis.zrangebylex(self._index, f"({after}", "+", 0, limit)
            ]

    def listed(self, id: str) -> Listed:
        revision, fields, _ = self.read(id, ["result", "recent"])
        ticks = fields.get("recent", b"")
        if not recent.is_current(ticks, revision.version):
            ticks = recent.from_history(self.read(id, history=recent.TICKS).history)
        return Listed(id, revision, fields["result"], ticks)

    def survey(self, ids: Sequence[str]) -> list[Listed]:
        """Those that exist. The others leave the index."""
        listed, names = [], [*_HEADER, "result", "recent"]
        for id, (format, epoch, version, result, ticks) in self._each(ids, "HMGET", 0, *names):
            if format is None:
                self._unlist(id)
            elif format in FORMATS:
                listed.append(Listed(id, Revision(epoch, int(version)), result, ticks))
        stale = [
            row.id for row in listed if not recent.is_current(row.recent, row.revision.version)
        ]
        lines = dict(self._each(stale, "LRANGE", 1, -recent.TICKS, -1))
        return [
            row._replace(recent=recent.from_history(lines[row.id])) if row.id in lines else row
            for row in listed
        ]

    def _each(
        self, ids: Sequence[str], command: str, key: int, *arguments: Any
    ) -> Iterator[tuple[str, Any]]:
        """In short batches, between which Redis and this process serve the loops."""
        for at in range(0, len(ids), BATCH):
            with self._link.client() as redis, redis.pipeline(transaction=False) as together:
                for id in (batch := ids[at : at + BATCH]):
                    together.execute_command(command, _keys(self._namespace, id)[key], *arguments)
                replies = together.execute()
            yield from zip(batch, replies, strict=True)

    def delete(self, id: str, instance: str | None = None) -> None:
        """With an `instance`, only that one."""
        link, keys = self._link, _keys(self._namespace, id)
        self.read(id).revision.require_instance(id, instance)
        if not link.run(link.write(scripts.REMOVE, keys, instance or "")):
            self.read(id).revision.require_instance(id, instance)
        self._unlist(id)

    def _unlist(self, id: str) -> None:
        link, event = self._link, b"deleted " + json.dumps({"id": id})
        with suppress(RedisError), link.client() as redis:
            link.run(link.write(scripts.UNLIST, [self._index], id, self._channel, event))
            if redis.exists(_keys(self._namespace, id)[0]):  # it was created meanwhile
                link.run(link.write(scripts.ENLIST, [self._index], id, 0, 0))


def _stored(id: str, names: Sequence[str], values: list[Any], history: list[bytes]) -> Stored:
    if values[0] is None:
        raise NotFound(f"id: there is no problem {id!r:.210}")
    require_known_format(id, values[0])
    fields = {name: raw for name, raw in zip(names, values, strict=True) if raw is not None}
    return Stored(Revision(values[1], int(values[2])), fields, history)


@lru_cache(16384)
def _keys(namespace: str, id: str) -> tuple[str, str]:
    stem = f"warmcone:{{{namespace}:{escaped(id)}}}"
    return f"{stem}:problem", f"{stem}:history"


def _milliseconds(seconds: float) -> int:
    return math.ceil(1000 * seconds)


def _full(most: int) -> Exception:
    return TooLarge(f"problem: {most} are stored, which is the limit (--max-problems)")


def _taken(id: str) -> Exception:
    return Conflict(f"id: {id!r} is taken; choose another id, or take it over with `replace`")
