"""The models under a time limit of three warm ticks, from a cold start."""

import argparse
import gc
from pathlib import Path

import numpy as np

import warmcone
from benchmarks import report
from benchmarks.models.ordinary import MODELS
from benchmarks.models.scripts import Rehearsal, rehearse
from benchmarks.models.series import Series
from benchmarks.ways_in import converted
from warmcone.warmup import warm_up


def follow(loop: Rehearsal, limit: float | None) -> list[warmcone.Result]:
    solver, results = warmcone.Solver(converted(loop), time_limit=limit), []
    gc.collect()
    for parameters in loop.ticks:
        solver.update(parameters=parameters)
        results.append(solver.solve())
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=Path, help="a folder of real prices and weather")
    series = parser.parse_args().series
    warm_up()
    report.header(
        "model", "limit, ms", "first answer", "answered", "past the limit, ms: p99, worst"
    )
    for model in MODELS:
        loop = rehearse(model(Series(np.random.default_rng(0), series)), 120)
        limit = 3 * float(np.median([result.solve_time for result in follow(loop, None)]))
        results = follow(loop, limit)
        answered = np.array([result.status == "optimal" for result in results])
        errors = abs([result.objective for result in results] - loop.objectives)
        assert (errors <= 1e-5 * (1 + abs(loop.objectives)))[answered].all()
        past = 1e3 * np.array([max(result.solve_time - limit, 0.0) for result in results])
        report.row(
            model.__name__,
            f"{1e3 * limit:.2f}",
            f"tick {answered.argmax() + 1}" if answered.any() else "none",
            f"{answered.mean():.0%}",
            f"{np.quantile(past, 0.99):.1f}, {past.max():.1f}",
        )


if __name__ == "__main__":
    main()
