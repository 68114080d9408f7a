"""Whether a Redis keeps what it is given: what it may evict, and which replicas must confirm."""

import re
import time
from collections.abc import Mapping
from math import inf
from typing import Any

from redis.exceptions import RedisError

# Seconds for which a replica that has left is still waited for. In a planned failover it has left
# to become the primary, and the old one goes on taking writes, which are all lost.
GRACE = 10.0
TRUSTED = 2.0  # seconds for which a reading is used
# A port of 0 is a tool that copies the data, such as `redis-cli --rdb`.
_REPLICA = re.compile(r"^slave\d+:ip=[^,]*,port=[1-9]\d*,state=online", re.MULTILINE)
_REMEDY = "set maxmemory-policy to noeviction"
EVICTS_ANY = "may evict any problem or job, under {}; " + _REMEDY


class MayEvict(RedisError):
    """Nothing was written."""


class Keeping:
    """What one primary's `INFO memory replication` has said."""

    def __init__(self) -> None:
        self.policy, self.replicas, self.read_at = "noeviction", 0, -inf
        self._fewer_since: float | None = None
        self._history: str | None = None  # which changes when another Redis takes the address

    @property
    def is_stale(self) -> bool:
        return time.monotonic() > self.read_at + TRUSTED

    def read(self, text: str) -> None:
        info = dict(re.findall(r"^(maxmemory\w*|master_replid):(\S+)", text, re.MULTILINE))
        self.read_at, self.policy = time.monotonic(), policy_of(info)
        is_same = info.get("master_replid") == self._history
        self._history = info.get("master_replid")
        if (found := len(_REPLICA.findall(text))) < self.replicas and is_same:
            self._fewer_since = self._fewer_since or self.read_at
            if self.read_at < self._fewer_since + GRACE:
                return
        self.replicas, self._fewer_since = found, None

    def require(self, expires: bool = False) -> None:
        """Raises unless a key, with or without a time to live, is safe from eviction."""
        if evicts_any(self.policy):
            raise MayEvict(f"redis: {EVICTS_ANY.format(self.policy)}")
        if expires and self.policy != "noeviction":
            # The supervisor imports this file too, and starts 0.3 s sooner without SciPy.
            from warmcone import ProblemError

            cause = f"Redis may evict a problem that has one, under {self.policy}"
            raise ProblemError("ttl", f"{cause}; leave it out, give `evictable`, or {_REMEDY}")


def policy_of(info: Mapping[str, Any]) -> str:
    """Without a limit on memory, no policy comes into play."""
    is_limited = str(info.get("maxmemory")) != "0"
    return info.get("maxmemory_policy", "noeviction") if is_limited else "noeviction"


def evicts_any(policy: str) -> bool:
    """The `volatile` policies take only keys that have a time to live."""
    return policy != "noeviction" and not policy.startswith("volatile-")
