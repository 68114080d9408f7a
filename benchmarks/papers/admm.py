"""P01 to P16 and P21 to P26 of Mu and Zhang, "An Alternating Directions Method of Multipliers for
Convex Quadratic Second-Order Cone Programming", to 1e-6. Ours checks every tenth iteration.
"""

import argparse

import numpy as np

from benchmarks import report
from benchmarks.families import strictly_feasible
from benchmarks.papers.runs import solved, verdict

# Equalities, cones as {size: count}, and the paper's iterations (with ρ = 1.25 from P21 on).
PAPER = {
    "P01": (40, {100: 1}, 40),
    "P02": (40, {40: 1, 3: 20}, 78),
    "P03": (40, {5: 20}, 82),
    "P04": (40, {4: 1, 3: 32}, 91),
    "P05": (120, {200: 1}, 58),
    "P06": (120, {100: 1, 4: 1, 3: 32}, 92),
    "P07": (120, {5: 40}, 104),
    "P08": (120, {5: 1, 3: 65}, 119),
    "P09": (200, {400: 1}, 59),
    "P10": (200, {200: 1, 5: 1, 3: 65}, 104),
    "P11": (200, {5: 80}, 119),
    "P12": (200, {4: 1, 3: 132}, 142),
    "P13": (300, {600: 1}, 56),
    "P14": (300, {400: 1, 5: 1, 3: 65}, 103),
    "P15": (300, {5: 120}, 129),
    "P16": (300, {3: 200}, 162),
    "P21": (400, {1000: 1}, 17),
    "P22": (400, {200: 1, 5: 160}, 57),
    "P23": (400, {4: 1, 3: 332}, 94),
    "P24": (600, {2000: 1}, 17),
    "P25": (600, {1000: 1, 4: 1, 3: 332}, 47),
    "P26": (600, {5: 1, 3: 665}, 86),
}


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rng = np.random.default_rng(0)
    report.header(
        "problem", "m × n", "iterations", "paper", "matches", "factors", "seconds", "error"
    )
    for name, (m, cones, paper) in PAPER.items():
        sizes = [size for size, count in cones.items() for _ in range(count)]
        run = solved(strictly_feasible(rng, m, sizes, quadratic=True), "admm", tol=1e-6)
        matches, factors = (
            verdict(run, run.result.iterations, paper),
            run.result.stats["factorisations"],
        )
        report.row(name, f"{m} × {sum(sizes)}", run.counts(), paper, matches, factors, *run.cells())


if __name__ == "__main__":
    main()
