"""Which Redis holds a key: the only one, Sentinel's primary, or a shard of a cluster.

A node is named by a plain URL, with the credentials and options of `--redis-url`.
"""

import threading
from contextlib import suppress
from itertools import count
from typing import Any
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

from redis import Redis
from redis.backoff import NoBackoff
from redis.cluster import ClusterNode, RedisCluster
from redis.connection import parse_url
from redis.exceptions import NoPermissionError, RedisClusterException
from redis.retry import Retry
from redis.sentinel import Sentinel

from warmcone_service.errors import StartupError

TIMEOUT = 1.5  # seconds of silence before Redis counts as away
QUEUE_PREFIX = "{rq}"  # in a cluster, this keeps all of RQ's keys in one slot
_PROBE = "warmcone:{{{}}}:probe"
# No command is sent twice: after a lost reply, a second write would meet its own first.
_OPTIONS: dict[str, Any] = {
    "socket_timeout": TIMEOUT,
    "socket_connect_timeout": TIMEOUT,
    "retry": Retry(NoBackoff(), 0),
}
_EXPECTED = (
    "--redis-url: expected redis://HOST:PORT, unix://PATH, redis+cluster://HOST:PORT or "
    "redis+sentinel://HOST:PORT/SERVICE, with rediss for TLS"
)


class _Client(Redis):
    def register_script(self, script: Any) -> Any:
        """For RQ. redis-py's would need SCRIPT LOAD, which a hosted Redis may have disabled."""

        def run(keys: Any = (), args: Any = (), client: Any = None) -> Any:
            return (self if client is None else client).eval(script, len(keys), *keys, *args)

        return run


def connect(url: str) -> Redis:
    return _Client.from_url(url, **_OPTIONS)


class Topology:
    """One address. Another Redis may come to stand behind it."""

    announces = True  # whether a node that no longer holds a key soon says so
    electable = 0  # the replicas that a failover could choose from, where that is known

    def __init__(self, url: str) -> None:
        self._node: str | None = url
        self.database = int(parse_url(url).get("db", 0))
        self._client = self._connect(url)

    def client(self) -> Any:
        """redis-py's, which finds the node of any key."""
        return self._client

    def queue_client(self) -> Redis:
        """A plain one, for RQ."""
        return self._client

    def node(self, key: str) -> str | None:
        """Never waits. None until `refresh` has found it."""
        return self._node

    def primaries(self) -> list[str]:
        """Those that are known. It never waits."""
        return [self._node] if self._node else []

    def node_at(self, host: str, port: int) -> str:
        """Where a redirection leads."""
        raise RedisClusterException("this is a cluster, so --redis-url must be redis+cluster://")

    def probe_keys(self) -> list[str]:
        """One on each primary."""
        return [_PROBE.format(0)]

    def refresh(self) -> None:
        self._client.connection_pool.disconnect(inuse_connections=False)

    def _connect(self, url: str) -> Redis:
        return connect(url)


class _Several(Topology):
    def __init__(self, url: str, port: int, path: str, query: dict[str, str]) -> None:
        parts = urlsplit(url)
        login, at, hosts = parts.netloc.rpartition("@")
        seeds = [urlsplit(f"//{host}") for host in hosts.split(",")]
        if not all(seed.hostname for seed in seeds):
            raise ValueError
        self._seeds = [(seed.hostname or "", seed.port or port) for seed in seeds]
        self._around = (
            f"{parts.scheme.partition('+')[0]}://{login}{at}",
            f"{path}?{urlencode(query)}",
        )
        super().__init__(self.node_at(*self._seeds[0]))
        self._node = None

    def node_at(self, host: str, port: int) -> str:
        return (f"[{host}]:{port}" if ":" in host else f"{host}:{port}").join(self._around)

    def _keywords(self) -> dict[str, Any]:
        """What the URL says, but for the address."""
        found = parse_url(self.node_at(*self._seeds[0]))
        del found["host"], found["port"]
        if found.pop("connection_class", None):
            found["ssl"] = True
        return _OPTIONS | found


class _Sentinels(_Several):
    announces = False  # after a planned failover, the old primary takes writes for several seconds

    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        service, _, database = parts.path.strip("/").partition("/")
        query, self._service = dict(parse_qsl(parts.query)), unquote(service)
        self._login = {key: query.pop(f"sentinel_{key}", None) for key in ("username", "password")}
        if not service:
            raise ValueError
        super().__init__(url, 26379, f"/{int(database or 0)}", query)

    def refresh(self) -> None:
        pool: Any = self._client.connection_pool
        node = self.node_at(*pool.get_master_address())
        asked = pool.sentinel_manager.sentinels[0]  # redis-py puts the one that answered first
        with suppress(NoPermissionError):  # the primary's own count then has to do
            self.electable = sum(map(_is_electable, asked.sentinel_slaves(self._service)))
        self._node = node

    def _connect(self, url: str) -> Redis:
        """Sentinels with no login of their own are tried without one, and then with the data's."""
        data = self._keywords()
        own: dict[str, Any] = data | {"db": 0}
        manager = Sentinel(self._seeds, sentinel_kwargs=own | self._login)
        if data.get("password") and not self._login["password"]:
            manager.sentinels += [Redis(*seed, **own) for seed in self._seeds]
        return manager.master_for(self._service, _Client, **data)


def _is_electable(replica: dict[str, Any]) -> bool:
    """Sentinel also chooses a replica that it can reach, but that has been cut off for a while."""
    if replica["is_sdown"] or replica["is_disconnected"]:
        return False
    if replica["role-reported"] != "slave":
        return "promoted" in replica["flags"]
    cut_off_for, patience = replica["master-link-down-time"], replica["down-after-milliseconds"]
    return replica["master-link-status"] == "ok" or 0 < cut_off_for <= 10 * patience


class _Cluster(_Several):
    def __init__(self, url: str) -> None:
        self._cluster: RedisCluster | None = None
        self._connecting = threading.Lock()
        if urlsplit(url).path not in ("", "/", "/0"):
            raise StartupError("--redis-url: a cluster has only database 0")
        super().__init__(url, 6379, "", dict(parse_qsl(urlsplit(url).query)))

    def client(self) -> RedisCluster:
        if not self._cluster:
            self.refresh()
        assert self._cluster
        return self._cluster

    def queue_client(self) -> Redis:
        """Always the same object, which `refresh` points at the node of RQ's slot."""
        self.client()
        return self._client

    def node(self, key: str) -> str | None:
        with suppress(RedisClusterException):
            if self._cluster and (found := self._cluster.get_node_from_key(key)):
                return self.node_at(found.host, found.port)
        return None

    def primaries(self) -> list[str]:
        nodes = self._cluster.get_primaries() if self._cluster else []
        return [self.node_at(node.host, node.port) for node in nodes]

    def probe_keys(self) -> list[str]:
        cluster, keys = self.client(), dict[str | None, str]()
        for number in count():
            keys.setdefault(self.node(key := _PROBE.format(number)), key)
            if len(keys) >= len(cluster.get_primaries()) or number > 200 * len(keys):
                break
        return list(keys.values())

    def refresh(self) -> None:
        with self._connecting:
            if cluster := self._cluster:
                cluster.nodes_manager.initialize()
            else:
                seeds, keywords = [ClusterNode(*seed) for seed in self._seeds], self._keywords()
                cluster = RedisCluster(startup_nodes=seeds, require_full_coverage=False, **keywords)
            holder = cluster.get_redis_connection(cluster.get_node_from_key(QUEUE_PREFIX))
            self._client.connection_pool, self._cluster = holder.connection_pool, cluster


def is_cluster(url: str) -> bool:
    return url.partition("://")[0].endswith("+cluster")


def topology(url: str) -> Topology:
    """Connects to nothing yet. No message repeats the URL, which may hold a password."""
    kind = {"": Topology, "sentinel": _Sentinels, "cluster": _Cluster}
    try:
        return kind[url.partition("://")[0].partition("+")[2]](url)
    except (KeyError, ValueError, TypeError):
        raise StartupError(_EXPECTED) from None
