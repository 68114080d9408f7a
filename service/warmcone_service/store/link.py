"""The way to Redis. A write is one script, which follows its key through failovers and moves."""

import asyncio
import time
from collections.abc import Awaitable, Coroutine, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar
from urllib.parse import quote

from redis import exceptions as faults

from warmcone_service.errors import Unavailable
from warmcone_service.store import scripts
from warmcone_service.store.deadlines import Deadlines
from warmcone_service.store.node import Node, Sent
from warmcone_service.store.outages import Outages
from warmcone_service.store.scripts import Script
from warmcone_service.store.subscription import Subscription
from warmcone_service.store.topology import TIMEOUT, topology

Value = TypeVar("Value")
Outcome = Awaitable[int]

FAULTS = (faults.RedisError, faults.RedisClusterException)
# Seconds between questions to Sentinel and to each primary, and before a write is tried again.
POLL, PAUSE = 1.0, 0.01
_DEMOTED = (faults.ReadOnlyError, faults.MasterDownError)
# After these, nothing has been written.
_REFUSALS = (faults.NoScriptError, faults.AskError, faults.TryAgainError, *_DEMOTED)


def escaped(text: str) -> str:
    """So that no id can reach into another's keys or close a hash tag."""
    return quote(text, safe="")


class Link:
    def __init__(self, url: str, replicas: int | None = None) -> None:
        """A write waits for so many `replicas`, or else for all of its primary's."""
        self.topology, self.outages, self._replicas = topology(url), Outages(), replicas
        self._nodes: dict[str, Node] = {}
        self._deadlines, self._finder = Deadlines(), ThreadPoolExecutor(1, "topology")
        self._finding: Future[None] | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._watching: asyncio.Task[None] | None = None

    def attach(self) -> None:
        """To the running event loop. Without one, `run` makes its own."""
        self._loop = asyncio.get_running_loop()
        self._watching = self._loop.create_task(self._watch())

    def run(self, work: Coroutine[Any, Any, Value]) -> Value:
        """For a thread that may wait."""
        self._loop = loop = self._loop or asyncio.new_event_loop()
        if loop.is_running():
            return asyncio.run_coroutine_threadsafe(work, loop).result()
        return loop.run_until_complete(work)

    def channel(self, namespace: str) -> str:
        """All databases of a Redis share its channels."""
        database = self.topology.database
        return f"warmcone:{escaped(namespace)}:events" + (f":{database}" if database else "")

    def clock(self, key: str) -> float:
        """Seconds since 1970 for the Redis that holds the key, if we have heard from it."""
        node = self._nodes.get(self.topology.node(key) or "")
        return node.now() if node else time.time()

    @contextmanager
    def client(self) -> Iterator[Any]:
        """redis-py's, for reading on a thread."""
        try:
            yield self.topology.client()
        except FAULTS as error:
            raise self._failed(error) from None

    async def write(self, script: Script, keys: Sequence[str], *arguments: Any) -> int:
        return await (await self.send(script, keys, arguments))

    async def send(self, script: Script, keys: Sequence[str], arguments: Sequence[Any]) -> Outcome:
        """The first half of `write`. It returns as soon as the command is on its way."""
        words = "EVALSHA", script.sha, len(keys), *keys, *arguments
        try:
            node = self._nodes.get(self.topology.node(keys[0]) or "") or await self._node(keys[0])
            if node.keeping.is_stale:
                await node.look()
            if script.lasting and not script.frees:
                node.keeping.require()
            return self._receive(script, words, node, await node.send(words))
        except FAULTS as error:
            raise self._failed(error) from None

    async def require_kept(self, key: str, expires: bool) -> None:
        """Raises unless Redis, as it is set now, would keep that key."""
        try:
            await (node := await self._node(key)).look()
        except FAULTS as error:
            raise self._failed(error) from None
        node.keeping.require(expires)

    async def probe(self) -> None:
        """Raises unless every primary takes a write."""
        keys = await asyncio.to_thread(self._probe_keys)
        writes = (self.write(scripts.PROBE, [key]) for key in keys)
        for outcome in await asyncio.gather(*writes, return_exceptions=True):
            if isinstance(outcome, BaseException):
                raise outcome

    async def subscribe(self, namespace: str) -> Subscription:
        """Once Redis has confirmed. Any node of a cluster hears all events."""
        channel, subscription = self.channel(namespace), None
        try:
            node = await self._node(channel)

            def is_current() -> bool:
                return any(self._nodes.get(url) is node for url in self.topology.primaries())

            subscription = Subscription(node.pool, self._deadlines, is_current)
            await subscription.open(channel)
            return subscription
        except FAULTS as error:
            if subscription:
                await subscription.close()
            if isinstance(error, faults.NoPermissionError):
                self.outages.muted(error)
                raise Unavailable("events: are off, since Redis's user has no channels") from None
            raise self._failed(error) from None

    def refresh(self) -> Future[None]:
        """Looks for the primaries again, on a thread."""
        if not self._finding or self._finding.done():
            self._finding = self._finder.submit(self.topology.refresh)
        return self._finding

    async def close(self) -> None:
        if self._watching:
            self._watching.cancel()
        for node in self._nodes.values():
            await node.disconnect()

    async def _watch(self) -> None:
        """So that a tick need not ask, and a replica's grace runs out while no tick comes."""
        while True:
            if not self.topology.announces:
                self.refresh()
            nodes = [self._nodes[url] for url in self.topology.primaries() if url in self._nodes]
            looks = (node.look() for node in nodes)
            await asyncio.gather(*looks, asyncio.sleep(POLL), return_exceptions=True)

    def _replicas_of(self, node: Node) -> int:
        if self._replicas is not None:
            return self._replicas
        return max(node.keeping.replicas, self.topology.electable)

    async def _receive(self, script: Script, words: tuple[Any, ...], node: Node, sent: Sent) -> int:
        gives_up, demoted = 0.0, False
        try:
            while True:
                try:
                    outcome = await node.receive(sent, script.lasting and self._replicas_of(node))
                    break
                except _REFUSALS as error:
                    refusal, gives_up = error, gives_up or time.monotonic() + TIMEOUT
                    if time.monotonic() > gives_up or (demoted and isinstance(error, _DEMOTED)):
                        raise
                if isinstance(refusal, faults.NoScriptError):
                    words = "EVAL", script.text, *words[2:]
                demoted |= isinstance(refusal, _DEMOTED)
                node = await self._follow(refusal, node, words[3])
                if node.keeping.is_stale:
                    await node.look()
                sent = await node.send(words, asking=type(refusal) is faults.AskError)
        except FAULTS as error:
            await node.disconnect()  # the others may lead to the same former primary
            raise self._failed(error) from None
        if self.outages.seen:
            self.outages.succeeded()
        if node.muted:
            self.outages.muted(node.muted.decode(errors="replace"))
        return outcome

    async def _follow(self, refusal: Exception, node: Node, key: str) -> Node:
        if isinstance(refusal, faults.AskError):
            if isinstance(refusal, faults.MovedError):
                self.refresh()
            host = refusal.host or node.pool.connection_kwargs["host"]
            return self._node_at(self.topology.node_at(host, refusal.port))
        if isinstance(refusal, faults.TryAgainError):  # its keys are on their way
            await asyncio.sleep(PAUSE)
        if demoted := isinstance(refusal, _DEMOTED):
            self.outages.failed(refusal)
            await node.disconnect()
        return await self._node(key, anew=demoted)

    async def _node(self, key: str, anew: bool = False) -> Node:
        if anew or not self.topology.node(key):
            with self._deadlines.within(TIMEOUT):
                await asyncio.shield(asyncio.wrap_future(self.refresh()))
        if not (url := self.topology.node(key)):
            raise faults.ClusterDownError("No node serves the slot")
        return self._node_at(url)

    def _node_at(self, url: str) -> Node:
        return self._nodes.get(url) or self._nodes.setdefault(url, Node(url, self._deadlines))

    def _probe_keys(self) -> list[str]:
        with self.client():
            return self.topology.probe_keys()

    def _failed(self, error: Exception) -> faults.RedisError:
        self.outages.failed(error)
        self.refresh()
        return error if isinstance(error, faults.RedisError) else faults.ClusterError(str(error))
