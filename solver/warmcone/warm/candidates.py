"""Turns what a method offers as a certificate into one that the check can pass.

Its dust is swept to zero, and what is left is corrected so that its equations hold to rounding.
These are guesses; the check decides.
"""

import time
from collections.abc import Iterator
from copy import copy
from functools import partial
from itertools import chain

import numpy as np
import scipy.sparse as sp

from warmcone.arrays import Floats
from warmcone.cones.product import project
from warmcone.errands import Errand, Overdue, deadline
from warmcone.linalg.equilibration import Equilibration
from warmcone.linalg.least_change import QUICK_LU, least_change
from warmcone.model.cones import NO_BOUND
from warmcone.proof.certificates import Certificates

# Beside the largest equilibrated entry, the sizes up to which others are tried as zero, in turn.
DUST = (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4)
# The SQP's multipliers mostly need no more than this, and no correction.
USUAL_DUST = 1e-13
# A candidate is worth the trouble if its equilibrated residual is below this share of its size.
PROMISING = 1e-5
# Of the correction: its regularisation, and its passes.
SHIFT, PASSES = 1e-13, 4
# A row along a ray is held at zero if it is within this share of its terms.
HELD = 1e-6


class Refuter:
    """Under a deadline, a correction that ends too late is kept. It often suits the next data."""

    def __init__(self) -> None:
        self._late: Errand[Floats | None] | None = None

    def near(self, check: Certificates, units: Equilibration, y: Floats) -> Floats | None:
        """As `refutation_near`, or None at the deadline."""
        earlier = self._take(self._late) if self._late else None
        if earlier is not None and (proof := check.refutation(earlier)) is not None:
            return proof
        if self._late or time.monotonic() > deadline():
            return None
        correct = partial(refutation_near, copy(check), units, y.copy())
        return self._take(Errand(correct, sum(check.A.shape) > QUICK_LU))

    def _take(self, errand: Errand[Floats | None]) -> Floats | None:
        self._late = None
        try:
            return errand.take()
        except Overdue:
            self._late = errand
            return None


def refutation_near(check: Certificates, units: Equilibration, y: Floats) -> Floats | None:
    """With bᵀy = −1."""
    if not 0 < (size := abs(y).max(initial=0.0)) < np.inf:
        return None
    cones, rotation, bounded = check.cones, check.rotation, check.b < NO_BOUND
    b = np.where(bounded, check.b, 0.0)
    y = y * bounded / size
    if cones.linear < cones.rows:
        y = project(cones, y, dual=True)
    y[cones.z : cones.linear].clip(0, out=y[cones.z : cones.linear])
    if not b @ y < 0:
        return None
    y = rotation.multipliers(y)
    sizes = abs(y) * units.row_inverse
    if abs(check.transposed @ y * units.column).max() > PROMISING * sizes.max():
        return None
    corrected = (each for swept in _swept(y, sizes) for each in _corrected(check, swept))
    for candidate in chain([y * (sizes > USUAL_DUST * sizes.max())], corrected):
        if (proof := check.refutation(rotation.turned(candidate))) is not None:
            return proof
    return None


def ray_near(check: Certificates, units: Equilibration, x: Floats) -> Floats | None:
    """With qᵀx = −1."""
    if not (np.isfinite(x).all() and x.any() and check.q @ (x := x / abs(x).max()) < 0):
        return None
    cones, sizes, bounded = check.cones, abs(x) * units.column_inverse, check.b < NO_BOUND
    s, signed = -(check.A @ x) * bounded * units.row, check.rotation.signed
    bend = check.P @ x * units.column * units.cost
    off = np.r_[abs(s[: cones.z]), -s[signed], abs(bend)]
    if off.max() > PROMISING * sizes.max():
        return None
    for swept in _swept(x, sizes):
        s, terms = -(check.A @ swept), abs(check.A) @ abs(swept)
        held = abs(s) <= HELD * terms
        held[: cones.z], held[signed] = True, s[signed] <= HELD * terms[signed]
        equations = sp.vstack([check.P, check.A[held & bounded]], "csr")
        for candidate in _nearest(equations, swept, abs(swept)):
            if check.is_ray(candidate):
                return candidate / -(check.q @ candidate)
    return None


def _swept(v: Floats, sizes: Floats) -> Iterator[Floats]:
    last = -1
    for dust in DUST:
        kept = sizes > dust * sizes.max()
        if last != (last := kept.sum()):
            yield v * kept


def _corrected(check: Certificates, y: Floats) -> Iterator[Floats]:
    """First with every entry free. If that leaves a cone, then along the cone's tangent."""
    cones, rotation, free = check.cones, check.rotation, y
    for free in _nearest(check.transposed, y, abs(y)):
        yield free
    if not y[cones.linear :].any():
        return
    inside = project(cones, free := rotation.matrix @ free, dual=True)
    normal = (inside - free) * (np.arange(len(y)) >= cones.linear)
    squares = cones.summed(inside**2)
    along = np.divide(cones.summed(normal * inside), squares, out=0 * squares, where=squares > 0)
    normal = rotation.matrix @ (normal - along[cones.rule_of_row] * inside)
    tangents = sp.csr_matrix((normal, (cones.rule_of_row, np.arange(len(y)))))
    inside = rotation.multipliers(inside) * (y != 0)
    yield from _nearest(sp.vstack([check.transposed, tangents], "csr"), inside, abs(inside))


def _nearest(equations: sp.csr_matrix, v: Floats, room: Floats) -> Iterator[Floats]:
    """v, and then the vector nearest to it that they map to zero, with each entry in its own unit.

    An entry that all but vanishes on the way is zero.
    """
    yield v
    used = np.flatnonzero(room)
    matrix = equations[:, used] @ sp.diags(room[used])
    terms = abs(matrix) @ np.ones(len(used))
    if not (met := terms > 1e-300).any():
        return
    matrix = sp.diags(1 / terms[met]) @ matrix[met]
    unit = v[used] / room[used]
    try:
        change = least_change(matrix, np.full(matrix.shape[0], SHIFT))
    except RuntimeError:
        return
    for _ in range(PASSES):
        unit = unit - change(matrix @ unit)
    found = np.zeros(len(v))
    found[used] = np.where(abs(unit) > HELD, unit, 0.0) * room[used]
    yield found
