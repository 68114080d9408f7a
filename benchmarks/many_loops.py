"""Many loops at a fixed rate on one server, beside a long job and a dashboard that polls."""

import argparse
import asyncio
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from itertools import cycle, pairwise

import numpy as np
import psutil

from benchmarks import report
from benchmarks.contestants import create, library_problem, patches
from benchmarks.loops import drone
from benchmarks.semidefinite import quadratic_assignment
from warmcone.formats import json
from warmcone_service.processes.local import LocalServer, local_server

LINES = 4


async def run_loop(
    port: int, path: str, bodies: list[bytes], times: np.ndarray
) -> list[tuple[float, bool]]:
    """A tick's latency counts from when it was due, so a late start is not hidden.

    It speaks HTTP itself, since a client library would take one of the server's two cores.
    """
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    head, measured = f"POST {path}/solve HTTP/1.1\r\nHost: localhost\r\n".encode(), []
    for due, body in zip(times.tolist(), cycle(bodies), strict=False):
        await asyncio.sleep(due - time.monotonic())
        writer.write(b"%sContent-Length: %d\r\n\r\n%s" % (head, len(body), body))
        headers = await reader.readuntil(b"\r\n\r\n")
        answer = await reader.readexactly(int(headers.split(b"content-length:")[1].split()[0]))
        measured.append((time.monotonic() - due, b'"result":{"status":"optimal"' in answer))
    writer.close()
    return measured


async def run_loops(
    server: LocalServer, paths: list[str], bodies: list[bytes], times: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """Each loop at a random phase. Returns also the server's megabytes after each quarter."""
    phases = np.random.default_rng(0).random(len(paths)) * (times[1] - times[0])
    loops = asyncio.gather(
        *(
            run_loop(server.port, path, bodies, times + phase)
            for path, phase in zip(paths, phases, strict=True)
        )
    )
    memory = []
    for part in np.array_split(times, LINES):
        await asyncio.sleep(part[-1] - time.monotonic())
        memory.append(psutil.Process(server.serving()[0]).memory_info().rss / 1e6)
    return np.array(await loops), memory


def watch(server: LocalServer, path: str, stop: threading.Event) -> None:
    """The calls that the dashboard makes with a loop open, its lists four times as often."""
    polls = HTTPConnection("127.0.0.1", server.port)
    own = [path + part for part in ("/health", "?history=200", "/outline", "/state?vectors=false")]
    while not stop.wait(0.5):
        for asked in ("/v1/problems?limit=20&sort=health", "/v1/jobs?sort=state", *own):
            polls.request("GET", asked)
            answer = polls.getresponse()
            assert answer.read() and answer.status == 200, asked


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loops", type=int, default=50)
    parser.add_argument("--hertz", type=float, default=10)
    parser.add_argument("--seconds", type=int, default=60)
    wanted = parser.parse_args()

    rng, stop = np.random.default_rng(0), threading.Event()
    there = drone(rng, 76)
    bodies = [json.dumps(patches(*pair)) for pair in pairwise(there + there[-2::-1])]
    long = json.to_dict(library_problem(quadratic_assignment(rng, 8)[0]))
    settings = {"method": "admm", "tol": 1e-300, "max_iterations": 10**9}
    with (
        tempfile.TemporaryDirectory() as folder,
        local_server("--data-dir", folder) as server,
        ThreadPoolExecutor(1) as threads,
    ):
        paths = [create(server, there[0]) for _ in range(wanted.loops)]
        job = server.call("POST", "/v1/jobs", {"problem": long, "settings": settings})[1]["id"]
        watcher = threads.submit(watch, server, paths[0], stop)
        times = time.monotonic() + 5 + np.arange(0, wanted.seconds, 1 / wanted.hertz)
        measured, memory = asyncio.run(run_loops(server, paths, bodies, times))
        state = server.call("GET", f"/v1/jobs/{job}")[1]["state"]
        stop.set()
        watcher.result()
    report.header("quarter", "ticks", "errors", "median, ms", "p99, ms", "worst, ms", "server, MB")
    for at, part in enumerate(np.array_split(measured, LINES, axis=1)):
        latencies = (f"{1e3 * value:.1f}" for value in np.quantile(part[..., 0], [0.5, 0.99, 1]))
        report.row(
            at + 1,
            part[..., 0].size,
            int((part[..., 1] == 0).sum()),
            *latencies,
            f"{memory[at]:.1f}",
        )
    overall = 1e3 * np.quantile(measured[..., 0], 0.99)
    print(f"\nThe p99 of all ticks is {overall:.1f} ms. The job was {state} at the end.")


if __name__ == "__main__":
    main()
