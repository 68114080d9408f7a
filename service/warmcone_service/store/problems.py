"""The Redis keys of stored problems, and every command that touches them."""

import secrets
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources import files
from typing import Any, NamedTuple
from urllib.parse import quote

from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from warmcone_service.errors import Conflict, NotFound
from warmcone_service.store.codec import FORMAT, Fields, require_known_format

HISTORY_LENGTH = 200
TIMEOUT = 1.5  # seconds of silence before Redis counts as away
TURN_POLL = 0.0005
_HEADER = ("format", "epoch", "version")


class Revision(NamedTuple):
    """The epoch is drawn at creation, so a re-created id never passes for the old problem."""

    epoch: bytes
    version: int


class Stored(NamedTuple):
    revision: Revision
    fields: Fields
    history: list[bytes]  # oldest first


def connect(url: str) -> Redis:
    """No command is sent twice: after a lost reply, a second write would meet its own first."""
    return Redis.from_url(
        url, socket_timeout=TIMEOUT, socket_connect_timeout=TIMEOUT, retry=Retry(NoBackoff(), 0)
    )


class ProblemStore:
    def __init__(self, redis: Redis, namespace: str = "default") -> None:
        self._redis, self._namespace = redis, quote(namespace, safe="")
        self._index = f"warmcone:{self._namespace}:problems"
        self._create, self._commit, self._release = (
            redis.register_script((files(__package__) / f"{name}.lua").read_text())
            for name in ("create", "commit", "release")
        )

    def ping(self) -> None:
        self._redis.ping()

    def create(self, id: str, fields: Fields, entry: bytes) -> Revision:
        revision = Revision(secrets.token_hex(8).encode(), 1)
        header = dict(zip(_HEADER, (FORMAT, *revision), strict=True))
        keys = [*self._keys(id)[:2], self._index]
        if not self._create(keys, [id, entry, *_flat(header), *_flat(fields)]):
            raise _taken(id)
        return revision

    def require_free(self, id: str) -> None:
        if self._redis.exists(self._keys(id)[0]):
            raise _taken(id)

    def commit(self, id: str, old: Revision, fields: Fields, entry: bytes, turn: str) -> bool:
        """Stores the next version. False, with nothing changed, if another writer came first."""
        arguments: list[Any] = [*old, turn, entry, HISTORY_LENGTH, "version", old.version + 1]
        return bool(self._commit(self._keys(id), arguments + _flat(fields)))

    @contextmanager
    def turn(self, id: str, seconds: float) -> Iterator[str]:
        """Holds other writers off for a while, so that a slower one cannot lose every race."""
        key, token = self._keys(id)[2], secrets.token_hex(8)
        while not self._redis.set(key, token, nx=True, px=int(1000 * seconds)):
            time.sleep(TURN_POLL)
        try:
            yield token
        except BaseException:
            self._release([key], [token])
            raise

    def read(self, id: str, names: Sequence[str] = (), history: int = 0) -> Stored:
        """These fields, if present, and the newest of the history, all from one moment."""
        problem, entries, _ = self._keys(id)
        names = [*_HEADER, *names]
        with self._redis.pipeline() as together:
            together.hmget(problem, names)
            if history:
                together.lrange(entries, -history, -1)
            values, *rest = together.execute()
        if values[0] is None:
            raise NotFound(id)
        require_known_format(id, values[0])
        fields = {name: raw for name, raw in zip(names, values, strict=True) if raw is not None}
        return Stored(Revision(values[1], int(values[2])), fields, rest[0] if rest else [])

    def page(self, after: str, limit: int) -> tuple[list[tuple[str, int, Fields]], str | None]:
        """The id, version and result of the next problems by id, and where to go on from."""
        found: Any = self._redis.zrangebylex(self._index, f"({after}", "+", 0, limit + 1)
        ids = [raw.decode() for raw in found[:limit]]
        with self._redis.pipeline(transaction=False) as together:
            for id in ids:
                together.hmget(self._keys(id)[0], ["format", "version", "result"])
            rows = together.execute()
        listed = [
            (id, int(version), {"result": result})
            for id, (format, version, result) in zip(ids, rows, strict=True)
            if format == b"%d" % FORMAT
        ]
        return listed, ids[-1] if len(found) > limit else None

    def delete(self, id: str) -> None:
        self.read(id)
        with self._redis.pipeline() as together:
            together.delete(*self._keys(id))
            together.zrem(self._index, id)
            together.execute()

    def _keys(self, id: str) -> tuple[str, str, str]:
        """Escaped, so that no id can reach into another's keys or close the hash tag."""
        stem = f"warmcone:{{{self._namespace}:{quote(id, safe='')}}}"
        return f"{stem}:problem", f"{stem}:history", f"{stem}:turn"


def _flat(fields: Mapping[str, Any]) -> list[Any]:
    return [part for pair in fields.items() for part in pair]


def _taken(id: str) -> Conflict:
    return Conflict(f"id: {id!r} is taken; delete that problem or choose another id")
