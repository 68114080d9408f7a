"""Starting, stopping and killing real servers."""

import threading
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException

import numpy as np
import pytest
from psutil import Process

from bodies import DISC, create, get, ok, tick
from processes import all_end, descendants, warmcone
from warmcone_service.processes.local import local_server


def valkey_of(server):
    return next(child for child in descendants(server.process) if child.name().endswith("-server"))


@pytest.mark.parametrize("valkey_too", [False, True])
def test_after_kill_9_no_acknowledged_tick_is_missing_and_the_next_is_warm(tmp_path, valkey_too):
    acknowledged = 1
    with local_server("--data-dir", str(tmp_path)) as server:
        create(server)
        children = descendants(server.process)
        victims = [valkey_of(server)] * valkey_too + [server.process, Process(*server.serving())]
        threading.Timer(0.5, lambda: [victim.kill() for victim in victims]).start()
        with pytest.raises((OSError, HTTPException)):
            for _ in range(100_000):
                status, reply = server.call(
                    "POST", "/v1/problems/disc/solve", {"q": [-3, -1 - acknowledged]}
                )
                acknowledged = reply["version"] if status == 200 else acknowledged
    assert acknowledged > 1 and all_end(children)
    with local_server("--data-dir", str(tmp_path), "--job-workers=0") as server:
        stored = get(server, "/disc/data")
        assert stored["version"] in (acknowledged, acknowledged + 1)
        assert stored["problem"]["q"] == [-3, -stored["version"]]
        result = tick(server)["result"]
        assert (result["method"], result["warm_started"]) == ("sqp", True)
        assert result["iterations"] <= 1  # on a curved boundary, a stored answer may be sharpened
        assert result["x"] == pytest.approx(
            np.divide([3, stored["version"]], np.hypot(3, stored["version"])), abs=1e-5
        )


def test_the_log_stays_small_and_its_rewrites_lose_no_tick(tmp_path):
    n, ticks = 10_000, 120  # about 50 MB of writes
    A = {"shape": [n, n], "row": list(range(n)), "col": list(range(n)), "data": [-1] * n}
    with local_server("--data-dir", str(tmp_path), "--job-workers=0") as server:
        create(server, problem={"q": [1] * n, "A": A, "b": [0] * n, "cones": {"l": n}})
        for step in range(ticks):
            tick(server, q=[2 + step] * n, b=[step] * n)
        children = descendants(server.process)
        valkey_of(server).kill()
        server.process.kill()
    assert all_end(children)
    assert sum(file.stat().st_size for file in tmp_path.glob("appendonlydir/*")) < 32e6
    with local_server("--data-dir", str(tmp_path), "--job-workers=0") as server:
        stored = get(server, "/disc/data")
        assert (stored["version"], stored["problem"]["q"]) == (1 + ticks, [1 + ticks] * n)
        assert tick(server)["result"]["iterations"] == 0


def test_the_embedded_valkey_is_private_and_stops_with_the_server(tmp_path):
    folder = tmp_path / ("a long näme, " * 9)
    with local_server(variables={"WARMCONE_DATA_DIR": str(folder)}) as server:
        create(server)
        children = descendants(server.process)
        assert not valkey_of(server).net_connections("inet")
        assert not any("numpy" in part.path for part in Process(server.process.pid).memory_maps())
    assert server.process.returncode == 0 and all_end(children)
    assert list(folder.glob("appendonlydir/*.aof"))


def test_the_service_outlives_its_valkey(tmp_path):
    with local_server("--data-dir", str(tmp_path), "--job-workers=0") as server:
        create(server)
        valkey_of(server).kill()
        status, reply = server.call("POST", "/v1/problems/disc/solve", {"q": [1, 1]})
        assert status == 200 or reply["detail"].startswith("redis:")
        server.wait_for("/readyz")
        assert get(server, "/disc/data")["problem"]["q"] == ([1, 1] if status == 200 else DISC["q"])
        assert tick(server, q=[-4, -3])["result"]["warm_started"]


def test_the_first_start_says_that_it_compiles_and_is_not_ready_meanwhile(tmp_path):
    variables = {"WARMCONE_CACHE_DIR": str(tmp_path / "kernels")}
    options = ("--data-dir", str(tmp_path / "data"), "--job-workers=0")
    with (
        (tmp_path / "log").open("wb") as log,
        local_server(*options, variables=variables, log=log, probe="/healthz") as server,
    ):
        assert "compiled" in ok(server.call("GET", "/readyz"), 503)["detail"]
        assert server.call("POST", "/v1/solve", {"problem": DISC})[0] == 503
        assert server.call("POST", "/v1/solve", b"[" * 100)[0] == 503  # not counted, so no 413
    assert "Compiling" in (tmp_path / "log").read_text()


def test_what_stops_a_start_is_said_in_one_line(tmp_path):
    (tmp_path / "file").touch()
    with (
        local_server("--data-dir", str(tmp_path), "--job-workers=0") as server,
        ThreadPoolExecutor(2) as threads,
    ):
        cases = [
            (["--port", "0", "--data-dir", str(tmp_path)], "another server is using"),
            (["--port", "0", "--data-dir", str(tmp_path / "file")], "cannot write"),
            (["--port", "0", "--redis-url", "localhost"], "expected redis://"),
            (["--port", str(server.port)], "cannot listen"),
            (["--host", "0.0.0.0"], "give --api-key"),
            (["--api-key", "one", "--api-key", "two"], "namespace=NAME"),
            (["--workers", "0"], "at least 1"),
        ]
        starts = [(threads.submit(warmcone, "serve", *options), cause) for options, cause in cases]
        for start, cause in starts:
            done = start.result()
            assert done.returncode == 2 and cause in done.stderr and done.stderr.count("\n") == 1


def test_the_demo_flies():
    done = warmcone("demo", "--ticks", "20")
    assert done.returncode == 0, done.stderr
    assert "cold: 20 optimal" in done.stdout and "warm: 20 optimal" in done.stdout
