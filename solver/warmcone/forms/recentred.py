"""The problem as seen from a point near its answer.

At a map coordinate or a Unix time, a row's terms cancel to a tiny share of their size. So do a
column's, beside a huge price. Moving the origins of x and y there leaves only what does not cancel.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats
from warmcone.forms.base import Affine, assembled
from warmcone.linalg.equilibration import Equilibration
from warmcone.model.cones import NO_BOUND, Cones
from warmcone.model.problem import Problem
from warmcone.proof.optimality import Check

# An inequality is sure to be active if its multiplier is this many times the typical one, or cost.
SURELY_ACTIVE = 1e5
# Terms that cancel by less than the first factor are ordinary. A size is known from the second on.
HARMLESS, STANDS_OUT = 1e3, 100.0


def cancellation(check: Check, cones: Cones, roughness: float) -> float:
    """The largest terms over a typical slack, or force, which no origin moves.

    It is infinite if those do not stand out from the point's roughness, so that it is not known,
    and zero if it is harmless.
    """
    units, b, linear = check.units, check.data.b, slice(cones.z, cones.linear)
    slacks, forces = abs(check.s) * units.row, abs(check.y) * units.row_inverse
    slacks[linear][(forces[linear] != 0) | (slacks[linear] == np.inf)] = 0.0
    slacks, forces, bounds = (
        np.concatenate([v[linear], np.maximum.reduceat(v, cones.starts[:-1])])
        for v in (slacks, forces, abs(b))
    )
    rows = ((check.row_terms - abs(b)) * units.row).max(initial=0.0)
    columns, blur = (check.column_terms * units.column).max(), STANDS_OUT * max(roughness, 1e-15)
    slacks[cones.l :] *= slacks[cones.l :] > blur * rows  # a cone at its apex
    # Where b is zero, a small slack is only a small variable.
    slack = _typical(np.append(slacks[bounds > 0], slacks.max(initial=0.0)))
    force = forces.max(initial=0.0) or (abs(check.Px) * units.column).max() or np.inf
    for sizes in (forces[: cones.l], abs(check.data.q) * units.column):
        force = min(force, _typical(sizes) or np.inf)
    ratio = max(rows / slack if slack else np.inf, columns / force)
    return float(ratio if ratio * blur < 1 else np.inf) if ratio > HARMLESS else 0.0


def recentred(problem: Problem, units: Equilibration, x: Floats, y: Floats) -> Iterator[Affine]:
    """First with each inequality that seems surely active as an equality, so that its price can
    move too. Then, if there are any, without that guess.
    """
    cones, rows = problem.cones, np.arange(problem.m)
    forces = np.where((rows >= cones.z) & (rows < cones.linear), y * units.row_inverse, 0.0)
    usual = min(_typical(forces), _typical(abs(problem.q) * units.column) or np.inf)
    if (active := forces > SURELY_ACTIVE * usual).any():
        yield _moved(problem, x, y, active | (rows < cones.z))
    yield _moved(problem, x, y, rows < cones.z)


def _moved(problem: Problem, x: Floats, y: Floats, held: np.ndarray) -> Affine:
    cones = problem.cones
    prices, order = np.where(held, y, 0.0), np.argsort(~held, kind="stable")
    cones = replace(cones, z=int(held.sum()), l=cones.linear - int(held.sum()))
    q = problem.q + problem.P @ x + problem.A.T @ prices
    b = np.where(problem.b < NO_BOUND, problem.b - problem.A @ x, np.inf)
    moved = assembled(problem.matrices[0], q, problem.A[order], b[order], cones)
    back = sp.eye(problem.m, format="csr")[order].T.tocsr()
    return Affine(moved, x.copy(), np.ones(problem.n), prices, back, None)


def _typical(sizes: Floats) -> float:
    """The lower quartile of those that are positive, as loose bounds may be the most."""
    positive = sizes[sizes > 0]
    if not len(positive):
        return 0.0
    positive.partition(place := len(positive) // 4)
    return float(positive[place])
