"""How time and memory grow with a loop's size, and what a cold solve costs beside Clarabel's."""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import warmcone
from benchmarks import report
from benchmarks.conic import Cones, Problem
from benchmarks.contestants import in_process, library_problem
from benchmarks.loops import LOOPS, drone, feeder, masses
from benchmarks.models.ordinary import MODELS, battery, building, dispatch, quadcopter
from benchmarks.models.scripts import Script, record
from benchmarks.models.series import Series
from benchmarks.peers import ClarabelPeer
from benchmarks.race import geometric_mean
from warmcone.driver.footprint import footprint
from warmcone.warmup import warm_up

Sized = Callable[[np.random.Generator, int, int], list[Problem]]  # from ticks and a size


def _of_horizon(model: Callable[..., Script]) -> Sized:
    return lambda rng, ticks, size: record(model(Series(rng), horizon=size), ticks)


SIZED: dict[str, tuple[Sized, int]] = {
    "masses": (masses, 30),
    "drone": (drone, 25),
    "feeder": (feeder, 250),
    "quadcopter": (_of_horizon(quadcopter), 20),
    "battery": (_of_horizon(battery), 96),
    "building": (_of_horizon(building), 48),
    "dispatch": (_of_horizon(dispatch), 24),
}


def cold_ratio(problem: Problem) -> float:
    """With both set-ups, and ours with the symbolic work for later warm solves. Best of three."""
    ours, theirs = [], []
    for _ in range(3):
        began = time.perf_counter()
        warmcone.Solver(library_problem(problem)).solve()
        between = time.perf_counter()
        ClarabelPeer(problem).solve(problem)
        ours.append(between - began)
        theirs.append(time.perf_counter() - between)
        if theirs[-1] > 0.5:
            break
    return min(ours) / min(theirs)


def _memory(problem: Problem) -> int:
    solver = warmcone.Solver(library_problem(problem))
    solver.solve()
    return footprint(solver)


def long_horizon(stages: int, ticks: int = 20) -> tuple[float, float]:
    """Seconds a tick and bytes, for each variable of a cart that follows a wave within limits."""
    own, last = sp.eye(stages), sp.eye(stages, k=-1)
    motion = [[own - last, -0.1 * own, None], [None, own - last, -0.1 * own]]
    A = sp.bmat([*motion, [None, None, own], [None, None, -own]], "csc")
    P = sp.diags(np.repeat([1.0, 0.1, 0.1], stages), format="csc")
    wave, q = np.sin(0.12 * np.arange(stages + ticks)), np.zeros(3 * stages)
    b, solver, seconds = np.repeat([0.0, 1.0], 2 * stages), None, []
    for tick in range(ticks):
        q[:stages] = -wave[tick : tick + stages]
        began, cones = time.perf_counter(), {"z": 2 * stages, "l": 2 * stages}
        solver = solver or warmcone.Solver(warmcone.Problem(P, q, A, b, cones))
        solver.update(q=q, b=b)
        result = solver.solve()
        seconds.append(time.perf_counter() - began)
        assert result.status == "optimal"
        b[[0, stages]] = result.x[[0, stages]]
    return float(np.mean(seconds[2:])) / len(q), footprint(solver) / len(q)


def files(folders: list[Path]) -> Iterator[Problem]:
    for path in sorted(path for folder in folders for path in folder.iterdir()):
        read = warmcone.read(path)
        if not read.cones.s:
            yield Problem(read.P, read.q, read.A, read.b, Cones(**read.cones.to_dict()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*", help="of SOCP files to solve cold as well")
    folders = parser.parse_args().folders
    warm_up()
    report.header(
        "loop", "size", "ms a tick", "MB in process", "ten times the size: time", "memory"
    )
    for name, (loop, size) in SIZED.items():
        both = [loop(np.random.default_rng(0), 30, each) for each in (size, 10 * size)]
        # In turns, so that a slow spell of the machine meets both sizes.
        times = np.median([[in_process(sequence).mean for sequence in both] for _ in range(7)], 0)
        measured = [
            (mean, _memory(sequence[0])) for mean, sequence in zip(times, both, strict=True)
        ]
        (seconds, memory), growth = measured[0], np.divide(measured[1], measured[0])
        report.row(
            name,
            size,
            f"{1e3 * seconds:.2f}",
            f"{memory / 1e6:.2f}",
            *(f"{g:.1f}×" for g in growth),
        )
    report.header("variables", "ns a tick for each", "bytes for each")
    for stages in (334, 333_334):
        each = long_horizon(stages)
        report.row(f"{3 * stages:,}", f"{1e9 * each[0]:.0f}", f"{each[1]:.0f}")
    report.header("cold solves of", "count", "our time over Clarabel's", "worst")
    loops = (loop(np.random.default_rng(0), 1)[0] for loop in LOOPS.values())
    models = (record(model(Series(np.random.default_rng(0))), 1)[0] for model in MODELS)
    kinds = {"the loops": loops, "the models": models, "the files": files(folders)}
    for name, problems in kinds.items():
        if ratios := [cold_ratio(problem) for problem in problems]:
            report.row(name, len(ratios), f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}")


if __name__ == "__main__":
    main()
