"""Warm re-solves on seven closed loops, beside the fastest peer on each."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import report
from benchmarks.contestants import by_client, in_process
from benchmarks.loops import LOOPS, jumping
from benchmarks.race import fastest_peer, geometric_mean, in_turns, run_peer
from warmcone_service.processes.local import local_server


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto", help="for the runs in process")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--ticks", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--jumps", action="store_true", help="every tenth problem is far away")
    parser.add_argument("--plot", help="also draw the speed-ups into this picture")
    wanted = parser.parse_args()

    ratios, began = [], _processor_times()
    with tempfile.TemporaryDirectory() as folder, local_server("--data-dir", folder) as server:
        times = ("peer, ms (p99)", "in process", "ratio", "served", "ratio")
        report.header("loop", "n × m", "fastest peer", *times, "solved")
        for name, loop in LOOPS.items():
            make = jumping(loop) if wanted.jumps else loop
            sequence = make(np.random.default_rng(wanted.seed), wanted.ticks)
            contestants = (
                partial(in_process, sequence, wanted.method),
                partial(run_peer, fastest_peer(sequence).name, sequence),
                partial(by_client, sequence, server),
            )
            local, peer, remote = in_turns(contestants, wanted.rounds)
            ratios.append([peer.mean / local.mean, peer.mean / remote.mean])
            report.row(
                name,
                "{1} × {0}".format(*sequence[0].A.shape),
                peer.name,
                peer.times,
                local.times,
                f"{ratios[-1][0]:.1f}×",
                remote.times,
                f"{ratios[-1][1]:.1f}×",
                f"{np.mean(np.r_[local.errors, remote.errors] <= 1e-8):.0%}",
            )
    means = [f"{geometric_mean(list(column)):.1f}×" for column in zip(*ratios, strict=True)]
    report.row("geometric mean", "", "", "", "", means[0], "", means[1], "")
    working, stolen = _processor_times() - began
    print(
        f"\nStolen by the host: {stolen / (working + stolen):.1%} of the processor time asked for."
    )
    if wanted.plot:
        _plot(np.transpose(ratios), wanted.plot)


def _processor_times() -> np.ndarray:
    """So far: at work, and ready to work while a virtual machine's host ran something else."""
    user, nice, system, _, _, hard, soft, stolen = Path("/proc/stat").read_text().split()[1:9]
    return np.array([sum(map(int, (user, nice, system, hard, soft))), int(stolen)])


def _plot(ratios: np.ndarray, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7.5, 2.8), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(LOOPS))
    for shift, label, heights in zip((-0.2, 0.2), ("in process", "served"), ratios, strict=True):
        axes.bar_label(axes.bar(places + shift, heights, 0.4, label=label), fmt="%.1f")
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set(xticks=places, xticklabels=list(LOOPS), ylabel="speed over the fastest peer")
    axes.margins(y=0.12)
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main()
