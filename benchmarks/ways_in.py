"""The models by their parameters' names, beside the fastest peer on the standard form."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import warmcone
from benchmarks import report
from benchmarks.models.ordinary import MODELS
from benchmarks.models.scripts import Rehearsal, assign, rehearse
from benchmarks.models.series import Series
from benchmarks.qp_peers import peers_for
from benchmarks.race import Run, fastest_peer, geometric_mean, in_turns, run_peer
from warmcone_service import Client
from warmcone_service.processes.local import local_server


def converted(loop: Rehearsal) -> warmcone.Problem:
    assign(loop.model, loop.ticks[0])
    return warmcone.Problem.from_cvxpy(loop.model)


def judged(loop: Rehearsal, seconds: list[float], values: list[float]) -> Run:
    """The errors are the objectives' distances from Clarabel's."""
    errors = abs(values - loop.objectives) / (1 + abs(loop.objectives))
    return Run("", np.array(seconds[1:]), errors)


def _timed(loop: Rehearsal, tick: Callable[[dict[str, Any]], float]) -> Run:
    seconds, values = [], []
    for parameters in loop.ticks:
        began = time.perf_counter()
        values.append(tick(parameters))
        seconds.append(time.perf_counter() - began)
    return judged(loop, seconds, values)


def by_names(loop: Rehearsal, make: Callable[[warmcone.Problem], Any] = warmcone.Solver) -> Run:
    solver = make(converted(loop))

    def tick(parameters: dict[str, Any]) -> float:
        solver.update(parameters=parameters)
        dict((result := solver.solve()).variables or {})
        return result.objective

    return _timed(loop, tick)


def by_cvxpy(loop: Rehearsal) -> Run:
    def tick(parameters: dict[str, Any]) -> float:
        assign(loop.model, parameters)
        return loop.model.solve(method="warmcone", warm_start=parameters is not loop.ticks[0])

    return _timed(loop, tick)


def main() -> None:
    import warmcone.cvxpy  # noqa: F401

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=Path, help="a folder of real prices and weather")
    series, ratios = parser.parse_args().series, []
    with tempfile.TemporaryDirectory() as folder, local_server("--data-dir", folder) as server:
        served = partial(Client(server.url).create, select={"variables": True})
        report.header("model", "`Solver`", "`model.solve`", "served")
        for model in MODELS:
            loop = rehearse(model(Series(np.random.default_rng(0), series)), 120)
            peers = peers_for(loop.data[0])
            peer = partial(run_peer, fastest_peer(loop.data, peers).name, loop.data, peers)
            ways = by_names, by_cvxpy, partial(by_names, make=served)
            theirs, *ours = in_turns([peer, *(partial(way, loop) for way in ways)], 3)
            assert all(run.errors.max() <= 1e-5 for run in ours)
            ratios.append([theirs.mean / run.mean for run in ours])
            report.row(model.__name__, *(f"{ratio:.1f}×" for ratio in ratios[-1]))
    means = (geometric_mean(list(column)) for column in zip(*ratios, strict=True))
    report.row("geometric mean", *(f"{mean:.1f}×" for mean in means))


if __name__ == "__main__":
    main()
