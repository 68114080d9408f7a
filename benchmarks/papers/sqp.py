"""Tables 1 to 4 of Luo and Wächter, "A Quadratically Convergent Sequential Programming Method for
Second-Order Cone Programs Capable of Warm Starts". Clarabel's answers stand in for MOSEK's.
"""

import argparse

import numpy as np

import warmcone
from benchmarks import report
from benchmarks.conic import kkt_error
from benchmarks.contestants import library_problem
from benchmarks.families import perturbed, planted
from benchmarks.peers import ClarabelPeer

# For each (n, m, K), the paper's mean iterations and number solved of 30, in Tables 1 to 4.
PAPER = {
    (200, 60, 10): ((7.43, 30), (1.00, 30), (1.03, 30), (2.63, 30)),
    (400, 120, 20): ((7.80, 30), (1.03, 30), (1.00, 30), (2.60, 30)),
    (1000, 300, 50): ((8.77, 30), (1.07, 30), (1.03, 30), (3.36, 28)),
    (200, 60, 4): ((8.10, 30), (1.00, 30), (1.00, 30), (2.60, 30)),
    (400, 120, 8): ((8.37, 30), (1.03, 30), (1.00, 30), (3.07, 30)),
    (1000, 300, 20): ((9.76, 29), (1.03, 30), (1.03, 30), (3.85, 27)),
    (200, 60, 2): ((8.47, 30), (1.00, 30), (1.00, 30), (2.03, 30)),
    (400, 120, 4): ((9.20, 30), (1.00, 30), (1.00, 30), (2.40, 30)),
    (1000, 300, 10): ((10.86, 29), (1.03, 30), (1.00, 29), (4.04, 26)),
}
STARTS = {
    "1: from zero": (None, 1e-7),
    "2: from an IPM answer": (0.0, 1e-10),
    "3: noise 1e-3": (1e-3, 1e-7),
    "4: noise 1e-1": (1e-1, 1e-7),
}


def iterations(rng: np.random.Generator, size: tuple[int, int, int]) -> list[float]:
    """For one instance and each kind of start; NaN where it was not solved."""
    problem, counts = planted(rng, *size)[0], []
    for noise, tol in STARTS.values():
        x = y = None
        if noise is not None:
            nearby = perturbed(rng, problem, noise)
            x, y, _ = ClarabelPeer(nearby).solve(nearby)
        result = warmcone.solve(library_problem(problem), x, y, method="sqp", tol=tol)
        solved = result.status == "optimal" and kkt_error(problem, result.x, result.y) <= tol
        counts.append(result.iterations if solved else np.nan)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=30)
    parser.add_argument("--largest", type=int, default=400, help="1000 takes half an hour")
    wanted = parser.parse_args()

    rng = np.random.default_rng(0)
    print("Mean iterations (instances solved): ours / the paper's")
    report.header("n, m, K", *STARTS)
    for size in sorted(size for size in PAPER if size[0] <= wanted.largest):
        counts = np.transpose([iterations(rng, size) for _ in range(wanted.instances)])
        cells = [
            f"{np.nanmean(ours):.2f} ({np.isfinite(ours).sum()}) / {mean:.2f} ({solved})"
            for ours, (mean, solved) in zip(counts, PAPER[size], strict=True)
        ]
        report.row(", ".join(map(str, size)), *cells)


if __name__ == "__main__":
    main()
