"""Small random problems with integers, and their answers by trying every whole point."""

from itertools import product
from typing import NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from warmcone import Problem

KINDS = ("linear", "quadratic", "q", "ep", "p", "s")
# An integer without bounds is tried within this distance of zero. Its cost keeps it there.
WINDOW = 3


class Case(NamedTuple):
    """The integers come first in x. `ranges` has the values to try for each."""

    problem: Problem
    ranges: list[range]


def draw(rng, kind):
    """Switches with a big M and a least load, general integers, and one that may have no bounds."""
    switches, loads = int(rng.integers(1, 4)), 3
    ranges = [range(2)] * switches + [range(-1, 2)]
    has_free = kind != "linear" and rng.random() < 0.5
    ranges += [range(-WINDOW, WINDOW + 1)] * has_free
    k, n = len(ranges), len(ranges) + loads
    eye, rows, b = np.eye(n), [], []

    def add(row, bound):
        rows.append(row)
        b.append(bound)

    has_equality = rng.random() < 0.3
    if has_equality:
        add(rng.normal(size=n).round(1) + 2 * eye[-1], rng.normal())
    for i in range(k - has_free):
        add(eye[i], ranges[i][-1] + 0.4 * (rng.random() < 0.2))
        add(-eye[i], -ranges[i][0])
    for i in range(switches):
        big = 10.0 ** rng.integers(1, 10)
        add(eye[k + i] - big * eye[i], 0)
        add(rng.uniform(0, 0.7) * eye[i] - eye[k + i], 0)
        if rng.random() < 0.4:  # a rule that holds only while the switch is on
            add(np.r_[np.zeros(k), rng.normal(size=loads)] + big * eye[i], big + rng.normal())
    for i in range(k, n):
        add(-eye[i], 2)
        if rng.random() < 0.5 or kind == "linear":
            add(eye[i], 3)
    for _ in range(rng.integers(1, 4)):
        add(rng.normal(size=n).round(1) * (rng.random(n) < 0.7), rng.normal() + 0.7)
    cones = {"z": int(has_equality), "l": len(b) - has_equality}
    inside = {"q": [2, 0, 0], "ep": [-1, 1, 2], "p": [2, 2, 0], "s": [2, 0, 2]}.get(kind, [])
    for value in inside:
        add(0.7 * rng.normal(size=n), value)
    cones |= {"q": {"q": [3]}, "ep": {"ep": 1}, "p": {"p": [0.3]}, "s": {"s": [2]}}.get(kind, {})
    root = rng.normal(size=(2, n)) * (rng.random() < 0.5)
    curvature = np.r_[np.zeros(k - has_free), [4.0] * has_free, rng.uniform(0.1, 1, loads)]
    P = None if kind == "linear" else 0.3 * root.T @ root + np.diag(curvature)
    offset, sense = rng.normal() * (rng.random() < 0.5), rng.choice(["min", "max"])
    data = P, rng.normal(size=n), np.array(rows), b, cones, offset, str(sense)
    return Case(Problem(*data, integers=range(k)), ranges)


def next_tick(rng, case):
    """The keywords of an update. Some tighten every rule, which often leaves no whole point."""
    problem = case.problem
    is_general = (np.diff(problem.A.tocsr().indptr) > 2) & (abs(problem.b) < 5)
    step = 0.2 * rng.normal(size=problem.m) if rng.random() < 0.7 else -2 * rng.random(problem.m)
    return {"q": problem.q + 0.5 * rng.normal(size=problem.n), "b": problem.b + is_general * step}


def least(case):
    """The least of what is minimised; ∞ if no point is feasible, and None if that is unclear."""
    values = [with_fixed(case.problem, np.array(z, float)) for z in product(*case.ranges)]
    return None if None in values else min(values)


def with_fixed(problem, z):
    """By Clarabel, which never sees a big M."""
    k, cones, P, A = len(z), problem.cones, problem.P.toarray(), problem.A.toarray()
    b, rest = problem.b - A[:, :k] @ z, A[:, k:]
    is_linear = np.arange(problem.m) < cones.linear
    is_empty = is_linear & ~rest.any(axis=1)
    if (b[is_empty] < -1e-12).any() or (abs(b[: cones.z][is_empty[: cones.z]]) > 1e-12).any():
        return np.inf
    kept = ~is_empty & ~(is_linear & (b > 500))
    listed = [clarabel.ZeroConeT(int(kept[: cones.z].sum()))]
    listed += [clarabel.NonnegativeConeT(int(kept[cones.z : cones.linear].sum()))]
    listed += [clarabel.SecondOrderConeT(3)] * len(cones.q) + [clarabel.PSDTriangleConeT(2)] * len(
        cones.s
    )
    listed += [clarabel.ExponentialConeT()] * cones.ep + [clarabel.PowerConeT(a) for a in cones.p]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    q, constant = problem.q[k:] + P[k:, :k] @ z, z @ (0.5 * P[:k, :k] @ z + problem.q[:k])
    data = sp.csc_matrix(np.triu(P[k:, k:])), q, sp.csc_matrix(rest[kept]), b[kept]
    found = clarabel.DefaultSolver(*data, listed, settings).solve()
    if str(found.status) == "Solved":
        return found.obj_val + constant + problem.offset
    return np.inf if str(found.status) == "PrimalInfeasible" else None


def faults(case, result, gap=1e-4):
    """What is wrong with a result, in words."""
    problem, best = case.problem, least(case)
    sign, z = -1 if problem.sense == "max" else 1, result.x[: len(case.ranges)]
    if best is None:
        return []
    if result.status == "primal_infeasible":
        return [] if best == np.inf else [f"called infeasible, but has the value {best}"]
    if result.status != "optimal":
        return [f"ended {result.status}"]
    own, value, bound = with_fixed(problem, z), sign * result.objective, sign * result.bound
    checks = {
        "integers are not whole": (z == z.round()).all(),
        f"its integers have the value {own}, not {value}": own is None or abs(own - value) < 1e-6,
        f"{value} is not within the gap of {best}": value <= best + gap * abs(value) + 1e-6,
        f"its bound {bound} is above {best}": bound <= best + 1e-6,
        f"its gap {result.gap} is open": result.gap <= gap * (1 + 1e-9),
    }
    return [fault for fault, holds in checks.items() if not holds]


def in_other_units(rng, problem, spread=5):
    """The same problem with its rows, its continuous variables and its objective scaled, and the
    factor of the objective.
    """
    cones, k = problem.cones, len(problem.integers)
    rows = (10.0 ** rng.integers(-spread, spread + 1, cones.rules))[cones.rule_of_row]
    columns = np.r_[np.ones(k), 10.0 ** rng.integers(-spread, spread + 1, problem.n - k)]
    cost = 10.0 ** rng.integers(-8, 9)
    P = cost * columns[:, None] * problem.P.toarray() * columns
    A, q = rows[:, None] * problem.A.toarray() * columns, cost * columns * problem.q
    data = P, q, A, rows * problem.b, cones, cost * problem.offset, problem.sense
    return Problem(*data, integers=range(k)), cost
