"""Round trips with each option that shortens them, as speed-ups over the default."""

import tempfile
from functools import partial

import numpy as np

from benchmarks import report
from benchmarks.contestants import over_http
from benchmarks.loops import LOOPS
from benchmarks.race import geometric_mean, in_turns
from warmcone_service.processes.local import local_server

OPTIONS = {
    "MessagePack": (True, True),
    "unconfirmed": (False, False),
    "both": (True, False),
}


def main() -> None:
    ratios = []
    with tempfile.TemporaryDirectory() as folder, local_server("--data-dir", folder) as server:
        report.header("loop", *OPTIONS)
        for name, loop in LOOPS.items():
            sequence = loop(np.random.default_rng(0), 100)
            contestants = [partial(over_http, sequence, server, *each) for each in OPTIONS.values()]
            default, *ours = in_turns([partial(over_http, sequence, server), *contestants], 7)
            assert all(run.errors.max() <= 1e-8 for run in ours)
            ratios.append([default.mean / run.mean for run in ours])
            report.row(name, *(f"{ratio:.2f}×" for ratio in ratios[-1]))
    means = (geometric_mean(list(column)) for column in zip(*ratios, strict=True))
    report.row("geometric mean", *(f"{mean:.2f}×" for mean in means))


if __name__ == "__main__":
    main()
