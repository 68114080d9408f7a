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
from warmcone.model.cones import NO_BOUND
from warmcone.model.problem import Problem
from warmcone.warm.cancellation import quartile

# An inequality is sure to be active if its multiplier is this many times the typical one, or cost.
SURELY_ACTIVE = 1e5


def recentred(problem: Problem, units: Equilibration, x: Floats, y: Floats) -> Iterator[Affine]:
    """First with each inequality that seems surely active as an equality, so that its price can
    move too. Then, if there are any, without that guess.
    """
    cones, rows = problem.cones, np.arange(problem.m)
    forces = np.where((rows >= cones.z) & (rows < cones.linear), y * units.row_inverse, 0.0)
    usual = min(quartile(forces.copy()), quartile(abs(problem.q) * units.column) or np.inf)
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
    return Affine(
        moved, x.copy(), np.ones(problem.n), prices, back, None, order[problem.cones.z : cones.z]
    )
