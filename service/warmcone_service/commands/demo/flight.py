"""Flies the drone in closed loop, and solves each tick twice: cold, and from the stored state."""

import select
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from warmcone import Problem, solve
from warmcone.hosting import json
from warmcone_service.commands.demo import drone
from warmcone_service.errors import StartupError
from warmcone_service.processes.local import LocalServer, local_server

GUST = 0.02  # metres a second, at each tick
LINES = 10
SELECT: dict[str, Any] = {"variables": ["thrust"]}


class Timed(NamedTuple):
    result: dict[str, Any]
    milliseconds: float  # the whole round trip

    @property
    def iterations(self) -> int:
        return sum(attempt["iterations"] for attempt in self.result["attempts"])

    def __str__(self) -> str:
        status, methods = self.result["status"], [a["method"] for a in self.result["attempts"]]
        path = "+".join(dict.fromkeys(methods))
        return f"{status:8} {path:11} {self.iterations:2} iterations {self.milliseconds:6.2f} ms"


def fly(ticks: int) -> bool:
    """Whether every tick was optimal. On a terminal it then flies on, for the dashboard."""
    with (
        tempfile.TemporaryDirectory() as folder,
        local_server("--data-dir", folder, probe="/healthz") as server,
    ):
        problem = drone.problem()
        print(f"\nA drone's controller: {problem.n} variables, {len(problem.cones.q)} cones.")
        first = solve(problem, method="ipm")  # which needs few kernels, so it need not wait
        print(f"Its first plan, by Clarabel: {first.status}, KKT error {first.kkt_error:.0e}.")
        server.wait_for("/readyz")
        print(f"\ntick  {'cold: POST /v1/solve':47}warm: POST /v1/problems/drone/solve")
        flight = _flight(server, problem)
        colds = []
        warms = []
        for tick, (delta, warm) in enumerate(islice(flight, ticks), 1):
            warms.append(warm)
            colds.append(
                _post(
                    server,
                    "/v1/solve",
                    {"problem": json.to_dict(problem.updated(**delta)), "select": SELECT},
                )
            )
            if tick % max(ticks // LINES, 1) == 0:
                print(f"{tick:4}  {colds[-1]}   {warm}")
        print(f"\n{_summary('cold', colds)}\n{_summary('warm', warms)}")
        print(f"\nThe dashboard is at {server.url}/ while the demo runs.")
        if sys.stdin.isatty() and sys.stdout.isatty():
            print("The drone flies on for five minutes; press Enter to stop.")
            for _ in islice(flight, int(300 / drone.STEP)):
                if select.select([sys.stdin], [], [], drone.STEP)[0]:
                    break
    return all(timed.result["status"] == "optimal" for timed in warms)


def _flight(server: LocalServer, problem: Problem) -> Iterator[tuple[dict[str, Any], Timed]]:
    """The closed loop: each tick's parameters, and its warm solve."""
    gusts, state = np.random.default_rng(0), np.zeros(6)
    latest = _post(
        server,
        "/v1/problems",
        {"id": "drone", "problem": json.to_dict(problem), "select": SELECT | {"keep": True}},
    )
    for tick in count(1):
        state = drone.advance(state, np.array(latest.result["variables"]["thrust"][0]))
        state[3:] += gusts.normal(0, GUST, 3)
        delta = {"parameters": {"state": state, "path": drone.path(tick)}}
        latest = _post(server, "/v1/problems/drone/solve", delta)
        yield delta, latest


def _post(server: LocalServer, path: str, body: dict[str, Any]) -> Timed:
    began = time.perf_counter()
    status, reply = server.call("POST", path, body)
    if status >= 400:
        raise StartupError(f"{path} answered {status}: {reply['detail']}")
    return Timed(reply["result"], 1e3 * (time.perf_counter() - began))


def _summary(name: str, runs: list[Timed]) -> str:
    statuses = Counter(timed.result["status"] for timed in runs)
    iterations = np.mean([timed.iterations for timed in runs])
    seconds = np.mean([timed.result["solve_time"] for timed in runs])
    tally = ", ".join(f"{number} {status}" for status, number in statuses.items())
    return (
        f"{name}: {tally}; on average "
        f"{iterations:.1f} iterations, {1e3 * seconds:.2f} ms to solve, "
        f"{np.mean([timed.milliseconds for timed in runs]):.2f} ms for the round trip"
    )
