"""Loops from public projects, by their parameters' names, beside the fastest peer on each."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import rel_entr

import warmcone
from benchmarks import report
from benchmarks.conic import Problem
from benchmarks.models import allocation, energy, guidance, robots
from benchmarks.models.scripts import Rehearsal, Script, assign, rehearse
from benchmarks.models.series import Series
from benchmarks.peers import Peer
from benchmarks.qp_peers import DaqpAnewPeer, peers_for
from benchmarks.race import Run, fastest_peer, geometric_mean, in_turns, run_peer
from warmcone.warmup import warm_up

# Each with its ticks, and another size of it.
LOOPS: dict[Callable[..., Script], tuple[int, dict[str, int]]] = {
    robots.panda: (80, {}),
    robots.cheetah: (80, {"horizon": 20}),
    energy.emhass: (80, {"horizon": 96}),
    robots.contact: (80, {"balls": 27}),
    guidance.gfold: (80, {"steps": 80}),
    allocation.beams: (30, {"antennas": 32, "users": 6}),
    energy.acn: (16, {"horizon": 72}),
    allocation.factor: (8, {"assets": 300, "factors": 15}),
    energy.dcopf: (10, {"horizon": 12, "buses": 120}),
    guidance.kothare: (80, {}),
    allocation.evar: (40, {"window": 126, "assets": 40}),
}
# The peers for these cones are called through CVXPY, and timed by their own reports.
THROUGH_CVXPY = {"CLARABEL": {}, "SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 2000}}


def ours(loop: Rehearsal, problem: warmcone.Problem, warm: bool) -> Run:
    """An error is 1 for a tick that is not right, and else 0."""
    solver, seconds, answers = warmcone.Solver(problem), [], []
    for tick in loop.ticks:
        began = time.perf_counter()
        solver.update(parameters=tick)
        result = solver.solve() if warm else warmcone.solve(solver.problem)
        variables = dict(result.variables or ())
        seconds.append(time.perf_counter() - began)
        answers.append(variables if result.status == "optimal" else None)
    wrong = [not (answer and is_right(loop, k, answer)) for k, answer in enumerate(answers)]
    return Run("warmcone", np.array(seconds[1:]), np.array(wrong))


def is_right(loop: Rehearsal, tick: int, answer: dict[str, Any]) -> bool:
    """By CVXPY's own evaluation: feasible, and no worse than Clarabel's answer."""
    model, best = loop.model, loop.objectives[tick]
    assign(model, loop.ticks[tick])
    for name, variable in model.var_dict.items():
        variable.save_value(np.array(answer[name]))
    rules = model.constraints + [rule for each in model.variables() for rule in each.domain]
    size = 1 + max(np.abs(value).max() for value in answer.values())
    sign = 1 if isinstance(model.objective, cp.Minimize) else -1
    is_feasible = all(_violation(rule) <= 1e-6 * size for rule in rules)
    return is_feasible and sign * (model.objective.value - best) <= 1e-5 * (0.1 + abs(best))


def _violation(rule: cp.Constraint) -> float:
    """CVXPY would measure an exponential cone's by a solve."""
    if isinstance(rule, cp.ExpCone):
        x, y, z = (argument.value for argument in rule.args)
        return float(np.max([x + rel_entr(y.clip(0), z.clip(1e-300)), -y, -z]))
    return float(np.max(rule.violation()))


def through_cvxpy(loop: Rehearsal, name: str) -> Run:
    twin, seconds, errors = cp.Problem(loop.model.objective, loop.model.constraints), [], []
    for tick in loop.ticks:
        assign(twin, tick)
        twin.solve(solver=name, warm_start=True, **THROUGH_CVXPY[name])
        seconds.append(twin.solver_stats.solve_time)
        errors.append(twin.status != "optimal")
    return Run(name.lower(), np.array(seconds[1:]), np.array(errors))


def able_peers(first: Problem) -> dict[str, type[Peer]]:
    """Without those that would take minutes."""
    is_small_qp = len(first.q) < 100 and not first.cones.q
    peers = peers_for(first) | ({"daqp": DaqpAnewPeer} if is_small_qp else {})
    slow = ["scs", "osqp"] * (first.A.nnz > 20_000)
    slow += ["qoco"] * (max(first.cones.q, default=0) > 500)
    return {name: peer for name, peer in peers.items() if name not in slow}


def rival(loop: Rehearsal, problem: warmcone.Problem) -> partial[Run]:
    if problem.cones.s or problem.cones.triples:
        runs = [through_cvxpy(loop, name) for name in THROUGH_CVXPY]
        able = [run for run in runs if run.name == "clarabel" or run.errors.mean() <= 0.1]
        return partial(through_cvxpy, loop, min(able, key=lambda run: run.mean).name.upper())
    peers = able_peers(loop.data[0])
    return partial(run_peer, fastest_peer(loop.data, peers).name, loop.data, peers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="names of loops; all by default")
    parser.add_argument("--series", type=Path, help="a folder of real prices, weather and a grid")
    parser.add_argument("--other-sizes", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    wanted = parser.parse_args()
    warnings.simplefilter("ignore")

    warm_up()
    times = "peer, ms (p99)", "Warmcone", "ratio"
    report.header("loop", "n × m", "fastest peer", *times, "warm over cold", "solved")
    ratios = []
    for script, (ticks, sizes) in LOOPS.items():
        if script.__name__ not in (wanted.only or [script.__name__]):
            continue
        if wanted.other_sizes and not sizes:
            continue
        series = Series(np.random.default_rng(wanted.seed), wanted.series)
        loop = rehearse(script(series, **(sizes if wanted.other_sizes else {})), ticks)
        assign(loop.model, loop.ticks[0])
        problem = warmcone.Problem.from_cvxpy(loop.model)
        peer, warm = in_turns([rival(loop, problem), partial(ours, loop, problem, True)], 3)
        ratios.append(peer.mean / warm.mean)
        report.row(
            script.__name__,
            f"{problem.n} × {problem.m}",
            peer.name,
            peer.times,
            warm.times,
            f"{ratios[-1]:.1f}×",
            f"{warm.mean / ours(loop, problem, False).mean:.2f}",
            f"{1 - warm.errors.mean():.0%}",
        )
    report.row("geometric mean", *[""] * 4, f"{geometric_mean(ratios):.1f}×", "", "")


if __name__ == "__main__":
    main()
