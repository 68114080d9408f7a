"""Tables 1 and 2 of Fang, "A New Inexact Non-Interior Continuation Algorithm for Second-Order Cone
Programming", to 1e-10. The paper has m = n, which leaves nothing to optimise, so m = n/2 is added.
"""

import argparse
from collections.abc import Callable

import numpy as np

from benchmarks import report
from benchmarks.conic import Problem
from benchmarks.families import banded, strictly_feasible
from benchmarks.papers.runs import solved, verdict

# For each n, the paper's iterations.
RANDOM = {50: 5, 100: 7, 150: 12, 200: 14, 250: 19, 300: 26}
BANDED = {50: 6, 100: 7, 150: 7, 200: 8, 250: 9, 300: 10, 350: 10, 400: 9, 450: 10, 500: 11}


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rng = np.random.default_rng(0)
    families: dict[str, tuple[dict[int, int], Callable[[int, int], Problem]]] = {
        "random": (RANDOM, lambda m, n: strictly_feasible(rng, m, [n], quadratic=False)),
        "banded": (BANDED, lambda m, n: banded(rng, m, n)),
    }
    report.header(
        "family",
        "n",
        "m = n",
        "paper",
        "matches",
        "seconds",
        "error",
        "m = n/2",
        "seconds",
        "error",
    )
    for name, (papers, build) in families.items():
        for n, paper in papers.items():
            square, wide = (solved(build(m, n), "smoothing", tol=1e-10) for m in (n, n // 2))
            matches = verdict(square, square.result.iterations, paper)
            report.row(
                name,
                n,
                square.counts(),
                paper,
                matches,
                *square.cells(),
                wide.counts(),
                *wide.cells(),
            )


if __name__ == "__main__":
    main()
