"""How time and memory grow from three large loops to ten times their size, beside a peer's."""

import argparse
import multiprocessing
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from benchmarks import report
from benchmarks.conic import Problem
from benchmarks.contestants import in_process
from benchmarks.field_loops import able_peers
from benchmarks.models import allocation, energy
from benchmarks.models.scripts import Script, rehearse
from benchmarks.models.series import Series
from benchmarks.race import fastest_peer, run_peer
from warmcone.warmup import warm_up

SIZED: dict[Callable[..., Script], tuple[str, int]] = {
    energy.acn: ("horizon", 144),
    allocation.factor: ("assets", 1000),
    energy.dcopf: ("horizon", 8),
}
TICKS = 4


def _measure(name: str, sequence: list[Problem]) -> tuple[float, float]:
    """Seconds a tick, and by how many bytes the process's peak rises."""
    warm_up()
    peers, before = able_peers(sequence[0]), psutil.Process().memory_info().rss
    with open("/proc/self/clear_refs", "w") as peak:
        peak.write("5")
    run = in_process(sequence) if name == "warmcone" else run_peer(name, sequence, peers)
    assert name != "warmcone" or np.isfinite(run.errors).all()
    with open("/proc/self/status") as status:
        kilobytes = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return run.mean, 1024 * kilobytes - before


def alone(name: str, sequence: list[Problem]) -> tuple[float, float]:
    """In a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, name, sequence).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="names of loops; all by default")
    parser.add_argument("--series", type=Path, help="a folder with the public grid")
    wanted = parser.parse_args()
    warnings.simplefilter("ignore")
    report.header("loop", "solver", "ms a tick", "MB", "ten times the size: time", "memory")
    for script, (keyword, size) in SIZED.items():
        if wanted.only and script.__name__ not in wanted.only:
            continue
        scripts = (
            script(Series(np.random.default_rng(0), wanted.series), **{keyword: k * size})
            for k in (1, 10)
        )
        small, large = (rehearse(each, TICKS, parametric=False).data for each in scripts)
        for name in ("warmcone", fastest_peer(small, able_peers(small[0])).name):
            (seconds, memory), grown = alone(name, small), alone(name, large)
            growth = (f"{each:.1f}×" for each in np.divide(grown, (seconds, memory)))
            report.row(
                script.__name__, name, f"{1e3 * seconds:.0f}", f"{memory / 1e6:.0f}", *growth
            )


if __name__ == "__main__":
    main()
