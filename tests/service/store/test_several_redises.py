"""Sentinel and Cluster, with passwords and TLS."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest
from redis.crc import key_slot

from bodies import DISC, create, endless, get, ok, tick
from deployments import certificates, cluster, sentinel, settled
from processes import REDIS, eventually, warmcone
from warmcone_service import Client
from warmcone_service.errors import StartupError
from warmcone_service.processes.local import local_server
from warmcone_service.store.topology import topology


@pytest.fixture
def tls(tmp_path):
    """The bundled Valkey is built without it."""
    return certificates(tmp_path) if REDIS == "redis-server" else None


def submit(server, body=None):
    return "/v1/jobs/" + ok(server.call("POST", "/v1/jobs", body or {"problem": DISC}), 202)["id"]


def reaches(server, job, state="finished"):
    return eventually(lambda: server.call("GET", job)[1].get("state") == state, 60)


def ticks_again(server, id="disc"):
    eventually(lambda: server.call("POST", f"/v1/problems/{id}/solve", {})[0] == 200, 60)
    return get(server, f"/{id}")["result"]["warm_started"]


def test_sentinels_failover_loses_no_tick_that_a_replica_confirmed(tmp_path, tls):
    with (
        sentinel(tmp_path, 2, tls) as (url, nodes, watcher),
        local_server("--redis-url", url, "--wait-replicas", "1") as server,
    ):
        create(server)
        running = submit(server, endless())
        reaches(server, running, "running")
        for step in range(50):
            tick(server, q=[-3, -step])
        assert "db3" in nodes[0].client.info("keyspace")
        nodes[0].kill()
        assert ticks_again(server)
        assert get(server, "/disc/data")["problem"]["q"] == [-3, -step]
        assert ok(server.call("DELETE", running))["state"] == "cancelled"
        assert reaches(server, submit(server))

        primary = watcher.client.sentinel_get_master_addr_by_name("main")[1]
        (replica,) = (node for node in nodes[1:] if node.address != primary)
        replica.process.send_signal(signal.SIGSTOP)
        refusal = ok(server.call("POST", "/v1/problems/disc/solve", {}), 503)
        assert "0 of 1 replicas" in refusal["detail"]
        ok(server.call("GET", "/readyz"), 503)
        replica.process.send_signal(signal.SIGCONT)
        assert ticks_again(server)


def answered_bounds(server, rows):
    """Each tick tightens another bound. Gives the rows whose tick got 200."""
    path, body = "/v1/problems/box/solve", lambda row: {"b": {"index": [row], "value": [1]}}
    return [row for row in rows if server.call("POST", path, body(row))[0] == 200]


def box(n):
    unit = {"shape": [n, n], "row": np.arange(n), "col": np.arange(n), "data": np.ones(n)}
    return {"P": unit, "q": np.full(n, -9.0), "A": unit, "b": np.full(n, 5.0), "cones": {"l": n}}


def test_a_planned_failover_loses_no_answered_tick_and_ends_the_events(tmp_path):
    with (
        sentinel(tmp_path, 1) as (url, (old, new), watcher),
        local_server("--redis-url", url, "--job-workers=0") as server,
        Client(server.url, timeout=20) as client,
    ):
        create(server, "box", box(2000))
        events = client.events()
        settled(lambda: watcher.client.execute_command("SENTINEL", "FAILOVER", "main"))
        answered, rows = [], iter(range(2000))
        # Sentinel drops the new primary's connections, this test's own among them.
        while "cmdstat_evalsha" not in settled(lambda: new.client.info("commandstats")):
            answered += answered_bounds(server, [next(rows)])
            time.sleep(0.005)
        assert [settled(node.client.role)[0] for node in (old, new)] == [b"master", b"master"]
        b = np.array(get(server, "/box/data")["problem"]["b"])
        assert (b[answered] == 1).all() and len(answered) > 0
        assert all(kind == "solve" for kind, _ in events)  # and there is an end to them


def test_a_stalled_replica_of_high_priority_cannot_cost_an_answered_tick(tmp_path):
    with (
        sentinel(tmp_path, 2) as (url, (primary, favourite, _), watcher),
        local_server("--redis-url", url, "--job-workers=0") as server,
    ):
        favourite.client.config_set("replica-priority", 1)
        create(server, "box", box(10))
        answered = answered_bounds(server, range(3))
        favourite.process.send_signal(signal.SIGSTOP)
        try:
            refusal = ok(server.call("POST", "/v1/problems/box/solve", {}), 503)
            assert "1 of 2 replicas" in refusal["detail"]
            primary.client.client_kill_filter(_type="replica")
            answered += answered_bounds(server, range(3, 5))
            primary.kill()
        finally:
            favourite.process.send_signal(signal.SIGCONT)
        assert ticks_again(server, "box") and answered == [0, 1, 2]
        assert watcher.client.sentinel_get_master_addr_by_name("main")[1] != primary.address
        assert get(server, "/box/data")["problem"]["b"][:3] == [1, 1, 1]


def test_a_replica_that_is_gone_is_waited_for_only_so_long(tmp_path):
    with (
        sentinel(tmp_path, 1) as (url, (primary, replica), _),
        local_server("--redis-url", url, "--job-workers=0") as server,
        Client(server.url, timeout=20) as client,
    ):
        create(server)
        replica.kill()
        ok(server.call("POST", "/v1/problems/disc/solve", {}), 503)
        assert ticks_again(server)
        events = client.events()
        primary.process.send_signal(signal.SIGSTOP)
        assert list(events) == []  # a frozen Redis ends the stream


class Move:
    """A slot's move, step by step."""

    def __init__(self, nodes, key):
        self.slot, self.nodes = key_slot(key.encode()), nodes
        self.source = next(n for n in nodes if n.run("COUNTKEYSINSLOT", self.slot))
        self.target = next(n for n in nodes if n is not self.source)
        self.target.run("SETSLOT", self.slot, "IMPORTING", self.source.id)
        self.source.run("SETSLOT", self.slot, "MIGRATING", self.target.id)

    def carry(self, most=100):
        keys = self.source.run("GETKEYSINSLOT", self.slot, most)
        self.source.client.migrate(
            "127.0.0.1", self.target.address, keys, 0, 5000, auth="p@ss/word"
        )

    def end(self):
        for node in (self.target, self.source):
            node.run("SETSLOT", self.slot, "NODE", self.target.id)


def test_a_cluster_serves_everything_also_while_slots_move(tmp_path, tls):
    with (
        cluster(tmp_path, tls=tls) as (url, nodes),
        local_server("--redis-url", url) as server,
        Client(server.url) as client,
    ):
        events, ids = client.events(), [f"p{k:02}" for k in range(20)]
        for id in ids:
            create(server, id)
        assert {next(events)[1]["id"] for _ in ids} == set(ids)
        assert all(node.client.dbsize() >= 4 for node in nodes)
        versions, slot = count(2), key_slot(b"default:p00")
        twins = (f"t{k}" for k in count() if key_slot(f"default:t{k}".encode()) == slot)

        def all_works():
            assert tick(server, "p00")["version"] == next(versions)
            assert get(server, "/p00")["history"]
            create(server, twin := next(twins))
            assert [row["id"] for row in get(server, "")["problems"]] == [*ids, twin]
            ok(server.call("DELETE", f"/v1/problems/{twin}"), 204)

        for key in ("default:p00", "warmcone:default:problems"):
            move = Move(nodes, key)
            for step in (lambda: None, move.carry, move.end):
                step()
                all_works()

        move = Move(nodes, "default:p00")
        move.carry(1)  # its two keys are now apart, and a tick waits for them
        with ThreadPoolExecutor(1) as threads:
            waiting = threads.submit(tick, server, "p00")
            settled(lambda: any("errorstat_TRYAGAIN" in n.client.info("errorstats") for n in nodes))
            move.carry()
            assert waiting.result()["version"] == next(versions)
        move.end()

        assert reaches(server, submit(server))
        move, jobs = Move(nodes, "rq"), [submit(server)]
        move.carry()
        jobs.append(submit(server))
        move.end()
        assert all(reaches(server, job) for job in jobs)
        done = warmcone(
            "worker",
            "--redis-url",
            url.replace("+cluster", "").split(",")[0] + "?" + url.partition("?")[2],
        )
        assert done.returncode == 2 and "redis+cluster://" in done.stderr


def test_a_shards_failover(tmp_path):
    with (
        cluster(tmp_path, replicas=1) as (url, nodes),
        local_server("--redis-url", url, "--job-workers=0") as server,
    ):
        id = next(f"p{k}" for k in count() if key_slot(f"default:p{k}".encode()) < 5000)
        create(server, id)
        tick(server, id, q=[-4, -3])
        settled(lambda: nodes[3].client.dbsize() == nodes[0].client.dbsize())
        settled(lambda: all(b"slave" in node.run("NODES") for node in nodes))
        nodes[0].kill()
        assert ticks_again(server, id)
        assert get(server, f"/{id}/data")["problem"]["q"] == [-4, -3]
        server.wait_for("/readyz")


@pytest.mark.parametrize(
    "url",
    [
        "localhost",
        "redis+sentinel://:secret@a:1",
        "redis+sentinel://:secret@a:x/main",
        "redis+sentinel://:secret@a/main/x",
        "redis+cluster://:secret@a:1/2",
        "redis+cluster://:secret@",
        "http+cluster://:secret@a:1",
        "redis+ring://:secret@a:1",
    ],
)
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(StartupError, match="--redis-url") as refusal:
        topology(url)
    assert "secret" not in str(refusal.value)
