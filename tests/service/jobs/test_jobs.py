import os
import subprocess

import pytest

from benchmarks.semidefinite import hamming, theta
from bodies import DISC, endless, ok
from processes import WARMCONE, OwnRedis, all_end, descendants, eventually, needs, running
from warmcone import Problem
from warmcone.formats.json import to_dict
from warmcone_service.processes.local import local_server


def submit(server, body):
    return "/v1/jobs/" + ok(server.call("POST", "/v1/jobs", body), 202)["id"]


def reach(server, path, state, with_progress=False):
    def reached():
        job = ok(server.call("GET", path))
        return job["state"] == state and (job["progress"] or not with_progress) and job

    return eventually(reached, 60)


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """A server without a worker, and the command that adds one."""
    with (
        OwnRedis(tmp_path_factory.mktemp("redis")) as redis,
        local_server("--redis-url", redis.url, "--job-workers=0", "--max-queued-jobs=2") as server,
    ):
        yield server, [*WARMCONE, "worker", "--redis-url", redis.url]


def test_a_plain_server_runs_solves_and_polishes(server):
    job = reach(server, submit(server, {"problem": DISC}), "finished")
    assert job["result"]["objective"] == pytest.approx(-4.5) and job["progress"]["iteration"] > 0
    path = submit(server, {"kind": "polish", "problem": DISC, "start": {"x": [0.6001, 0.8]}})
    assert reach(server, path, "finished")["result"]["kkt_error"] <= 1e-12
    first = ok(server.call("GET", "/v1/jobs?limit=1"))
    second = ok(server.call("GET", f"/v1/jobs?limit=1&cursor={first['next_cursor']}"))
    assert [each["id"] for each in first["jobs"] + second["jobs"]] == [path[9:], job["id"]]
    assert (second["total"], second["next_cursor"]) == (2, None)
    assert ok(server.call("DELETE", f"{path}?remove=false"))["state"] == "finished"
    assert ok(server.call("DELETE", path))["state"] == "finished"
    assert server.call("GET", path)[0] == 404


def test_a_bad_job_is_refused_at_once(server):
    for body in ({"problem": DISC | {"b": [1]}}, {"problem": DISC, "kind": "polish"}):
        assert server.call("POST", "/v1/jobs", body)[0] == 422


def test_polling_shows_progress_and_cancelling_frees_the_worker(server):
    path = submit(server, endless())
    waiting = submit(server, endless())
    first = reach(server, path, "running", with_progress=True)["progress"]
    assert first["method"] == "admm" and first["kkt_error"] > 0
    eventually(lambda: ok(server.call("GET", path))["progress"]["iteration"] > first["iteration"])
    for cancelled in (waiting, path):
        assert ok(server.call("DELETE", cancelled))["state"] == "cancelled"
    reach(server, submit(server, {"problem": DISC}), "finished")
    assert ok(server.call("GET", path))["state"] == "cancelled"


def test_the_queue_is_bounded(bare):
    server, _ = bare
    paths = [submit(server, {"problem": DISC}) for _ in range(2)]
    assert server.call("POST", "/v1/jobs", {"problem": DISC})[0] == 429
    assert [ok(server.call("DELETE", path))["state"] for path in paths] == ["cancelled"] * 2


def test_a_job_whose_worker_is_killed_runs_once_more_and_then_fails(bare):
    server, worker = bare
    path = submit(server, endless())
    with running(worker) as first:
        reach(server, path, "running")
        solving = descendants(first)
        first.terminate()  # a polite stop does not count against the job
        assert first.wait(20) == 0 and all_end(solving)
        reach(server, path, "queued")
    with running(worker) as second:
        reach(server, path, "running")
        solving = eventually(lambda: descendants(second))
        second.kill()
        assert all_end(solving)
    with running(worker) as third:
        eventually(lambda: descendants(third), 60)[0].kill()
        assert "killed" in reach(server, path, "failed")["error"]
        reach(server, submit(server, {"problem": DISC}), "finished")


def test_a_job_that_exhausts_its_memory_fails_alone(bare):
    server, worker = bare
    hungry = to_dict(Problem(**theta(hamming(8, {1, 2, 3})).fields()))
    with running([*worker, "--max-job-megabytes", "3000"]):
        job = reach(
            server, submit(server, {"problem": hungry, "settings": {"method": "ipm"}}), "failed"
        )
        assert "memory" in job["error"]
        reach(server, submit(server, {"problem": DISC}), "finished")


@needs("faketime")
def test_a_worker_whose_clock_is_ahead_leaves_a_healthy_job_alone(tmp_path):
    library = subprocess.check_output(["faketime", "now", "printenv", "LD_PRELOAD"], text=True)
    ahead = {"LD_PRELOAD": library.strip(), "FAKETIME": "+100s", "DONT_FAKE_MONOTONIC": "1"}
    with OwnRedis(tmp_path) as redis, local_server("--redis-url", redis.url) as server:
        path = submit(server, endless())
        reach(server, path, "running")
        worker = [*WARMCONE, "worker", "--redis-url", redis.url]
        with running(worker, env=os.environ | ahead) as other:
            reach(server, submit(server, {"problem": DISC}), "finished")  # so it has tidied up
            assert redis.client.hget(f"rq:job:warmcone-{path[9:]}", "retries_left") == b"1"
            eventually(lambda: not descendants(other))
        assert ok(server.call("DELETE", path))["state"] == "cancelled"
