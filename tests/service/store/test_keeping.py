"""What a Redis would drop, or cannot take, is refused with the cause."""

import os
import resource
import stat

import cvxpy as cp
import numpy as np
import pytest

import warmcone.cvxpy  # noqa: F401
from bodies import DISC, create, get, ok, tick
from processes import OwnRedis, descendants, eventually
from processes import warmcone as command
from warmcone_service import Client
from warmcone_service.processes.local import local_server
from warmcone_service.store.topology import connect

# As hosted Redises have it.
HOSTED = ("--rename-command", "SCRIPT", "", "--proto-max-bulk-len", "1mb", "--maxmemory", "200mb")


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with OwnRedis(tmp_path_factory.mktemp("redis"), HOSTED) as redis:
        yield redis


@pytest.fixture(scope="module")
def hosted(own):
    with local_server("--redis-url", own.url) as server:
        yield server


@pytest.fixture
def policy(own):
    yield lambda name: own.client.config_set("maxmemory-policy", name)
    own.client.config_set("maxmemory-policy", "noeviction")


def ended(server, body):
    path = "/v1/jobs/" + ok(server.call("POST", "/v1/jobs", body), 202)["id"]
    eventually(lambda: ok(server.call("GET", path))["state"] not in ("queued", "running"), 60)
    return ok(server.call("GET", path))


def test_a_redis_that_may_evict_any_key_is_given_nothing(own, hosted, policy):
    create(hosted, "kept")
    policy("allkeys-lru")
    refusal = ok(hosted.call("POST", "/v1/problems", {"problem": DISC}), 503)
    assert "may evict any problem or job, under allkeys-lru" in refusal["detail"]
    ok(hosted.call("POST", "/v1/problems/kept/solve", {}), 503)
    ok(hosted.call("POST", "/v1/jobs", {"problem": DISC}), 503)
    ok(hosted.call("GET", "/readyz"), 503)
    assert get(hosted, "/kept")["version"] == 1
    ok(hosted.call("DELETE", "/v1/problems/kept"), 204)
    done = command("serve", "--port", 0, "--redis-url", own.url)
    assert done.returncode == 2 and "noeviction" in done.stderr
    own.client.config_set("maxmemory", 0)  # then no policy applies
    create(hosted, "kept")
    own.client.config_set("maxmemory", "200mb")


def test_under_a_volatile_policy_only_a_ttl_is_refused(hosted, policy):
    policy("volatile-lru")
    create(hosted, "lasting")
    for more in ({}, {"id": "lasting", "replace": True}):
        refusal = ok(hosted.call("POST", "/v1/problems", {"problem": DISC, "ttl": 9} | more), 422)
        assert refusal["detail"].startswith("ttl: Redis may evict")
    create(hosted, "cached", ttl=9, evictable=True)
    x, least = cp.Variable(), cp.Parameter(value=2)
    model = cp.Problem(cp.Minimize(x), [x >= least])
    assert model.solve(method="warmcone", client=Client(hosted.url)) == pytest.approx(2)


def test_a_job_runs_without_the_script_command(hosted):
    assert ended(hosted, {"problem": DISC})["result"]["x"] == pytest.approx([0.6, 0.8])


def test_a_job_that_the_queue_cannot_take_is_refused(own, hosted):
    listed = ok(hosted.call("GET", "/v1/jobs"))["jobs"]
    own.client.execute_command("ACL", "SETUSER", "default", "resetkeys", "~warmcone:*", "%R~rq:*")
    try:
        assert "queue" in ok(hosted.call("POST", "/v1/jobs", {"problem": DISC}), 503)["detail"]
    finally:
        own.client.execute_command("ACL", "SETUSER", "default", "allkeys")
    assert ok(hosted.call("GET", "/v1/jobs"))["jobs"] == listed


def test_a_value_that_is_too_long_for_redis_gets_413(hosted, rng):
    dense = {"P": np.eye(380) + 0.5, "q": np.ones(380)}  # 1.16 MB of entries
    create(hosted, "grows", {"P": np.eye(380), "q": np.ones(380)})
    for path, body in (
        ("/v1/problems", {"id": "long", "problem": dense}),
        ("/v1/problems/grows/solve", {"P": dense["P"]}),
        ("/v1/jobs", {"problem": DISC | {"comment": "x" * (1 << 20)}}),
    ):
        assert "proto-max-bulk-len" in ok(hosted.call("POST", path, body), 413)["detail"]
    assert tick(hosted, "grows")["result"]["x"] == pytest.approx(-np.ones(380))
    create(hosted, "fits", {"P": np.eye(350) + 0.5, "q": np.ones(350)})
    wide = {"variables": {"v": {"shape": [400_000], "index": [0], "entry": [0]}}}
    assert "proto-max-bulk-len" in ended(hosted, {"problem": DISC | wide})["error"]


def test_the_embedded_store_is_private_and_answers_no_tick_that_its_disk_refused(tmp_path):
    (folder := tmp_path / "restored").mkdir()
    with OwnRedis(tmp_path / "other", ("--save", "")) as other:
        other.client.save()
    (folder / "dump.rdb").write_bytes((tmp_path / "other/dump.rdb").read_bytes())
    (folder / "notes.txt").touch()
    for path in (folder, *folder.iterdir()):
        path.chmod(0o755)
    umask = os.umask(0o022)
    try:
        with local_server("--data-dir", str(folder), "--job-workers=0") as server:
            create(server)
            store = connect(f"unix://{folder}/valkey.sock")
            store.bgrewriteaof()
            eventually(lambda: not store.info("persistence")["aof_rewrite_in_progress"])
            open_to_others = [p.name for p in folder.rglob("*") if p.stat().st_mode & 0o077]
            assert open_to_others == ["notes.txt"] and stat.S_IMODE(folder.stat().st_mode) == 0o755

            id = store.info("server")["process_id"]
            (process,) = (each for each in descendants(server.process) if each.pid == id)
            process.rlimit(resource.RLIMIT_FSIZE, (3000, 3000))  # a full disk, for that process
            version = 1
            while (reply := server.call("POST", "/v1/problems/disc/solve", {}))[0] == 200:
                assert (version := reply[1]["version"]) < 20
            server.wait_for("/readyz")
            assert reply[0] == 503 and get(server, "/disc")["version"] == version
    finally:
        os.umask(umask)
