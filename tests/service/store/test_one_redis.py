"""One Redis that goes back in time, withholds rights, is shared, is slow, or is replaced."""

import os
import re
import shutil
import signal
from contextlib import contextmanager

import numpy as np
import pytest

from bodies import DISC, create, dump, get, ok, rewind, snapshot, tick
from deployments import PROMPT, Relay, follows, settled
from processes import ROOT, OwnRedis, eventually, warmcone
from warmcone import Problem
from warmcone_service import Client
from warmcone_service.errors import Notice
from warmcone_service.processes.local import local_server

BOX = {"q": [-1, -1], "A": [[1, 0], [0, 1]], "b": [1, 1], "cones": {"l": 2}}


@contextmanager
def logged_server(folder, *options):
    with (folder / "log").open("wb") as log, local_server(*options, log=log) as server:
        server.log = (folder / "log").read_text
        yield server


def finished(server, body):
    path = "/v1/jobs/" + ok(server.call("POST", "/v1/jobs", body), 202)["id"]
    return eventually(lambda: ok(server.call("GET", path)).get("result"), 60)


def patch(index, value):
    return {"index": [index], "value": [value]}


def test_after_a_restore_a_version_that_recurs_is_not_taken_for_the_old_one(replicas, redis):
    a, b = replicas
    create(a, "box", BOX)
    saved = snapshot(redis)
    undone = tick(a, "box", b=patch(0, 50))
    rewind(redis, saved)
    assert tick(b, "box", b=patch(0, 2))["version"] == undone["version"]
    stale = {"expected_revision": undone["revision"]}
    assert "revision" in ok(a.call("POST", "/v1/problems/box/solve", stale), 409)["detail"]
    present = {"expected_revision": get(a, "/box/data")["revision"]}
    assert tick(a, "box", b=patch(1, 3), **present)["result"]["x"] == pytest.approx([2, 3])


def test_nor_is_it_by_a_client_that_sends_only_what_differs(replicas, redis):
    with Client(replicas[0].url) as client:
        solver = client.create(Problem(**BOX), "box")
        saved = snapshot(redis)
        solver.update(b=[50, 1])
        solver.solve()
        rewind(redis, saved)
        tick(replicas[1], "box", b=patch(0, 2))
        solver.update(b=[50, 3])
        with pytest.warns(Notice):
            assert solver.solve().x == pytest.approx([50, 3])


def test_the_manuals_rights_are_enough_and_channels_are_optional(tmp_path):
    manual = (ROOT / "docs/redis.md").read_text()
    rights = re.search(r"ACL SETUSER warmcone (.*?)```", manual, re.S)[1].split()
    with OwnRedis(tmp_path) as own:
        change = lambda *rules: own.client.execute_command("ACL", "SETUSER", "w", *rules)  # noqa: E731
        change(*rights, "resetchannels")
        url = own.url.replace("//", "//w:PASSWORD@") + "/1"
        with logged_server(tmp_path, "--redis-url", url) as server:
            create(server, ttl=100)
            assert [tick(server)["version"] for _ in range(3)] == [2, 3, 4]
            assert finished(server, {"problem": DISC})["status"] == "optimal"
            assert get(server, "")["problems"] and get(server, "/disc")["history"]
            assert "are off" in ok(server.call("GET", "/v1/events"), 503)["detail"]
            assert 1 <= server.log().count("Events are off") <= 2  # the server's and the job's
            change(*rights)
            with Client(server.url) as client:
                events = client.events()
                ok(server.call("DELETE", "/v1/problems/disc"), 204)
                assert next(events) == ("deleted", {"id": "disc"})
            assert "Redis fails" not in server.log() and "Traceback" not in server.log()

            change("-rpush")  # which would stop a script half-way
            own.client.client_kill_filter(user="w")
            ok(server.call("POST", "/v1/problems", {"id": "a", "problem": DISC}), 503)
            ok(server.call("GET", "/v1/problems/a"), 404)
            assert "may not run RPUSH" in server.log()


def test_another_database_hears_none_of_our_events(server, redis_url):
    with (
        local_server("--redis-url", f"{redis_url}/5", "--job-workers=0") as other,
        Client(other.url) as theirs,
        Client(server.url) as ours,
    ):
        streams = ours.events(), theirs.events()
        for source, id in ((other, "theirs"), (server, "ours"), (other, "later")):
            create(source, id)
        assert next(streams[0])[1]["id"] == "ours"
        assert [next(streams[1])[1]["id"] for _ in range(2)] == ["theirs", "later"]


def test_a_failover_behind_one_address_is_followed_and_logged_once(tmp_path):
    with OwnRedis(tmp_path / "a", PROMPT) as old, OwnRedis(tmp_path / "b", PROMPT) as new:
        new.client.replicaof("127.0.0.1", old.port)
        with Relay(old) as relay, logged_server(tmp_path, "--redis-url", relay.url) as server:
            create(server)
            settled(lambda: follows(new) and dump(new.client) == dump(old.client))
            new.client.replicaof("NO", "ONE")
            old.client.replicaof("127.0.0.1", new.port)
            for _ in range(5):
                ok(server.call("GET", "/readyz"), 503)
                ok(server.call("POST", "/v1/problems/disc/solve", {}), 503)
            assert 1 <= server.log().count("Redis fails: ReadOnlyError") <= 2  # and the worker
            relay.target = new
            assert tick(server)["result"]["warm_started"]
            ok(server.call("GET", "/readyz"))
            assert finished(server, {"problem": DISC})["status"] == "optimal"


def test_a_long_write_to_a_slow_redis_takes_as_long_as_it_needs(tmp_path):
    body = {"problem": DISC | {"comment": "x" * 30_000_000}}
    with (
        OwnRedis(tmp_path, PROMPT) as own,
        Relay(own, rate=100e6 / 8) as relay,
        local_server("--redis-url", relay.url) as server,
    ):
        assert np.allclose(finished(server, body)["x"], [0.6, 0.8])


def test_jobs_on_a_redis_that_is_stalled_or_full(tmp_path):
    with OwnRedis(tmp_path) as own, local_server("--redis-url", own.url, "--job-workers=0") as s:
        waiting = ok(s.call("POST", "/v1/jobs", {"problem": DISC}), 202)["id"]
        own.client.client_pause(2500, all=False)  # reads go on, so it gets as far as the write
        ok(s.call("POST", "/v1/jobs", {"problem": DISC}), 503)
        own.process.send_signal(signal.SIGSTOP)
        try:
            ok(s.call("POST", "/v1/jobs", {"problem": DISC}), 503)
        finally:
            own.process.send_signal(signal.SIGCONT)
        s.wait_for("/readyz")
        assert [job["id"] for job in ok(s.call("GET", "/v1/jobs"))["jobs"]] == [waiting]

        own.client.delete(*own.client.keys("rq:*"))  # as a failover might
        assert ok(s.call("GET", f"/v1/jobs/{waiting}"))["state"] == "queued"
        assert own.client.llen("rq:queue:warmcone") == 1

        own.client.config_set("maxmemory", 1)
        ok(s.call("GET", "/readyz"), 503)
        assert ok(s.call("DELETE", f"/v1/jobs/{waiting}"))["state"] == "cancelled"
        assert own.client.llen("rq:queue:warmcone") == 0


def test_a_redis_that_is_too_old_is_refused_at_the_start(tmp_path):
    if not (program := shutil.which(os.environ.get("WARMCONE_TEST_OLD_REDIS", ""))):
        pytest.skip("WARMCONE_TEST_OLD_REDIS names no Redis 6")
    with OwnRedis(tmp_path, program=program) as old:
        for command in (("serve", "--port", 0), ("worker",)):
            done = warmcone(*command, "--redis-url", old.url)
            assert done.returncode == 2 and "7.0 or newer is needed" in done.stderr
