"""The problem as seen from a point near its answer.

At a map coordinate or a Unix time, a row's terms cancel to a tiny share of their size. So do a
column's, beside a huge price. Moving the origins of x and y there leaves only what does not cancel.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats
from warmcone.forms.base import Affine, assembled
from warmcone.linalg.equilibration import Equilibration
from warmcone.model.cones import NO_BOUND
from warmcone.model.problem import Problem

# An inequality is sure to be active if its multiplier is this many times the typical one.
SURELY_ACTIVE = 1e5


def cancellation(problem: Problem, units: Equilibration, x: Floats, y: Floats) -> float:
    """The largest terms over the typical slack, or multiplier, which no origin moves.

    It is infinite if no inequality or cone has any slack.
    """
    cones, A = problem.cones, abs(problem.A)
    s = np.where(problem.b < NO_BOUND, problem.b - problem.A @ x, 0.0) * units.row
    s[: cones.linear] *= y[: cones.linear] == 0
    slacks = np.sqrt(cones.summed(s**2))[cones.z :]
    forces = np.sqrt(cones.summed((y * units.row_inverse) ** 2))[cones.z :]
    rows = ((A @ abs(x)) * units.row).max(initial=0.0)
    columns = ((abs(problem.q) + abs(problem.P) @ abs(x)) * units.column).max()
    primal = rows / _typical(slacks) if slacks.any() else np.inf
    return float(max(primal, columns / _typical(forces) if forces.any() else 0.0))


def recentred(problem: Problem, units: Equilibration, x: Floats, y: Floats) -> Affine:
    """An inequality that is surely active becomes an equality, so that its price can move too."""
    cones, rows = problem.cones, np.arange(problem.m)
    forces = np.where((rows >= cones.z) & (rows < cones.linear), y * units.row_inverse, 0.0)
    held = rows < cones.z
    if (forces > 0).any():
        held |= forces > SURELY_ACTIVE * _typical(forces)
    prices, order = np.where(held, y, 0.0), np.argsort(~held, kind="stable")
    cones = replace(cones, z=int(held.sum()), l=cones.linear - int(held.sum()))
    q = problem.q + problem.P @ x + problem.A.T @ prices
    b = np.where(problem.b < NO_BOUND, problem.b - problem.A @ x, np.inf)
    moved = assembled(problem.matrices[0], q, problem.A[order], b[order], cones)
    back = sp.eye(problem.m, format="csr")[order].T.tocsr()
    return Affine(moved, x.copy(), np.ones(problem.n), prices, back, None)


def _typical(sizes: Floats) -> float:
    """The lower median of those that are positive."""
    return float(np.quantile(sizes[sizes > 0], 0.5, method="lower"))
