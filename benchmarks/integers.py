"""Loops with integers, to a gap of 1e-4, beside SCIP through CVXPY, and HiGHS if they are linear.

Ours is timed around `update` and `solve`, and a peer by its own report. The first tick is left out.
"""

import argparse
import time
import warnings
from itertools import islice
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import warmcone
from benchmarks import report
from benchmarks.models.scripts import Script, assign
from benchmarks.models.series import Series
from benchmarks.models.switched import MODELS
from benchmarks.race import geometric_mean
from warmcone.warmup import warm_up

GAP, MOST_SECONDS = 1e-4, 20.0
PEERS: dict[str, dict[str, Any]] = {
    "HIGHS": {"mip_rel_gap": GAP, "time_limit": MOST_SECONDS, "warm_start": True},
    "SCIP": {"scip_params": {"limits/gap": GAP, "limits/time": MOST_SECONDS}},
}


class Race(NamedTuple):
    seconds: dict[str, float]  # the mean of each solver
    nodes: float
    agreed: float  # the share of ticks that were optimal, and within twice the gap of SCIP


def race(script: Script, ticks: int) -> Race:
    """SCIP's plans drive the loop."""
    model, solver, nodes, agreed = next(script), None, [], []
    peers = list(PEERS) if model.is_lp() else ["SCIP"]
    copies = {peer: cp.Problem(model.objective, model.constraints) for peer in peers}
    seconds: dict[str, list[float]] = {name: [] for name in ("warmcone", *peers)}
    for tick in islice(script, ticks):
        assign(model, tick)
        solver = solver or warmcone.Solver(warmcone.Problem.from_cvxpy(model), gap=GAP)
        began = time.perf_counter()
        solver.update(parameters=tick)
        result = solver.solve()
        seconds["warmcone"].append(time.perf_counter() - began)
        for peer, copy in copies.items():
            value = copy.solve(solver=peer, **PEERS[peer])
            seconds[peer].append(copy.solver_stats.solve_time)
        is_close = abs(result.objective - value) <= 2 * GAP * abs(value) + 1e-5
        agreed.append(result.status == "optimal" and is_close)
        nodes.append(result.stats["nodes"])
    means = {name: float(np.mean(times[1:])) for name, times in seconds.items()}
    return Race(means, float(np.mean(nodes[1:])), float(np.mean(agreed)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--ticks", type=int, default=30)
    wanted = parser.parse_args()

    warm_up()
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # CVXPY's words for SCIP's gap
    report.header(
        "model", "nodes", "Warmcone, ms", "SCIP, ms", "ratio", "HiGHS, ms", "ratio", "agreed"
    )
    curved = []
    for model in MODELS:
        seconds, nodes, agreed = race(
            model(Series(np.random.default_rng(wanted.seed))), wanted.ticks
        )
        ours, cells = seconds["warmcone"], []
        for peer in ("SCIP", "HIGHS"):
            theirs = seconds.get(peer)
            cells += [f"{1e3 * theirs:.0f}", f"{theirs / ours:.1f}×"] if theirs else ["", ""]
        if seconds.keys() == {"warmcone", "SCIP"}:
            curved.append(seconds["SCIP"] / ours)
        report.row(model.__name__, f"{nodes:.0f}", f"{1e3 * ours:.2f}", *cells, f"{agreed:.0%}")
    report.row(
        "geometric mean, MILPs apart", "", "", "", f"{geometric_mean(curved):.0f}×", "", "", ""
    )


if __name__ == "__main__":
    main()
