"""The models' ticks at 50 Hz, through the client, as a controller calls it."""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import warmcone
from benchmarks import report
from benchmarks.models.ordinary import MODELS
from benchmarks.models.scripts import Rehearsal, rehearse
from benchmarks.models.series import Series
from benchmarks.ways_in import converted, judged
from warmcone_service import Client
from warmcone_service.processes.local import local_server

TURN = 20  # ticks of one contestant, since the machine's speed drifts


def paced(loop: Rehearsal, solvers: list[Any], pause: float) -> np.ndarray:
    """Each solver's seconds for each tick but the first."""
    seconds, values = np.zeros((2, len(solvers), len(loop.ticks)))
    name = next(iter(loop.model.var_dict))
    for first in range(0, len(loop.ticks), TURN):
        for place, solver in enumerate(solvers):
            for at in range(len(loop.ticks))[first : first + TURN]:
                time.sleep(pause)
                began = time.perf_counter()
                solver.update(parameters=loop.ticks[at])
                result = solver.solve()
                assert result.variables[name] is not None
                seconds[place, at] = time.perf_counter() - began
                values[place, at] = result.objective
    assert all(judged(loop, [], each).errors.max() <= 1e-5 for each in values)
    return seconds[:, 1:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=Path, help="a folder of real prices and weather")
    parser.add_argument("--pause", type=float, default=0.02, help="seconds before each tick")
    wanted, figures = parser.parse_args(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        local_server("--data-dir", f"{folder}/default") as default,
        local_server("--data-dir", f"{folder}/hasty", "--fsync", "no") as hasty,
        local_server("--data-dir", f"{folder}/awake", "--poll-milliseconds", "5") as awake,
    ):
        report.header("model", "in process", "served", "`--fsync no`", "`--poll-milliseconds 5`")
        for model in MODELS:
            loop = rehearse(model(Series(np.random.default_rng(0), wanted.series)), 200)
            problem, select = converted(loop), {"variables": list(loop.model.var_dict)[:1]}
            served = (
                Client(each.url).create(problem, select=select) for each in (default, hasty, awake)
            )
            seconds = paced(loop, [warmcone.Solver(problem), *served], wanted.pause)
            figures.append(1e3 * np.quantile(seconds, [0.5, 0.99], axis=1).T)
            report.row(model.__name__, *(f"{mid:.2f} ({tail:.1f})" for mid, tail in figures[-1]))
    means = np.exp(np.log(figures).mean(axis=0))
    report.row("geometric mean", *(f"{mid:.2f} ({tail:.1f})" for mid, tail in means))


if __name__ == "__main__":
    main()
